"""`discovery screen`."""

import math
import time
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from agents._support.executors import open_executor
from agents.cli import options
from agents.cli.output import note, progress_bar, say, say_table
from agents.live.ledger import Discovery
from agents.live.search import Search
from discovery_env._support.checks import real_number, whole_number

_LISTED = 10


def screen(
    network: Annotated[
        str, Argument(help="A pandapower case name or JSON file, or a MATPOWER case.")
    ],
    out: Annotated[Path, Option(help="A folder for results; the search resumes there.")],
    order: Annotated[int, Option(help="Branches lost at once.")] = 3,
    budget: Annotated[int | None, Option(help="Draws in all; 5,000 if no limit is set.")] = None,
    time_limit: Annotated[float | None, Option(help="Seconds of search, after set-up.")] = None,
    seed: options.Seed = 0,
    agent: options.Driver = "adaptive",
    workers: options.Workers = 1,
    cluster: options.Cluster = None,
) -> None:
    """Search a power grid for dangerous sets of outages, with an AC power flow."""
    if budget is None and time_limit is None:
        budget = 5000
    seconds = (
        math.inf if time_limit is None else real_number("--time-limit", time_limit, strict=True)
    )
    Search(["any"], budget, agent, seed)  # refuses bad arguments before the slow set-up
    from agents.grid import screen as live
    from agents.grid.experts import MAX_ORDER

    whole_number("--order", order, 2, MAX_ORDER)
    start: list[float] = []
    with progress_bar("Screening", resumes=True) as bar, open_executor(workers, cluster) as pool:

        def progress(result: Discovery) -> None:
            start[:] = start or [time.monotonic()]
            bar(
                max(result.draws / (budget or math.inf), (time.monotonic() - start[0]) / seconds), 1
            )

        limits: dict[str, Any] = {"order": order, "budget": budget, "time_limit": time_limit}
        screening, result = live.screen(
            network, out, seed=seed, agent=agent, executor=pool, progress=progress, **limits
        )
    _print_network(screening, order)
    _print_search(result)
    note(f"Wrote dangerous.csv, single_outages.csv and finds.png to {out}")


def _print_network(screening: Any, order: int) -> None:
    singles, safe, solver = screening.singles, len(screening.candidates), screening.solver
    for remark in solver.grid.notes:
        note(f"warning: {remark}")
    alone = [branch for branch, outcome in singles.items() if outcome.dangerous]
    say(
        f"Of {len(singles):,} branches lost alone, {safe:,} are safe, "
        f"{len(alone):,} are dangerous and {len(singles) - safe - len(alone):,} split the grid."
    )
    for branch in alone[:_LISTED]:
        say(f"  {solver.names[branch]}: {singles[branch].cause}")
    if len(alone) > _LISTED:
        say(f"  and {len(alone) - _LISTED:,} more, in single_outages.csv")
    if over := int(solver.overloaded.sum()):
        say(f"{over:,} branches are overloaded in the base case; each may take 10 points more.")
    say(f"The safe ones make {math.comb(safe, order):,} sets of {order}.")
    say()


def _print_search(result: Discovery) -> None:
    search, limit = result.search, result.stopped_by.replace("_", " ")
    rows = [
        (r.name, f"{r.pulls:,}", f"{r.discoveries:,}", f"{100 * r.low:.1f}–{100 * r.high:.1f}")
        for r in search.report()
    ]
    say_table(("expert", "draws", "finds", "% new at its next draw (95%)"), rows)
    say()
    say(
        f"Found {len(result.finds):,} dangerous sets in {result.draws:,} draws and "
        f"{result.tests:,} simulations; stopped by the {limit}."
    )
    if result.finds:
        say(
            f"Probably at least {search.unseen:,.0f} more remain. As many draws again should "
            f"find about {search.forecast(result.draws):,.0f}."
        )
    if result.failed:
        first = next(iter(result.failed.values()))
        note(f"warning: {len(result.failed):,} simulations failed, as with {first}")
