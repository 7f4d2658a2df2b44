"""`Cells`: what every kind of file becomes before it is read as a table."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice

MAX_CELLS = 50_000_000  # of a wide table or a sheet

Chunk = list[list[str]]
_CHUNK_ROWS = 512


@dataclass
class Cells:
    """A table's rows, in chunks. Empty rows stay, so that positions are the file's row numbers."""

    chunks: Iterator[Chunk]
    decimal: str | None  # as the user gave it
    likely_decimal: str | None  # for when the numbers do not tell
    notes: list[str] = field(default_factory=list)
    guesses: list[str] = field(default_factory=list)
    header: bool | None = None
    row_labels: bool | None = None


def chunked(rows: Iterable[list[str]]) -> Iterator[Chunk]:
    rows = iter(rows)
    return iter(lambda: list(islice(rows, _CHUNK_ROWS)), [])
