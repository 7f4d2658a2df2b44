"""The rows of strings that every kind of file is turned into, and a compact way to store them."""

import csv
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain, count, islice
from typing import Any

import numpy as np

from discovery_env.tables.columns import NoTableError, clean_name, merge_key
from discovery_env.tables.values import NumberFormat
from discovery_env.utils.arrays import Array, Ints
from discovery_env.utils.text import format_list

MAX_CELLS = 50_000_000  # of a wide table or a sheet
TOP_ROWS = 50  # where a header is looked for
MERGE_FIX = "To add them up, set merge_names=True (--merge-names)"

Chunk = list[list[str]]
_CHUNK_ROWS = 512


@dataclass
class Cells:
    """One sheet's rows of strings, read lazily in chunks.

    Empty rows are kept, so that messages can give the file's own row numbers. The readers add to
    `notes` what they leave out, and to `warnings` what the user should check.
    """

    chunks: Iterator[Chunk]
    number_format: NumberFormat
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    header: bool | None = None
    row_labels: bool | None = None
    sheet: str | None = None
    more_sheets: bool = False  # to try, if this one holds no table
    delimiter: str | None = None  # of a text file
    document: Any = None  # a JSON file's content, in place of rows

    def peek(self) -> Chunk:
        """Return the first chunk without consuming it."""
        top = next(self.chunks, [])
        self.chunks = chain([top], self.chunks)
        return top

    def locate(self, file: str) -> str:
        """Name the file, and the sheet if there is one, for a message."""
        return file if self.sheet is None else f"{file}, sheet {self.sheet!r}"


def merge_names(
    names: list[str], what: str, merge: bool | None, cells: Cells, fix: str = MERGE_FIX
) -> tuple[list[str], Ints]:
    """Merge the names that differ only in spelling, or else warn of them and suggest `fix`.

    Returns the names that remain, and the index among them of each of the given names.
    """
    _, index = TextCodes(map(merge_key, names)).factorize()
    first = np.unique(index, return_index=True)[1]
    if (repeats := np.flatnonzero(first[index] != np.arange(len(names)))).size:
        examples = format_list((f"{names[first[index[i]]]!r} and {names[i]!r}" for i in repeats), 3)
        if merge:
            cells.notes.append(f"merged {len(repeats):,} {what} name(s) into others: {examples}")
            return [names[i] for i in first], index
        cells.warnings.append(
            f"{len(repeats):,} {what} name(s) differ from another only in letter case, spaces, a "
            f"full stop or width, and are kept apart: {examples}. {fix}"
        )
    return names, np.arange(len(names))


def chunked(rows: Iterable[list[str]]) -> Iterator[Chunk]:
    rows = iter(rows)
    return iter(lambda: list(islice(rows, _CHUNK_ROWS)), [])


@contextmanager
def prefix_errors(place: str) -> Iterator[None]:
    """Put `place`, such as a file's name, before the message of any `ValueError` raised inside."""
    try:
        yield
    except (ValueError, csv.Error) as error:
        kind = NoTableError if isinstance(error, NoTableError) else ValueError
        raise kind(f"{place}: {error}") from None


class TextCodes:
    """Cells stored as indices into their distinct texts, so that each text is examined once."""

    def __init__(self, cells: Iterable[str] = ()) -> None:
        self._code_of: defaultdict[str, int] = defaultdict(count().__next__)
        self._codes = array("i")
        self.extend(cells)

    def extend(self, cells: Iterable[str]) -> None:
        self._codes.fromlist(list(map(self._code_of.__getitem__, cells)))

    def factorize(self) -> tuple[list[str], Ints]:
        """Return the distinct cleaned texts in order of appearance, and each cell's index."""
        raw, codes = list(self._code_of), np.asarray(self._codes)
        texts = list(map(str.strip, raw))
        joined = "\n".join(texts)
        if "  " in joined or not joined.isascii():
            texts = list(map(clean_name, texts))
        if texts == raw:
            return texts, codes
        distinct, merged = TextCodes(texts).factorize()
        return distinct, merged[codes]


def locate_by_code(codes: Array, place: Callable[[int], str]) -> Callable[[int], str]:
    """Return a function that names the first cell that holds the text with a given index."""
    return lambda code: place(int(np.argmax(codes == code)))
