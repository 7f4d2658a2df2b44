"""The work behind `compare`: tune the baselines, play every agent, and save what is played."""

import os
import warnings
from collections.abc import Callable, Hashable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from agents.benchmark import tuning
from agents.benchmark.evaluation import sampling_advice
from agents.benchmark.inputs import named_agents, named_problems
from agents.benchmark.play import sharing
from agents.benchmark.play.dispatch import Dispatcher
from agents.benchmark.play.episodes import Episodes, cut_short_advice
from agents.benchmark.play.jobs import Job, RunResult
from agents.benchmark.play.run import Run
from agents.benchmark.results.scoreboard import KNOWS_THE_PRIOR, AgentInfo, ProblemInfo, Scoreboard
from agents.benchmark.scope import further_defaults, gittins_joins, runs_by_problem, suited
from agents.benchmark.store.folder import Key, Store
from agents.benchmark.suite import BOUND, GITTINS, ORACLE, is_standard, suite_of
from agents.benchmark.upper_bound import distance_to_bound
from agents.registry import AGENTS
from agents.rules.bayes.gittins import Gittins
from agents.rules.bayes.posterior import Posterior
from discovery_env import Prior
from discovery_env.problems.sources import has_travel, is_mixed
from discovery_env.utils.checks import one_of, require_memory

K = TypeVar("K", bound=Hashable)
Progress = Callable[[int, int], None]

_BYTES_PER_RESULT = 8  # an episode's finds, and as much again for the statistics
_FEWEST_TUNING_EPISODES, _MOST_TUNING_EPISODES = 100, 400


def run_benchmark(
    agents: Any,
    problems: Any,
    episodes: int,
    horizon: float | None,
    seed: int,
    *,
    tuned: bool,
    sweep: bool,
    isolate: bool,
    wrappers: Any,
    deterministic: bool | None = None,
    out: str | os.PathLike[str] | None,
    executor: Executor | None,
    progress: Progress | None,
    are_defaults: bool = False,
    baseline: str | None = None,
) -> Scoreboard:
    """Do the work of `compare`, whose docstring explains the arguments.

    `are_defaults` says that the user named no agents, so those that suit a problem join them.
    `baseline` names an agent against which the tables test all the others.
    """
    sources = named_problems(problems)
    plans = {name: Episodes.of(source, episodes, horizon, seed) for name, source in sources.items()}
    references = {name: _references(plan, tuned and sweep) for name, plan in plans.items()}
    has_prior = any(isinstance(plan.problem, Prior) for plan in plans.values())
    reserved = set().union(*references.values(), [GITTINS, BOUND] * has_prior)
    asked = named_agents(agents, reserved, int(seed), wrappers, deterministic, isolate)
    placed = {name: [runs_by_problem(run, plans) for run in asked[name]] for name in asked}
    runs: dict[Key, Run] = {}
    for problem, plan in plans.items():
        for name, seeds in placed.items():
            if all(problem in each for each in seeds):
                runs |= {(problem, name, i): each[problem] for i, each in enumerate(seeds)}
        for name in (*(further_defaults(plan) if are_defaults else ()), *references[problem]):
            if name not in asked:
                runs[problem, name, 0] = suited(Run.of(name), plan)
    if baseline is not None:
        rows = [b.name for plan in plans.values() for b in tuning.baselines_for(plan.problem)]
        one_of("baseline", baseline, dict.fromkeys([*(key[1] for key in runs), *rows * tuned]))
    size = int(episodes) * len(runs)
    require_memory(_BYTES_PER_RESULT * size, f"{size:,} results", "Ask for fewer episodes.")

    with ExitStack() as stack:
        store = None
        if out is not None:
            store = stack.enter_context(Store(Path(out), plans, runs, tuned).opened())
        player = Player(stack.enter_context(closing(Dispatcher(executor))), store, progress)
        results = player.play({key: (plans[key[0]], run) for key, run in runs.items()})
        settings = {name: dict[str, str]() for name in plans}
        for name, plan in plans.items() if tuned else ():
            settings[name] = _tuned_specs(
                plan, sources[name], horizon, suite_of(plans), asked, player
            )
        baselines = {(p, row, 0): Run.of(spec) for p in plans for row, spec in settings[p].items()}
        results |= player.play({key: (plans[key[0]], run) for key, run in baselines.items()})
        board = _scoreboard(plans, settings, runs | baselines, asked, results)
        board = replace(board, baseline=baseline)
        if store is not None:
            store.write_results(board, executor)
    _warn(board, plans, runs)
    return board


class Player:
    """Plays runs on an executor, and reuses and extends what an output folder holds."""

    def __init__(
        self, dispatcher: Dispatcher, store: Store | None = None, progress: Progress | None = None
    ) -> None:
        self._dispatcher, self._store, self._progress = dispatcher, store, progress
        self._done = self._total = 0

    def play(self, runs: Mapping[K, tuple[Episodes, Run]]) -> dict[K, RunResult]:
        """Play each run on its episodes. A run that raises has its error in its result."""
        results = {key: RunResult(plan) for key, (plan, _) in runs.items()}
        parts = {key: self._store.parts(*runs[key], key) for key in runs} if self._store else {}
        jobs = {}
        for key, (plan, run) in runs.items():
            for batch in plan.batches():
                start = batch.start
                for episodes, saved in parts[key].saved(batch) if parts else ():
                    results[key].add(episodes, saved, reused=True)
                    start = episodes.stop
                if rest := range(start, batch.stop):
                    jobs[key, rest] = Job.of(run, plan, rest)
                self._total, self._done = self._total + 1, self._done + (not rest)
        with closing(self._dispatcher.run(jobs)) as outcomes:
            for (key, episodes), outcome in outcomes:
                if isinstance(outcome, str):
                    results[key].error = results[key].error or outcome
                else:
                    results[key].add(episodes, outcome)
                    if parts:
                        parts[key].save(episodes, outcome)
                self._done += 1
                if self._progress is not None:
                    self._progress(self._done, self._total)
        for key in parts:
            results[key].reusable = parts[key].reusable
        return results

    def scorer(self, plan: Episodes) -> tuning.Score:
        """Make a function that gives specs their mean finds on a plan, and plays none twice."""
        means: dict[tuple[str, int], float] = {}

        def score(specs: Sequence[str], episodes: int) -> list[float]:
            new = [(spec, episodes) for spec in specs if (spec, episodes) not in means]
            runs = {key: (replace(plan, count=episodes), Run.of(key[0])) for key in new}
            for key, result in self.play(runs).items():
                _require_success(key[0], "while it was tuned", result)
                means[key] = float(result.found.mean())
            return [means[spec, episodes] for spec in specs]

        return score


def tuning_plan(source: Any, horizon: float | None = None, reported_seed: int = 0) -> Episodes:
    """Return the episodes to tune on, which are none of those that are reported."""
    seed = tuning.TUNING_SEED + (reported_seed == tuning.TUNING_SEED)
    return Episodes.of(source, 1, horizon, seed, split="train")


def _references(plan: Episodes, sweep: bool) -> list[str]:
    """List the agents that are played whether or not they were asked for."""
    swept = tuning.baselines_for(plan.problem) if sweep else []
    grids = [spec for baseline in swept for spec in baseline.grid.values()]
    return [ORACLE, *[GITTINS] * gittins_joins(plan), *grids]


def _tuned_specs(
    plan: Episodes,
    source: Any,
    horizon: float | None,
    suite: str | None,
    asked: Mapping[str, Any],
    player: Player,
) -> dict[str, str]:
    """Return the spec behind each row of a tuned baseline, on one problem."""
    tested, stored = tuning.baselines_for(plan.problem), tuning.stored_settings()
    best = stored.get(str(plan.name)) if is_standard(plan) else None
    if best is None:
        # A table is read once, and a family is looked up again for its training pool.
        source = source if plan.split else plan.problem
        horizon = horizon if is_mixed(plan.problem) else plan.horizon
        apart = replace(tuning_plan(source, horizon, plan.seed), options=plan.options)
        episodes = min(max(plan.count, _FEWEST_TUNING_EPISODES), _MOST_TUNING_EPISODES)
        best = tuning.tune_all(tested, player.scorer(apart), episodes, has_travel(plan.problem))
    shown = [b for b in tuning.BASELINES.values() if b in tested or b.agent in asked]
    single = stored.get(str(suite), {})
    return {b.name: best[b.agent] for b in shown if b.agent in best} | {
        b.single_name: single[b.agent] for b in shown if b.agent in single
    }


def _scoreboard(
    plans: dict[str, Episodes],
    settings: dict[str, dict[str, str]],
    runs: dict[Key, Run],
    asked: dict[str, list[Run]],
    results: dict[Key, RunResult],
) -> Scoreboard:
    by_agent: dict[tuple[str, str], list[RunResult]] = {}
    for (problem, agent, _), result in results.items():
        by_agent.setdefault((problem, agent), []).append(result)
        if agent == ORACLE:
            _require_success("OCL, against which all are scored,", f"on {problem}", result)
    failures = {key: r.error for key, each in by_agent.items() for r in each[::-1] if r.error}
    reused = {key: n for key, each in by_agent.items() if (n := sum(r.reused for r in each))}
    agents = {}
    for (problem, name, _), run in runs.items():
        stock = type(run.agent) is AGENTS.get(name)
        label = f"{name} (C = {run.agent.c:g})" if stock and name == "good-ucb" else name
        is_of_a_grid = any(name in baseline.grid.values() for baseline in tuning.BASELINES.values())
        shown = name in asked or not is_of_a_grid
        oracle = any(r.is_oracle for r in asked.get(name, [run]))
        knows = _knowledge(run.agent, plans[problem])
        agents[name] = AgentInfo(label, shown, name in asked and not stock, oracle, knows)
    problems = {}
    for name, plan in plans.items():
        has_gittins = (name, GITTINS) in by_agent.keys() - failures.keys()
        distance = None
        if isinstance(plan.problem, Prior) and has_gittins:
            distance = distance_to_bound(plan.problem, plan.horizon)
        problems[name] = ProblemInfo.of(plan, settings[name], distance)
    return Scoreboard(
        problems,
        agents,
        {key: each for key, each in by_agent.items() if key not in failures},
        failures,
        reused,
        suite_of(plans),
    )


def _knowledge(agent: Any, plan: Episodes) -> str:
    """Say what one of the Bayesian references knows. Tables put this after its name."""
    if isinstance(agent, Gittins):
        return KNOWS_THE_PRIOR if agent.prior in (None, plan.problem) else "assumes a prior"
    return "knows the problem" if type(agent) is Posterior else ""


def _require_success(who: str, where: str, result: RunResult) -> None:
    if result.error:
        raise ChildProcessError(f"{who} failed {where}: {result.error.splitlines()[0]}")


def _warn(board: Scoreboard, plans: dict[str, Episodes], runs: dict[Key, Run]) -> None:
    """Warn once of each agent that shares episodes, wastes its budget, or should be sampled."""
    for agent in board.agents:
        if board.shares_episodes(agent):
            warnings.warn(f"{agent} {sharing.WARNING}", stacklevel=4)
    warned = set()
    for (problem, agent, index), run in runs.items():
        if agent not in warned and (results := board.runs(problem, agent)):
            plan, result = plans[problem], results[index]
            advice = sampling_advice(run, plan, result.found)
            if result.cut_short:
                advice = cut_short_advice(result.cut_short, plan.count)
            if advice:
                warnings.warn(f"on {problem}, {agent} {advice}", stacklevel=4)
                warned.add(agent)
