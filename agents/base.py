"""What every agent shares."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Discrete
from gymnasium.vector import VectorEnv
from gymnasium.vector.utils import batch_space

from discovery_env._support.arrays import Array, Floats, Ints, read_only
from discovery_env.observation import (
    BLOCKS,
    Counts,
    could_be_counts,
    layout_of_space,
    num_blocks,
    observation_space,
)

Info = Mapping[str, Any]

_PRESENT = read_only(np.ones(1, np.bool_))
_LANES_FIRST = (
    "Each entry of choose's info has lanes first, also for a single environment. To get that "
    "environment's own info, set batched = False on the agent."
)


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
    _prefers_column_major = False  # if so, it is quicker with each count of all lanes side by side

    # Set by `reset`.
    num_experts: int | None = None
    horizon: int | None = None
    _rng: np.random.Generator | None = None
    _width: int | None = None
    _wrapped_space = ""  # in words, if it is not that of counts
    _spent: Array | None = None  # each lane's pulls, at the last `predict`
    _other_horizon = False

    def reset(self, env: Any, seed: int | None = None) -> None:
        """Prepare to play `env`, a single or a vector environment."""
        actions, observations = single_spaces(env)
        raw = hasattr(actions, "n") and layout_of_space(observations, int(actions.n))
        if raw or type(self).act is Agent.act:
            self._require_counts(actions, observations)
        base = getattr(env, "unwrapped", env)
        self.num_experts = int(actions.n) if raw else getattr(base, "num_experts", None)
        self.horizon = int(observations.high.max()) if raw else getattr(base, "horizon", None)
        self._width = observations.shape[0] if raw else None
        if raw and self.observation == "traits":
            self._warn_of_hidden_traits(base, observations.shape[0] // int(actions.n))
        self._wrapped_space = "" if raw else str(observations)
        self._rng, self._spent, self._other_horizon = np.random.default_rng(seed), None, False

    @property
    def rng(self) -> np.random.Generator:
        """The agent's own generator, seeded by `reset`."""
        if self._rng is None:
            self._rng = np.random.default_rng()
        return self._rng

    def choose(self, counts: Counts, info: Info) -> Ints:
        """One action per lane. Each count has shape (lanes, K), and each entry of `info` has
        lanes first, also for a single environment.
        """
        raise NotImplementedError(f"{type(self).__name__} must define choose(counts, info)")

    def act(self, obs: Any, info: Info | None = None) -> Any:
        """An int for one observation, or an array of them for a batch."""
        obs = np.asarray(obs, np.float32)
        if obs.ndim not in (1, 2):
            raise ValueError(f"obs must be one observation or a batch, got shape {obs.shape}")
        batch = obs if obs.ndim == 2 else obs[None]
        if self._width not in (None, batch.shape[1]):
            self._doubt(batch)
        counts = Counts(batch, self.num_experts or self._infer_experts(batch))
        if self._wrapped_space and not could_be_counts(batch, counts.num_experts):
            raise self._no_counts(self._wrapped_space)
        if self.observation != "basic":
            counts.hits  # noqa: B018  (raises on a basic observation)
        if info and obs.ndim == 1 and self.batched:
            try:
                return int(self.choose(counts, _as_one_lane(info))[0])
            except (TypeError, IndexError, ValueError) as error:
                error.add_note(_LANES_FIRST)
                raise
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
        if self._width is not None and type(self).act is Agent.act:
            self._doubt(np.atleast_2d(observation))  # `evaluate_policy` never calls `reset`
            self._doubt_horizon(np.atleast_2d(observation), episode_start)
        return np.asarray(self.act(observation)), state

    def budget(self, counts: Counts) -> Floats:
        """Each lane's horizon. Where it is unknown, twice the pulls so far and 10 per expert."""
        if self._other_horizon:
            warnings.warn(
                f"{type(self).__name__} was prepared for a horizon of {self.horizon}, and these "
                "episodes have another; call agent.reset(env) first",
                stacklevel=4,
            )
        elif self.horizon is not None:
            return np.full(len(counts.obs), float(self.horizon))
        elif self.num_experts is None:
            warnings.warn("call agent.reset(env) first, so that it knows the horizon", stacklevel=4)
        budget: Floats = 2 * counts.pulls.sum(axis=1, dtype=np.float64) + 10 * counts.num_experts
        return budget

    def _require_counts(self, actions: Any, observations: Any) -> None:
        kind = layout_of_space(observations, int(actions.n)) if hasattr(actions, "n") else None
        if kind is None:
            raise self._no_counts(observations)
        if num_blocks(kind) < num_blocks(self.observation):
            raise ValueError(
                f"{type(self).__name__} needs more than the basic observation; "
                f'make the environment with observation="{self.observation}"'
            )

    def _warn_of_hidden_traits(self, base: Any, blocks: int) -> None:
        source: Any = getattr(getattr(base, "_lanes", None), "source", None)
        if blocks == BLOCKS["extended"] and source is not None and source.num_traits:
            warnings.warn(
                f"{type(self).__name__} reads traits, and this environment hides its own; make it "
                'with observation="traits"',
                stacklevel=3,
            )

    def _no_counts(self, shown: Any) -> ValueError:
        return ValueError(
            f"{type(self).__name__} reads raw counts, and this environment shows {shown}. Leave "
            "out the wrappers that change the observation, or take obs in place of counts, as "
            "act(obs, info) does."
        )

    def _doubt_horizon(self, batch: Array, starts: Any) -> None:
        """Note an episode that passes the horizon or ends short of it, for `budget` to tell."""
        if self.horizon is None or self.num_experts is None:
            return
        spent = Counts(batch, self.num_experts).pulls.sum(axis=1)
        before, self._spent = self._spent, spent
        wrong = spent > self.horizon
        if before is not None and before.shape == spent.shape == np.shape(starts):
            wrong |= np.asarray(starts, np.bool_) & (before > 0) & (before + 1 < self.horizon)
        self._other_horizon |= bool(wrong.any())

    def _doubt(self, batch: Array) -> None:
        """Forget the last environment if these observations cannot be of its experts."""
        if self.num_experts is None:
            return
        if batch.shape[1] == self._width:
            fits = could_be_counts(batch, self.num_experts)
        else:
            fits = _readings(batch) == [self.num_experts]
        if not fits:
            warnings.warn(
                f"{type(self).__name__} was prepared for {self.num_experts} experts, and this "
                "observation is of another environment; call agent.reset(env) first",
                stacklevel=3,
            )
            self.num_experts = self.horizon = self._width = None
            self._other_horizon = False

    def _infer_experts(self, batch: Array) -> int:
        width, blocks = int(batch.shape[1]), num_blocks(self.observation)
        readings = _readings(batch, blocks)
        if len(readings) == 1:
            return readings[0]
        if not readings and (width % blocks or not width or ((batch > 0) & (batch < 1)).any()):
            raise ValueError(
                f"these {width} numbers are no {self.observation} observation, or do not tell how "
                "many experts there are. Make the environment with "
                f'observation="{self.observation}", and call agent.reset(env) first.'
            )
        warnings.warn(
            f"this observation does not tell how many experts there are, and {type(self).__name__} "
            f"takes it for {width // blocks}; call agent.reset(env) first",
            stacklevel=3,
        )
        return width // blocks


def _readings(batch: Array, least_blocks: int = 0) -> list[int]:
    """The numbers of experts of which these may be the basic, or the extended, observations."""
    width = batch.shape[1]
    sizes = [size for size in sorted(set(BLOCKS.values())) if size >= least_blocks]
    experts = [width // size for size in sizes if width and width % size == 0]
    return [count for count in experts if could_be_counts(batch, count)]


def _as_one_lane(info: Info) -> Info:
    """A single environment's info as a vector environment would give it."""
    lane = {}
    for key, value in info.items():
        if isinstance(value, int | float | np.generic | np.ndarray):
            lane[key], lane[f"_{key}"] = np.asarray(value)[None], _PRESENT
        else:
            lane[key] = value
    return lane


def is_built_in(agent: Any) -> bool:
    """Whether it runs our code alone, which reads no items and no global generator."""
    ours = type(agent).__module__.startswith("agents.")
    return ours and not getattr(agent, "_runs_others_code", False)


def single_spaces(env: Any) -> tuple[Any, Any]:
    """The action and observation spaces of one lane."""
    if isinstance(env, VectorEnv):
        return env.single_action_space, env.single_observation_space
    return env.action_space, env.observation_space


def one_action_each(actions: Any, env: VectorEnv[Any, Any, Any]) -> Any:
    if np.shape(actions) != env.action_space.shape:
        raise ValueError(
            f"act() got {env.num_envs} observations and returned shape {np.shape(actions)}. "
            "Return one action for each, or set batched = False on the agent."
        )
    return actions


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
        self._lanes, self.wrapped = num_envs, False
        space = observation_space(num_experts, horizon, observation, num_traits)
        self.show(Discrete(num_experts), space)

    def show(self, actions: Any, observations: Any) -> None:
        """Take these spaces of one lane, such as a wrapper's."""
        self.action_space = self.single_action_space = actions
        self.observation_space = self.single_observation_space = observations
        if self._lanes is not None:
            self.action_space = batch_space(actions, self._lanes)
            self.observation_space = batch_space(observations, self._lanes)
