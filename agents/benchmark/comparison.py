"""`Comparison`: the results of several agents on several problems, and their statistics."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from agents.benchmark.episodes import Episodes
from agents.benchmark.statistics import Estimate, estimate, relative_gap
from agents.benchmark.suite import GRID_AGENTS, ORACLE, SUITE, SUITE_NAME, TUNED
from agents.benchmark.traces import Trace
from discovery_env import Problem
from discovery_env._support.arrays import Array
from discovery_env.engine import packed


class Setting(NamedTuple):
    """What tables and pictures say of a problem. It is light enough to send to a worker."""

    episodes: int
    horizon: int
    seed: int
    standard: bool  # at its own horizon
    experts: list[str]  # from the largest initial missing mass down

    @classmethod
    def of(cls, plan: Episodes) -> "Setting":
        source = plan.problem
        names = [f"rank {rank + 1}" for rank in range(source.num_experts)]
        if isinstance(source, Problem):
            ranking = np.argsort(-packed(source).rows["mass"][0], kind="stable")
            names = [source.expert_names[expert] for expert in ranking]
        return cls(plan.count, plan.horizon, plan.seed, plan.horizon == source.horizon, names)


class Row(NamedTuple):
    agent: str
    runs: int
    found: Estimate
    shortfall: Estimate
    gap: Estimate | None  # its shortfall less tuned Good-UCB's; below 0 is better

    @property
    def verdict(self) -> str:
        """Against tuned Good-UCB, at the 5% level."""
        if self.gap is None or self.agent == TUNED:
            return ""
        return "better" if self.gap.high < 0 else "worse" if self.gap.low > 0 else "not significant"


def run_name(agent: str, run: int, runs: int) -> str:
    return agent if runs == 1 else f"{agent}#{run + 1}"


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `compare` returns. `records()` and `summary()` suit `pandas.DataFrame`."""

    _plans: Mapping[str, Setting]
    _agents: Sequence[str]
    _traces: Mapping[tuple[str, str], Sequence[Trace]]  # by problem and agent, one per run
    failures: Mapping[tuple[str, str], str]  # the error, by problem and agent

    def records(self) -> list[dict[str, Any]]:
        """One record per episode: problem, agent, episode, found."""
        return [
            {"problem": problem, "agent": run_name(agent, run, len(runs)), "episode": e, "found": n}
            for (problem, agent), runs in self._traces.items()
            for run, trace in enumerate(runs)
            for e, n in enumerate(trace.found[:, -1].tolist())
        ]

    def summary(self) -> list[dict[str, Any]]:
        """One record per problem and agent: means, shortfalls and their 95% intervals."""
        return [
            {"problem": problem, "horizon": plan.horizon, "episodes": plan.episodes} | _record(row)
            for problem, plan in self._plans.items()
            for row in self._rows([problem])
        ]

    def leaderboard(self) -> list[dict[str, Any]]:
        """One record per agent that finished every problem, by mean shortfall."""
        return [_record(row) for row in self._rows(list(self._plans))]

    @property
    def _title(self) -> str:
        whole = tuple(self._plans) == SUITE
        standard = all(plan.standard for plan in self._plans.values())
        return SUITE_NAME if whole and standard else "Discovery benchmark"

    def _only(self, problem: str) -> "Comparison":
        traces = {key: runs for key, runs in self._traces.items() if key[0] == problem}
        return Comparison({problem: self._plans[problem]}, self._agents, traces, {})

    def _best_c(self, problem: str) -> float | None:
        """The C that did best on these very episodes, which favours Good-UCB."""
        if not all((problem, agent) in self._traces for agent in GRID_AGENTS.values()):
            return None
        return max(GRID_AGENTS, key=lambda c: self._found(problem, GRID_AGENTS[c]).mean())

    def _runs(self, problem: str, agent: str) -> Sequence[Trace]:
        if agent == TUNED and (c := self._best_c(problem)) is not None:
            agent = GRID_AGENTS[c]
        return self._traces.get((problem, agent), ())

    def _found(self, problem: str, agent: str) -> Array:
        return np.stack([trace.found[:, -1] for trace in self._runs(problem, agent)])

    def _gap(self, problems: Sequence[str], rival: str, agent: str) -> Estimate:
        """By how much `agent` trails `rival`, as a share of OCL's finds, over the problems."""
        gaps = [
            relative_gap(self._found(p, rival), self._found(p, agent), self._found(p, ORACLE)[0])
            for p in problems
        ]
        return estimate(np.mean(gaps, axis=0))

    def _rows(self, problems: Sequence[str]) -> list[Row]:
        agents = [a for a in (*self._agents, TUNED) if all(self._runs(p, a) for p in problems)]
        rows = [
            Row(
                agent,
                len(self._runs(problems[0], agent)),
                estimate(np.mean([self._found(p, agent) for p in problems], axis=0)),
                self._gap(problems, ORACLE, agent),
                self._gap(problems, TUNED, agent) if TUNED in agents else None,
            )
            for agent in agents
        ]
        return sorted(rows, key=lambda row: row.shortfall.value)

    def __repr__(self) -> str:
        return f"Comparison({len(self._agents)} agents, {len(self._plans)} problems)"


def _record(row: Row) -> dict[str, Any]:
    record: dict[str, Any] = {"agent": row.agent, "runs": row.runs}
    for name, values in (("found", row.found), ("shortfall", row.shortfall), ("vs_tuned", row.gap)):
        for suffix, value in zip(("", "_low", "_high"), values or (), strict=False):
            record[name + suffix] = None if math.isnan(value) else value
    return record | ({"verdict": row.verdict} if row.gap else {})
