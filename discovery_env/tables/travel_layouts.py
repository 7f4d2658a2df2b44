"""Find which cell of a sheet holds each journey: in a matrix, a triangle or a list of pairs.

- In a matrix, such as R's `as.matrix(dist)` or QGIS's standard one, a cell is the cost from the
  row's expert to the column's.
- A triangle's other half is blank or all zeros, and its empty row and column may be left out.
- A chart may have names on only one side, or on its diagonal. Its rows and columns then have the
  same order, which the diagonal must confirm.
- In a list of pairs, such as QGIS's linear matrix, a journey runs from the column `from`, or else
  from the first. Of several columns of numbers, the user must ignore all but one.

Experts are matched by name, in any order. R's headings, such as `Alder.Fen` or `X12`, match too,
also at the foot. A title and further labels are skipped. The diagonal may hold 0, nothing, a mark
such as `X`, or a route planner's `1 min`.
"""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from math import comb

import numpy as np

from discovery_env.problems.names import name_key
from discovery_env.tables.cells import TOP_ROWS, Cells
from discovery_env.tables.columns import NoTableError, heading_key, missing_rows_message
from discovery_env.tables.layout import code_cells, lacks_first_field
from discovery_env.tables.options import Options
from discovery_env.tables.quantities import is_least_step, is_quantity, is_zero
from discovery_env.tables.values import is_number, is_unknown
from discovery_env.utils.arrays import Array, Ints, Mask
from discovery_env.utils.text import format_list

NO_ROAD = re.compile(r"\+?(inf(inity)?|∞)", re.IGNORECASE)
_FORMS = (
    "A table of travel must be square, with one row and one column named for each expert, or a "
    "list with one row for each pair of them"
)
_NOWHERE = -1  # the expert of a cell that names none, and the line of an expert that has none
_FEWEST_IN_ORDER = 3  # with fewer experts, a diagonal of zeros may be chance, and so may a rise


@dataclass(frozen=True)
class Journeys:
    """The cell of each journey between the experts."""

    cells: Array  # indices into the sheet's texts, as [from, to]; 0 is an empty cell
    orders: list[Ints]  # each expert's place among the sheet's rows, and among its columns
    note: str = ""  # how the cells were found, unless both sides of a matrix name the experts
    heading: str = ""  # what the sheet calls the cells
    is_list: bool = False


class TravelSheet:
    """A sheet that may hold the travel between the experts.

    Each of its three readers returns the `Journeys`, or None if the sheet has another layout.
    """

    def __init__(self, cells: Cells, names: list[str], options: Options) -> None:
        self.cells, self._names, self._options = cells, names, options
        self.texts, codes, lengths = code_cells(cells)
        filled = codes.any(axis=1)
        if not filled.any():
            raise NoTableError("the table is empty")
        # The added row and column are empty. They stand for the lines that a triangle leaves out.
        self._codes = np.pad(codes[filled], ((0, 1), (0, 1)))
        self._lengths, self._row_numbers = lengths[filled], np.flatnonzero(filled) + 1
        self._expert_of = _experts_named(self.texts, names)
        self._named = self._expert_of[self._codes]

    @property
    def experts_named(self) -> int:
        return _num_experts(self._expert_of)

    def matrix(self) -> Journeys | None:
        """Read a matrix or a triangle whose header and one of whose columns name the experts.

        The header may stand at the foot, or lack its corner cell, if the diagonal confirms that.
        """
        codes, (top, header, j) = self._codes, self._frame
        first, last = int(np.argmax((self._named != _NOWHERE).any(axis=1))), len(codes) - 2
        has_corner = self._named[:, 0] == _NOWHERE
        frames = [(last, codes[last])] if has_corner[last] else []
        frames += [(first, codes[first] if has_corner[first] else np.roll(codes[first], 1))]
        for at, line in frames:
            body = np.arange(first, last) if at == last else np.arange(at + 1, last + 1)
            found = self._matrix(line, body, self._names_column(line, body), first)
            if found and self._names[1:] and self._is_chart(found.cells):
                return found
        if not (found := self._matrix(header, np.arange(top + 1, last + 1), j, top)):
            return None
        cells, size = found.cells, len(self._names)
        if size < _FEWEST_IN_ORDER and (np.array(found.orders) == _NOWHERE).any():
            return None
        is_listed = self._list is not None and len(self._list[1]) >= max(size, _FEWEST_IN_ORDER)
        if is_listed and not self._fits_diagonal[cells.diagonal()].all():
            return None  # a row of a list of numbered experts may look like a header
        return found

    def _matrix(self, header: Array, body: Ints, j: int, titles: int) -> Journeys | None:
        """Match the rows `body` by their column `j`. The first `titles` rows describe the cells."""
        columns = self._lines(header)
        rows = [body[found].tolist() for found in self._lines(self._codes[body, j])]
        repeated = any(
            len(np.unique(self._codes[found], axis=0)) > 1 for found in rows if found[1:]
        )
        if repeated or any(found[1:] for found in columns):
            return None
        at = [np.array([(found or [_NOWHERE])[0] for found in side]) for side in (rows, columns)]
        cells, size = self._codes[np.ix_(*at)], len(self._names)
        if (np.array(at) == _NOWHERE).any():  # a triangle needs no first row and no last column
            given = ~self._is_void[cells] | np.eye(size, dtype=np.bool_)
            if (given == given.T).sum() > size:
                return None
            if size < _FEWEST_IN_ORDER:  # one cell shows no triangle, so the whole sheet must
                places = np.count_nonzero(np.union1d(np.delete(header, j), self._codes[body, j]))
                written = ~self._is_void[np.delete(self._codes[body], j, axis=1)]
                unheaded = written[:, np.delete(header, j) == 0].any()
                if unheaded or written.sum() != comb(int(places), 2):
                    return None
        above = [self.texts[code] for code in self._codes[:titles].ravel() if code]
        return Journeys(cells, at, heading=" ".join([*above, self.texts[header[j]]]))

    def pairs(self) -> Journeys | None:
        """Read a list with a row for each journey: where from, where to, and what it costs."""
        if self._list is None or _num_experts(self._named[:, self._list[0]]) < len(self._names):
            return None
        size, named, (ends, rows) = len(self._names), self._named, self._list
        if self._num_links(ends) < comb(size, 2) and self.matrix_in_order():
            return None  # its costs only happen to equal some of the experts' numbers
        header = self._header_of_list(int(rows[0]))
        j = self._column_of_costs(header, rows, ends)
        if heading_key(header[ends[1]]).startswith("from"):
            ends = ends[1], ends[0]
        starts, stops = named[rows][:, ends].T
        cells = np.zeros((size, size), self._codes.dtype)
        cells[starts, stops] = written = self._codes[rows, j]
        for at in np.flatnonzero(cells[starts, stops] != written)[:1]:
            last = rows[(starts == starts[at]) & (stops == stops[at])][-1]
            raise ValueError(
                f"rows {self._row_numbers[rows[at]]} and {self._row_numbers[last]} give different "
                f"costs from {self._names[starts[at]]!r} to {self._names[stops[at]]!r}; keep one"
            )
        units = {self.texts[code].casefold() for code in self._codes[rows, j + 1] if code}
        if heading_key(header[j + 1]) in ("unit", "units") and len(units) > 1:
            raise ValueError(
                f"column {header[j + 1]!r} holds {format_list(map(repr, sorted(units)))}; give "
                "all journeys in one unit"
            )
        order = np.full(size, len(rows))
        np.minimum.at(order, starts, np.arange(len(rows)))
        start, stop, cost = (repr(header[k]) if header[k] else k + 1 for k in (*ends, j))
        note = f"a list of journeys from column {start} to {stop}, with the costs in {cost}"
        return Journeys(cells, [order], note, header[j], is_list=True)

    def matrix_in_order(self) -> Journeys | None:
        """Read a matrix that names each expert just once: on one side, or on its diagonal.

        Rows and columns must then have the same order, and a diagonal without journeys proves it.
        """
        size = len(self._names)
        _, header, j = self._frame
        sides = _num_experts(self._expert_of[header]), _num_experts(self._named[:, j])
        if size < _FEWEST_IN_ORDER or 2 * min(sides) > size:
            return None
        for side in (self._codes, self._codes.T):
            for rows, columns in self._names_in_order(self._expert_of[side]):
                codes = side.copy()
                if not np.ptp(columns):  # the names may stand where a triangle has an empty line
                    codes[rows, columns] = 0
                between = np.arange(rows.min(), rows.max() + 1)
                shifts = range(-between[0], codes.shape[1] - between[-1])
                fits = [d for d in shifts if self._fits_diagonal[codes[between, between + d]].all()]
                fits = [d for d in fits if self._is_chart(codes[np.ix_(between, between + d)])]
                if len(fits) == 1:
                    cells = codes[np.ix_(rows, rows + fits[0])]
                    note = "rows and columns are taken to be in the same order"
                    return Journeys(cells if side is self._codes else cells.T, [rows], note)
        return None

    def fault(self) -> str:
        """Say why the sheet is no list of the experts' pairs, or no matrix of them."""
        if self._list is not None and len(self._list[1]) > 1:
            codes = np.unique(self._codes[:, self._list[0]])
            absent = np.setdiff1d(np.arange(len(self._names)), self._expert_of[codes])
            return self._lacks([self._names[i] for i in absent], codes)
        top, header, j = self._frame
        for name, found in zip(self._names, self._lines(header), strict=True):
            if len(found) != 1:
                return f"there are {len(found) or 'no'} columns for {name!r}. {_FORMS}"
        labels = self._codes[top + 1 :, j]
        rows = self._lines(labels)
        if not any(rows):
            return "its rows have no names; put the experts' names in the first column"
        if missing := [name for name, found in zip(self._names, rows, strict=True) if not found]:
            return f"{self._lacks(missing, labels)}; a table of travel must be square"
        name, found = max(zip(self._names, rows, strict=True), key=lambda pair: len(pair[1]))
        first, second = self._row_numbers[top + 1 :][found[:2]]
        return f"rows {first} and {second} are both named {name!r}; give each expert one row"

    def _lacks(self, missing: list[str], labels: Array) -> str:
        others = [self.texts[code] for code in labels if self._expert_of[code] == _NOWHERE]
        return missing_rows_message(missing, others, self._names)

    @cached_property
    def _frame(self) -> tuple[int, Array, int]:
        """The index and the cells of a matrix's header, and the index of its column of names."""
        codes, size = self._codes, len(self._names)
        counts = [_num_experts(row) for row in self._named[:TOP_ROWS]]
        # Among numbers, a row of costs may hold every name, beside a triangle's header that
        # lacks one.
        top = next((i for i, n in enumerate(counts) if n >= max(size - 1, min(size, 2))), None)
        top = int(np.argmax(counts)) if top is None else top
        is_short = lacks_first_field(codes[top:-1], self._lengths[top:])
        header = np.roll(codes[top], 1) if is_short else codes[top]
        return top, header, self._names_column(header, np.arange(top + 1, len(codes)))

    def _names_column(self, header: Array, body: Ints) -> int:
        def rank(j: int) -> tuple[int, int, bool, int]:
            """If the experts are numbers, then costs and the rows' numbers may match them too."""
            shared = len(np.intersect1d(self._codes[body, j], header[header > 0]))
            headed = bool(header[j])
            return _num_experts(self._named[body, j]), shared, headed, -j if headed else j

        return max(np.flatnonzero(self._expert_of[header] == _NOWHERE).tolist() or [0], key=rank)

    @cached_property
    def _list(self) -> tuple[tuple[int, int], Ints] | None:
        """The two columns that link the most pairs of experts, and the rows in which they do."""
        named = self._named
        choices = [j for j in range(named.shape[1])[:TOP_ROWS] if _num_experts(named[:, j])]
        # A matrix between numbered experts links some pairs by chance.
        if len(choices) < 2 or self._has_header_of_names:
            return None

        def rank(ends: tuple[int, int]) -> tuple[int, bool, bool]:
            starts = self._codes[:-1, ends[0]]
            written = starts[self._is_cost[starts]]
            numbers_rows = len(written) >= _FEWEST_IN_ORDER and self._numbers_rows(written)
            return self._num_links(ends), not numbers_rows, bool(starts[0])

        ends = max(combinations(choices, 2), key=rank)
        rows = np.flatnonzero((named[:, ends] != _NOWHERE).all(axis=1))
        return (ends, rows) if rows.size and not self._is_chance(ends, rows) else None

    def _is_chance(self, ends: tuple[int, int], rows: Ints) -> bool:
        """Return whether a few pairs of numbered experts may well be the cells of a matrix.

        They are a list only under two headings, or if two places start each row of numbers.
        """
        if self._num_links(ends) > _FEWEST_IN_ORDER or self.is_name[self._codes[rows[0]]].any():
            return False
        header = self._header_of_list(int(rows[0]))
        if all(re.search(r"\w", header[j]) and not is_number(header[j]) for j in ends):
            return False
        places = self._codes[self._is_cost[self._codes].any(axis=1), :2]
        return ends != (0, 1) or any((self._is_void & (self._expert_of == _NOWHERE))[places].flat)

    def _num_links(self, ends: tuple[int, int]) -> int:
        """Return how many pairs of different experts these two columns link."""
        low, high = np.sort(self._named[:, ends], axis=1).T
        return len(np.unique((low * len(self._names) + high)[(low != _NOWHERE) & (low != high)]))

    @property
    def _has_header_of_names(self) -> bool:
        """Whether the first row that names any expert names all, and is no row of a list."""
        top, header, _ = self._frame
        is_headed = (self._codes[:top].astype(bool).sum(axis=1) >= np.count_nonzero(header)).any()
        is_first = not (is_headed or _num_experts(self._named[:top]))
        is_wide = int(np.count_nonzero(header)) >= len(self._codes) - top - 2
        return is_first and is_wide and _num_experts(self._expert_of[header]) > 2

    def _lines(self, codes: Array) -> list[list[int]]:
        """Return each expert's places in a line. Its exact name is preferred to other spellings."""
        places: list[list[int]] = [[] for _ in self._names]
        for at in np.flatnonzero(self._expert_of[codes] != _NOWHERE).tolist():
            places[self._expert_of[codes[at]]].append(at)
        return [
            [at for at in found if self.texts[codes[at]] == name] or found
            for name, found in zip(self._names, places, strict=True)
        ]

    def _where(self, test: Callable[[str], object]) -> Mask:
        return np.array([bool(test(text)) for text in self.texts])

    @cached_property
    def _is_cost(self) -> Mask:
        return self._where(lambda text: is_quantity(text) or NO_ROAD.fullmatch(text))

    @cached_property
    def is_name(self) -> Mask:
        """Which texts name an expert, and cannot be a cost."""
        mask: Mask = (self._expert_of != _NOWHERE) & ~self._where(is_number)
        return mask

    @cached_property
    def _is_void(self) -> Mask:
        """Which texts give no journey: zeros, marks, and names that are not numbers."""
        void: Mask = ~self._is_cost | self._where(is_zero) | self.is_name
        return void

    @cached_property
    def _fits_diagonal(self) -> Mask:
        return self._is_void | self._where(is_least_step)

    def _names_in_order(self, named: Array) -> list[tuple[Ints, Ints]]:
        """Return the experts' rows and columns, for each column or diagonal that names all once."""
        rows, columns = np.nonzero(named != _NOWHERE)
        experts, found = named[rows, columns], []
        for lines in (columns, columns - rows):
            for line, times in Counter(lines.tolist()).items():
                if times == len(self._names) == _num_experts(experts[lines == line]):
                    at = np.flatnonzero(lines == line)[np.argsort(experts[lines == line])]
                    found.append((rows[at], columns[at]))
        return found

    def _is_chart(self, block: Array) -> bool:
        """Return whether a block has no journey on its diagonal, and one between each pair."""
        if not self._fits_diagonal[block.diagonal()].all():
            return False
        void = self._is_void[block] & ~np.eye(len(block), dtype=np.bool_)
        return not (void & void.T).any()

    def _header_of_list(self, first: int) -> list[str]:
        """Return the headings of a list: the fullest row above its first pair, if it is text."""
        above = self._codes[: min(first, TOP_ROWS)]
        words = ((above > 0) & ~self._is_cost[above]).sum(axis=1)
        if not first or words.max() < 2:
            return [""] * self._codes.shape[1]
        top = int(words.argmax())
        is_short = lacks_first_field(self._codes[top:-1], self._lengths[top:])
        return [self.texts[code] for code in np.roll(self._codes[top], int(is_short))]

    def _column_of_costs(self, header: list[str], rows: Ints, ends: tuple[int, int]) -> int:
        """Return a list's one column of quantities, or the one that `cost_column` names."""
        ignored, body = self._options.ignored.mask(header), self._codes[rows]
        known = ~self._where(is_unknown)[body]
        holds_costs = 2 * self._is_cost[body].sum(axis=0) > known.sum(axis=0)
        choices = [j for j in np.flatnonzero(holds_costs & ~ignored).tolist() if j not in ends]
        wanted = heading_key(self._options.cost_column or "")
        choices = [j for j in choices if wanted and heading_key(header[j]) == wanted] or choices
        # R, pandas and QGIS may put the rows' numbers before the pairs.
        choices = [
            j for j in choices if j > ends[0] or not self._numbers_rows(body[:, j])
        ] or choices
        if len(choices) != 1:
            listed = format_list(repr(header[j]) if header[j] else j + 1 for j in choices)
            raise ValueError(
                f"any of the columns {listed} may hold the cost of a journey; ignore (--ignore) "
                "all but one"
                if choices
                else "it lists pairs of experts, and no column of costs; add one"
            )
        return int(choices[0])

    def _numbers_rows(self, codes: Array) -> bool:
        cells = [self.texts[code] for code in codes.tolist()]
        return all(map(str.isdecimal, cells)) and bool((np.diff(list(map(float, cells))) > 0).all())


def _num_experts(named: Array) -> int:
    return len(np.unique(named[named != _NOWHERE]))


def _experts_named(texts: Sequence[str], names: list[str]) -> Ints:
    """Return the expert that each text names, in its own spelling or in the one that R gives it."""
    expert_of = np.full(len(texts), _NOWHERE)
    for key in (_r_key, name_key, str):  # a closer spelling overrules a looser one
        keys = list(map(key, names))
        times = Counter(keys)
        index = {each: i for i, each in enumerate(keys) if times[each] == 1}
        found = np.array([index.get(key(text), _NOWHERE) if text else _NOWHERE for text in texts])
        expert_of = np.where(found == _NOWHERE, expert_of, found)
    return expert_of


def _r_key(name: str) -> str:
    """Return the heading that R makes of a name, with dots for signs and an X before a digit.

    Bare numbers stay as they are, so that a cost of 1.2 is not taken for the plot "1-2".

    >>> _r_key("St John's (N)") == _r_key("St.John.s..N."), _r_key("X07"), _r_key("2 Mile")
    (True, '7', 'x2.mile')
    """
    if re.fullmatch(r"X\d+", name):
        return name_key(name[1:])
    if is_number(name):
        return name_key(name)
    return re.sub(r"[\W_]", ".", name if name[:1].isalpha() else f"X{name}").casefold()
