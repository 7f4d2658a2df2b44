"""`Cells`: what every kind of file becomes before it is read as a table."""

import csv
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain, count, islice
from typing import Any

import numpy as np

from discovery_env._support.arrays import Array, Ints
from discovery_env.tables.columns import NoTableError, clean_name
from discovery_env.tables.values import NumberFormat

MAX_CELLS = 50_000_000  # of a wide table or a sheet
TOP_ROWS = 50  # where a header is looked for

Chunk = list[list[str]]
_CHUNK_ROWS = 512


@dataclass
class Cells:
    """A table's rows, in chunks. Empty rows stay, so that positions are the file's row numbers."""

    chunks: Iterator[Chunk]
    number_format: NumberFormat
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    header: bool | None = None
    row_labels: bool | None = None
    sheet: str | None = None
    more_sheets: bool = False  # to try, if this one holds no table
    document: Any = None  # a JSON file's content, in place of rows

    def peek(self) -> Chunk:
        """The first chunk, which is still to be read."""
        top = next(self.chunks, [])
        self.chunks = chain([top], self.chunks)
        return top

    def locate(self, file: str) -> str:
        return file if self.sheet is None else f"{file}, sheet {self.sheet!r}"


def chunked(rows: Iterable[list[str]]) -> Iterator[Chunk]:
    rows = iter(rows)
    return iter(lambda: list(islice(rows, _CHUNK_ROWS)), [])


@contextmanager
def prefix_errors(place: str) -> Iterator[None]:
    """Start each error with the file that it is about."""
    try:
        yield
    except (ValueError, csv.Error) as error:
        kind = NoTableError if isinstance(error, NoTableError) else ValueError
        raise kind(f"{place}: {error}") from None


class TextCodes:
    """Cells as numbers into a list of distinct texts, so that each text is examined once."""

    def __init__(self, cells: Iterable[str] = ()) -> None:
        self._code_of: defaultdict[str, int] = defaultdict(count().__next__)
        self._codes = array("i")
        self.extend(cells)

    def extend(self, cells: Iterable[str]) -> None:
        self._codes.fromlist(list(map(self._code_of.__getitem__, cells)))

    def factorize(self) -> tuple[list[str], Ints]:
        """The distinct trimmed texts in order of first appearance, and each cell's index."""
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
    """From a text's code to the place of the first cell that holds it."""
    return lambda code: place(int(np.argmax(codes == code)))
