"""Text files, workbooks and DataFrames, all as rows of strings."""

import csv
import os
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any

from discovery_env.tables.cells import Cells, chunked
from discovery_env.tables.options import Options
from discovery_env.tables.text import from_text
from discovery_env.tables.values import as_text
from discovery_env.tables.workbooks import from_workbook

MAX_TEXT_BYTES = 2**30


def source_name(source: Any, otherwise: str) -> str:
    return os.fspath(source) if isinstance(source, str | os.PathLike) else otherwise


@contextmanager
def blamed(name: str) -> Iterator[None]:
    """Start each error with the name of the file."""
    try:
        yield
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{name}: {error}") from None


def open_source(source: Any, options: Options, *, beside: bool = False) -> Cells:
    """`beside` is for a traits table: any index may hold names, and the encoding may differ."""
    if not isinstance(source, str | os.PathLike):
        return _from_frame(source, options.decimal, beside)
    path = Path(source)
    if path.is_dir():
        raise ValueError("this is a folder; name a table in it")
    if not path.exists():
        raise FileNotFoundError(f"there is no file {str(path)!r}; check the path")
    if not path.is_file() and not path.is_fifo():
        raise ValueError("this is a device, not a file")
    size = path.stat().st_size if path.is_file() else MAX_TEXT_BYTES  # a pipe states no size
    with path.open("rb") as file:
        if size > MAX_TEXT_BYTES or len(data := file.read(size + 1)) > MAX_TEXT_BYTES:
            raise ValueError("the file is over the limit of 1 GiB; sum its rows into counts first")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return from_workbook(data, options.sheet, options.decimal)
    if options.sheet is not None:
        raise ValueError("this is a text file, which has no sheets; leave out sheet (--sheet)")
    is_utf8 = beside and data.decode(errors="ignore").encode() == data
    return from_text(data, None if is_utf8 else options.encoding, options.decimal)


def _from_frame(frame: Any, decimal: str | None, indexed: bool) -> Cells:
    if not hasattr(frame, "itertuples"):
        raise ValueError(f"the source must be a path or a DataFrame, got {type(frame).__name__}")
    indexed = indexed or any(frame.index.names) or frame.index.dtype.kind not in "iu"
    header = [name or "" for name in frame.index.names] if indexed else []
    labels = [frame.index.get_level_values(level) for level in range(len(header))]
    columns = [*labels, *(column for _, column in frame.items())]
    body = zip(*(c.astype(object).where(c.notna(), "") for c in columns), strict=True)
    rows = ([as_text(cell) for cell in row] for row in chain([[*header, *frame.columns]], body))
    return Cells(chunked(rows), decimal, ".", header=True, row_labels=indexed or None)
