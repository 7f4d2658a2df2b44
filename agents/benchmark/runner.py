"""`compare`: several agents on several problems, in parallel, and resumable."""

import os
import warnings
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from agents.benchmark.dispatch import run_jobs
from agents.benchmark.episodes import Episodes
from agents.benchmark.evaluation import sampling_advice
from agents.benchmark.inputs import Run, named_agents, named_problems
from agents.benchmark.jobs import Job, RunResult
from agents.benchmark.scoreboard import RECORD_KEYS, AgentInfo, ProblemInfo, Scoreboard
from agents.benchmark.store import EPISODES, Key, Store
from agents.benchmark.suite import ORACLE, suite_of, sweep
from agents.registry import AGENTS
from discovery_env._support.checks import require_memory
from discovery_env._support.files import write_csv

_BYTES_PER_RESULT = 8  # an episode's finds, and as much again for the statistics


def run_benchmark(
    agents: Any,
    problems: Any,
    episodes: int,
    horizon: int | None,
    seed: int,
    *,
    tuned: bool,
    wrappers: Any,
    deterministic: bool | None = None,
    out: str | os.PathLike[str] | None,
    executor: Executor | None,
    progress: Callable[[int, int], None] | None,
) -> Scoreboard:
    """Do the work of `compare`, whose docstring explains the arguments."""
    sources = named_problems(problems)
    plans = {name: Episodes.of(source, episodes, horizon, seed) for name, source in sources.items()}
    references = {
        name: [ORACLE, *(sweep(plan.problem.num_traits > 0) if tuned else ())]
        for name, plan in plans.items()
    }
    reserved = set().union(*references.values())
    asked = named_agents(agents, reserved, int(seed), wrappers, deterministic)
    runs_by_name = asked | {name: [Run.of(name, 0)] for name in reserved - asked.keys()}
    runs = {
        (problem, agent, index): run
        for problem in plans
        for agent in dict.fromkeys([*asked, *references[problem]])
        for index, run in enumerate(runs_by_name[agent])
    }
    size = int(episodes) * len(runs)
    require_memory(_BYTES_PER_RESULT * size, f"{size:,} results", "Ask for fewer episodes.")

    with ExitStack() as stack:
        store = None if out is None else stack.enter_context(Store(Path(out), plans, runs).opened())
        work = _Work(plans, runs, deterministic, store)
        work.finish(executor, progress)
        roles = {agent: _role(agent, runs_by_name[agent], agent in asked) for _, agent, _ in runs}
        board = work.comparison(roles, tuned)
        if out is not None:
            from agents.benchmark.report import write_report

            write_csv(Path(out, EPISODES), RECORD_KEYS, board.episodes())
            write_report(board, Path(out, "report.html"), executor)
    work.warn_about_sampling()
    return board


def _role(name: str, runs: list[Run], asked: bool) -> AgentInfo:
    stock = name in AGENTS and type(runs[0].agent) is AGENTS[name]
    label = f"{name} (C = {runs[0].agent.c:g})" if stock and name == "good-ucb" else name
    oracle = any(getattr(run.agent, "oracle", False) for run in runs)
    return AgentInfo(label, asked, asked and not stock, oracle)


class _Work:
    """The jobs of a comparison, and their results so far."""

    def __init__(
        self,
        plans: dict[str, Episodes],
        runs: dict[Key, Run],
        deterministic: bool | None,
        store: Store | None,
    ) -> None:
        self.plans, self.runs, self.store = plans, runs, store
        self.results = {key: RunResult(plans[key[0]]) for key in runs}
        self.failures: dict[tuple[str, str], str] = {}
        self.reused: Counter[tuple[str, str]] = Counter()
        self.jobs: dict[tuple[Key, range], Job] = {}
        self.total = 0
        for key, run in runs.items():
            for batch in plans[key[0]].batches():
                self.total += 1
                if rest := self._reuse(key, batch):
                    job = Job(run.given, run.wrappers, deterministic, plans[key[0]], rest)
                    self.jobs[key, rest] = job

    def _reuse(self, key: Key, batch: range) -> range:
        """Take what is saved of a batch, and return the rest."""
        start = batch.start
        for episodes, batch_result in self.store.saved(key, batch) if self.store else ():
            self.results[key].add(episodes, batch_result)
            self.reused[key[:2]] += len(episodes)
            start = episodes.stop
        return range(start, batch.stop)

    def finish(
        self, executor: Executor | None, progress: Callable[[int, int], None] | None
    ) -> None:
        with closing(run_jobs(self.jobs, executor)) as outcomes:
            first = self.total - len(self.jobs) + 1
            for done, ((key, episodes), outcome) in enumerate(outcomes, first):
                if not isinstance(outcome, str):
                    self.results[key].add(episodes, outcome)
                    if self.store is not None:
                        self.store.save(key, episodes, outcome)
                elif key[1] == ORACLE:
                    cause = outcome.splitlines()[0]
                    raise ChildProcessError(
                        f"OCL, against which all are scored, failed on {key[0]}: {cause}"
                    )
                else:
                    self.failures.setdefault(key[:2], outcome)
                if progress is not None:
                    progress(done, self.total)

    def comparison(self, roles: dict[str, AgentInfo], tuned: bool) -> Scoreboard:
        results: dict[tuple[str, str], list[RunResult]] = {}
        for key, run_result in self.results.items():
            if key[:2] not in self.failures:
                results.setdefault(key[:2], []).append(run_result)
        failures = {
            key[:2]: self.failures[key[:2]] for key in self.runs if key[:2] in self.failures
        }
        settings = {name: ProblemInfo.of(plan, tuned) for name, plan in self.plans.items()}
        unverified = {key[1] for key in self.store.unverified} if self.store else set()
        roles = {
            name: role._replace(verified=name not in unverified) for name, role in roles.items()
        }
        return Scoreboard(
            settings, roles, results, failures, dict(self.reused), suite_of(self.plans)
        )

    def warn_about_sampling(self) -> None:
        """Warn once of each model that would do much better if it were sampled."""
        warned = set()
        for key, run in self.runs.items():
            problem, agent, _ = key
            if agent not in warned and (problem, agent) not in self.failures:
                plan, found = self.plans[problem], self.results[key].found
                if advice := sampling_advice(run.agent, plan, run.wrappers, found):
                    warnings.warn(f"on {problem}, {agent} {advice}", stacklevel=3)
                    warned.add(agent)
