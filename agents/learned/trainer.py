"""`Trainer`: Stable-Baselines3 in short rounds, with a state that is plain arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import set_random_seed

from agents.learned.policy import HIDDEN_COLUMNS, TRUE_SHARE, ExpertPolicy, ExpertQPolicy
from agents.learned.training_env import TrainingEnv
from discovery_env import Family, Problem
from discovery_env.arrays import Array

_LANES = 256
_ROUND = 32  # steps of each lane
_REPLAY = ("observations", "next_observations", "actions", "rewards", "dones", "timeouts")
_PPO = {"n_steps": _ROUND, "batch_size": 1024, "n_epochs": 1, "gamma": 0.997, "gae_lambda": 0.85}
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
    "ppo": (PPO, ExpertPolicy, 1.5e-3, _PPO),
    "a2c": (A2C, ExpertPolicy, 1.5e-3, _A2C),
    "dqn": (DQN, ExpertQPolicy, 1e-3, _DQN),
}


class Trainer:
    """The first `imitation` of the `steps` copy OCL's choices; the rest are reinforcement learning.

    Each round seeds itself from the step count, so a run that stops and resumes equals one that
    does not.
    """

    def __init__(
        self,
        problems: Sequence[Problem | Family],
        algo: str,
        observation: str,
        steps: int,
        imitation: int,
        seed: int,
    ) -> None:
        self.steps, self.imitation, self.seed = steps, imitation, seed
        self.env = TrainingEnv(problems, _LANES, observation, seed)
        algorithm, policy, self._rate, options = _ALGORITHMS[algo]
        self.model = algorithm(
            policy,
            self.env,
            learning_rate=1.0,
            policy_kwargs={"_padded": True},
            seed=self._seed_at(0),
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
        set_random_seed(self._seed_at(self.done))
        self.model.action_space.seed(self._seed_at(self.done))
        if self.done < self.imitation:
            self._imitate()
        else:
            self.model.learn(
                _ROUND * self.env.num_envs, reset_num_timesteps=False, log_interval=None
            )

    def weights(self) -> dict[str, Array]:
        return {k: v.numpy().copy() for k, v in self.model.policy.scorer.state_dict().items()}

    def state(self) -> dict[str, Array]:
        arrays = dict(self._arrays())
        for i, moments in self.model.policy.optimizer.state_dict()["state"].items():
            arrays |= {f"adam/{i}/{name}": value.numpy() for name, value in moments.items()}
        arrays["done"] = np.array(self.done)
        return arrays

    def restore(self, arrays: dict[str, Array]) -> None:
        for name, array in self._arrays().items():
            array[...] = arrays[name]
        model, optimizer = self.model, self.model.policy.optimizer
        moments: dict[int, dict[str, torch.Tensor]] = {}
        for key in (key for key in arrays if key.startswith("adam/")):
            _, i, name = key.split("/")
            moments.setdefault(int(i), {})[name] = torch.tensor(arrays[key])
        optimizer.load_state_dict(optimizer.state_dict() | {"state": moments})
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
        return 1 - (self.done - self.imitation) / max(self.steps - self.imitation, 1)

    def _seed_at(self, step: int) -> int:
        return int(np.random.SeedSequence([self.seed, step]).generate_state(1)[0])

    def _imitate(self) -> None:
        """DAgger (Ross, Gordon and Bagnell): the policy plays, and learns what OCL would do."""
        policy, obs = self.model.policy, self.env.reset()
        policy.optimizer.param_groups[0]["lr"] = 5e-3 * max(1 - self.done / self.imitation, 0.05)
        for _ in range(_ROUND):
            batch = torch.as_tensor(obs)
            scores = policy.mlp_extractor.forward_actor(batch)
            columns = policy.mlp_extractor.features + HIDDEN_COLUMNS
            shares = batch.view(len(obs), -1, columns)[..., TRUE_SHARE]
            # Experts that are nearly as good as OCL's choice share the label; padding gets none.
            label = torch.softmax((20 * shares).masked_fill(scores.detach() < -1e8, -torch.inf), 1)
            policy.optimizer.zero_grad()
            torch.nn.functional.cross_entropy(scores, label).backward()  # type: ignore[no-untyped-call]
            policy.optimizer.step()
            noise = -torch.empty_like(scores).exponential_().log()
            obs = np.asarray(
                self.env.step((scores.detach() + 0.3 * noise).argmax(dim=1).numpy())[0]
            )
            self.model.num_timesteps += len(obs)
