"""`compare`: several agents on several problems, in parallel, and resumable."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, Executor, as_completed
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from agents._support.folders import run_folder
from agents.benchmark.comparison import Comparison, Setting
from agents.benchmark.entrants import agent_identity, named_agents, named_problems, problem_identity
from agents.benchmark.episodes import Episodes
from agents.benchmark.suite import GRID_AGENTS, ORACLE, SUITE, SUITE_AGENTS, SUITE_NAME
from agents.benchmark.traces import Job, Trace
from discovery_env._support.files import read_arrays, write_arrays, write_csv
from discovery_env.catalogue import CATALOGUE

FORMAT_VERSION = 1

Key = tuple[str, str, int, int]  # problem, agent, run, batch


def compare(
    agents: Iterable[Any] | Mapping[str, Any] = SUITE_AGENTS,
    problems: Any = SUITE,
    episodes: int = 1000,
    horizon: int | None = None,
    seed: int = 0,
    *,
    tuned: bool = True,
    out: str | os.PathLike[str] | None = None,
    executor: Executor | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Comparison:
    """Run agents on the same episodes as OCL. One that raises is listed in `failures`.

    Args:
        agents: specs, agents or SB3 models; or a dict of them by name, in which a list stands
            for one agent trained with several seeds.
        problems: ids, tables' paths, problems or families; or a dict of them by name. Built-in
            families use their test instances.
        tuned: also run Good-UCB over a grid of C, and test each agent against the best.
        out: a folder for `episodes.csv`, `settings.json` and `report.html`. The same call
            resumes there after any interruption.
        executor: where to run. The results do not depend on it.
        progress: called with the jobs done, and their total.
    """
    entrants = named_agents(agents, [ORACLE, *(GRID_AGENTS.values() if tuned else ())])
    sources = named_problems(problems)
    plans = {name: Episodes.of(source, episodes, horizon, seed) for name, source in sources.items()}
    jobs: dict[Key, Job] = {}
    for name, plan in plans.items():
        source = sources[name]
        sent = source if isinstance(source, str) and source in CATALOGUE else plan.problem
        for agent, runs in entrants.items():
            for r, run in enumerate(runs):
                for b, batch in enumerate(plan.batches()):
                    job = Job(run, sent, plan.count, plan.horizon, plan.seed, batch)
                    jobs[name, agent, r, b] = job

    with ExitStack() as stack:
        parts = {}
        if out is not None:
            settings = _settings(plans, entrants)
            stack.enter_context(run_folder(Path(out), "bench", FORMAT_VERSION, settings))
            Path(out, "parts").mkdir(exist_ok=True)
            parts = {key: Path(out, "parts", f"{i:05}.npz") for i, key in enumerate(jobs)}
        results: dict[Key, Trace | str] = {
            key: Trace(**read_arrays(path, FORMAT_VERSION, "delete it, and run again"))
            for key, path in parts.items()
            if path.exists()
        }
        for key, result in _run({k: job for k, job in jobs.items() if k not in results}, executor):
            results[key] = result
            if parts and isinstance(result, Trace):
                write_arrays(parts[key], FORMAT_VERSION, result._asdict())
            if progress is not None:
                progress(len(results), len(jobs))
        comparison = _gather(plans, entrants, results)
        if out is not None:
            from agents.benchmark.report import write_report

            rows = (list(record.values()) for record in comparison.records())
            write_csv(Path(out, "episodes.csv"), ("problem", "agent", "episode", "found"), rows)
            write_report(comparison, Path(out, "report.html"), executor)
    return comparison


def _settings(plans: dict[str, Episodes], entrants: dict[str, list[Any]]) -> dict[str, Any]:
    first = next(iter(plans.values()))
    return {
        "suite": SUITE_NAME if tuple(plans) == SUITE else None,
        "episodes": first.count,
        "seed": first.seed,
        "problems": list(plans),
        "horizons": [plan.horizon for plan in plans.values()],
        "problem contents": [problem_identity(name, p.problem) for name, p in plans.items()],
        "agents": list(entrants),
        "agent contents": [[agent_identity(run) for run in runs] for runs in entrants.values()],
    }


def _run(jobs: dict[Key, Job], executor: Executor | None) -> Iterator[tuple[Key, Trace | str]]:
    if executor is None:
        yield from ((key, job.run()) for key, job in jobs.items())
        return
    futures = {executor.submit(job.run): key for key, job in jobs.items()}
    try:
        for future in as_completed(futures):
            try:
                result = future.result()
            except BrokenExecutor:
                raise ChildProcessError(
                    "a worker process died, perhaps for lack of memory; "
                    "with an output folder, the same command resumes"
                ) from None
            except Exception as error:  # such as an agent that cannot be sent to a worker
                result = f"{type(error).__name__}: {error}"
            yield futures[future], result
    finally:
        for future in futures:
            future.cancel()


def _gather(
    plans: dict[str, Episodes], entrants: dict[str, list[Any]], results: dict[Key, Trace | str]
) -> Comparison:
    traces, failures = {}, {}
    for problem, plan in plans.items():
        batches = range(len(plan.batches()))
        for agent, runs in entrants.items():
            parts = [[results[problem, agent, r, b] for b in batches] for r in range(len(runs))]
            if errors := [part for run in parts for part in run if isinstance(part, str)]:
                if agent == ORACLE:
                    raise ChildProcessError(f"OCL, the yardstick, failed on {problem}: {errors[0]}")
                failures[problem, agent] = errors[0]
            else:
                traces[problem, agent] = [
                    Trace.join([part for part in run if isinstance(part, Trace)]) for run in parts
                ]
    settings = {name: Setting.of(plan) for name, plan in plans.items()}
    return Comparison(settings, list(entrants), traces, failures)
