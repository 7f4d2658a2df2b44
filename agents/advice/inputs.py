"""Turns a user's table into a survey and a budget, and warns of data that look unsuitable."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from agents.advice.diagnostics import check_counts_of_draws
from agents.forecast.split import Budget
from agents.forecast.survey import Survey
from discovery_env.utils.arrays import Floats
from discovery_env.utils.checks import real_number, whole_number
from discovery_env.utils.text import format_list

if TYPE_CHECKING:
    from discovery_env.tables.table import Table

MAX_DRAWS = 10**12  # up to here, sums of costs are exact to one draw
_COLUMN_KEYWORDS = {"cost": ("cost", "price"), "cap": ("cap", "capacity", "quota")}


@dataclass(frozen=True)
class AdviceInputs:
    """All that the advice needs from a table."""

    names: list[str]
    survey: Survey
    sightings: Floats  # each source's total count, including uninteresting items
    budget: Budget
    warnings: list[str]


def prepare_inputs(
    table: "Table", total: float, cost_column: str | None, cap_column: str | None
) -> AdviceInputs:
    """Validate the table and the `total` budget, and separate costs and caps from the traits."""
    _require_whole_counts(table)
    traits, warnings = table.traits, []
    names = table.expert_names if traits is None else traits.names
    columns = {"cost": np.ones(len(names)), "cap": np.full(len(names), np.inf)}
    if table.costs is not None:  # they are from the records, and not from the traits
        columns["cost"] = np.pad(table.costs, (0, len(names) - len(table.costs)), "mean")
        if unvisited := names[len(table.costs) :]:
            warnings.append(
                f"took the mean cost of the other sources for {format_list(map(repr, unvisited))}, "
                f"with no records; to set it, give the traits a column {cost_column!r}"
            )
    for kind, name in (("cost", cost_column if table.costs is None else None), ("cap", cap_column)):
        if name is not None:
            if traits is None:
                raise ValueError(f"--{kind}-column names a column of the traits; add --traits FILE")
            columns[kind], traits = traits.take(name)
    if table.traits and cap_column and (unit := table.traits.unit(cap_column)):
        warnings.append(
            f"column {cap_column!r} is in {unit!r}, and a cap is a number of draws; if these "
            "differ, write the most draws that each source may get"
        )
    for name in () if traits is None else traits.columns:
        for kind, words in _COLUMN_KEYWORDS.items():
            if set(name.lower().replace("_", " ").split()) & set(words):
                warnings.append(
                    f"column {name!r} is taken as a trait; if it is each source's {kind}, "
                    f"add --{kind}-column {name!r}"
                )
    if table.units is None:
        warnings += check_counts_of_draws(table)

    def padded(values: Floats) -> Floats:
        return np.pad(values, (0, len(names) - len(values)))

    kept = slice(None) if table.interesting is None else table.interesting[table.items]
    survey = Survey(
        padded(table.totals if table.units is None else table.units.astype(np.float64)),
        *(table.experts[kept], table.items[kept], table.counts[kept]),
        np.empty((len(names), 0)) if traits is None else traits.matrix(),
    )
    if cost_column is None:
        total = whole_number("the number of next draws", total, 1, MAX_DRAWS)
    budget = _make_budget(real_number("the budget", total, strict=True), names, *columns.values())
    return AdviceInputs(names, survey, padded(table.totals), budget, warnings)


def _require_whole_counts(table: "Table") -> None:
    for at in np.flatnonzero(table.counts % 1)[:1]:
        raise ValueError(
            f"{table.name}: advice needs whole counts of draws, and "
            f"{table.expert_names[table.experts[at]]!r} has {table.counts[at]:g} of "
            f"{table.item_names[table.items[at]]!r}"
        )


def _make_budget(total: float, names: list[str], costs: Floats, caps: Floats) -> Budget:
    caps = np.where(np.isnan(caps), np.inf, np.floor(caps))
    for i in np.flatnonzero(caps < 0)[:1]:
        raise ValueError(f"the cap of {names[i]!r} is negative; give 0 or more, or leave it empty")
    costs = np.where((caps == 0) & ~(costs > 0), 1, costs)  # a source with a cap of 0 needs none
    for i in np.flatnonzero(~(np.isfinite(costs) & (costs > 0)))[:1]:
        cost = "missing" if np.isnan(costs[i]) else f"{costs[i]:g}"
        raise ValueError(f"the cost of {names[i]!r} is {cost}; give each source a cost above 0")
    budget = Budget(total, costs, caps)
    most = budget.affordable_draws(np.zeros(len(names))).max()
    if most < 1:
        raise ValueError(f"a budget of {total:g} buys no draw; raise it, or the caps")
    if most > MAX_DRAWS:
        raise ValueError(f"a budget of {total:g} buys over {MAX_DRAWS:,} draws; check the costs")
    return budget
