"""`PerPullTrainer`: Stable-Baselines3 in short rounds, with a state that is plain arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import set_random_seed

from agents.learned.policy import ExpertPolicy, ExpertQPolicy
from agents.learned.scorer import RESIDUAL_WEIGHT
from agents.training.per_pull_env import PerPullEnv
from agents.training.trainer import optimizer_arrays, restore_optimizer, round_seed
from discovery_env import Family, Problem
from discovery_env._support.arrays import Array

_NUM_ENVS = 256
_ROUND = 32  # steps of each lane
# A correction is learned with sampled actions and a surrogate reward, and played greedily for
# finds. On validation problems, the whole of it did worse than a part.
_SAVED_CORRECTION = 1 / 3
_REPLAY = ("observations", "next_observations", "actions", "rewards", "dones", "timeouts")
_PPO = {"n_steps": _ROUND, "batch_size": 1024, "n_epochs": 1, "gamma": 0.995, "gae_lambda": 0.85}
_A2C = {"n_steps": 4, "gamma": 0.99, "normalize_advantage": True, "use_rms_prop": False}
_DQN = {
    "buffer_size": 65_536,
    "batch_size": 512,
    "train_freq": 1,
    "target_update_interval": 16_384,
    "gamma": 0.9,
}
# The algorithm, its policy, its first learning rate, and the rest of its settings.
_ALGORITHMS: dict[str, tuple[Any, Any, float, dict[str, Any]]] = {
    "ppo": (PPO, ExpertPolicy, 5e-4, _PPO),
    "a2c": (A2C, ExpertPolicy, 1.5e-3, _A2C),
    "dqn": (DQN, ExpertQPolicy, 1e-3, _DQN),
}


class PerPullTrainer:
    """With `residual`, the policy starts as `adaptive`, and learns a correction to its index."""

    format_version = 1
    curve_points, validation_episodes = 12, 500
    pretrain = 0  # there is no stage before reinforcement learning

    def __init__(
        self,
        problems: Sequence[Problem | Family],
        algo: str,
        observation: str,
        steps: int,
        residual: bool,
        seed: int,
    ) -> None:
        self.steps, self.residual, self.seed = steps, residual, seed
        self.env = PerPullEnv(problems, _NUM_ENVS, observation, residual, seed)
        algorithm, policy, self._rate, options = _ALGORITHMS[algo]
        self.model = algorithm(
            policy,
            self.env,
            learning_rate=1.0,
            policy_kwargs={"_padded": True},
            seed=round_seed(seed, 0),
            device="cpu",
            **options,
        )
        self.model.set_logger(Logger(None, []))
        # Stable-Baselines3 measures progress within one call of learn(), which is one round.
        self.model.lr_schedule = lambda _: self._rate * max(self._left(), 0.02)
        if isinstance(self.model, DQN):
            self.model.exploration_schedule = lambda _: max(5 * self._left() - 4, 0.05)

    @property
    def done(self) -> int:
        return int(self.model.num_timesteps)

    def play_round(self) -> None:
        set_random_seed(round_seed(self.seed, self.done))
        self.model.action_space.seed(round_seed(self.seed, self.done))
        self.model.learn(_ROUND * self.env.num_envs, reset_num_timesteps=False, log_interval=None)

    def weights(self) -> dict[str, Array]:
        scorer = {k: v.numpy().copy() for k, v in self.model.policy.scorer.state_dict().items()}
        if self.residual:
            scorer["score.weight"] *= _SAVED_CORRECTION
        return scorer | {"residual": np.array(RESIDUAL_WEIGHT * self.residual)}

    def state(self) -> dict[str, Array]:
        arrays = self._arrays() | optimizer_arrays(self.model.policy.optimizer, "adam")
        arrays["done"] = np.array(self.done)
        return arrays

    def restore(self, arrays: dict[str, Array]) -> None:
        for name, array in self._arrays().items():
            array[...] = arrays[name]
        model = self.model
        restore_optimizer(model.policy.optimizer, "adam", arrays)
        model.num_timesteps = int(arrays["done"])
        if isinstance(model, DQN) and (replay := model.replay_buffer) is not None:
            model._n_calls = calls = self.done // self.env.num_envs
            laps, replay.pos = divmod(calls, replay.buffer_size)
            replay.full = laps > 0
            model.exploration_rate = model.exploration_schedule(0)

    def _arrays(self) -> dict[str, Array]:
        """Views of the weights, the episodes and the replay buffer, to read or to write into."""
        arrays = {f"policy/{k}": v.numpy() for k, v in self.model.policy.state_dict().items()}
        arrays |= {f"env/{name}": array for name, array in self.env.arrays().items()}
        if isinstance(self.model, DQN):
            arrays |= {
                f"replay/{name}": getattr(self.model.replay_buffer, name) for name in _REPLAY
            }
        return arrays

    def _left(self) -> float:
        return 1 - self.done / self.steps
