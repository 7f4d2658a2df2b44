"""`Agent`: the base class of every agent."""

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np

from agents.adapter import ObservationAdapter, as_batch_of_one
from agents.by_size import CopiesBySize
from discovery_env.observation import Counts
from discovery_env.spec import EnvironmentSpec, read_spec
from discovery_env.utils.arrays import Floats, Ints

Info = Mapping[str, Any]


class Agent:
    """Chooses which expert to ask. To write an agent, subclass this and define `choose`.

    Set the first three attributes in your class to say what the agent needs. The others are set
    by `reset`, and are None before it.

    Attributes:
        observation: the layout that the agent reads: `"basic"`, `"extended"`, `"traits"` or
            `"dict"`. Only the last shows prices and the budget left.
        oracle: whether it may see the true distributions.
        batched: whether it can play many episodes at once. If False, it plays one at a time.
        env_spec: the `EnvironmentSpec` of the environment that it plays.
        num_experts: K, from that spec.
        horizon: the budget, from that spec.

    Examples:
        >>> class MostHapaxes(Agent):
        ...     def choose(self, counts, info):
        ...         return ((counts.hapaxes + 1) / (counts.pulls + 1)).argmax(axis=1)
        >>> from agents import evaluate
        >>> len(evaluate(MostHapaxes(), "Discovery-v0", episodes=5).found)
        5
    """

    observation = "basic"
    oracle = False
    batched = True

    env_spec: EnvironmentSpec | None = None
    num_experts: int | None = None
    horizon: Any = None
    _rng: np.random.Generator | None = None
    # Whether the benchmark gives it the dict on problems with sets, costs or mixed sizes.
    _reads_prices = False
    # Whether copies of it play a mixed problem, one for each K, so that it sees no padding.
    _plays_by_size = False
    _copies: CopiesBySize | None = None

    def reset(self, env: Any, seed: int | None = None) -> None:
        """Prepare to play an environment. Call this before the first `act`.

        Args:
            env: a single or a vector environment.
            seed: for the agent's own generator, `rng`.

        Raises:
            ValueError: if the environment does not show the observation that the agent reads.
        """
        self.env_spec = spec = read_spec(env)
        self.num_experts, self.horizon = (spec.num_experts, spec.horizon) if spec else (None, None)
        self._rng = np.random.default_rng(seed)
        self._adapter = ObservationAdapter(env, spec)
        if type(self).act is Agent.act:  # an `act` of your own may read any observation
            self._adapter.require_counts(self)
        is_mixed = spec is not None and spec.mixed
        needs_dict = is_mixed and self._reads_prices and not self.oracle
        if spec and needs_dict and spec.observation != "dict":
            raise ValueError(
                f"only the dict shows {type(self).__name__} which experts an episode has; make the "
                'environment with observation="dict"'
            )
        self._adapter.check_layout(self)
        may_differ = is_mixed or (spec is not None and spec.has_travel)
        self._copies = CopiesBySize() if may_differ and self._plays_by_size else None

    def choose(self, counts: Counts, info: Info) -> Ints:
        """Choose an expert in each episode of a batch. This is the method to define.

        Args:
            counts: the observations. Each count has shape (episodes, K), and a single
                environment is a batch of one episode.
            info: what the last pull gave. Each entry has one row for each episode.

        Returns:
            An integer array with one action for each episode.
        """
        raise NotImplementedError(f"{type(self).__name__} must define choose(counts, info)")

    def act(self, obs: Any, info: Info | None = None) -> Any:
        """Choose an action from what the environment's `reset` or `step` returned.

        Args:
            obs: one observation, or a batch of them.
            info: the info that came with it. Most agents do not need it.

        Returns:
            An int for one observation, and an array of actions for a batch.

        Raises:
            ValueError: if `obs` does not have the layout that the agent reads.
        """
        counts, is_batch = self._adapter.to_counts(self, obs)
        choose: Callable[[Counts, Info], Ints] = self.choose
        if self._copies is not None:
            choose = partial(self._copies.choose, self, travels=self._adapter.travels(counts))
        if is_batch:
            return choose(counts, info or {})
        if not (info and self.batched):
            return int(choose(counts, info or {})[0])
        with as_batch_of_one(info) as batched_info:
            return int(choose(counts, batched_info)[0])

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[Ints, Any]:
        """Choose actions as a Stable-Baselines3 model does, so that `evaluate_policy` works.

        Args:
            observation: one observation, or a batch of them.
            state: returned as it is.
            episode_start: for each observation, whether it is the first of its episode.
            deterministic: ignored.

        Returns:
            The actions, and `state`.

        Raises:
            TypeError: if the agent is an oracle, since an oracle needs the info.
        """
        if self.oracle:
            raise TypeError("an oracle needs the info, which predict() lacks; use act(obs, info)")
        if type(self).act is Agent.act:
            self._adapter.check_same_environment(self, observation, episode_start)
        return np.asarray(self.act(observation)), state

    def budget(self, counts: Counts) -> Floats:
        """Give the horizon of each episode, or an estimate where it is not known.

        Args:
            counts: as `choose` got them.

        Returns:
            One number for each episode. The estimate is twice the pulls so far, plus 10 for each
            expert.
        """
        return self._adapter.horizons(self, counts)

    @property
    def rng(self) -> np.random.Generator:
        """The agent's own random generator, which `reset` seeds."""
        if self._rng is None:
            self._rng = np.random.default_rng()
        return self._rng

    @cached_property
    def _adapter(self) -> ObservationAdapter:
        return ObservationAdapter()  # until `reset` replaces it
