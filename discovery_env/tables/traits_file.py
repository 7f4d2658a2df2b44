"""Read a table of traits or of travel, and join it to the experts by their names."""

import difflib
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from discovery_env.problems.costs import travel_matrix
from discovery_env.problems.names import name_key, rows_of
from discovery_env.tables.cells import Cells, prefix_errors
from discovery_env.tables.columns import NoTableError, heading_key
from discovery_env.tables.headings import find_summaries, heads_names, role
from discovery_env.tables.layout import CellGrid
from discovery_env.tables.options import Options
from discovery_env.tables.sources import sheets, source_name
from discovery_env.tables.table import Table
from discovery_env.tables.traits import (
    Trait,
    Traits,
    check_column,
    check_hemispheres,
    parse_costs,
    strip_units,
)
from discovery_env.tables.values import is_missing, is_number
from discovery_env.utils.arrays import Floats

_MAX_LISTED = 10  # experts without a row, in an error


class ExpertsFile:
    """A file of traits or of travel, with one row for each expert.

    The sheet and the column to join on are those that name the most experts.
    """

    def __init__(self, content: str, source: Any, counts: Any, options: Options) -> None:
        self._name = source_name(source, f"the DataFrame of {content}")
        self._shares_file = self._name == source_name(counts, "")
        self._sheets: list[_ExpertsSheet] = []
        empty = []
        for cells in sheets(source, self._name, Options(encoding=options.encoding), by_expert=True):
            try:
                with prefix_errors(cells.locate(self._name)):
                    self._sheets.append(_ExpertsSheet(cells, options))
            except NoTableError as error:
                empty.append(error)
        if not self._sheets:
            raise empty[0]

    def matching_share(self, counts: Cells, names: Sequence[str]) -> float:
        """Return the greatest share of `names` that any one column holds."""
        return max(self._sheet(counts, names).matches(names)) / max(len(names), 1)

    def has_column(self, counts: Cells, name: str) -> bool:
        return any(heading_key(name) in map(heading_key, s.header) for s in self._others(counts))

    def _others(self, counts: Cells) -> list["_ExpertsSheet"]:
        """Return the sheets, without that of the counts if both are in one workbook."""
        others = [s for s in self._sheets if not self._shares_file or s.cells.sheet != counts.sheet]
        return others or self._sheets

    def _sheet(self, counts: Cells, names: Sequence[str]) -> "_ExpertsSheet":
        """Return the sheet of traits. A sheet whose header names the experts is one of travel."""
        others = self._others(counts)
        return max(others, key=lambda s: (max(s.matches(names)), -s.header_matches(names)))

    def add_travel(self, table: Table, counts: Cells) -> Table:
        """Return the table with the cost of travel between its experts."""
        names = table.expert_names
        sheet = max(self._others(counts), key=lambda sheet: sheet.header_matches(names))
        with prefix_errors(sheet.cells.locate(self._name)):
            return replace(table, travel=travel_matrix(sheet.travel(names), names))

    def add_traits(self, table: Table, counts: Cells) -> Table:
        """Return the table with its experts' traits."""
        sheet = self._sheet(counts, table.expert_names)
        place = sheet.cells.locate(self._name)
        with prefix_errors(place):
            traits = sheet.traits(table.expert_names, table.expert_heading)
        table.warnings.extend(f"{place}: {warning}" for warning in sheet.cells.warnings)
        return replace(table, traits=replace(traits, place=place))


class _ExpertsSheet:
    def __init__(self, cells: Cells, options: Options) -> None:
        self.cells, self._options = cells, options
        self._grid = grid = CellGrid(cells, header=True)
        self.header = grid.header
        self._columns = [grid.line("column", j) for j in range(len(grid.header))]

    def traits(self, experts: list[str], expert_heading: str) -> Traits:
        j = self._names_column(experts, expert_heading)
        rows = self._rows(j, experts, "cells may be empty")
        names = experts + [self._columns[j][i] for i in rows[len(experts) :]]
        return Traits(names, len(experts), self._traits(j, rows))

    def travel(self, experts: list[str]) -> Floats:
        """Return the cost from each expert's row to each expert's column, or NaN if missing."""
        grid, columns = self._grid, []
        for name, found in zip(experts, rows_of(experts, self.header), strict=True):
            if len(found) != 1:
                raise ValueError(
                    f"there are {len(found) or 'no'} columns for {name!r}. A table of travel must "
                    "be square, with one row and one column named for each expert"
                )
            columns += found
        others = sorted(set(range(len(self.header))).difference(columns))
        if not others:
            raise ValueError("its rows have no names; put the experts' names in the first column")
        # If the experts are numbers, a column with no heading may only number the rows.
        matches = self.matches(experts)
        j = max(others, key=lambda j: (matches[j], bool(self.header[j])))
        rows = self._rows(j, experts, "a table of travel must be square")[: len(experts)]

        def where(at: int) -> str:
            start, end = divmod(at, len(experts))
            return f"the travel from {experts[start]!r} to {experts[end]!r}"

        number_format = replace(self.cells.number_format, decimal=self._options.decimal)
        return parse_costs(grid.texts, grid.codes[np.ix_(rows, columns)], where, number_format)

    def header_matches(self, names: Sequence[str]) -> int:
        return len(set(map(name_key, names)).intersection(map(name_key, self.header)))

    def matches(self, names: Sequence[str]) -> list[int]:
        """Return how many of the names each column holds."""
        wanted = Counter(map(name_key, names))
        return [(wanted & Counter(map(name_key, column))).total() for column in self._columns]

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

    def _rows(self, j: int, experts: list[str], hint: str) -> list[int]:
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
            raise ValueError(f"{_missing_rows_message(missing, list(row_of), experts)}; {hint}")
        return rows + list(row_of.values())

    def _traits(self, names: int, rows: list[int]) -> dict[str, Trait]:
        grid = self._grid
        # A column with no heading holds row numbers or stray remarks.
        ignored = self._options.ignored.mask(grid.header)
        kept = [j for j, title in enumerate(grid.header) if title and j != names and not ignored[j]]
        if not kept:
            raise ValueError("it has names and no traits; give each trait a column and a heading")
        for title, times in Counter(grid.header[j] for j in kept).most_common(1):
            if times > 1:
                raise ValueError(f"{times} columns are named {title!r}; rename them")
        cells = {j: strip_units(self._columns[j][i] for i in rows) for j in kept}
        numeric = [j for j in kept if 2 * sum(map(is_number, cells[j])) >= sum(map(bool, cells[j]))]
        texts = [text for j in numeric for text in cells[j]]

        def where(at: int) -> str:
            return grid.locate(rows[at % len(rows)], numeric[at // len(rows)])

        advice = "among numbers; write a number, leave it empty, or ignore (--ignore) the column."
        # Measurements often have three decimals, and seldom a point between thousands.
        number_format = replace(self.cells.number_format, likely=self._options.decimal or ".")
        values = number_format.parse(texts, where, advice, math.nan)
        for at in np.flatnonzero(np.isinf(values))[:1].tolist():
            raise ValueError(f"{where(at)} holds {texts[at][:40]}, which is too large; correct it")
        numbers = dict(zip(numeric, values.reshape(-1, len(rows)).tolist(), strict=True))
        mark_is_known = bool(self.cells.number_format.likely or self._options.decimal)
        for j in kept:
            warning = check_column(cells[j], numbers.get(j), mark_is_known)
            if warning := warning or check_hemispheres([self._columns[j][i] for i in rows]):
                self.cells.warnings.append(f"column {grid.header[j]!r} {warning}")
        return {grid.header[j]: numbers.get(j) or _categories(cells[j]) for j in kept}


def _categories(cells: list[str]) -> list[str]:
    """Merge categories that differ only in case, except for short codes such as Tb and TB."""
    spelling: dict[str, str] = {}
    return [spelling.setdefault(c.casefold() if len(c) > 2 else c, c) for c in cells]


def _missing_rows_message(missing: list[str], unmatched: list[str], experts: list[str]) -> str:
    by_case = {name.casefold(): name for name in unmatched}
    listed = []
    for name in missing[:_MAX_LISTED]:
        if lookalikes := [e for e in experts if e != name and name_key(e) == name_key(name)]:
            listed.append(f"{name!r} (the counts also have {lookalikes[0]!r})")
            continue
        nearest = difflib.get_close_matches(name.casefold(), by_case, n=1, cutoff=0.4)
        listed.append(f"{name!r} (nearest: {by_case[nearest[0]]!r})" if nearest else repr(name))
    rest = f" and {len(missing) - _MAX_LISTED:,} more" if len(missing) > _MAX_LISTED else ""
    return (
        f"there is no row for {len(missing):,} expert(s): {', '.join(listed)}{rest}. Spell the "
        "names as the counts do, or add rows"
    )
