"""`discovery bench`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from agents._support.executors import open_executor
from agents.benchmark.runner import run_benchmark
from agents.benchmark.scoreboard import Scoreboard
from agents.benchmark.suite import (
    DEFAULT_AGENTS,
    ORACLE,
    SUITE_AGENTS,
    SUITE_NAME,
    SUITES,
    TUNED,
    TUNED_KERNEL,
)
from agents.cli import options
from agents.cli.output import note, progress_bar, say, say_json, say_table
from discovery_env._support.files import refuse_existing

_AGAINST = {TUNED: "vs best C", TUNED_KERNEL: "vs best kernel"}


@options.with_table_options
def bench(
    problems: Annotated[list[str] | None, Argument(metavar="[ID or SUITE or FILE]...")] = None,
    *,
    agent: Annotated[
        list[str] | None,
        Option(
            metavar="[NAME=]SPEC",
            help="Such as good-ucb:c=0.1, my_module:MyAgent or path/to/file.py:MyAgent; repeat for "
            "more. OCL always runs. Specs that share a NAME are training seeds of one agent.",
        ),
    ] = None,
    wrapper: Annotated[
        list[str] | None,
        Option(
            metavar="[NAME=]SPEC",
            help="A Gymnasium wrapper for your own agents and models, or for the agent NAME, as "
            "module:Class[:key=value]; repeat for more, innermost first.",
        ),
    ] = None,
    episodes: Annotated[int, Option(help="Episodes per problem.")] = 1000,
    horizon: options.Horizon = None,
    seed: options.Seed = 0,
    suite: Annotated[bool, Option("--suite", help=f"Run {SUITE_NAME}.")] = False,
    tuned: Annotated[
        bool,
        Option("--tuned", help="Test against baselines tuned for each problem, as in a suite."),
    ] = False,
    out: Annotated[
        Path | None, Option(help="A folder for results; a run resumes and grows there.")
    ] = None,
    plot: Annotated[Path | None, Option(help="Draw F(t) in this file.")] = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
    workers: options.Workers = 1,
    cluster: options.Cluster = None,
    table: dict[str, Any],
) -> None:
    """Compare agents on paired episodes of built-in problems or of your tables."""
    if plot is not None:
        from agents._support import plotting

        plotting.picture_format(plot)
        refuse_existing(plot, overwrite)
    given = [*([SUITE_NAME] if suite else ()), *(problems or ())] or ["Discovery-v0"]
    suite = any(name in SUITES for name in given)
    sources = options.load_problems([n for name in given for n in SUITES.get(name, [name])], table)
    runs_by_name = _by_name(agent or list(SUITE_AGENTS if suite else DEFAULT_AGENTS))
    wrappers = _wrappers(wrapper or [])
    with progress_bar("Playing", out is not None) as bar, open_executor(workers, cluster) as pool:
        where: dict[str, Any] = {"out": out, "executor": pool, "progress": bar}
        board = run_benchmark(
            runs_by_name,
            sources,
            episodes,
            horizon,
            seed,
            tuned=tuned or suite,
            wrappers=wrappers,
            **where,
        )
    failures: list[dict[str, Any]] = [
        {"problem": problem, "agent": name, "error": error, "frames": frames}
        for (problem, name), text in board.failures.items()
        for error, *frames in [text.splitlines()]
    ]
    if as_json:
        results = {"results": board.summary(), "leaderboard": board.leaderboard()}
        reused = [
            {"problem": problem, "agent": name, "episodes": count}
            for (problem, name), count in board.reused.items()
        ]
        say_json(
            {
                "seed": seed,
                "suite": board.suite,
                **results,
                "failures": failures,
                "reused": reused,
            }
        )
    else:
        _print(board, each=not suite)
    if plot is not None:
        from agents.benchmark.charts import overview

        plotting.save(overview(board, list(sources)), plot)
    if out is not None:
        _note_reuse(board)
        note(f"Wrote episodes.csv, settings.json and report.html to {out}")
    for i, failure in enumerate(failures):
        note("error: {agent} failed on {problem}: {error}".format(**failure))
        if all(failure["frames"] != earlier["frames"] for earlier in failures[:i]):
            for line in failure["frames"]:
                note(line)
    if failures:
        raise Exit(1)


def _named(text: str) -> tuple[str | None, str]:
    name, equals, spec = text.partition("=")
    return (name, spec) if equals and ":" not in name else (None, text)


def _by_name(specs: list[str]) -> dict[str, list[str]]:
    runs_by_name: dict[str, list[str]] = {}
    for name, spec in map(_named, dict.fromkeys(specs)):
        runs_by_name.setdefault(spec if name is None else name, []).append(spec)
    return runs_by_name


def _wrappers(specs: list[str]) -> Any:
    by_agent: dict[str | None, list[str]] = {}
    for name, spec in map(_named, specs):
        by_agent.setdefault(name, []).append(spec)
    if None in by_agent and len(by_agent) > 1:
        raise ValueError("give every --wrapper a NAME=, or none")
    return by_agent.get(None, by_agent)


def _note_reuse(board: Scoreboard) -> None:
    roles, reused = board.agents, board.reused
    if reused:
        total = sum(len(run.found) for runs in board.results.values() for run in runs)
        names = [n if roles[n].shown or n == ORACLE else "the baselines' tuning" for _, n in reused]
        agents = ", ".join(dict.fromkeys(names))
        note(f"Reused {sum(reused.values()):,} of {total:,} episodes from the folder: {agents}")
    if own := [name for name, role in roles.items() if not role.verified]:
        note(
            f"Played afresh, as on every run: {', '.join(own)}. Nothing shows that your own code "
            "is unchanged, unless the agent has a `fingerprint`."
        )


def _print(board: Scoreboard, each: bool) -> None:
    plans = board.problems
    for name, plan in plans.items() if each else ():
        say(f"{name}: {len(plan.experts)} experts, horizon {plan.horizon:,}")
        _print_rows(board, [name])
    if len(plans) > 1:
        say(f"{board.title}: the mean over {len(plans)} problems")
        _print_rows(board, list(plans))
    plan = next(iter(plans.values()))
    say(f"{plan.episodes:,} paired episodes, seed {plan.seed}; ± is a 95% interval.")
    say("Shortfall is 1 − mean finds / OCL's mean finds.")


def _print_rows(board: Scoreboard, problems: list[str]) -> None:
    lines = []
    for row in board.rows(problems):
        line = {"agent": row.agent + (f" ({row.runs} seeds)" if row.runs > 1 else "")}
        if len(problems) == 1:
            line["found"] = row.found.text()
        line["shortfall %"] = row.shortfall.text(100)
        cells = list(line.values())
        for test in row.tests.values():
            cells += [test.gap.text(100, "+") if test.verdict else "", test.verdict]
        lines.append(cells)
    against = [name for baseline in row.tests for name in (_AGAINST[baseline], "at 5%")]
    say_table([*line, *against], lines)
    if len(problems) == 1 and (tuning := board.tuning(problems[0])):
        say(f"Here {tuning}.")
    say()
