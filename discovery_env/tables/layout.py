"""Hold a wide table's cells in a grid, and find its title and its header."""

from collections.abc import Iterable
from functools import cached_property
from itertools import chain, compress, dropwhile, zip_longest
from typing import Literal, NamedTuple

import numpy as np

from discovery_env.tables.cells import MAX_CELLS, TOP_ROWS, Cells, Chunk, TextCodes
from discovery_env.tables.columns import NoTableError
from discovery_env.tables.formats import long_hint
from discovery_env.tables.headings import heads_names
from discovery_env.tables.values import is_count_placeholder, is_number, magnitude
from discovery_env.utils.arrays import Array, Floats, Ints, Mask
from discovery_env.utils.text import format_list

ASK_HEADER = (
    "holds numbers, which may be names or counts; set header=True or False (--header, --no-header)"
)
_MIN_NUMBER_SHARE = 0.75
Side = Literal["row", "column"]
SIDES: tuple[Side, Side] = ("column", "row")
OTHER_SIDE: dict[Side, Side] = {"row": "column", "column": "row"}


class Lines(NamedTuple):
    """A view of all the rows or all the columns, so that one rule can serve both.

    In this package a "line" is a row or a column, and a "side" says which of the two.
    """

    side: Side
    names: list[str]  # empty texts where there are none
    numbers: Ints  # their positions in the file, from 1
    codes: Array  # one row for each line

    def name(self, i: int) -> str:
        """Return the line's name, or a name such as "row 2" that `ignore` accepts."""
        return self.names[i] or f"{self.side} {self.numbers[i]}"

    def listed(self, which: Mask, shown: int = 5, sizes: Floats | None = None) -> str:
        """Name the chosen lines, as in "columns 'pH', 'Depth'". Those of most `sizes` go first."""
        chosen = np.flatnonzero(which).tolist()
        if sizes is not None:
            chosen.sort(key=lambda i: -sizes[i])
        names = (repr(self.names[i][:40]) if self.names[i] else self.numbers[i] for i in chosen)
        return f"{self.side}{'s' if len(chosen) > 1 else ''} {format_list(names, shown)}"


def code_cells(cells: Cells) -> tuple[list[str], Array, Ints]:
    """Return a sheet's distinct texts, each cell's index among them, and each row's length.

    The empty text is number 0, and it pads the rows to the same width.
    """
    coded, widest = TextCodes([""]), 0
    lengths: list[int] = []
    for chunk in cells.chunks:
        lengths += map(len, chunk)
        widest = max([widest, *map(len, chunk)])
        if len(lengths) * widest > MAX_CELLS:
            raise ValueError(f"a wide table may have {MAX_CELLS:,} cells at most.{long_hint()}")
        coded.extend(chain.from_iterable(chunk))
    texts, flat = coded.factorize()
    sizes, codes = np.array(lengths, np.int64), np.zeros((len(lengths), widest), np.int32)
    codes[np.arange(widest) < sizes[:, None]] = flat[1:]
    return texts, codes, sizes


def lacks_first_field(codes: Array, lengths: Ints) -> bool:
    """Return whether the first of these rows is a header that is one field short, as R's are."""
    reach = codes.shape[1] - np.argmax(codes[:, ::-1] > 0, axis=1)
    if len(reach) < 2 or reach[1:].max() != reach[0] + 1:
        return False
    return bool(lengths[0] < np.median(lengths[1:]) and np.median(reach[1:]) > reach[0])


class CellGrid:
    """A wide table's cells, from which the reader removes each line that holds no counts.

    `codes` holds each cell as an index into `texts`. `header` and `labels` are the names of the
    remaining columns and rows, and `columns` and `rows` are their positions in the file.
    """

    def __init__(self, cells: Cells, header: bool | None) -> None:
        self.cells = cells
        self.texts, self.codes, self._lengths = code_cells(cells)
        self.is_number: Mask = np.array([is_number(text) for text in self.texts])
        self.is_word: Mask = ~self.is_number
        self.is_word[self.is_word] = [
            not is_count_placeholder(text) for text in compress(self.texts, self.is_word.tolist())
        ]
        height, width = self.codes.shape
        self.rows, self.columns = np.arange(height) + 1, np.arange(width) + 1
        self.header, self.labels = [""] * width, [""] * height
        self.protected: dict[Side, list[int]] = {"row": [], "column": []}
        self.word_sides: set[Side] = set()  # the sides that are named by words of a text
        self.metadata_names: dict[Side, list[str]] = {"row": [], "column": []}
        self.describing: dict[Side, list[int]] = {"row": [], "column": []}  # metadata's positions
        self.summaries: dict[Side, dict[int, str]] = {"row": {}, "column": {}}  # names by position
        self.all_codes = self.codes  # with the lines that are later left out

        self.keep("row", np.count_nonzero(self.codes, axis=1) > 0)
        if not self.codes.size:
            raise NoTableError("the table is empty")
        if title := self._title_rows():
            cells.notes.append(f"skipped the title above row {self.rows[title]}")
            self.keep("row", np.arange(len(self.rows)) >= title)
        if self._has_header() if header is None else header:
            self._take_header()
        else:
            cells.notes.append("no header")
        self.first_header = self.header  # with the columns that are later left out
        self.corner: str | None = None  # the heading of the labels, once they are taken
        named = np.array([bool(name) for name in self.header])
        self.keep("column", self.codes.any(axis=0) | named)
        if not self.codes.size:
            raise NoTableError("the table has a header and no counts")

    def lines(self, side: Side) -> Lines:
        if side == "row":
            return Lines(side, self.labels, self.rows, self.codes)
        return Lines(side, self.header, self.columns, self.codes.T)

    def keep(self, side: Side, which: Mask) -> None:
        """Keep only the chosen lines."""
        if which.all():
            return
        names = list(compress(self.lines(side).names, which.tolist()))
        if side == "row":
            self.codes, self.rows, self.labels = self.codes[which], self.rows[which], names
        else:
            self.codes, self.columns, self.header = self.codes[:, which], self.columns[which], names

    def leave_out(self, side: Side, which: Mask, what: str, *, warn: bool = False) -> None:
        """Drop the chosen lines, and record that in a note or, with `warn`, in a warning."""
        if which.any():
            lines = self.lines(side)
            report = self.cells.warnings if warn else self.cells.notes
            sizes = self.magnitudes(side).sum(axis=1) if warn and which.sum() > 1 else None
            report.append(f"left out {what} in {lines.listed(which, sizes=sizes)}")
            self.keep(side, ~which)

    def leave_out_metadata(self, side: Side, which: Mask, what: str, *, warn: bool = False) -> None:
        """Drop lines of metadata, and remember their names, which hint at the experts' side."""
        self.metadata_names[side] += compress(self.lines(side).names, which.tolist())
        self.describing[side] += self.lines(side).numbers[which].tolist()
        self.leave_out(side, which, what, warn=warn)

    def protect(self, side: Side, which: Mask) -> None:
        """Mark the chosen lines as counts, so that no later rule drops or questions them."""
        self.protected[side] += self.lines(side).numbers[which].tolist()

    def droppable(self, side: Side) -> Mask:
        """Return which lines are not protected."""
        return ~np.isin(self.lines(side).numbers, self.protected[side])

    def mask_of(self, side: Side, *lines: int) -> Mask:
        """Return a mask over the lines that is true at the given indices."""
        mask = np.zeros(len(self.lines(side).names), np.bool_)
        mask[list(lines)] = True
        return mask

    def line(self, side: Side, i: int) -> list[str]:
        return [self.texts[code] for code in self.lines(side).codes[i].tolist()]

    def magnitudes(self, side: Side) -> Floats:
        """Return each cell's `magnitude`, with one row for each line."""
        values: Floats = self._magnitudes[self.lines(side).codes]
        return values

    def magnitudes_at(self, side: Side, number: int) -> Floats:
        """Return the magnitudes in a line that may have been left out, by its position."""
        codes = self.all_codes if side == "row" else self.all_codes.T
        across = self.lines(OTHER_SIDE[side]).numbers
        values: Floats = self._magnitudes[codes[number - 1, across - 1]]
        return values

    @cached_property
    def _magnitudes(self) -> Floats:
        return np.array(list(map(magnitude, self.texts)), np.float64)

    def locate(self, i: int, j: int) -> str:
        name = f" ({self.header[j][:40]!r})" if self.header[j] else ""
        return f"row {self.rows[i]}, column {self.columns[j]}{name}"

    def locate_flat(self, at: int) -> str:
        """Name a cell by its index in the flattened grid."""
        return self.locate(*divmod(at, len(self.columns)))

    def long_hint(self) -> str:
        """Suggest the flags of a long table. A lone column of whole numbers is likely its count."""
        alone = len(self.header) == 1 and not (self.magnitudes("column") % 1).any()
        return long_hint(self.first_header, self.header[0] if alone else None)

    def text_mask(self, codes: Array) -> Mask:
        mask: Mask = (codes > 0) & ~self.is_number[codes]
        return mask

    def mostly_text(self, j: int) -> bool:
        return bool(2 * self.text_mask(self.codes[:, j]).sum() > np.count_nonzero(self.codes[:, j]))

    def _title_rows(self) -> int:
        """Return the number of rows above the header."""
        top = self.codes[:TOP_ROWS]
        filled, words = np.count_nonzero(top, axis=1), self.is_word[top].sum(axis=1)
        if filled.max() == 1 and words.all():
            return 0
        # The fullest row of names above the first counts; failing that, names that are numbers.
        counts = np.flatnonzero((filled >= 2 * words) & (filled >= max(filled.max() - 1, 1)))
        above = int(counts[0]) if counts.size else len(top)
        if above and filled[:above].max() >= min(filled.max() - 1, 2):
            fullest = np.flatnonzero(filled[:above] == filled[:above].max())
            at = int(fullest[0] if filled[fullest[0]] > 1 else fullest[-1])
            # A header with a blank corner is less full than a row of mostly text under it.
            first = self.texts[top[at, np.argmax(top[at] > 0)]]
            is_record = filled[at] > words[at] or (all(filled == words) and not heads_names(first))
            headers = np.flatnonzero((words == filled) & (filled == filled[at] - 1))
            return int(headers[0]) if is_record and headers.size and headers[0] < at else at
        return int(np.argmax(filled > 1))

    def _has_header(self) -> bool:
        used = self.codes[:, self.codes.any(axis=0)]
        first = [self.texts[code] for code in used[0].tolist()]
        text = self.text_mask(used[0])
        only_text_in_column = len(first) == 1 or not self.text_mask(used[1:, 0]).any()
        if text[1:].any() or (text[0] and only_text_in_column):
            return True
        if heads_names(first[0]) or self._header_is_short() or (not first[0] and all(first[1:])):
            return True
        values = first[int(text[0]) :]
        if len(set(values)) < len(values):  # names would differ
            return False
        raise ValueError(f"row {self.rows[0]} {ASK_HEADER}")

    def _header_is_short(self) -> bool:
        return lacks_first_field(self.codes, self._lengths[self.rows - 1])

    def _take_header(self) -> None:
        first = np.roll(self.codes[0], 1) if self._header_is_short() else self.codes[0]
        self.header = [self.texts[code] for code in first.tolist()]
        self.keep("row", ~self.mask_of("row", 0))


def is_prose(top: Chunk) -> bool:
    """Return whether no column and no row has a run of numbers, as in a sheet of notes."""

    def holds_counts(line: Iterable[str]) -> bool:
        cells = dropwhile(lambda cell: not is_number(cell), map(str.strip, line))
        numbers = [is_number(cell) for cell in cells if not is_count_placeholder(cell)]
        return sum(numbers) >= max(2, _MIN_NUMBER_SHARE * len(numbers))

    return not any(map(holds_counts, chain(zip_longest(*top, fillvalue=""), top)))
