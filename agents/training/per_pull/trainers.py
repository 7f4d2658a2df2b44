"""The per-pull method: PPO, A2C or DQN learns a policy that chooses each pull."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import set_random_seed

from agents.trained.ppo.features import NUM_CANDIDATES
from agents.trained.scorer import RESIDUAL_WEIGHT
from agents.trained.specialist import network
from agents.trained.weights_file import PPO_MARK
from agents.training.optimizers import optimizer_arrays, restore_optimizer
from agents.training.per_pull.candidates_env import CandidatesEnv
from agents.training.per_pull.candidates_policy import CandidatesPolicy, InPlaceBuffer
from agents.training.per_pull.counts_env import PerPullEnv
from agents.training.per_pull.padded_policy import PaddedPolicy, PaddedQPolicy
from agents.training.per_pull.specialist_env import SpecialistEnv
from agents.training.per_pull.specialist_policy import SpecialistPolicy
from agents.training.trainer import Trainer
from agents.utils.blas import keep_freed_memory
from discovery_env.problems.sources import Source
from discovery_env.utils.arrays import Array

_NUM_ENVS = 256
_ROUND = 32  # steps of each sub-environment
_MIN_RATE_SHARE = 0.02  # the learning rate falls linearly to this share of its first value
_MIN_EPSILON, _EPSILON_DECAY = 0.05, 5  # DQN's ε falls from 1 over the first fifth of the run
# A residual policy learns with sampled actions and a surrogate reward, but it is played greedily.
# On validation problems, this share of its correction did better than the whole.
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
    "ppo": (PPO, PaddedPolicy, 5e-4, _PPO),
    "a2c": (A2C, PaddedPolicy, 1.5e-3, _A2C),
    "dqn": (DQN, PaddedQPolicy, 1e-3, _DQN),
}

# With the dict observation, PPO trains a policy over the rule's candidates.
_CANDIDATES_ENVS, _CANDIDATES_RATE = 2048, 4e-3
_CANDIDATES_PPO = _PPO | {
    "gamma": 1,
    "gae_lambda": 0.95,
    "max_grad_norm": 5,
    "rollout_buffer_class": InPlaceBuffer,
}
_SHARPNESS = 4, 12  # of the logits, at the start and at the end

# On one problem, PPO trains a specialist. These settings serve every problem.
_SPECIALIST_RATE = 6e-3
_SPECIALIST_PPO = _CANDIDATES_PPO | {"gae_lambda": 0.93, "batch_size": 2048}
_ENTROPY_BONUS = 0.08  # at the start; it falls with the learning rate
_VALIDATION_PULLS = 100_000  # short episodes are noisy, so more are played, up to this many pulls


class _ScorerTrainer(Trainer):
    """Runs a Stable-Baselines3 algorithm in rounds, on a policy that has a `scorer`."""

    validation_episodes = 500

    def __init__(
        self,
        env: PerPullEnv | CandidatesEnv | SpecialistEnv,
        algorithm: Any,
        policy: Any,
        rate: float,
        options: dict[str, Any],
        steps: int,
        seed: int,
    ) -> None:
        super().__init__(steps, seed)
        self.env, self.least_round, self._rate = env, env.num_envs, rate
        self._n_steps = options.get("n_steps", 1)  # between two updates
        with warnings.catch_warnings():  # a round's last minibatch may be short, which is harmless
            warnings.filterwarnings("ignore", "You have specified a mini-batch size")
            self.model = algorithm(
                policy, env, learning_rate=1.0, seed=self.round_seed(0), device="cpu", **options
            )
        self.model.set_logger(Logger(None, []))
        # Stable-Baselines3 measures progress within one call of learn(), which is one round.
        self.model.lr_schedule = lambda _: self._rate * max(self._share_left(), _MIN_RATE_SHARE)
        if isinstance(self.model, DQN):
            self.model.exploration_schedule = lambda _: self._epsilon()

    def play_round(self) -> None:
        set_random_seed(self.round_seed(self.done))
        self.model.action_space.seed(self.round_seed(self.done))
        model, num_envs, left = self.model, self.env.num_envs, self.steps - self.done
        if left < num_envs:  # an update needs a step of every sub-environment, so none follows
            self.env.step_first(model.predict(self.env.reset()[:left])[0])
            model.num_timesteps += left
        else:
            length = min(_ROUND, left // num_envs)
            n_steps = min(self._n_steps, length)
            if not isinstance(model, DQN):  # the last rollouts of a run may be shorter
                model.n_steps = model.rollout_buffer.buffer_size = n_steps
            steps = length // n_steps * n_steps * num_envs
            model.learn(steps, reset_num_timesteps=False, log_interval=None)
        self.done = model.num_timesteps

    def weights(self) -> dict[str, Array]:
        return {k: v.numpy().copy() for k, v in self.model.policy.scorer.state_dict().items()}

    def state(self) -> dict[str, Array]:
        arrays = self._arrays() | optimizer_arrays(self.model.policy.optimizer, "adam")
        if isinstance(self.model, DQN):
            arrays["replay_rows"] = np.array(self.model._n_calls)  # noqa: SLF001
        return arrays | {"done": np.array(self.done)}

    def restore(self, arrays: Mapping[str, Array]) -> None:
        for name, array in self._arrays().items():
            array[...] = arrays[name]
        model = self.model
        restore_optimizer(model.policy.optimizer, "adam", arrays)
        self.done = model.num_timesteps = int(arrays["done"])
        if isinstance(model, DQN) and (replay := model.replay_buffer) is not None:
            # Earlier releases only took whole steps of all sub-environments, and saved no count.
            model._n_calls = calls = int(arrays.get("replay_rows", self.done // self.env.num_envs))  # noqa: SLF001
            laps, replay.pos = divmod(calls, replay.buffer_size)
            replay.full = laps > 0
            model.exploration_rate = model.exploration_schedule(0)

    def _arrays(self) -> dict[str, Array]:
        """Return writable views of the weights, the episodes and the replay buffer."""
        arrays = {f"policy/{k}": v.numpy() for k, v in self.model.policy.state_dict().items()}
        arrays |= {f"env/{name}": array for name, array in self.env.arrays().items()}
        if isinstance(self.model, DQN):
            arrays |= {
                f"replay/{name}": getattr(self.model.replay_buffer, name) for name in _REPLAY
            }
        return arrays

    def _epsilon(self) -> float:
        return max(1 - _EPSILON_DECAY * (1 - self._share_left()), _MIN_EPSILON)

    def _share_left(self) -> float:
        return float(1 - self.model.num_timesteps / self.steps)


class PerPullTrainer(_ScorerTrainer):
    """Trains `ExpertPolicy`. With `residual`, it learns a correction to `adaptive`'s index."""

    format_version, curve_points = 1, 12

    def __init__(
        self,
        problems: Sequence[Source],
        algo: str,
        observation: str,
        steps: int,
        residual: bool,
        seed: int,
    ) -> None:
        env = PerPullEnv(problems, _NUM_ENVS, observation, residual, seed)
        algorithm, policy, rate, options = _ALGORITHMS[algo]
        super().__init__(env, algorithm, policy, rate, options, steps, seed)
        self.residual = residual

    def weights(self) -> dict[str, Array]:
        scorer = super().weights()
        if self.residual:
            scorer["score.weight"] *= _SAVED_CORRECTION
        return scorer | {"residual": np.array(RESIDUAL_WEIGHT * self.residual)}


class SpecialistTrainer(_ScorerTrainer):
    """Trains `specialist` from scratch, on one problem. The arguments are `SpecialistEnv`'s."""

    agent, format_version, curve_points = "specialist", network.FORMAT_VERSION, 12

    def __init__(
        self, problem: Source, observation: str, steps: int, seed: int, privileged: bool = True
    ) -> None:
        keep_freed_memory()
        self._env = env = SpecialistEnv(problem, _NUM_ENVS, observation, seed, privileged)
        options = _SPECIALIST_PPO | {"policy_kwargs": {"env": env}}
        super().__init__(env, PPO, SpecialistPolicy, _SPECIALIST_RATE, options, steps, seed)
        self.validation_episodes = self.episodes_to_validate(problem)

    @classmethod
    def episodes_to_validate(cls, problem: Source) -> int:
        """Return how many episodes each point of this problem's learning curve plays."""
        work = max(int(problem.horizon), problem.num_experts)
        return max(cls.validation_episodes, _VALIDATION_PULLS // work)

    def play_round(self) -> None:
        self.model.ent_coef = _ENTROPY_BONUS * self._share_left()
        super().play_round()

    def weights(self) -> dict[str, Array]:
        weights: dict[str, Array] = self.model.policy.scorer.weights()
        return weights

    def restore(self, arrays: Mapping[str, Array]) -> None:
        self._env.begin_all(arrays["env/streams"])
        super().restore(arrays)


class CandidatesTrainer(_ScorerTrainer):
    """Trains `ppo`, which reads the dict observation and so weighs sets, costs and travel."""

    agent, format_version, curve_points = "ppo", 3, 4

    def __init__(self, problems: Sequence[Source], steps: int, seed: int) -> None:
        self._env = env = CandidatesEnv(problems, _CANDIDATES_ENVS, seed)
        super().__init__(env, PPO, CandidatesPolicy, _CANDIDATES_RATE, _CANDIDATES_PPO, steps, seed)

    def play_round(self) -> None:
        first, last = _SHARPNESS
        self.model.policy.heads.sharpness = last * (first / last) ** self._share_left()
        super().play_round()

    def weights(self) -> dict[str, Array]:
        return super().weights() | {PPO_MARK: np.array(float(NUM_CANDIDATES))}

    def restore(self, arrays: Mapping[str, Array]) -> None:
        super().restore(arrays)
        self._env.refresh()
