"""`Episodes`: the seeded episodes of one problem, which every agent plays with the same draws."""

from collections.abc import Container, Iterable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from agents._support.user_code import seeded
from agents.benchmark.in_place import rollout_in_place
from agents.benchmark.rollout import rollout
from agents.benchmark.unbatched import record_pulls
from agents.benchmark.wrapping import IdOptions, Wrapper, is_users_id, read_users_id
from agents.capabilities import Capability, has
from discovery_env import Counts, DiscoveryEnv, DiscoveryVectorEnv, Family, Problem
from discovery_env._support.arrays import Array
from discovery_env._support.checks import one_of, require_memory, valid_horizon, whole_number
from discovery_env.catalogue import ProblemLike, built_in_id, resolve
from discovery_env.engine import lane_bytes
from discovery_env.observation import BLOCKS
from discovery_env.wrappers import BlindVector

BATCH_SIZE = 1000
_BATCH_BYTES = 2**27


class Step(NamedTuple):
    """The state of a batch. The next step overwrites these arrays, so copy what you keep."""

    t: int  # pulls so far
    counts: Counts
    info: dict[str, Any]  # `found` and `missing_mass`
    env: DiscoveryVectorEnv


@dataclass(frozen=True)
class Episodes:
    """Seeded episodes of one problem. Episode e has the same draws for every agent."""

    problem: Problem | Family
    count: int
    horizon: int
    seed: int
    options: IdOptions = field(default_factory=IdOptions)
    name: str | None = None  # if it is the test pool of one of our ids

    @classmethod
    def of(
        cls, problem: ProblemLike, count: int, horizon: int | None, seed: int, split: str = "test"
    ) -> "Episodes":
        count, seed = whole_number("episodes", count, 1), whole_number("seed", seed)
        require_memory(64 * count, f"the results of {count:,} episodes", "Ask for fewer episodes.")
        horizon = None if horizon is None else valid_horizon(horizon)
        if isinstance(problem, gym.Env | gym.vector.VectorEnv):
            raise ValueError(
                "got an environment, and each episode needs its own. Give its id or its Problem, "
                "with horizon= and wrappers=; gym.register makes an id of any other arguments."
            )
        if is_users_id(problem):
            source, own_horizon, options = read_users_id(str(problem), split)
            return cls(source, count, horizon or own_horizon, seed, options)
        source = resolve(problem, split)
        name = built_in_id(problem) if isinstance(problem, str) and split == "test" else None
        return cls(source, count, horizon or source.horizon, seed, name=name)

    def batches(self) -> list[range]:
        """The episodes that run side by side. Their memory is bounded, however many there are."""
        size = min(max(_BATCH_BYTES // lane_bytes(self.problem), 1), BATCH_SIZE)
        return [range(at, min(at + size, self.count)) for at in range(0, self.count, size)]

    def seeds(self, batch: range) -> range:
        """The seed with which a single environment plays each of these episodes."""
        # Episode e takes the first seed + e. The hash keeps seeds 0 and 1 from sharing episodes.
        first = _derive(self.seed)
        return range(first + batch.start, first + batch.stop)

    def play(
        self,
        agent: Any,
        batch: range,
        wrappers: Sequence[Wrapper] = (),
        times: Container[int] | None = None,
    ) -> Iterator[Step]:
        """Yield the state before the first pull, and after each one, or at least at `times`."""
        layout = one_of("observation", getattr(agent, "observation", "basic"), BLOCKS)
        if not has(agent, Capability.READS_RAW_COUNTS):
            wrappers = (*self.options.wrappers, *wrappers)
            layout = max(layout, self.options.observation, key=list(BLOCKS).index)
        seeds, agent_seed = self.seeds(batch), _derive(self.seed, batch.start) % 2**32
        runs_others_code = wrappers or not has(agent, Capability.SELF_CONTAINED)
        with seeded(agent_seed) if runs_others_code else nullcontext():
            if wrappers or not getattr(agent, "batched", True):
                make_env = partial(DiscoveryEnv, **self._arguments)
                pulls = record_pulls(agent, make_env, layout, wrappers, seeds, agent_seed)
                agent, layout = _Replay(pulls), "basic"
            env = DiscoveryVectorEnv(len(batch), observation=layout, **self._arguments)
            steps: Iterable[int]
            if has(agent, Capability.READS_IN_PLACE | Capability.IGNORES_INFO):
                steps = rollout_in_place(agent, env, seeds.start, agent_seed, times)
            else:
                shown = env if getattr(agent, "oracle", False) else BlindVector(env)
                steps = (t for t, _ in enumerate(rollout(agent, shown, seeds.start, agent_seed)))
            for t in steps:
                state = env._lanes.state
                info = {"found": state.lanes["found"], "missing_mass": state.missing_mass}
                yield Step(t, Counts(state.counts, env.num_experts), info, env)

    @property
    def _arguments(self) -> dict[str, Any]:
        shuffle = self.options.shuffle
        return {"problem": self.problem, "horizon": self.horizon, "shuffle_experts": shuffle}


class _Replay:
    """An agent that repeats the recorded pulls of each episode."""

    oracle = True  # it reads no info, so none need be hidden from it

    def __init__(self, pulls: list[Array]) -> None:
        self._steps = iter(np.transpose(pulls))

    def reset(self, env: Any, seed: int) -> None:
        pass

    def act(self, obs: Any, info: Any) -> Any:
        return next(self._steps)


def _derive(seed: int, *path: int) -> int:
    return int(np.random.SeedSequence(seed, spawn_key=path).generate_state(1, np.uint64)[0] >> 2)
