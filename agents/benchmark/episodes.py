"""Playing paired episodes: the one loop behind every measure."""

from collections.abc import Container, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from agents._support.user_code import seed_spaces, seeded
from agents.base import Briefing, is_built_in, one_action_each
from agents.benchmark.in_place import InPlace, can_play_in_place
from agents.benchmark.unbatched import rehearse
from agents.benchmark.wrapping import IdOptions, Wrapper, is_users_id, read_users_id
from discovery_env import Counts, DiscoveryEnv, DiscoveryVectorEnv, Family, Problem
from discovery_env._support.arrays import Array
from discovery_env._support.checks import one_of, require_memory, valid_horizon, whole_number
from discovery_env.blinding import BatchItemLabeller
from discovery_env.catalogue import ProblemLike, built_in_id, resolve
from discovery_env.engine import lane_bytes
from discovery_env.observation import BLOCKS

BATCH_SIZE = 1000
_BATCH_BYTES = 2**27


class Step(NamedTuple):
    """The next step may overwrite these arrays, so copy what you keep."""

    t: int  # pulls so far
    counts: Counts
    info: dict[str, Any]  # `found` and `missing_mass`, at least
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

    def start(self, batch: range, observation: str = "basic") -> Step:
        env = DiscoveryVectorEnv(len(batch), observation=observation, **self._arguments)
        obs, info = env.reset(seed=self._seeds(batch).start)
        return Step(0, Counts(obs, env.num_experts), info, env)

    def play(
        self,
        agent: Any,
        batch: range,
        wrappers: Sequence[Wrapper] = (),
        times: Container[int] | None = None,
    ) -> Iterator[Step]:
        """The state before the first pull, and after each one, or at least at `times`."""
        observation = one_of("observation", getattr(agent, "observation", "basic"), BLOCKS)
        if not is_built_in(agent):  # ours read raw counts, and ask for the ones that they need
            wrappers = (*self.options.wrappers, *wrappers)
            observation = max(observation, self.options.observation, key=list(BLOCKS).index)
        seed = _derive(self.seed, batch.start) % 2**32
        with nullcontext() if is_built_in(agent) and not wrappers else seeded(seed):
            if wrappers or not getattr(agent, "batched", True):
                make = partial(DiscoveryEnv, **self._arguments)
                pulls = rehearse(agent, make, observation, wrappers, self._seeds(batch), seed)
                yield from _replay(self.start(batch), pulls)
            else:
                yield from self._play(agent, self.start(batch, observation), seed, times)

    def _play(
        self, agent: Any, step: Step, seed: int, times: Container[int] | None
    ) -> Iterator[Step]:
        env, oracle = step.env, getattr(agent, "oracle", False)
        in_place, observation = can_play_in_place(agent), env._lanes.observation
        size = None if in_place else env.num_envs  # our agents read one lane's spaces only
        view = Briefing(env.num_experts, self.horizon, observation, size, self.problem.num_traits)
        given = env if oracle else view
        seed_spaces(seed, given.action_space, given.single_action_space)
        agent.reset(given, seed=seed)
        yield step
        if in_place:
            game = InPlace(agent, env._lanes)
            yield from (Step(t, game.counts, game.info, env) for t in game.play(times))
            return
        # Our own agents read the counts alone, so they are spared the labelling.
        labeller = None if oracle or is_built_in(agent) else BatchItemLabeller(env.num_envs)
        obs, info, actions, rewards = step.counts.obs, step.info, -1, np.zeros(env.num_envs)
        for t in range(1, self.horizon + 1):
            shown = info if oracle else {}
            if labeller is not None:
                shown = labeller.label(info, np.full(env.num_envs, t > 1), actions, rewards)
            actions = one_action_each(agent.act(obs, shown), view)
            obs, rewards, _, _, info = env.step(actions)
            yield Step(t, Counts(obs, env.num_experts), info, env)

    @property
    def _arguments(self) -> dict[str, Any]:
        shuffle = self.options.shuffle
        return {"problem": self.problem, "horizon": self.horizon, "shuffle_experts": shuffle}

    def _seeds(self, batch: range) -> range:
        # Lane j takes seed + j, so without hashing, seeds 0 and 1 would share most episodes.
        first = _derive(self.seed)
        return range(first + batch.start, first + batch.stop)


def _replay(start: Step, pulls: Array) -> Iterator[Step]:
    yield start
    for t, actions in enumerate(pulls, 1):
        obs, _, _, _, info = start.env.step(actions)
        yield Step(t, Counts(obs, start.env.num_experts), info, start.env)


def _derive(seed: int, *path: int) -> int:
    return int(np.random.SeedSequence(seed, spawn_key=path).generate_state(1, np.uint64)[0] >> 2)
