"""`discovery bench`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from agents._support.executors import open_executor
from agents.benchmark.comparison import Comparison
from agents.benchmark.runner import compare
from agents.benchmark.suite import DEFAULT_AGENTS, SUITE, SUITE_AGENTS
from agents.cli import options
from agents.cli.output import note, progress_bar, say, say_json, say_table
from discovery_env._support.files import refuse_existing


@options.with_table_options
def bench(
    problems: Annotated[list[str] | None, Argument(metavar="[ID or FILE]...")] = None,
    *,
    agent: Annotated[
        list[str] | None,
        Option(
            metavar="[NAME=]SPEC",
            help="Such as good-ucb:c=0.1 or my_module:MyAgent; repeat for more. OCL always runs. "
            "Specs that share a NAME are training seeds of one agent.",
        ),
    ] = None,
    episodes: Annotated[int, Option(help="Episodes per problem.")] = 1000,
    horizon: options.Horizon = None,
    seed: options.Seed = 0,
    suite: Annotated[bool, Option("--suite", help="Run the suite. Implies --tuned.")] = False,
    tuned: Annotated[bool, Option("--tuned", help="Test against Good-UCB's best C.")] = False,
    out: Annotated[Path | None, Option(help="A folder for results; the run resumes there.")] = None,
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
    names = [*(SUITE if suite else ()), *(problems or ())] or ["Discovery-v0"]
    sources = options.load_problems(names, table)
    entrants = _by_name(agent or list(SUITE_AGENTS if suite else DEFAULT_AGENTS))
    with progress_bar("Playing", out is not None) as bar, open_executor(workers, cluster) as pool:
        where: dict[str, Any] = {"out": out, "executor": pool, "progress": bar}
        comparison = compare(
            entrants, sources, episodes, horizon, seed, tuned=tuned or suite, **where
        )
    failures = [
        {"problem": problem, "agent": name, "error": error}
        for (problem, name), error in comparison.failures.items()
    ]
    if as_json:
        results = {"results": comparison.summary(), "leaderboard": comparison.leaderboard()}
        say_json({"seed": seed, **results, "failures": failures})
    else:
        _print(comparison, each=not suite)
    if plot is not None:
        from agents.benchmark.charts import overview

        plotting.save(overview(comparison, list(sources)), plot)
    if out is not None:
        note(f"Wrote episodes.csv, settings.json and report.html to {out}")
    for failure in failures:
        note("error: {agent} failed on {problem}: {error}".format(**failure))
    if failures:
        raise Exit(1)


def _by_name(specs: list[str]) -> dict[str, list[str]]:
    entrants: dict[str, list[str]] = {}
    for text in dict.fromkeys(specs):
        name, equals, spec = text.partition("=")
        if not equals or ":" in name:
            name = spec = text
        entrants.setdefault(name, []).append(spec)
    return entrants


def _print(comparison: Comparison, each: bool) -> None:
    plans = comparison._plans
    for name, plan in plans.items() if each else ():
        say(f"{name}: {len(plan.experts)} experts, horizon {plan.horizon:,}")
        _print_rows(comparison, [name])
    if len(plans) > 1:
        say(f"{comparison._title}: the mean over {len(plans)} problems")
        _print_rows(comparison, list(plans))
    plan = next(iter(plans.values()))
    say(f"{plan.episodes:,} paired episodes, seed {plan.seed}; ± is a 95% interval.")
    say("Shortfall is 1 − mean finds / OCL's mean finds.")


def _print_rows(comparison: Comparison, problems: list[str]) -> None:
    lines = []
    for row in comparison._rows(problems):
        line = {"agent": row.agent + (f" ({row.runs} seeds)" if row.runs > 1 else "")}
        if len(problems) == 1:
            line["found"] = row.found.text()
        line["shortfall %"] = row.shortfall.text(100)
        if row.gap is not None:
            line["vs best C"] = row.gap.text(100, "+") if row.verdict else ""
            line["at 5%"] = row.verdict
        lines.append(line)
    say_table(list(lines[0]), [list(line.values()) for line in lines])
    say()
