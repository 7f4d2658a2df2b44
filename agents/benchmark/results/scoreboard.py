"""`Scoreboard`: the results of several agents on several problems, and their statistics."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from agents.benchmark.play.episodes import Episodes, EpisodeSeeds
from agents.benchmark.play.jobs import RunResult
from agents.benchmark.results.statistics import (
    Estimate,
    difference,
    estimate,
    independent_sum,
    relative_gap,
)
from agents.benchmark.suite import BOUND, GITTINS, ORACLE
from agents.benchmark.tuning import BASELINES, GOOD_UCB, KERNEL_UCB
from discovery_env import Prior, Problem
from discovery_env.engine import packed
from discovery_env.problems.sources import has_costs, is_mixed
from discovery_env.utils.arrays import Array
from discovery_env.utils.text import counted

RECORD_KEYS = ("problem", "agent", "episode", "found")
SEED_KEYS = ("problem", "episode", "seed", "instance")
# With two seeds, Student's interval is 12.7 standard errors wide on each side, and says nothing.
FEWEST_SEEDS = 3
# The verdicts of an agent that does not play by the rules that the baselines play by.
SEES_THE_TRUTH, SHARES_EPISODES = "oracle", "shares episodes"
KNOWS_THE_PRIOR = "knows the prior"

# By a baseline's row, the key of an agent's gap to it in a record.
_GAP_KEYS = {b.name: b.key for b in BASELINES.values() if b.key} | {
    b.single_name: f"{b.key}_single" for b in BASELINES.values() if b.key
}
_GAP_KEYS[GITTINS] = "vs_gittins"


class ProblemInfo(NamedTuple):
    """What tables and pictures say of a problem. It is light enough to send to a worker."""

    episodes: int
    horizon: float
    seed: int
    seeds: EpisodeSeeds
    experts: list[str]  # from the largest initial missing mass down
    num_traits: int
    has_costs: bool
    has_test_pool: bool
    tuned: Mapping[str, str]  # the spec behind each row of a tuned baseline
    is_mixed: bool
    has_prior: bool
    to_bound: Estimate | None  # the finds by which the upper bound exceeds those of `gittins`

    @property
    def sizes(self) -> str:
        """Its number of experts and its horizon, in words."""
        up_to, experts = "up to " * self.is_mixed, counted(len(self.experts), "expert")
        return f"{up_to}{experts}, horizon {up_to}{self.horizon:,}"

    @classmethod
    def of(
        cls, plan: Episodes, tuned: Mapping[str, str], to_bound: Estimate | None
    ) -> "ProblemInfo":
        source = plan.problem
        names = [f"rank {rank + 1}" for rank in range(source.num_experts)]
        if isinstance(source, Problem):
            ranking = np.argsort(-packed(source).rows["mass"][0], kind="stable")
            names = [source.expert_names[expert] for expert in ranking]
        sizes = plan.count, plan.horizon, plan.seed
        return cls(
            *sizes,
            plan.episode_seeds,
            names,
            source.num_traits,
            has_costs(source),
            plan.split == "test" or isinstance(source, Prior),
            tuned,
            is_mixed(source),
            isinstance(source, Prior),
            to_bound,
        )


class AgentInfo(NamedTuple):
    """What tables and pictures say of an agent."""

    label: str
    shown: bool  # or only a point of a baseline's grid
    own: bool  # the user's, and not a built-in agent under its plain name
    oracle: bool
    knows: str = ""  # what a Bayesian reference knows, as a remark after its name


class Test(NamedTuple):
    """An agent against a baseline, on the same episodes."""

    gap: Estimate  # the agent's shortfall less the baseline's; below 0 is better
    verdict: str  # at the 5% level; empty if the agent is that baseline


class Row(NamedTuple):
    """One agent's scores, as means over one or more problems."""

    agent: str
    info: AgentInfo
    shares_episodes: bool
    found: Estimate
    shortfall: Estimate
    shortfall_by_seed: list[float]  # one for each training seed
    tests: dict[str, Test]  # by the baseline's row

    @property
    def has_too_few_seeds(self) -> bool:
        """Whether it has several training seeds, but too few for an interval."""
        return 1 < len(self.shortfall_by_seed) < FEWEST_SEEDS


def run_name(agent: str, run: int, runs: int) -> str:
    return agent if runs == 1 else f"{agent}#{run + 1}"


@dataclass(frozen=True, eq=False, repr=False)
class Scoreboard:
    """All the results of a benchmark, and the questions that tables and charts ask of them."""

    problems: Mapping[str, ProblemInfo]
    agents: Mapping[str, AgentInfo]
    results: Mapping[tuple[str, str], Sequence[RunResult]]  # by problem and agent, one per run
    failures: Mapping[tuple[str, str], str]  # by problem and agent: the error, then its frames
    reused: Mapping[tuple[str, str], int]  # episodes that were read from the output folder
    suite: str | None  # its name, if the problems and their horizons are a suite's
    baseline: str | None = None  # an agent that the user chose to test the others against

    @property
    def title(self) -> str:
        return self.suite or "Discovery benchmark"

    def runs(self, problem: str, agent: str) -> Sequence[RunResult]:
        """Return one result for each training seed, or none if the agent did not finish."""
        return self.results.get((problem, agent), ())

    def shares_episodes(self, agent: str) -> bool:
        """Tell whether the agent was seen to use other episodes of its batch, on any problem."""
        return any(
            run.shares_episodes
            for (_, name), runs in self.results.items()
            for run in runs
            if name == agent
        )

    def has_bound(self, problems: Sequence[str]) -> bool:
        """Tell whether each of these problems has an upper bound."""
        return all(self.problems[problem].to_bound is not None for problem in problems)

    def gap(self, problems: Sequence[str], baseline: str, agent: str) -> Estimate:
        """By how much `agent` trails `baseline`, as a share of OCL's finds, over the problems."""
        if agent == baseline:  # its seeds are then the same on both sides
            return estimate(np.zeros(self.problems[problems[0]].episodes))
        return difference(*(self._shortfalls(problems, name) for name in (agent, baseline)))

    def rows(self, problems: Sequence[str], agents: Sequence[str] | None = None) -> list[Row]:
        """Score the agents that finished all these problems, best first.

        By default the points of the baselines' grids are left out. The upper bound is a row too.
        """
        if agents is None:
            agents = [name for name, info in self.agents.items() if info.shown]
        finished = [a for a in self.agents if all(self.runs(p, a) for p in problems)]
        has_bound = self.has_bound(problems)
        usual = [b for b in _GAP_KEYS if has_bound or b != GITTINS]
        baselines = [b for b in dict.fromkeys([self.baseline, *usual]) if b and b in finished]
        rows = [
            Row(
                agent,
                self.agents[agent],
                self.shares_episodes(agent),
                estimate(np.mean([self._found(p, agent) for p in problems], axis=0)),
                self.gap(problems, ORACLE, agent),
                self._shortfalls(problems, agent).mean(axis=1).tolist(),
                {b: self._test(problems, b, agent) for b in baselines},
            )
            for agent in agents
            if agent in finished
        ]
        rows += [self._bound(problems, row) for row in rows if has_bound and row.agent == GITTINS]
        return sorted(rows, key=lambda row: row.shortfall.value)

    def summary(self) -> list[dict[str, Any]]:
        """One record per problem and agent: means, shortfalls and their 95% intervals."""
        return [
            {"problem": problem, "horizon": info.horizon, "episodes": info.episodes}
            | _record(row, self.baseline)
            | {"test_pool": info.has_test_pool}
            | ({"tuned_to": info.tuned[row.agent]} if row.agent in info.tuned else {})
            for problem, info in self.problems.items()
            for row in self.rows([problem], list(self.agents))
        ]

    def leaderboard(self) -> list[dict[str, Any]]:
        """One record per agent that finished every problem, by mean shortfall."""
        hidden = set(KERNEL_UCB.grid.values())
        agents = [name for name, info in self.agents.items() if info.shown or name not in hidden]
        return [_record(row, self.baseline) for row in self.rows(list(self.problems), agents)]

    def episodes(self) -> Iterator[tuple[str, str, int, int]]:
        """Yield the values of `RECORD_KEYS` for every episode of every run."""
        for (problem, agent), runs in self.results.items():
            for index, run in enumerate(runs):
                name = run_name(agent, index, len(runs))
                yield from ((problem, name, e, int(found)) for e, found in enumerate(run.found))

    def seeds(self) -> Iterator[tuple[str, int, int, int]]:
        """Yield the values of `SEED_KEYS` for every episode, which all agents share."""
        for problem, info in self.problems.items():
            pairs = zip(info.seeds.seeds(), info.seeds.instances(), strict=True)
            yield from ((problem, e, int(seed), int(i)) for e, (seed, i) in enumerate(pairs))

    def only(self, problem: str) -> "Scoreboard":
        """Drop what a picture of one problem does not need, to send the rest to a worker."""
        results = {
            key: runs
            for key, runs in self.results.items()
            if key[0] == problem or any(run.shares_episodes for run in runs)
        }
        return replace(self, problems={problem: self.problems[problem]}, results=results)

    def _bound(self, problems: Sequence[str], gittins: Row) -> Row:
        """Make the row of the bound, as that of `gittins` moved by the distance between the two.

        So the bound is paired with every agent, just as `gittins` is.
        """
        finds = np.array([self.problems[problem].to_bound for problem in problems])
        oracle = np.array([[self._found(problem, ORACLE).mean()] for problem in problems])
        shares = np.divide(finds, oracle, out=np.zeros_like(finds), where=oracle > 0)
        weights = [1, *[1 / len(problems)] * len(problems)]

        def closer(gap: Estimate) -> Estimate:
            return independent_sum([gap, *shares], [1, *np.negative(weights[1:])])

        shortfall = closer(gittins.shortfall)
        return Row(
            BOUND,
            AgentInfo(BOUND, shown=True, own=False, oracle=False),
            False,
            independent_sum([gittins.found, *finds], weights),
            shortfall,
            [shortfall.value],
            {name: Test(closer(test.gap), BOUND) for name, test in gittins.tests.items()},
        )

    def _found(self, problem: str, agent: str) -> Array:
        return np.stack([run.found for run in self.runs(problem, agent)])

    def _shortfalls(self, problems: Sequence[str], agent: str) -> Array:
        """[run, episode]: values whose mean is the shortfall, and whose spread is that mean's."""
        pairs = ((self._found(p, ORACLE), self._found(p, agent)) for p in problems)
        return np.asarray(np.mean([relative_gap(best, own, best) for best, own in pairs], axis=0))

    def _test(self, problems: Sequence[str], baseline: str, agent: str) -> Test:
        gap, info = self.gap(problems, baseline, agent), self.agents[agent]
        settings = (self.problems[problem].tuned for problem in problems)
        if all(tuned.get(agent, agent) == tuned.get(baseline, baseline) for tuned in settings):
            return Test(gap, "")
        if info.oracle and info.own:
            return Test(gap, SEES_THE_TRUTH)
        if self.shares_episodes(agent):
            return Test(gap, SHARES_EPISODES)
        return Test(
            gap, "better" if gap.high < 0 else "worse" if gap.low > 0 else "not significant"
        )


def _record(row: Row, baseline: str | None) -> dict[str, Any]:
    record = {"agent": row.agent, "runs": len(row.shortfall_by_seed)}
    record |= _ends("found", row.found) | _ends("shortfall", row.shortfall)
    for name, key in (*_GAP_KEYS.items(), (baseline, "vs_baseline")):
        if name is not None and (test := row.tests.get(name)):
            verdict = "verdict" if key == GOOD_UCB.key else f"{key.removeprefix('vs_')}_verdict"
            record |= _ends(key, test.gap) | {verdict: test.verdict}
    flags = {"oracle": row.info.oracle, "shares_episodes": row.shares_episodes}
    flags["knows_prior"] = row.info.knows == KNOWS_THE_PRIOR
    flags["too_few_seeds"] = row.has_too_few_seeds
    return record | {"shortfall_by_seed": row.shortfall_by_seed} | flags


def _ends(name: str, values: Estimate) -> dict[str, Any]:
    names = (name, f"{name}_low", f"{name}_high")
    return {key: None if math.isnan(v) else v for key, v in zip(names, values, strict=True)}
