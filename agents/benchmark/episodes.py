"""Playing paired episodes: the one loop behind every measure."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from agents.base import Briefing, is_built_in
from discovery_env import Counts, DiscoveryVectorEnv, Family, Problem
from discovery_env._support.arrays import Array
from discovery_env._support.checks import require_memory, valid_horizon, whole_number
from discovery_env.blinding import LaneSightings
from discovery_env.catalogue import ProblemLike, resolve
from discovery_env.engine import lane_bytes

_BATCH_LANES = 1000
_BATCH_BYTES = 2**27


class Step(NamedTuple):
    t: int  # pulls so far
    counts: Counts
    info: dict[str, Any]  # whole, as an oracle sees it
    env: DiscoveryVectorEnv


@dataclass(frozen=True)
class Episodes:
    """Seeded episodes of one problem. Episode e has the same draws for every agent."""

    problem: Problem | Family
    count: int
    horizon: int
    seed: int

    @classmethod
    def of(
        cls, problem: ProblemLike, count: int, horizon: int | None, seed: int, split: str = "test"
    ) -> "Episodes":
        count, seed = whole_number("episodes", count, 1), whole_number("seed", seed)
        require_memory(64 * count, f"the results of {count:,} episodes", "Ask for fewer episodes.")
        source = resolve(problem, split)
        return cls(
            source, count, valid_horizon(source.horizon if horizon is None else horizon), seed
        )

    def batches(self) -> list[range]:
        """The episodes that run side by side. Their memory is bounded, however many there are."""
        size = min(max(_BATCH_BYTES // lane_bytes(self.problem), 1), _BATCH_LANES)
        return [range(at, min(at + size, self.count)) for at in range(0, self.count, size)]

    def start(self, batch: range, observation: str = "basic") -> Step:
        env = DiscoveryVectorEnv(len(batch), self.problem, self.horizon, observation=observation)
        # Lane j takes seed + j, so without hashing, seeds 0 and 1 would share most episodes.
        obs, info = env.reset(seed=_derive(self.seed) + batch.start)
        return Step(0, Counts(obs, env.num_experts), info, env)

    def play(self, agent: Any, batch: range) -> Iterator[Step]:
        """The state before the first pull, and after each one."""
        if not getattr(agent, "batched", True):
            agent = _LaneByLane(agent)
        observation, oracle = (
            getattr(agent, "observation", "basic"),
            getattr(agent, "oracle", False),
        )
        step = self.start(batch, observation)
        env, obs, info = step.env, step.counts.obs, step.info
        view = (
            env
            if oracle
            else Briefing(
                env.num_experts, self.horizon, observation, len(batch), self.problem.num_traits
            )
        )
        agent.reset(view, seed=_derive(self.seed, batch.start) % 2**32)
        yield step
        sightings = None if oracle or is_built_in(agent) else LaneSightings(len(batch))
        actions, rewards = -1, np.zeros(len(batch))
        for t in range(1, self.horizon + 1):
            shown = info if oracle else {}
            if sightings is not None:
                shown = sightings.shown(info, np.full(len(batch), t > 1), actions, rewards)
            actions = agent.act(obs, shown)
            if np.shape(actions) != (len(batch),):
                raise ValueError(
                    f"act() got {len(batch)} observations and returned shape {np.shape(actions)}. "
                    "Return one action for each, or set batched = False on the agent."
                )
            obs, rewards, _, _, info = env.step(actions)
            yield Step(t, Counts(obs, env.num_experts), info, env)


class _LaneByLane:
    """Serves a batch with one copy per lane of an agent that takes single observations."""

    def __init__(self, agent: Any) -> None:
        self.agent, self._runs_others_code = agent, True
        self.observation = getattr(agent, "observation", "basic")
        self.oracle = getattr(agent, "oracle", False)

    def reset(self, env: Any, seed: int) -> None:
        num_traits = Counts(env.single_observation_space.low, env.num_experts).traits.shape[1]
        view = Briefing(env.num_experts, env.horizon, self.observation, None, num_traits)
        self.copies = [copy.deepcopy(self.agent) for _ in range(env.num_envs)]
        for lane, agent in enumerate(self.copies):
            agent.reset(view, seed=(seed + lane) % 2**32)

    def act(self, obs: Array, info: dict[str, Any]) -> list[Any]:
        keys = [key for key in info if not key.startswith("_")]
        return [
            agent.act(obs[lane], {key: info[key][lane] for key in keys})
            for lane, agent in enumerate(self.copies)
        ]


def _derive(seed: int, *path: int) -> int:
    return int(np.random.SeedSequence(seed, spawn_key=path).generate_state(1, np.uint64)[0] >> 2)
