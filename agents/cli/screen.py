"""`discovery screen`."""

import math
import time
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from agents.cli import options
from agents.cli.output import note, progress_bar, say, say_table
from agents.live.discover.results import Discovery
from agents.live.search.search import Search
from agents.utils.executors import open_executor
from discovery_env.utils.checks import real_number, whole_number

if TYPE_CHECKING:  # importing these needs the extra
    from agents.grid.results import SearchResult
    from agents.grid.single_outages import SingleOutages

_MAX_SHOWN = 10
_DEFAULT_DRAWS = 5000
_RECENT_SHARE = 0.1  # the yield is shown for this last share of the draws
_HIGHEST_VOLTAGE = 2  # p.u.; anything above is in percent or in kV
_LIMITS = {"budget": "budget", "simulations": "budget of simulations", "time_limit": "time limit"}


def screen(
    network: Annotated[
        str, Argument(help="A pandapower case name or JSON file, or a MATPOWER case.")
    ],
    out: Annotated[Path, Option(help="A folder for results; the search resumes there.")],
    order: Annotated[int, Option(help="Branches lost at once.")] = 3,
    budget: Annotated[int | None, Option(help="Draws in all; 5,000 if no limit is set.")] = None,
    simulations: Annotated[
        int | None, Option(help="Power flows in all, after the single outages.")
    ] = None,
    time_limit: Annotated[float | None, Option(help="Seconds of search, after set-up.")] = None,
    minimal: Annotated[
        bool, Option("--minimal", help="Only sets that hold no smaller dangerous set.")
    ] = False,
    voltage: Annotated[
        tuple[float, float] | None, Option(metavar="LOW HIGH", help="Voltage limits, in p.u.")
    ] = None,
    seed: options.Seed = 0,
    agent: options.Driver = "adaptive",
    workers: options.Workers = 1,
    cluster: options.Cluster = None,
) -> None:
    """Search a power grid for dangerous sets of outages, with an AC power flow."""
    if budget is None and simulations is None and time_limit is None:
        budget = _DEFAULT_DRAWS
    if time_limit is not None:
        real_number("--time-limit", time_limit, strict=True)
    if simulations is not None:
        whole_number("--simulations", simulations, 1)
    if voltage is not None and not 0 <= voltage[0] < voltage[1] <= _HIGHEST_VOLTAGE:
        raise ValueError("--voltage takes a low and a high limit in p.u., such as 0.95 1.05")
    Search(["any"], budget, agent, seed)  # refuses bad arguments before the slow set-up
    from agents.grid.outage_search import FORMAT_1_JOURNAL, OutageSearch
    from agents.grid.random_experts import MAX_ORDER
    from agents.grid.rounds import SearchLimits

    whole_number("--order", order, 2, MAX_ORDER)
    limits = SearchLimits(budget, simulations, time_limit)
    start: list[float] = []
    with progress_bar("Screening", resumes=True) as bar, open_executor(workers, cluster) as pool:

        def progress(draws: int, solved: int) -> None:
            start[:] = start or [time.monotonic()]
            spent = draws, solved, time.monotonic() - start[0]
            bar(max(used / limit for used, limit in zip(spent, limits, strict=True) if limit), 1)

        search = OutageSearch(network, order, minimal, voltage, seed, agent, pool, progress)
        result, files = search.run(out, limits)
    _print_network(result.singles, order)
    if result.sampled is None:
        _print_search(result, minimal)
    else:
        _print_sampling(result, result.sampled)
    if (out / FORMAT_1_JOURNAL).exists():
        note(
            "warning: release 0.1.0 could misread this network's taps or limits, so its sets were "
            "solved again. Discard any copy of its results."
        )
    note(f"Wrote {', '.join(files[:-1])} and {files[-1]} to {out}")


def _print_network(singles: "SingleOutages", order: int) -> None:
    from agents.grid.results import severity
    from agents.grid.solver import LOADING_MARGIN, VOLTAGE_MARGIN

    outcomes, safe = singles.outcomes, len(singles.candidates)
    solver = singles.solver
    for remark in solver.grid.notes:
        note(f"warning: in this network, {remark}")
    alone = [branch for branch, outcome in outcomes.items() if outcome.dangerous]
    say(
        f"Of {len(outcomes):,} branches lost alone, {safe:,} are safe, "
        f"{len(alone):,} are dangerous and {len(outcomes) - safe - len(alone):,} split the grid."
    )
    for branch in sorted(alone, key=lambda branch: severity(outcomes[branch], solver))[:_MAX_SHOWN]:
        say(f"  {solver.names[branch]}: {outcomes[branch].cause}")
    if len(alone) > _MAX_SHOWN:
        say(f"  and {len(alone) - _MAX_SHOWN:,} more, in single_outages.csv")
    if over := int(solver.overloaded.sum()):
        say(
            f"{over:,} branches are overloaded in the base case; "
            f"each may take {100 * LOADING_MARGIN:.0f} points more."
        )
    if outside := int(solver.out_of_band.sum()):
        say(
            f"{outside:,} buses are outside the voltage limits in the base case; "
            f"each may stray {VOLTAGE_MARGIN} p.u. further."
        )
    say(f"The safe ones make {math.comb(safe, order):,} sets of {order}.")
    if safe < len(outcomes):
        say("Sets that hold any other branch are not searched; see single_outages.csv.")
    say()


def _print_search(result: "SearchResult", minimal: bool) -> None:
    finds = Counter(find.expert for find in result.finds)
    if rows := [(name, f"{n:,}", f"{finds[name]:,}") for name, n in result.pulls.items()]:
        say_table(("expert", "draws", "finds"), rows)
        say()
    _print_total(result, "minimal dangerous" if minimal else "dangerous")
    if minimal and result.finds:
        sizes = sorted(Counter(len(find.item) for find in result.finds).items())
        say(f"They are {', '.join(f'{count:,} of {size} branches' for size, count in sizes)}.")
    if count := len(result.islanding or ()):
        say(f"{count:,} of the sets tried split the grid; they are in islanding.csv.")
    if result.stopped_by != "complete" and (recent := math.ceil(_RECENT_SHARE * result.draws)):
        late = sum(find.draw > result.draws - recent for find in result.finds)
        say(f"More may remain: the last {recent:,} draws found {late:,}.")


def _print_total(result: "SearchResult", kind: str) -> None:
    end = "the list is complete"
    if result.stopped_by != "complete":
        end = f"stopped by the {_LIMITS[result.stopped_by]}"
    say(
        f"Found {len(result.finds):,} {kind} sets in {result.draws:,} draws and "
        f"{result.simulations:,} simulations; {end}."
    )


def _print_sampling(result: "SearchResult", sampled: Discovery) -> None:
    """Print a search with only random experts, for which the remaining finds can be estimated."""
    search = sampled.search
    rows = [
        (r.name, f"{r.pulls:,}", f"{r.discoveries:,}", f"{100 * r.low:.1f}–{100 * r.high:.1f}")
        for r in search.report()
    ]
    say_table(("expert", "draws", "finds", "% new at its next draw (95%)"), rows)
    say()
    _print_total(result, "dangerous")
    if result.finds:
        say(
            f"Probably at least {search.unseen:,.0f} more remain. As many draws again should "
            f"find about {search.forecast(result.draws):,.0f}."
        )
    note("This folder began with the random experts alone. In a new one, DC ranking joins them.")
    if sampled.failed:
        first = next(iter(sampled.failed.values()))
        note(f"warning: {len(sampled.failed):,} simulations failed, as with {first}")
