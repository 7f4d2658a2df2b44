"""The result of an outage search, and the tables and the chart that are written from it."""

from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from agents.grid.single_outages import SingleOutages
from agents.grid.solver import Outage, Outcome, Solver
from agents.live.discover.results import Discovery
from agents.live.search.events import Find
from agents.utils import plotting
from discovery_env.utils.files import write_csv


@dataclass(frozen=True)
class SearchResult:
    """What an outage search found.

    Attributes:
        singles: The analysis of the single outages.
        order: The largest number of branches in a set.
        finds: The finds, in order. The detail of each is its `Outcome`.
        pulls: The number of draws of each expert.
        simulations: The number of sets solved.
        stopped_by: "complete", "budget", "simulations" or "time_limit".
        islanding: The solved sets that split the grid, or None if `sampled` is set.
        sampled: The result of `discover`, if the folder has only the random experts.
    """

    singles: SingleOutages
    order: int
    finds: list[Find]
    pulls: dict[str, int]
    simulations: int
    stopped_by: str
    islanding: list[Outage] | None = None
    sampled: Discovery | None = None

    @property
    def draws(self) -> int:
        return sum(self.pulls.values())


class _CutOff(NamedTuple):
    mw: Decimal
    buses: int


def write_results(result: SearchResult, out: Path) -> list[str]:
    """Write the tables and the chart into the folder `out`, and return the files' names."""
    writers = {"dangerous.csv": _write_dangerous, "single_outages.csv": _write_single_outages}
    if result.islanding is not None:
        writers["islanding.csv"] = _write_islanding
    writers["finds.png"] = _plot_finds
    for name, write in writers.items():
        write(result, out / name)
    return list(writers)


def severity(outcome: Outcome, solver: Solver) -> tuple[int, float]:
    """Return a sort key that puts divergence first, then overloads, then voltages, worst first."""
    if outcome.cause == "overload" and outcome.loading is not None:
        return 1, -outcome.loading
    if outcome.cause == "voltage" and outcome.voltage is not None and solver.band is not None:
        low, high = solver.band
        return 2, min(outcome.voltage - low, high - outcome.voltage)
    return (0 if outcome.dangerous else 3), 0


def _write_dangerous(result: SearchResult, path: Path) -> None:
    solver = result.singles.solver
    finds = sorted(result.finds, key=lambda find: (severity(find.detail, solver), find.item))
    rows = (
        [*_branch_cells(result, item), *_outcome_cells(outcome, solver), expert, draw]
        for item, expert, draw, outcome in finds
    )
    write_csv(path, [*_branch_header(result), *_outcome_header(solver), "expert", "draw"], rows)


def _write_single_outages(result: SearchResult, path: Path) -> None:
    solver = result.singles.solver
    ranked = sorted(result.singles.outcomes.items(), key=lambda pair: severity(pair[1], solver))
    rows = (
        [solver.names[branch], *_outcome_cells(outcome, solver), _cut_off((branch,), solver).mw]
        for branch, outcome in ranked
        if outcome.cause != "safe"
    )
    write_csv(path, ["branch", *_outcome_header(solver), "load_cut_off_mw"], rows)


def _write_islanding(result: SearchResult, path: Path) -> None:
    solver = result.singles.solver
    cuts = {lost: _cut_off(lost, solver) for lost in result.islanding or ()}
    largest_first = sorted(cuts, key=lambda lost: (-cuts[lost].mw, lost))
    rows = ([*_branch_cells(result, lost), *cuts[lost]] for lost in largest_first)
    write_csv(path, [*_branch_header(result), "load_cut_off_mw", "buses_cut_off"], rows)


def _cut_off(outage: Outage, solver: Solver) -> _CutOff:
    """Return the load and the number of buses that lose their path to a slack bus."""
    buses = solver.grid.buses
    cut = np.flatnonzero(solver.circuit.energised & ~solver.grid.supplied(outage))
    # The load is a Decimal, since the CSV writer escapes text that starts with a minus sign.
    return _CutOff(Decimal(f"{buses.load.real[cut].sum():z.2f}"), int(buses.counts[cut].sum()))


def _branch_header(result: SearchResult) -> list[str]:
    return [f"branch_{i + 1}" for i in range(result.order)]


def _branch_cells(result: SearchResult, outage: Outage) -> list[str]:
    names = [result.singles.solver.names[branch] for branch in outage]
    return names + [""] * (result.order - len(outage))


def _outcome_header(solver: Solver) -> list[str]:
    voltage = ["worst_voltage_pu", "worst_bus"] if solver.band else []
    return ["cause", "worst_loading_percent", "worst_branch", *voltage]


def _outcome_cells(outcome: Outcome, solver: Solver) -> list[Any]:
    loading, voltage = ["", ""], ["", ""] if solver.band else []
    if outcome.branch is not None and outcome.loading:
        loading = [f"{100 * outcome.loading:.1f}", solver.names[outcome.branch]]
    if outcome.bus is not None:
        voltage = [f"{outcome.voltage:.4f}", solver.grid.buses.names[outcome.bus]]
    return [outcome.cause, *loading, *voltage]


def _plot_finds(result: SearchResult, path: Path) -> None:
    figure, (ax,) = plotting.panels(1, size=(7.2, 4.4))
    for i, expert in enumerate(result.pulls):
        draws = [find.draw for find in result.finds if find.expert == expert]
        totals = [*range(len(draws) + 1), len(draws)]
        style = {"color": plotting.colour(i), "label": f"{expert} ({len(draws):,})"}
        ax.step([0, *draws, result.draws], totals, where="post", **style)
    ax.set(xlabel="draws, over all experts", ylabel="dangerous sets found")
    if result.pulls:
        ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    plotting.save(figure, path)
