"""`Cells`: what every kind of file becomes before it is read as a table."""

import csv
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any

from discovery_env.tables.values import Numerals

MAX_CELLS = 50_000_000  # of a wide table or a sheet
TOP_ROWS = 50  # where a header is looked for

Chunk = list[list[str]]
_CHUNK_ROWS = 512


class NoTableError(ValueError):
    """There is nothing here of what was asked for, so another sheet may have it."""


@dataclass
class Cells:
    """A table's rows, in chunks. Empty rows stay, so that positions are the file's row numbers."""

    chunks: Iterator[Chunk]
    numerals: Numerals
    notes: list[str] = field(default_factory=list)
    guesses: list[str] = field(default_factory=list)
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

    def place(self, file: str) -> str:
        return file if self.sheet is None else f"{file}, sheet {self.sheet!r}"


def chunked(rows: Iterable[list[str]]) -> Iterator[Chunk]:
    rows = iter(rows)
    return iter(lambda: list(islice(rows, _CHUNK_ROWS)), [])


@contextmanager
def blamed(place: str) -> Iterator[None]:
    """Start each error with the file that it is about."""
    try:
        yield
    except (ValueError, csv.Error) as error:
        kind = NoTableError if isinstance(error, NoTableError) else ValueError
        raise kind(f"{place}: {error}") from None
