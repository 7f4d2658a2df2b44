"""What every agent shares."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete
from gymnasium.vector import VectorEnv
from gymnasium.vector.utils import batch_space

from discovery_env._support.arrays import Floats, Ints
from discovery_env.observation import Counts, num_blocks, observation_space

Info = Mapping[str, Any]


class Agent:
    """Chooses which expert to ask. Subclass it and write `choose`.

    Class attributes say what the agent needs:
    - `observation`: `"basic"`, `"extended"` or `"traits"`.
    - `oracle`: whether it may see the true distributions.
    - `batched`: set it to False if your own `act` takes one observation only.
    """

    observation = "basic"
    oracle = False
    batched = True

    # Set by `reset`.
    num_experts: int | None = None
    horizon: int | None = None
    _rng: np.random.Generator | None = None

    def reset(self, env: Any, seed: int | None = None) -> None:
        """Prepare to play `env`, a single or a vector environment."""
        actions, observations = single_spaces(env)
        if observations.shape[0] < num_blocks(self.observation) * actions.n:
            raise ValueError(
                f"{type(self).__name__} needs the extended observation; "
                f'make the environment with observation="{self.observation}"'
            )
        self.num_experts, self.horizon = int(actions.n), int(observations.high.max())
        self._rng = np.random.default_rng(seed)

    @property
    def rng(self) -> np.random.Generator:
        """The agent's own generator, seeded by `reset`."""
        if self._rng is None:
            self._rng = np.random.default_rng()
        return self._rng

    def choose(self, counts: Counts, info: Info) -> Ints:
        """One action per lane. Each count has shape (lanes, K), also for a single environment."""
        raise NotImplementedError(f"{type(self).__name__} must define choose(counts, info)")

    def act(self, obs: Any, info: Info | None = None) -> Any:
        """An int for one observation, or an array of them for a batch."""
        obs = np.asarray(obs, np.float32)
        if obs.ndim not in (1, 2):
            raise ValueError(f"obs must be one observation or a batch, got shape {obs.shape}")
        batch = obs if obs.ndim == 2 else obs[None]
        counts = Counts(batch, self.num_experts or self._infer_experts(batch.shape[1]))
        if self.observation != "basic":
            counts.hits  # noqa: B018  (raises on a basic observation)
        actions = self.choose(counts, info or {})
        return actions if obs.ndim == 2 else int(actions[0])

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[Ints, Any]:
        """Stable-Baselines3's interface, for `evaluate_policy`."""
        if self.oracle:
            raise TypeError("an oracle needs the info, which predict() lacks; use act(obs, info)")
        return np.asarray(self.act(observation)), state

    def budget(self, counts: Counts) -> Floats:
        """Each lane's horizon. Where it is unknown, twice the pulls so far and 10 per expert."""
        if self.horizon is not None:
            return np.full(len(counts.obs), float(self.horizon))
        if self.num_experts is None:
            warnings.warn("call agent.reset(env) first, so that it knows the horizon", stacklevel=4)
        budget: Floats = 2 * counts.pulls.sum(axis=1, dtype=np.float64) + 10 * counts.num_experts
        return budget

    def _infer_experts(self, width: int) -> int:
        experts, rest = divmod(width, num_blocks(self.observation))
        if rest or not experts:
            raise ValueError(
                f"{width} numbers are no {self.observation} observation. Make the environment "
                f'with observation="{self.observation}", or call agent.reset(env) first.'
            )
        return experts


def single_spaces(env: Any) -> tuple[Any, Any]:
    """The action and observation spaces of one lane."""
    if isinstance(env, VectorEnv):
        return env.single_action_space, env.single_observation_space
    return env.action_space, env.observation_space


class Briefing(VectorEnv[Any, Any, Any]):
    """What `reset` gets in place of the environment, so that only oracles can reach the truth."""

    def __init__(
        self,
        num_experts: int,
        horizon: int,
        observation: str,
        num_envs: int | None = None,
        num_traits: int = 0,
    ) -> None:
        self.num_experts, self.horizon, self.num_envs = num_experts, horizon, num_envs or 1
        self.action_space = self.single_action_space = Discrete(num_experts)
        space: Box = observation_space(num_experts, horizon, observation, num_traits)
        self.observation_space = self.single_observation_space = space
        if num_envs is not None:
            self.action_space = batch_space(self.single_action_space, num_envs)
            self.observation_space = batch_space(space, num_envs)
