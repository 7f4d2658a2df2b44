"""`Table`: the counts that were read, with an account of how they were read."""

import warnings
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from discovery_env.problems.costs import LARGEST
from discovery_env.problems.entries import Entries, sum_by_pair
from discovery_env.problems.problem import Problem
from discovery_env.tables.cells import Cells
from discovery_env.tables.columns import MAX_NAMES_COMPARED, clean_name
from discovery_env.tables.options import Options
from discovery_env.tables.quantities import Unit
from discovery_env.tables.traits import Traits
from discovery_env.tables.values import as_text
from discovery_env.utils.arrays import Floats, Ints, Mask
from discovery_env.utils.checks import suggestion
from discovery_env.utils.text import format_list, printable, shorten

MAX_EXPERTS = 100_000
_NAME_WIDTH = 40  # of an item in the summary


class UnitItems(NamedTuple):
    """Which items each sampling unit held."""

    owners: Ints  # each unit's expert
    units: Ints  # with `items`, one entry for each item in each unit
    items: Ints


@dataclass(frozen=True)
class Table:
    """Counts in sparse form, with one entry for each expert and item whose count is positive.

    A count is a number of draws, unless the table has `units`. Then it is the number of the
    expert's sampling units that held the item, and one unit may hold many items, or none.
    """

    layout: str
    expert_names: list[str]
    item_names: list[str]
    experts: Ints
    items: Ints
    counts: Floats
    interesting: Mask | None
    expert_heading: str = ""  # what the file calls the experts
    misses: Floats | None = None  # each expert's draws that found nothing; never beside units
    units: Ints | None = None  # each expert's number of sampling units
    unit_items: UnitItems | None = None  # unknown in a table of incidence frequencies
    pull_is_unit: bool = False
    traits: Traits | None = None
    costs: Floats | None = None
    travel: Floats | None = None
    cost_unit: Unit = field(default_factory=Unit)
    travel_unit: Unit = field(default_factory=Unit)
    name: str = ""
    notes: list[str] = field(default_factory=list)  # what was left out
    warnings: list[str] = field(default_factory=list)  # what the user should check

    def counted_by_unit(self, owners: Ints, units: Ints, items: Ints) -> "Table":
        """Replace the counts by numbers of units, given each sighting's unit and item."""
        units, items, _ = sum_by_pair(units, items, np.ones(len(items)))
        unit_items = UnitItems(owners, units, items)
        experts, items, counts = sum_by_pair(owners[units], items, np.ones(len(items)))
        table = replace(self, experts=experts, items=items, counts=counts, unit_items=unit_items)
        return replace(table, units=np.bincount(owners, minlength=len(self.expert_names)))

    def finalize(self, name: str, cells: Cells, options: Options) -> "Table":
        """Check the size, and add the name, the interesting items and the notes."""
        if not self.counts.size:
            raise ValueError("the table holds no count above 0")
        if len(self.expert_names) > MAX_EXPERTS:
            raise ValueError(
                f"{len(self.expert_names):,} experts are over the limit of {MAX_EXPERTS:,}; "
                "check that experts and items are not swapped"
            )
        if options.pull == "unit" and self.unit_items is None:
            has = "no sampling units" if self.units is None else "only incidence frequencies"
            raise ValueError(
                f'pull="unit" (--pull unit) needs the items of each unit, and this table has '
                f"{has}. Give records with unit_column (--unit-column), or leave out pull"
            )
        mask, counts = self.interesting, self.counts
        if options.presence and self.units is None:
            counts = np.sign(counts)
        if options.interesting is not None:
            wanted = {clean_name(as_text(item)) for item in options.interesting}
            if unknown := sorted(wanted.difference(self.item_names)):
                if len(unknown) == len(wanted):
                    hint = suggestion(unknown[0], self.item_names[:MAX_NAMES_COMPARED])
                    raise ValueError(f"the interesting item {unknown[0]!r} is not in it. {hint}")
                cells.warnings.append(
                    f"listed as interesting, but absent: {format_list(map(repr, unknown))}"
                )
            mask = np.array([item in wanted for item in self.item_names], np.bool_)
        table = replace(self, name=name, interesting=mask, pull_is_unit=options.pull == "unit")
        return replace(table, counts=counts, notes=cells.notes, warnings=cells.warnings)

    @property
    def totals(self) -> Floats:
        """Each expert's total count, with the draws that found nothing."""
        sums = np.bincount(self.experts, self.counts, len(self.expert_names)).astype(np.float64)
        return sums if self.misses is None else sums + self.misses

    def problem(self) -> Problem:
        """Build the problem in which a pull draws an item by its count, or one of the units."""
        traits = None if self.traits is None else self.traits.visited().matrix()
        known: dict[str, Any] = {"traits": traits, "costs": self.costs, "travel": self.travel}
        if self.pull_is_unit:
            units, interesting = self._listed_units()
            return Problem.from_units(units, interesting, self.expert_names, **known)
        if self.units is not None:
            warnings.warn(
                printable(
                    f"{self.name} counts sampling units, but a pull of a problem yields one item. "
                    "So a pull is one sighting of an item in a unit, and the horizon counts those. "
                    'To pull whole units, give their records and set pull="unit" (--pull unit)'
                ),
                stacklevel=3,
            )
        shares = self.counts / self.totals[self.experts]
        names = tuple(self.item_names)
        entries = Entries(len(self.expert_names), names, self.experts, self.items, shares)
        return Problem(entries, self.interesting, self.expert_names, **known)

    def _listed_units(self) -> tuple[list[list[list[str]]], set[str] | None]:
        """Return each expert's units as lists of names, and the interesting names among them."""
        assert self.unit_items is not None
        owners, units, items = self.unit_items
        names = np.array(self.item_names, object)
        starts = np.searchsorted(units, np.arange(1, len(owners)))
        by_expert: list[list[list[str]]] = [[] for _ in self.expert_names]
        for owner, unit in zip(owners.tolist(), np.split(names[items], starts), strict=True):
            by_expert[owner].append(unit.tolist())
        if self.interesting is None:
            return by_expert, None
        return by_expert, set(names[items[self.interesting[items]]])

    def summary(self, *other_uses: str | None) -> str:
        """Say in one line how the table was read. `other_uses` are columns that are not traits."""
        some = "" if self.interesting is None else f" ({self.interesting.sum():,} interesting)"
        units = "" if self.units is None else f" sightings in {self.units.sum():,} units"
        size = len(self.expert_names)
        line = (
            f"Read {self.name}: {size:,} expert{'s' * (size != 1)} ({self.layout}), "
            f"{len(self.item_names):,} items{some}, total count {self.totals.sum():,.12g}{units}"
        )
        if self.pull_is_unit:
            line += "; a pull is a unit"
        if self.costs is not None:
            line += f"; a pull costs {self.costs.min():,.6g} to {self.costs.max():,.6g}"
            line += str(self.cost_unit)
        elif self.cost_unit.name:
            line += f"; costs are in{self.cost_unit}"
        if self.travel is not None:
            longest = self.travel[self.travel < LARGEST].max()  # of those with a road
            line += f"; travel costs up to {longest:,.6g}{self.travel_unit}"
        shares = np.bincount(self.items, self.counts) / self.totals.sum()
        top = np.argsort(-shares, kind="stable")[:3]
        largest = (f"{shorten(self.item_names[x], _NAME_WIDTH)} {shares[x]:.0%}" for x in top)
        notes = [line, *self.notes, *(self.traits.notes(other_uses) if self.traits else [])]
        return printable(f"{'; '.join(notes)}. Largest items: {', '.join(largest)}.")
