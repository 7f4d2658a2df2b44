"""`Scoreboard`: the results of several agents on several problems, and their statistics."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from agents.benchmark.episodes import Episodes
from agents.benchmark.jobs import RunResult
from agents.benchmark.statistics import Estimate, estimate, relative_gap
from agents.benchmark.suite import BASELINES, KERNEL_AGENTS, ORACLE, TUNED, TUNED_KERNEL, sweep
from discovery_env import Problem
from discovery_env._support.arrays import Array
from discovery_env.engine import packed

RECORD_KEYS = ("problem", "agent", "episode", "found")


class ProblemInfo(NamedTuple):
    """What tables and pictures say of a problem. It is light enough to send to a worker."""

    episodes: int
    horizon: int
    seed: int
    experts: list[str]  # from the largest initial missing mass down
    num_traits: int
    swept: list[str]  # the agents that tune the baselines

    @classmethod
    def of(cls, plan: Episodes, tuned: bool) -> "ProblemInfo":
        source = plan.problem
        names = [f"rank {rank + 1}" for rank in range(source.num_experts)]
        if isinstance(source, Problem):
            ranking = np.argsort(-packed(source).rows["mass"][0], kind="stable")
            names = [source.expert_names[expert] for expert in ranking]
        swept = sweep(source.num_traits > 0) if tuned else []
        return cls(plan.count, plan.horizon, plan.seed, names, source.num_traits, swept)


class AgentInfo(NamedTuple):
    label: str
    shown: bool = True  # or only part of a baseline's tuning
    own: bool = False  # the user's, and no built-in agent under its plain name
    oracle: bool = False
    verified: bool = True  # whether saved results can be shown to be its own


class Test(NamedTuple):
    gap: Estimate  # an agent's shortfall less a baseline's; below 0 is better
    verdict: str  # at the 5% level; empty if the agent is that baseline


class Row(NamedTuple):
    agent: str
    role: AgentInfo
    runs: int
    found: Estimate
    shortfall: Estimate
    tests: dict[str, Test]  # by baseline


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

    def summary(self) -> list[dict[str, Any]]:
        """One record per problem and agent: means, shortfalls and their 95% intervals."""
        return [
            {"problem": problem, "horizon": plan.horizon, "episodes": plan.episodes}
            | _record(row)
            | ({"tuned_to": self._spec(problem, row.agent)} if row.agent in BASELINES else {})
            for problem, plan in self.problems.items()
            for row in self.rows([problem], list(self.agents))
        ]

    def leaderboard(self) -> list[dict[str, Any]]:
        """One record per agent that finished every problem, by mean shortfall."""
        swept = set(KERNEL_AGENTS.values())
        agents = [name for name, role in self.agents.items() if role.shown or name not in swept]
        return [_record(row) for row in self.rows(list(self.problems), agents)]

    @property
    def title(self) -> str:
        return self.suite or "Discovery benchmark"

    def episodes(self) -> Iterator[tuple[str, str, int, int]]:
        for (problem, agent), runs in self.results.items():
            for run, run_result in enumerate(runs):
                name = run_name(agent, run, len(runs))
                yield from (
                    (problem, name, e, int(found)) for e, found in enumerate(run_result.found)
                )

    def only(self, problem: str) -> "Scoreboard":
        results = {key: runs for key, runs in self.results.items() if key[0] == problem}
        return replace(
            self, problems={problem: self.problems[problem]}, results=results, failures={}
        )

    def baselines(self, problems: Sequence[str]) -> list[str]:
        traits = any(self.problems[problem].num_traits for problem in problems)
        names = [TUNED, TUNED_KERNEL] if traits else [TUNED]
        return [name for name in names if all(self._best(p, name) for p in problems)]

    def _best(self, problem: str, baseline: str) -> tuple[float, float] | None:
        """The width and C that did best on these very episodes, which favours the baseline."""
        swept = self.problems[problem].swept
        grid = {at: spec for at, spec in BASELINES[baseline].grid.items() if spec in swept}
        if not grid or not all((problem, spec) in self.results for spec in grid.values()):
            return None
        return max(grid, key=lambda at: self.results[problem, grid[at]][0].found.sum())

    def tuning(self, problem: str) -> str:
        """In words, what the baselines were tuned to."""
        sentences = []
        for baseline in self.baselines([problem]):
            width, c = self._best(problem, baseline) or (0, 0)
            kernel = f"width {width:g} and " if baseline == TUNED_KERNEL else ""
            sentences.append(f"{BASELINES[baseline].title} has {kernel}C = {c:g}")
        return ", and ".join(sentences)

    def _spec(self, problem: str, agent: str) -> str:
        best = self._best(problem, agent) if agent in BASELINES else None
        return agent if best is None else BASELINES[agent].grid[best]

    def runs(self, problem: str, agent: str) -> Sequence[RunResult]:
        return self.results.get((problem, self._spec(problem, agent)), ())

    def _found(self, problem: str, agent: str) -> Array:
        return np.stack([run_result.found for run_result in self.runs(problem, agent)])

    def gap(self, problems: Sequence[str], baseline: str, agent: str) -> Estimate:
        """By how much `agent` trails `baseline`, as a share of OCL's finds, over the problems."""
        gaps = sum(
            relative_gap(self._found(p, baseline), self._found(p, agent), self._found(p, ORACLE)[0])
            for p in problems
        )
        return estimate(np.divide(gaps, len(problems)))

    def _test(self, problems: Sequence[str], baseline: str, agent: str) -> Test:
        gap = self.gap(problems, baseline, agent)
        if all(self._spec(p, agent) == self._spec(p, baseline) for p in problems):
            return Test(gap, "")
        return Test(
            gap, "better" if gap.high < 0 else "worse" if gap.low > 0 else "not significant"
        )

    def rows(self, problems: Sequence[str], agents: Sequence[str] | None = None) -> list[Row]:
        """By shortfall, with the tuned baselines; by default without the agents that tune them."""
        if agents is None:
            agents = [name for name, role in self.agents.items() if role.shown or name == ORACLE]
        baselines = self.baselines(problems)
        rows = [
            Row(
                agent,
                self.agents.get(agent, AgentInfo(agent)),
                len(self.runs(problems[0], agent)),
                estimate(np.divide(sum(self._found(p, agent) for p in problems), len(problems))),
                self.gap(problems, ORACLE, agent),
                {baseline: self._test(problems, baseline, agent) for baseline in baselines},
            )
            for agent in (*agents, *baselines)
            if all(self.runs(p, agent) for p in problems)
        ]
        return sorted(rows, key=lambda row: row.shortfall.value)


def _record(row: Row) -> dict[str, Any]:
    record = {"agent": row.agent, "runs": row.runs}
    record |= _ends("found", row.found) | _ends("shortfall", row.shortfall)
    for name, test in row.tests.items():
        record |= _ends(BASELINES[name].gap_key, test.gap) | {
            BASELINES[name].verdict_key: test.verdict
        }
    return record


def _ends(name: str, values: Estimate) -> dict[str, Any]:
    names = (name, f"{name}_low", f"{name}_high")
    return {key: None if math.isnan(v) else v for key, v in zip(names, values, strict=True)}
