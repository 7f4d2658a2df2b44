"""A wide table's cells, and where its header and row labels are."""

import re
from itertools import chain

import numpy as np

from discovery_env._support.arrays import Array, Mask
from discovery_env.tables.cells import MAX_CELLS, Cells
from discovery_env.tables.columns import Coded, heading
from discovery_env.tables.values import is_number

LONG_HINT = (
    " If each row is one record, name the columns with expert_column and item_column "
    "(--expert-column, --item-column)."
)
# Headings of columns that name things, and so hold no counts even where they hold numbers.
_NAMING = re.compile(
    r"(species|sp|taxon|taxa|otu|item|expert|source|site|plot|sample|station|transect|quadrat"
    r"|year|date|label|index|row|unnamed: \d+)s?|(.*[ _.])?(id|name|code|no\.?|number)"
)


def names_things(name: str) -> bool:
    return _NAMING.fullmatch(heading(name)) is not None


class Grid:
    """A rectangle of trimmed cells, without title or empty lines, that knows their positions."""

    def __init__(self, cells: Cells, header: bool | None) -> None:
        coded, widest = Coded([""]), 0
        lengths: list[int] = []
        for chunk in cells.chunks:
            lengths += map(len, chunk)
            widest = max([widest, *map(len, chunk)])
            if len(lengths) * widest > MAX_CELLS:
                raise ValueError(f"a wide table may have {MAX_CELLS:,} cells at most.{LONG_HINT}")
            coded.extend(chain.from_iterable(chunk))
        self.texts, flat = coded.trimmed()  # the empty text is number 0
        self._is_number = np.array([is_number(text) for text in self.texts])
        self._lengths = np.array(lengths, np.int64)
        self.codes: Array = np.zeros((len(lengths), widest), np.int32)
        self.codes[np.arange(widest) < self._lengths[:, None]] = flat[1:]
        self.rows, self.columns = np.arange(len(lengths)) + 1, np.arange(widest) + 1
        self.header = [""] * widest

        self.keep_rows(np.count_nonzero(self.codes, axis=1) > 0)
        if not self.codes.size:
            raise ValueError("the table is empty")
        if title := self._title_rows():
            cells.notes.append(f"skipped the title above row {self.rows[title]}")
            self.keep_rows(slice(title, None))
        if self._has_header() if header is None else header:
            self._take_header()
        else:
            cells.notes.append("no header")
        named = np.array([bool(name) for name in self.header])
        self.keep_columns(self.codes.any(axis=0) | named)
        if not self.codes.size:
            raise ValueError("the table has a header and no counts")

    def keep_rows(self, which: Mask | slice) -> None:
        self.codes, self.rows = self.codes[which], self.rows[which]

    def keep_columns(self, which: Mask) -> None:
        self.codes, self.columns = self.codes[:, which], self.columns[which]
        self.header = [name for name, kept in zip(self.header, which, strict=True) if kept]

    def pop_column(self, j: int) -> list[str]:
        texts = [self.texts[code] for code in self.codes[:, j].tolist()]
        self.keep_columns(np.arange(len(self.columns)) != j)
        return texts

    def place(self, i: int, j: int) -> str:
        name = f" ({self.header[j][:40]!r})" if self.header[j] else ""
        return f"row {self.rows[i]}, column {self.columns[j]}{name}"

    def is_text(self, codes: Array) -> Mask:
        mask: Mask = (codes > 0) & ~self._is_number[codes]
        return mask

    def mostly_text(self, j: int) -> bool:
        return bool(2 * self.is_text(self.codes[:, j]).sum() > np.count_nonzero(self.codes[:, j]))

    def _title_rows(self) -> int:
        """Rows at the top that are too short to be the header."""
        top = self.codes[:50]
        filled, words = np.count_nonzero(top, axis=1), self.is_text(top).sum(axis=1)
        if filled.max() == 1 and words.all():
            return 0
        # The fullest row of names above the first counts; failing that, names that are numbers.
        counts = np.flatnonzero(
            (filled > words) & (filled - words >= words) & (filled >= filled.max() - 1)
        )
        above = int(counts[0]) if counts.size else len(top)
        if above and filled[:above].max() >= min(filled.max() - 1, 2):
            fullest = np.flatnonzero(filled[:above] == filled[:above].max())
            at = int(fullest[0] if filled[fullest[0]] > 1 else fullest[-1])
            # A header with a blank corner is less full than a row of mostly text under it.
            first = self.texts[top[at, np.argmax(top[at] > 0)]]
            is_record = not names_things(first) and (filled[at] > words[at] or all(filled == words))
            headers = np.flatnonzero((words == filled) & (filled == filled[at] - 1))
            return int(headers[0]) if is_record and headers.size and headers[0] < at else at
        return int(np.argmax(filled > 1))

    def _has_header(self) -> bool:
        used = self.codes[:, self.codes.any(axis=0)]
        first = [self.texts[code] for code in used[0].tolist()]
        text = self.is_text(used[0])
        if text[1:].any() or (text[0] and (len(first) == 1 or not self.is_text(used[1:, 0]).any())):
            return True
        if names_things(first[0]) or self._header_is_short() or (not first[0] and all(first[1:])):
            return True
        values = first[int(text[0]) :]
        if len(set(values)) < len(values):  # names would differ
            return False
        raise ValueError(
            f"row {self.rows[0]} holds numbers, which may be names or counts; "
            "set header=True or False (--header, --no-header)"
        )

    def _header_is_short(self) -> bool:
        """R writes no name over its row names."""
        lengths = self._lengths[self.rows - 1]
        reach = self.codes.shape[1] - np.argmax(self.codes[:, ::-1] > 0, axis=1)
        if len(reach) < 2 or reach[1:].max() != reach[0] + 1:
            return False
        return bool(lengths[0] < np.median(lengths[1:]) and np.median(reach[1:]) > reach[0])

    def _take_header(self) -> None:
        first = np.roll(self.codes[0], 1) if self._header_is_short() else self.codes[0]
        self.header = [self.texts[code] for code in first.tolist()]
        self.keep_rows(slice(1, None))
