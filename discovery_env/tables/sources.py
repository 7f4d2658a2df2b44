"""Open a file of any kind, or a DataFrame, as rows of strings."""

import gzip
import io
import os
import zlib
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any, Protocol, TypeVar

from discovery_env.tables.cells import Cells, chunked, prefix_errors
from discovery_env.tables.columns import NoTableError
from discovery_env.tables.delimited import from_text
from discovery_env.tables.headings import heads_names
from discovery_env.tables.options import Options
from discovery_env.tables.values import NumberFormat
from discovery_env.tables.workbooks import SIGNATURES, from_workbook

MAX_TEXT_BYTES = 2**30  # unpacked

_GZIP, _HDF5 = b"\x1f\x8b", b"\x89HDF\r\n"
_TOO_LARGE = "over the limit of 1 GiB; sum its rows into counts first"


class _HasCells(Protocol):
    cells: Cells


_Sheet = TypeVar("_Sheet", bound=_HasCells)


def source_name(source: Any, otherwise: str) -> str:
    return os.fspath(source) if isinstance(source, str | os.PathLike) else otherwise


def sheets(source: Any, name: str, options: Options, *, by_expert: bool = False) -> Iterator[Cells]:
    """Yield each sheet of a workbook, or the one table of any other source.

    `by_expert` marks a second table with a row for each expert, such as the traits. Its index may
    always hold the names, and it may be UTF-8 when the counts are not.
    """
    with prefix_errors(name):
        if not isinstance(source, str | os.PathLike):
            yield _from_frame(source, options, by_expert)
            return
        data = _read_bytes(Path(source))
        if data.startswith(SIGNATURES):
            yield from from_workbook(data, options.sheet, options.decimal)
            return
        if options.sheet is not None:
            raise ValueError("this is a text file, which has no sheets; leave out sheet (--sheet)")
        is_utf8 = by_expert and data.decode(errors="ignore").encode() == data
        yield from_text(data, None if is_utf8 else options.encoding, options.decimal)


def expert_sheets(
    source: Any, name: str, options: Options, read: Callable[[Cells], _Sheet]
) -> list[_Sheet]:
    """Call `read` on each sheet of a file of traits or of travel, and skip the empty sheets."""
    found, empty = [], []
    for cells in sheets(source, name, Options(encoding=options.encoding), by_expert=True):
        try:
            with prefix_errors(cells.locate(name)):
                found.append(read(cells))
        except NoTableError as error:
            empty.append(error)
    if not found:
        raise empty[0]
    return found


def other_sheets(found: list[_Sheet], counts: Cells) -> list[_Sheet]:
    """Return a workbook's sheets without that of the counts, unless it is the only one."""
    return [sheet for sheet in found if sheet.cells.sheet != counts.sheet] or found


def _read_bytes(path: Path) -> bytes:
    if path.is_dir():
        raise ValueError("this is a folder; name a table in it")
    if not path.exists():
        raise FileNotFoundError(f"there is no file {str(path)!r}; check the path")
    if not path.is_file() and not path.is_fifo():
        raise ValueError("this is a device, not a file")
    size = path.stat().st_size if path.is_file() else MAX_TEXT_BYTES  # a pipe states no size
    with path.open("rb") as file:
        if size > MAX_TEXT_BYTES or len(data := file.read(size + 1)) > MAX_TEXT_BYTES:
            raise ValueError(f"the file is {_TOO_LARGE}")
    if data.startswith(_GZIP):
        try:
            with gzip.open(io.BytesIO(data)) as packed:
                data = packed.read(MAX_TEXT_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise ValueError(f"this gzip file is damaged ({error}); fetch it again") from None
        if len(data) > MAX_TEXT_BYTES:
            raise ValueError(f"the file unpacks to {_TOO_LARGE}")
    if data.startswith(_HDF5):
        raise ValueError(
            "this is HDF5. If it is a BIOM table, turn it into text with: "
            "biom convert -i TABLE.biom -o TABLE.tsv --to-tsv"
        )
    return data


def _from_frame(frame: Any, options: Options, by_expert: bool) -> Cells:
    if not hasattr(frame, "itertuples"):
        raise ValueError(f"the source must be a path or a DataFrame, got {type(frame).__name__}")
    if not by_expert and all(dtype.kind == "b" for dtype in frame.dtypes):  # presence and absence
        frame = frame.astype("Int8")
    indexed = by_expert or _index_holds_names(frame, options)
    header = [name or "" for name in frame.index.names] if indexed else []
    labels = [frame.index.get_level_values(level) for level in range(len(header))]
    columns = [*labels, *(column for _, column in frame.items())]
    body = zip(*(c.astype(object).where(c.notna(), "") for c in columns), strict=True)
    number_format = NumberFormat(options.decimal, ".")
    rows = (list(map(number_format.text, row)) for row in chain([[*header, *frame.columns]], body))
    # Which of several levels name the rows is found as it is among a file's columns.
    return Cells(chunked(rows), number_format, header=True, row_labels=len(header) == 1 or None)


def _index_holds_names(frame: Any, options: Options) -> bool:
    """Return whether a DataFrame's index names its rows, as opposed to merely numbering them."""
    if any(frame.index.names) or frame.index.dtype.kind not in "iu":
        return True
    labelled = any(
        dtype.kind not in "iuf" or heads_names(str(name)) for name, dtype in frame.dtypes.items()
    )
    counted = list(frame.index) == [*range(len(frame))] or not frame.index.is_unique
    return not (labelled or counted or options.long or options.rows_are_units)
