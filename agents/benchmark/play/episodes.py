"""`Episodes`: the seeded episodes of one problem, which every agent plays with the same draws."""

from collections.abc import Container, Iterable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from agents.benchmark.play.in_place import rollout_in_place
from agents.benchmark.play.rollout import rollout
from agents.benchmark.play.run import Run
from agents.benchmark.play.unbatched import record_pulls
from agents.benchmark.play.user_wrappers import IdOptions, Wrapper, is_users_id, read_users_id
from agents.benchmark.play.waiting_env import WaitingVectorEnv
from agents.capabilities import Capability, declares
from agents.utils.user_code import seeded
from discovery_env import Counts, DiscoveryEnv, DiscoveryVectorEnv, Family
from discovery_env.catalogue import ProblemLike, built_in_id, resolve
from discovery_env.engine import BudgetedLanes, first_instances, lane_bytes
from discovery_env.interface import lanes_of
from discovery_env.observation import BLOCKS
from discovery_env.problems.sources import (
    Source,
    budget_of,
    has_masks,
    is_mixed,
    split_of,
    with_horizon,
)
from discovery_env.utils.arrays import Array, Ints
from discovery_env.utils.checks import one_of, require_memory, whole_number
from discovery_env.wrappers import BlindVector

BATCH_SIZE = 1000
_BATCH_BYTES = 2**27
ONLY_AFFORDABLE = (
    "Choose only where info['action_mask'] is 1, or set observation = 'dict' and read "
    "counts.affordable."
)


class Step(NamedTuple):
    """The state of a batch. The next step overwrites these arrays, so copy what you keep."""

    t: int  # steps so far
    counts: Counts
    info: dict[str, Any]  # `found` and `missing_mass`
    env: DiscoveryVectorEnv

    @property
    def spent(self) -> Array:
        """What each episode has spent of its budget."""
        lanes = lanes_of(self.env)
        return (
            lanes.spent if isinstance(lanes, BudgetedLanes) else np.full(self.env.num_envs, self.t)
        )

    @property
    def cut_short(self) -> int:
        """How many episodes have been ended by an unaffordable action, with budget to spare."""
        if not isinstance(lanes := lanes_of(self.env), BudgetedLanes):
            return 0
        return int(((lanes.state.lanes["left"] == 0) & lanes.affordable().any(axis=1)).sum())


def cut_short_advice(cut_short: int, episodes: int) -> str:
    """Return the end of a warning about an agent that chose what it could not afford."""
    return (
        f"ended {cut_short:,} of {episodes:,} episodes with an action that it could not afford, or "
        f"that was padding, and so left part of its budget unspent. {ONLY_AFFORDABLE}"
    )


def pulled_since(before: Array, pulls: Array) -> Array:
    """Return the action that each episode has pulled in one step, or -1 if it pulled none."""
    changed = pulls != before
    return np.where(changed.any(axis=1), changed.argmax(axis=1), -1)


class PullRecorder:
    """Works out each episode's actions from successive steps."""

    def __init__(self) -> None:
        self._actions: list[Array] = []
        self._before: Array | None = None

    def add(self, step: Step) -> None:
        if self._before is not None:
            self._actions.append(pulled_since(self._before, step.counts.pulls).astype(np.int32))
        self._before = step.counts.pulls.copy()

    def pulls(self) -> list[Array]:
        return [row[row >= 0] for row in np.transpose(self._actions)]


class EpisodeSeeds(NamedTuple):
    """Enough to give each episode's seed and instance, without the problem itself."""

    first: int
    episodes: int
    num_instances: int

    def seeds(self) -> Ints:
        return self.first + np.arange(self.episodes)

    def instances(self) -> Ints:
        out = np.empty(self.episodes, np.int64)
        first_instances(self.seeds().astype(np.uint64), self.num_instances, out)
        return out


@dataclass(frozen=True)
class Episodes:
    """Seeded episodes of one problem. Episode e has the same draws for every agent."""

    problem: Source
    count: int
    horizon: Any
    seed: int
    options: IdOptions = field(default_factory=IdOptions)
    name: str | None = None  # if it is one of our ids

    @classmethod
    def of(
        cls, problem: ProblemLike, count: int, horizon: Any, seed: int, split: str = "test"
    ) -> "Episodes":
        count, seed = whole_number("episodes", count, 1), whole_number("seed", seed)
        require_memory(64 * count, f"the results of {count:,} episodes", "Ask for fewer episodes.")
        if isinstance(problem, gym.Env | gym.vector.VectorEnv):
            raise ValueError(
                "got an environment, and each episode needs its own. Give its id or its Problem, "
                "with horizon= and wrappers=; gym.register makes an id of any other arguments."
            )
        name, options = None, IdOptions()
        if is_users_id(problem):
            source, own_horizon, options = read_users_id(str(problem), split)
            horizon = own_horizon if horizon is None and not is_mixed(source) else horizon
        else:
            source = resolve(problem, split)
            name = built_in_id(problem) if isinstance(problem, str) else None
        if is_mixed(source):  # whose own horizons stand unless it is remade with another
            source, horizon = with_horizon(source, horizon), None
        return cls(source, count, budget_of(source, horizon), seed, options, name)

    def batches(self) -> list[range]:
        """The episodes that run side by side. Their memory is bounded, however many there are."""
        size = min(max(_BATCH_BYTES // lane_bytes(self.problem), 1), BATCH_SIZE)
        return [range(at, min(at + size, self.count)) for at in range(0, self.count, size)]

    @property
    def split(self) -> str | None:
        """Which of a family's two pools is played, or None if the problem has no such pools."""
        return split_of(self.problem)

    @property
    def episode_seeds(self) -> EpisodeSeeds:
        # Episode e takes the first seed + e. The hash keeps seeds 0 and 1 from sharing episodes.
        pool = len(self.problem.instances) if isinstance(self.problem, Family) else 1
        return EpisodeSeeds(_derive(self.seed), self.count, pool)

    def seeds(self, batch: Sequence[int]) -> list[int]:
        """Return the seed with which a single environment plays each of these episodes."""
        first = self.episode_seeds.first
        return [first + episode for episode in batch]

    def agent_seed(self, batch: Sequence[int]) -> int:
        """Return the seed of the agent that plays a batch."""
        return _derive(self.seed, batch[0]) % 2**32

    def play(
        self, run: Run, batch: Sequence[int], times: Container[int] | None = None
    ) -> Iterator[Step]:
        """Yield the state before the first pull, and after each one, or at least at `times`."""
        layout, wrappers = self.layout_for(run), self.wrappers_for(run)
        seeds, agent_seed = self.seeds(batch), self.agent_seed(batch)
        with seeded(agent_seed) if wrappers or not run.self_contained else nullcontext():
            if wrappers or not run.batched:
                make_env = partial(DiscoveryEnv, **self.env_arguments)
                pulls = record_pulls(run, make_env, layout, wrappers, seeds, agent_seed)
                run, layout = Run.of(RecordedAgent(pulls)), "basic"
            env = WaitingVectorEnv(len(batch), observation=layout, **self.env_arguments)
            lanes, env.with_info = lanes_of(env), run.gets_info
            steps: Iterable[int]
            if run.in_place and not isinstance(lanes, BudgetedLanes):
                steps = rollout_in_place(run.agent, env, seeds, agent_seed, times)
            else:
                shown = BlindVector(env) if run.gets_info and not run.is_oracle else env
                steps = (t for t, _ in enumerate(rollout(run.agent, shown, seeds, agent_seed)))
            for t in steps:
                state = lanes.state
                info = {"found": state.lanes["found"], "missing_mass": state.missing_mass}
                yield Step(t, Counts(state.counts, env.num_experts), info, env)

    def pulls(self, run: Run, batch: Sequence[int]) -> list[Array]:
        """Play, and return the experts that the agent pulled in each episode."""
        recorder = PullRecorder()
        for step in self.play(run, batch):
            recorder.add(step)
        return recorder.pulls()

    def layout_for(self, run: Run) -> str:
        """Return the observation that an agent gets: its own, or a richer one."""
        layout = one_of("observation", getattr(run.agent, "observation", "basic"), BLOCKS)
        if getattr(run.agent, "_reads_prices", False) and has_masks(self.problem):
            return "dict"
        if run.reads_raw_counts:
            return layout
        return max(layout, self.options.observation, key=list(BLOCKS).index)

    def wrappers_for(self, run: Run) -> tuple[Wrapper, ...]:
        """Return the wrappers of a user's id, if they apply to this agent, and then its own."""
        return (*(() if run.reads_raw_counts else self.options.wrappers), *run.wrappers)

    @property
    def env_arguments(self) -> dict[str, Any]:
        """The keywords that make an environment of these episodes."""
        horizon, shuffle = None if is_mixed(self.problem) else self.horizon, self.options.shuffle
        return {"problem": self.problem, "horizon": horizon, "shuffle_experts": shuffle}


@declares(Capability.READS_RAW_COUNTS | Capability.INDEPENDENT_EPISODES)
class RecordedAgent:
    """An agent that repeats the recorded pulls of each episode."""

    oracle = True  # it reads only the action mask, so nothing need be hidden from it

    def __init__(self, pulls: list[Array]) -> None:
        padded = np.full((max(map(len, pulls)) + 1, len(pulls)), -1, np.int32)
        for episode, actions in enumerate(pulls):
            padded[: len(actions), episode] = actions
        self._steps = iter(padded)

    def reset(self, env: Any, seed: int) -> None:
        pass

    def act(self, obs: Any, info: Any) -> Any:
        actions = next(self._steps)
        if "action_mask" not in info:
            return actions
        # An episode that goes on past its pulls had been ended by an unaffordable action.
        return np.where(actions < 0, info["action_mask"].argmin(axis=1), actions)


def _derive(seed: int, *path: int) -> int:
    return int(np.random.SeedSequence(seed, spawn_key=path).generate_state(1, np.uint64)[0] >> 2)
