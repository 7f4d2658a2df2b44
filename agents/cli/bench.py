"""`discovery bench`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from agents.benchmark.play.episodes import Episodes
from agents.benchmark.results import tables
from agents.benchmark.results.scoreboard import Scoreboard
from agents.benchmark.runner import run_benchmark
from agents.benchmark.suite import SUITE_NAME, SUITES, default_agents
from agents.cli import options
from agents.cli.output import note, progress_bar, say_document, say_json, terminal_width
from agents.utils.executors import open_executor
from agents.utils.user_code import starts_with_a_file
from discovery_env.utils.files import refuse_existing


@options.with_table_options
def bench(
    problems: Annotated[
        list[str] | None,
        Argument(metavar="[ID or SUITE or FILE]...", help="What to play; by default Discovery-v0."),
    ] = None,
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
    baseline: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="Test every agent against this one of them, with the training seeds of both.",
        ),
    ] = None,
    episodes: Annotated[int, Option(help="Episodes per problem.")] = 1000,
    horizon: options.Horizon = None,
    seed: options.Seed = 0,
    suite: Annotated[bool, Option("--suite", help=f"Run {SUITE_NAME}.")] = False,
    tuned: Annotated[
        bool,
        Option(
            "--tuned",
            help="Test against baselines tuned for each problem. A suite always does, and so do "
            "the default agents.",
        ),
    ] = False,
    no_sweep: Annotated[
        bool,
        Option("--no-sweep", help="Like --tuned, but play only the tuned settings, and no grids."),
    ] = False,
    isolate: Annotated[
        bool,
        Option("--isolate", help="Play each episode of your own agents apart from all the others."),
    ] = False,
    out: Annotated[
        Path | None, Option(help="A folder for results; a run resumes and grows there.")
    ] = None,
    plot: Annotated[Path | None, Option(help="Draw the finds over time in this file.")] = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
    markdown: Annotated[bool, Option("--markdown", help="Print a Markdown table.")] = False,
    latex: Annotated[bool, Option("--latex", help="Print a LaTeX table.")] = False,
    workers: options.Workers = 1,
    cluster: options.Cluster = None,
    table: dict[str, Any],
) -> None:
    """Compare agents on paired episodes of built-in problems or of your tables."""
    if as_json + markdown + latex > 1:
        raise ValueError("give only one of --json, --markdown and --latex")
    if plot is not None:
        from agents.utils import plotting

        plotting.picture_format(plot)
        refuse_existing(plot, overwrite)
    given = [*([SUITE_NAME] if suite else ()), *(problems or ())] or ["Discovery-v0"]
    suite = any(name in SUITES for name in given)
    sources = options.load_problems([n for name in given for n in SUITES.get(name, [name])], table)
    runs_by_name = _by_name(agent or default_agents(map(_problem_of, sources.values()), suite))
    wrappers = _wrappers(wrapper or [])
    with progress_bar("Playing", out is not None) as bar, open_executor(workers, cluster) as pool:
        where: dict[str, Any] = {"out": out, "executor": pool, "progress": bar}
        board = run_benchmark(
            runs_by_name,
            sources,
            episodes,
            horizon,
            seed,
            tuned=tuned or suite or no_sweep or not agent,
            sweep=(tuned or suite) and not no_sweep,
            isolate=isolate,
            wrappers=wrappers,
            are_defaults=not agent,
            baseline=baseline,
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
                **({"baseline": baseline} if baseline else {}),
                **results,
                "failures": failures,
                "reused": reused,
            }
        )
    elif markdown or latex:
        say_document((tables.as_latex if latex else tables.as_markdown)(board))
    else:
        print(tables.as_text(board, each_problem=not suite, width=terminal_width()), flush=True)
    if "good-ucb" in board.agents and not any(info.tuned for info in board.problems.values()):
        note("good-ucb has the paper's C = 0.5, and is usually far better when tuned; add --tuned.")
    if plot is not None:
        from agents.benchmark.results.charts import overview

        plotting.save(overview(board, list(sources)), plot)
    if out is not None:
        _note_reuse(board)
        note(f"Wrote episodes.csv, seeds.csv, settings.json and report.html to {out}")
    for i, failure in enumerate(failures):
        note("error: {agent} failed on {problem}: {error}".format(**failure))
        if all(failure["frames"] != earlier["frames"] for earlier in failures[:i]):
            for line in failure["frames"]:
                note(line)
    if failures:
        raise Exit(1)


def _problem_of(source: Any) -> Any:
    return Episodes.of(source, 1, None, 0).problem


def _named(text: str) -> tuple[str | None, str]:
    name, equals, spec = text.partition("=")
    is_named = equals and ":" not in name and not starts_with_a_file(text)
    return (name, spec) if is_named else (None, text)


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
        names = [n if roles[n].shown else "the baselines' grids" for _, n in reused]
        agents = ", ".join(dict.fromkeys(names))
        note(f"Reused {sum(reused.values()):,} of {total:,} episodes from the folder: {agents}")
    afresh = [
        name for (_, name), runs in board.results.items() if not all(r.reusable for r in runs)
    ]
    if own := dict.fromkeys(afresh):
        note(
            f"Played afresh, as on every run: {', '.join(own)}. Nothing shows that your own code "
            "is unchanged, unless the agent has a `fingerprint`."
        )
