"""Read a table of traits, and join it to the experts by their names.

The reader finds the sheet and the column that hold the names, whatever their letter case or leading
zeros. An expert with no row is an error, which lists the nearest names.

- A column of numbers is a trait, and may have one unit, as in `900 mm`. An outlier such as −9999,
  or a lone unit, gives a warning.
- Coordinates such as `47.06N` or `47°03'44"N` become decimal degrees.
- In a column of text, or of mixed units, each category that at least two experts share becomes a
  trait.
- An empty cell, `NA` or, among numbers, `unknown` is an unknown value.
"""

import math
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from discovery_env.problems.names import name_key, rows_of
from discovery_env.tables.cells import Cells, prefix_errors
from discovery_env.tables.columns import heading_key, missing_rows_message
from discovery_env.tables.headings import find_summaries, heads_names, role
from discovery_env.tables.layout import CellGrid
from discovery_env.tables.options import Options
from discovery_env.tables.quantities import MINUTES, Unit, may_be_thousands, parse_quantities
from discovery_env.tables.sources import expert_sheets, other_sheets, source_name
from discovery_env.tables.table import Table
from discovery_env.tables.traits import Trait, Traits, check_column, check_hemispheres, strip_units
from discovery_env.tables.values import is_missing, is_number, is_unknown


class TraitsFile:
    """The file in `options.traits`, which has one row for each expert.

    The sheet and the column to join on are those that name the most experts.
    """

    def __init__(self, counts: Any, options: Options) -> None:
        self._name = name = source_name(options.traits, "the DataFrame of traits")
        self._shares_file = name == source_name(counts, "")
        self._sheets = expert_sheets(
            options.traits, name, options, lambda cells: _TraitsSheet(cells, options)
        )

    def matching_share(self, counts: Cells, names: Sequence[str]) -> float:
        """Return the greatest share of `names` that any one column holds."""
        return max(self._sheet(counts, names).matches(names)) / max(len(names), 1)

    def has_column(self, counts: Cells, name: str) -> bool:
        return any(heading_key(name) in map(heading_key, s.header) for s in self._others(counts))

    def _others(self, counts: Cells) -> list["_TraitsSheet"]:
        """Return the sheets, without that of the counts if both are in one workbook."""
        return other_sheets(self._sheets, counts) if self._shares_file else self._sheets

    def _sheet(self, counts: Cells, names: Sequence[str]) -> "_TraitsSheet":
        """Return the sheet of traits. A sheet that names the experts twice is one of travel."""

        def rank(sheet: _TraitsSheet) -> tuple[int, int, bool]:
            return max(sheet.matches(names)), -sheet.header_matches(names), not sheet.repeats(names)

        return max(self._others(counts), key=rank)

    def add_traits(self, table: Table, counts: Cells) -> Table:
        """Return the table with its experts' traits."""
        sheet = self._sheet(counts, table.expert_names)
        place = sheet.cells.locate(self._name)
        with prefix_errors(place):
            traits = sheet.traits(table.expert_names, table.expert_heading)
        table.warnings.extend(f"{place}: {warning}" for warning in sheet.cells.warnings)
        unit = table.cost_unit if sheet.cost_unit is None else sheet.cost_unit
        return replace(table, traits=replace(traits, place=place), cost_unit=unit)


class _TraitsSheet:
    def __init__(self, cells: Cells, options: Options) -> None:
        self.cells, self._options = cells, options
        self._grid = grid = CellGrid(cells, header=True)
        self.header = grid.header
        self.cost_unit: Unit | None = None  # once a column of costs is read
        self._columns = [grid.line("column", j) for j in range(len(grid.header))]

    def traits(self, experts: list[str], expert_heading: str) -> Traits:
        j = self._names_column(experts, expert_heading)
        rows = self._rows(j, experts)
        names = experts + [self._columns[j][i] for i in rows[len(experts) :]]
        columns, units = self._traits(j, rows)
        return Traits(names, len(experts), columns, units=units)

    def header_matches(self, names: Sequence[str]) -> int:
        return len(set(map(name_key, names)).intersection(map(name_key, self.header)))

    def matches(self, names: Sequence[str]) -> list[int]:
        """Return how many of the names each column holds."""
        wanted = Counter(map(name_key, names))
        return [(wanted & Counter(map(name_key, column))).total() for column in self._columns]

    def repeats(self, names: Sequence[str]) -> bool:
        """Return whether the column with the most names has one of them in several rows."""
        wanted, column = set(map(name_key, names)), self._columns[np.argmax(self.matches(names))]
        found = [key for key in map(name_key, column) if key in wanted]
        return len(set(found)) < len(found)

    def _names_column(self, experts: list[str], expert_heading: str) -> int:
        """Choose the column of names. If the experts are numbers, several columns may match."""
        matches, header = self.matches(experts), self._grid.header
        if not max(matches) and set(map(name_key, experts)) <= set(map(name_key, header)):
            raise ValueError("the experts are its columns; give each expert a row")

        ignored = self._options.ignored.mask(header)

        def rank(j: int) -> tuple[bool, ...]:
            filled = list(filter(None, self._columns[j]))
            same = bool(header[j]) and heading_key(header[j]) == heading_key(expert_heading)
            words = self._grid.mostly_text(j)
            distinct, heads_experts = len(set(filled)) == len(filled), role(header[j]) == "expert"
            return not ignored[j], same, distinct, words or heads_experts, heads_names(header[j])

        likely = [j for j, found in enumerate(matches) if 2 * found >= max(matches)]
        ranks = {j: (rank(j), matches[j]) for j in likely}
        tied = [j for j in likely if ranks[j] == max(ranks.values())]
        best, *others = sorted(tied, key=lambda j: not header[j])  # row numbers have no heading
        if any(self._columns[j] != self._columns[best] for j in others):
            self.cells.warnings.append(
                f"several columns hold the experts' names; took column {self._grid.columns[best]} "
                f"({header[best]!r}). If that is the wrong one, ignore (--ignore) it"
            )
        return best

    def _rows(self, j: int, experts: list[str]) -> list[int]:
        """Return each expert's row, followed by the rows of the sources not yet visited."""
        grid, known = self._grid, set(experts)
        row_of: dict[str, int] = {}
        ignored = self._options.ignored.mask(self._columns[j])
        for i, name in enumerate(self._columns[j]):
            no_source = is_missing(name) or find_summaries([name]) or name[0] == "#"
            if name not in known and (ignored[i] or no_source):
                continue  # such as a row of units, or of QIIME's column types
            first = row_of.setdefault(name, i)
            if not np.array_equal(grid.codes[first], grid.codes[i]):
                raise ValueError(
                    f"rows {grid.rows[first]} and {grid.rows[i]} are both named {name!r}; "
                    "give each expert one row"
                )
        labels, rows, missing = list(row_of), [], []
        for expert, found in zip(experts, rows_of(experts, labels), strict=True):
            if len(found) == 1:
                rows.append(row_of.pop(labels[found[0]]))
            else:
                missing.append(expert)
        if missing:
            if name_key(grid.header[j]) in map(name_key, missing):
                raise ValueError("the first row is an expert's; put a row of headings above it")
            message = missing_rows_message(missing, list(row_of), experts)
            raise ValueError(f"{message}; cells may be empty")
        return rows + list(row_of.values())

    def _traits(self, names: int, rows: list[int]) -> tuple[dict[str, Trait], dict[str, str]]:
        """Return the columns, and the unit that was dropped from each."""
        grid = self._grid
        # A column with no heading holds row numbers or stray remarks.
        ignored = self._options.ignored.mask(grid.header)
        kept = [j for j, title in enumerate(grid.header) if title and j != names and not ignored[j]]
        if not kept:
            raise ValueError("it has names and no traits; give each trait a column and a heading")
        for title, times in Counter(grid.header[j] for j in kept).most_common(1):
            if times > 1:
                raise ValueError(f"{times} columns are named {title!r}; rename them")
        cells, units = dict[int, list[str]](), dict[int, str]()
        for j in kept:
            cells[j], units[j] = strip_units(self._columns[j][i] for i in rows)
        wanted = heading_key(self._options.cost_column or "")
        costs = {j: cells.pop(j) for j in kept if heading_key(grid.header[j]) == wanted}
        numeric = [
            j for j in cells if 2 * sum(map(is_number, cells[j])) >= sum(map(bool, cells[j]))
        ]
        texts = [text for j in numeric for text in cells[j]]

        def where(at: int) -> str:
            return grid.locate(rows[at % len(rows)], numeric[at // len(rows)])

        advice = "among numbers; write a number, leave it empty, or ignore (--ignore) the column."
        # Measurements often have three decimals, and seldom a point between thousands.
        number_format = replace(self.cells.number_format, likely=self._options.decimal or ".")
        beside = [text for column in costs.values() for text in column]
        values = number_format.parse(texts, where, advice, math.nan, beside)
        for at in np.flatnonzero(np.isinf(values))[:1].tolist():
            raise ValueError(f"{where(at)} holds {texts[at][:40]}, which is too large; correct it")
        numbers = dict(zip(numeric, values.reshape(-1, len(rows)).tolist(), strict=True))
        mark_is_known = bool(self.cells.number_format.likely or self._options.decimal)
        for j, column in costs.items():
            numbers[j], self.cost_unit = self._quantities(j, rows, column, texts)
            if warning := self.cost_unit.warning:
                self.cells.warnings.append(f"in column {grid.header[j]!r}, {warning}")
        for j in numeric:
            if units[j] and any(is_number(self._columns[j][i]) for i in rows):
                numbers[j], units[j] = self._with_lone_unit(j, rows, numbers[j], units[j])
        for j in cells:
            warning = check_column(cells[j], numbers.get(j), mark_is_known)
            if warning := warning or check_hemispheres([self._columns[j][i] for i in rows]):
                self.cells.warnings.append(f"column {grid.header[j]!r} {warning}")
        columns = {grid.header[j]: numbers.get(j) or _categories(cells[j]) for j in kept}
        return columns, {grid.header[j]: units[j] for j in numeric if units[j]}

    def _with_lone_unit(
        self, j: int, rows: list[int], values: list[float], unit: str
    ) -> tuple[list[float], str]:
        """Read a column in which only some numbers have `unit`. `values` are those without it."""
        heading, cells = self.header[j], [self._columns[j][i] for i in rows]
        with suppress(ValueError):  # which means that the heading does not settle it
            converted, common = self._quantities(j, rows, [], [])
            return (converted, common.name) if common.name == MINUTES.name else (values, unit)
        bare = next(filter(is_number, cells))
        marked = next(cell for cell in cells if not (is_number(cell) or is_unknown(cell)))
        self.cells.warnings.append(
            f"column {heading!r} has {marked!r} beside {bare!r}, and all are taken to be in "
            f"{unit!r}; if they are not, write the same unit in every cell, or in none"
        )
        return values, unit

    def _quantities(
        self, j: int, rows: list[int], bare: list[str], beside: list[str]
    ) -> tuple[list[float], Unit]:
        """Read a column as costs. `bare` has its cells without their unit, if they share one."""
        grid, numbers = self._grid, replace(self.cells.number_format, decimal=self._options.decimal)
        # As among the traits, 1.250 is a fraction, unless something suggests thousands.
        if self.cells.delimiter != ";" and not may_be_thousands(bare):
            numbers = replace(numbers, likely=".")
        costs, unit = parse_quantities(
            *(grid.texts, grid.codes[rows, j], lambda at: grid.locate(rows[at], j)),
            *(numbers, grid.header[j], beside),
        )
        return list(costs.tolist()), unit


def _categories(cells: list[str]) -> list[str]:
    """Merge categories that differ only in case, except for short codes such as Tb and TB."""
    spelling: dict[str, str] = {}
    return [spelling.setdefault(c.casefold() if len(c) > 2 else c, c) for c in cells]
