"""Text files, workbooks and DataFrames, all as rows of strings."""

import codecs
import csv
import io
import os
import re
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path
from typing import Any

from discovery_env._support.checks import suggestion
from discovery_env.tables.options import Options
from discovery_env.tables.values import as_text, is_number

MAX_TEXT_BYTES = 2**30
MAX_WORKBOOK_BYTES = 2**30  # unpacked
MAX_CELLS = 50_000_000  # of a wide table or a sheet

Chunk = list[list[str]]
_CHUNK_ROWS = 512
_END = "\x00end"  # a last line of our own, which only an unclosed quote can swallow
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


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
        return _from_workbook(data, options.sheet, options.decimal)
    if options.sheet is not None:
        raise ValueError("this is a text file, which has no sheets; leave out sheet (--sheet)")
    is_utf8 = beside and data.decode(errors="ignore").encode() == data
    return _from_text(data, None if is_utf8 else options.encoding, options.decimal)


def _chunked(rows: Iterable[list[str]]) -> Iterator[Chunk]:
    rows = iter(rows)
    return iter(lambda: list(islice(rows, _CHUNK_ROWS)), [])


def _from_frame(frame: Any, decimal: str | None, indexed: bool) -> Cells:
    if not hasattr(frame, "itertuples"):
        raise ValueError(f"the source must be a path or a DataFrame, got {type(frame).__name__}")
    indexed = indexed or any(frame.index.names) or frame.index.dtype.kind not in "iu"
    header = [name or "" for name in frame.index.names] if indexed else []
    labels = [frame.index.get_level_values(level) for level in range(len(header))]
    columns = [*labels, *(column for _, column in frame.items())]
    body = zip(*(c.astype(object).where(c.notna(), "") for c in columns), strict=True)
    rows = ([as_text(cell) for cell in row] for row in chain([[*header, *frame.columns]], body))
    return Cells(_chunked(rows), decimal, ".", header=True, row_labels=indexed or None)


def _from_workbook(data: bytes, sheet: str | int | None, decimal: str | None) -> Cells:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        _refuse_huge_workbook(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = book.sheet_names
        if sheet is None:
            sheet = next((n for n in names if book.get_sheet_by_name(n).height), names[0])
        known = {str(i): name for i, name in enumerate(names, 1)}
        known |= {name.strip().casefold(): name for name in names}
        if (name := known.get(str(sheet).strip().casefold())) is None:
            raise ValueError(f"there is no sheet {sheet!r}. {suggestion(sheet, names)}")
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    except (CalamineError, zipfile.BadZipFile) as error:
        raise ValueError(
            f"this is no readable xlsx, xls or ods workbook ({error}); save it again, or as CSV"
        ) from None
    notes = [f"sheet {name!r}, of {len(names)}"] if len(names) > 1 else []
    return Cells(_chunked([as_text(cell) for cell in row] for row in rows), decimal, ".", notes)


def _refuse_huge_workbook(data: bytes) -> None:
    """The reader holds a sheet's whole rectangle, so one stray cell far away can fill memory."""
    if not data.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_WORKBOOK_BYTES:
            raise ValueError("the workbook unpacks to over the limit of 1 GiB; save it as CSV")
        for part in archive.namelist():
            if not part.startswith("xl/worksheets/"):
                continue
            with archive.open(part) as file:
                corner = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', file.read(4096))
            if corner is None:
                continue
            width = sum((letter - 64) * 26**i for i, letter in enumerate(reversed(corner[1])))
            if width * int(corner[2]) > MAX_CELLS:
                raise ValueError(
                    f"a sheet reaches cell {(corner[1] + corner[2]).decode()}, over the limit of "
                    f"{MAX_CELLS:,} cells; delete stray cells, or save it as CSV"
                )


def _from_text(data: bytes, encoding: str | None, decimal: str | None) -> Cells:
    encoding, guesses = _encoding(data, encoding)
    lines = io.TextIOWrapper(io.BytesIO(data), encoding, newline="")
    sample = list(islice(lines, 200))
    if any("\x00" in line for line in sample):
        raise ValueError("this is neither text nor a workbook; save the table as CSV or xlsx")
    if sample and (hint := re.fullmatch(r'"?sep=(.)"?', sample[0].strip("\r\n"))):  # Excel's
        delimiter, sample[0] = hint[1], "\n"
    else:
        delimiter = _delimiter([line for line in sample if line.strip()])
    reader = csv.reader(chain(sample, lines, [_END]), delimiter=delimiter, skipinitialspace=True)
    return Cells(_until_end(reader), decimal, "." if delimiter == "," else None, guesses=guesses)


def _until_end(reader: Iterable[list[str]]) -> Iterator[Chunk]:
    rows = 0
    try:
        for chunk in _chunked(reader):
            last = chunk[-1][-1] if chunk[-1] else ""
            if last.endswith(_END):
                if last != _END:
                    raise ValueError(
                        f"row {rows + len(chunk)}, column {len(chunk[-1])} opens a quote that is "
                        "never closed; close it or remove it"
                    )
                chunk.pop()
            rows += len(chunk)
            yield chunk
    except csv.Error as error:
        raise ValueError(f"{error}; look for an unclosed quote after row {rows}") from None


def _encoding(data: bytes, given: str | None) -> tuple[str, list[str]]:
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if marked is None and data[:400].count(0) > len(data[:400]) / 4:
        marked = "utf-16-le" if data[1:400:2].count(0) > data[:400:2].count(0) else "utf-16-be"
    if data.startswith(codecs.BOM_UTF8):
        marked = "utf-8-sig"
    stated = marked or given
    for encoding in [stated] if stated else ["utf-8", "cp1252", "latin-1"]:
        try:
            data.decode(encoding)
        except LookupError:
            raise ValueError(f"unknown encoding {encoding!r}; try utf-8 or cp1252") from None
        except UnicodeDecodeError:
            continue
        guess = f"not UTF-8, so read as {encoding}; if names look wrong, set encoding (--encoding)"
        return encoding, [] if stated or encoding == "utf-8" else [guess]
    raise ValueError(f"this is not valid {stated} text; save the table as UTF-8 CSV or xlsx")


def _delimiter(lines: list[str]) -> str:
    """The mark that splits most lines, and most evenly. Spaces are the last resort."""

    def rows(some: Iterable[str], delimiter: str) -> Iterator[list[str]]:
        return csv.reader(some, delimiter=delimiter, skipinitialspace=True)

    def evenness(delimiter: str) -> tuple[bool, int]:
        widths = Counter(len(row) for row in rows(lines, delimiter) if len(row) > 1)
        split = widths.total()
        return 2 * split >= len(lines) > 0, split + max(widths.values(), default=0)

    best = max("\t;,|", key=evenness)
    spaced = [row[1:] for row in rows((line.strip() for line in lines if "," in line), " ")]
    only_decimal_commas = all(fields and all(map(is_number, fields)) for fields in spaced)
    if evenness(best)[0] and not (best == "," and only_decimal_commas):
        return best
    return " " if evenness(" ")[0] else best
