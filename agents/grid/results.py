"""What a search of a grid found, and the tables and the picture that show it."""

from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from agents._support import plotting
from agents.grid.single_outages import Screening
from agents.grid.solver import Outage, Outcome, Solver
from agents.live.results import Discovery, Find
from discovery_env._support.files import write_csv


@dataclass(frozen=True)
class Screened:
    screening: Screening
    order: int
    finds: list[Find]  # in the order found; each one's detail is its `Outcome`
    pulls: dict[str, int]  # each expert's draws
    simulations: int
    stopped_by: str  # "complete", "budget", "simulations" or "time_limit"
    splits: list[Outage] | None = None  # the sets met that split the grid
    sampled: Discovery | None = None  # in a folder of sampling experts, which has no `splits`

    @property
    def draws(self) -> int:
        return sum(self.pulls.values())


def write_results(result: Screened, out: Path) -> list[str]:
    """Returns the names of the files."""
    writers = {"dangerous.csv": _write_dangerous, "single_outages.csv": _write_singles}
    if result.splits is not None:
        writers["islanding.csv"] = _write_splits
    writers["finds.png"] = _draw
    for name, write in writers.items():
        write(result, out / name)
    return list(writers)


def severity(outcome: Outcome, solver: Solver) -> tuple[int, float]:
    """A key that puts divergence first, then overloads by loading, then voltages by distance."""
    if outcome.cause == "overload" and outcome.loading is not None:
        return 1, -outcome.loading
    if outcome.cause == "voltage" and outcome.voltage is not None and solver.band is not None:
        return 2, min(outcome.voltage - solver.band[0], solver.band[1] - outcome.voltage)
    return (0 if outcome.dangerous else 3), 0


def _write_dangerous(result: Screened, path: Path) -> None:
    solver = result.screening.solver
    finds = sorted(result.finds, key=lambda find: (severity(find.detail, solver), find.item))
    write_csv(
        path,
        [*_branch_header(result), *_effect_header(solver), "expert", "draw"],
        ([*_branches(result, f.item), *_effect(f.detail, solver), f.expert, f.draw] for f in finds),
    )


def _write_singles(result: Screened, path: Path) -> None:
    solver = result.screening.solver
    singles = sorted(result.screening.singles.items(), key=lambda pair: severity(pair[1], solver))
    rows = (
        [solver.names[branch], *_effect(outcome, solver), _cut_off((branch,), solver)[0]]
        for branch, outcome in singles
        if outcome.cause != "safe"
    )
    write_csv(path, ["branch", *_effect_header(solver), "load_cut_off_mw"], rows)


def _write_splits(result: Screened, path: Path) -> None:
    cuts = [(*_cut_off(lost, result.screening.solver), lost) for lost in result.splits or ()]
    cuts.sort(key=lambda cut: (-cut[0], cut[2]))
    write_csv(
        path,
        [*_branch_header(result), "load_cut_off_mw", "buses_cut_off"],
        ([*_branches(result, lost), load, buses] for load, buses, lost in cuts),
    )


def _cut_off(outage: Outage, solver: Solver) -> tuple[Decimal, int]:
    """The load in MW, and the number of buses, that lose their path to a slack."""
    buses = solver.grid.buses
    cut = np.flatnonzero(solver.circuit.live & ~solver.grid.supplied(outage))
    # A number, since text that starts with a minus is escaped for spreadsheets.
    return Decimal(f"{buses.load.real[cut].sum():z.2f}"), int(buses.counts[cut].sum())


def _branch_header(result: Screened) -> list[str]:
    return [f"branch_{i + 1}" for i in range(result.order)]


def _branches(result: Screened, outage: Outage) -> list[str]:
    names = [result.screening.solver.names[branch] for branch in outage]
    return names + [""] * (result.order - len(outage))


def _effect_header(solver: Solver) -> list[str]:
    voltage = ["worst_voltage_pu", "worst_bus"] if solver.band else []
    return ["cause", "worst_loading_percent", "worst_branch", *voltage]


def _effect(outcome: Outcome, solver: Solver) -> list[Any]:
    loading, voltage = ["", ""], ["", ""] if solver.band else []
    if outcome.branch is not None and outcome.loading:
        loading = [f"{100 * outcome.loading:.1f}", solver.names[outcome.branch]]
    if outcome.bus is not None:
        voltage = [f"{outcome.voltage:.4f}", solver.grid.buses.names[outcome.bus]]
    return [outcome.cause, *loading, *voltage]


def _draw(result: Screened, path: Path) -> None:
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
