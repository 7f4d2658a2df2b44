"""Read CSV and other delimited text, detecting its encoding, its delimiter and its quoting.

A legacy code page other than Windows-1252 must be named. A wrong one garbles names, but not counts.
"""

import codecs
import csv
import io
import json
import re
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, dropwhile, islice

from discovery_env.tables.cells import Cells, Chunk, chunked
from discovery_env.tables.formats import export_format
from discovery_env.tables.values import NumberFormat, is_number

_SAMPLE_LINES = 200
_JSON = re.compile(r'\s*\{\s*"[^"]*"\s*:')
_CODE_FENCE = re.compile(r"(?<![^\r\n]) *```[^\r\n]*")
_QUOTED = re.compile(r' *"((?:[^"]|"")*+)" *')
_SENTINEL = "\x00end"  # an added last line, which ends up inside any unclosed quote
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def from_text(data: bytes, encoding: str | None, decimal: str | None) -> Cells:
    encoding, warnings = _encoding(data, encoding)

    def lines() -> io.TextIOWrapper:
        return io.TextIOWrapper(io.BytesIO(data), encoding, newline="")

    if lines().read(_SAMPLE_LINES).lstrip().startswith("```"):  # pasted from Markdown
        data = _CODE_FENCE.sub("", lines().read()).encode(encoding := "utf-8")
    if _JSON.match(lines().read(_SAMPLE_LINES)):
        return Cells(iter(()), NumberFormat(".", None), warnings=warnings, document=_json(lines()))
    rest = lines()
    sample = list(islice(rest, _SAMPLE_LINES))
    if any("\x00" in line for line in sample):
        raise ValueError("this is neither text nor a workbook; save the table as CSV or xlsx")
    if sample and (hint := re.fullmatch(r'"?sep=(.)"?', sample[0].strip("\r\n"))):  # Excel's
        delimiter, sample[0] = hint[1], "\n"
    else:
        delimiter = _delimiter([line for line in sample if line.strip()])
    if delimiter == "\t" and b'"' in data and _is_unquoted(lines):
        chunks = chunked(map(_split_at_tabs, chain(sample, rest)))
    else:
        chunks = _quoted_rows(chain(sample, rest), delimiter)
    number_format = NumberFormat(decimal, "." if delimiter == "," else None)
    return Cells(chunks, number_format, warnings=warnings, delimiter=delimiter)


def _json(file: io.TextIOWrapper) -> object:
    try:
        return json.load(file)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"this JSON is damaged ({error}); export it again") from None


def _is_unquoted(lines: Callable[[], Iterator[str]]) -> bool:
    """Return whether tab-separated text can be split at every tab, whatever quotes it holds."""
    if _one_row_a_line(lines()):
        return True
    if export_format(next(lines()).split("\t")):  # its rows may lack their trailing empty cells
        try:
            deque(_quoted_rows(lines(), "\t"), maxlen=0)
        except ValueError:
            return True
    return False


def _one_row_a_line(lines: Iterable[str]) -> bool:
    """Return whether all lines under the title have the same number of tabs."""
    tabs = dropwhile(lambda count: not count, (x.count("\t") for x in lines if x.strip()))
    return len(set(tabs)) == 1


def _split_at_tabs(line: str) -> list[str]:
    """Split a line at every tab. Quotes are removed only where they enclose a whole cell."""
    cells = line.rstrip("\r\n").split("\t")
    for j, cell in enumerate(cells if '"' in line else ()):
        if '"' in cell and (quoted := _QUOTED.fullmatch(cell)):
            cells[j] = quoted[1].replace('""', '"')
    return cells


def _quoted_rows(lines: Iterable[str], delimiter: str) -> Iterator[Chunk]:
    reader = csv.reader(chain(lines, [_SENTINEL]), delimiter=delimiter, skipinitialspace=True)
    rows = lines_read = 0
    try:
        for chunk in chunked(reader):
            if reader.line_num - lines_read > len(chunk):
                _refuse_swallowed_rows(chunk, delimiter, rows + 1)
            lines_read = reader.line_num
            if chunk[-1] == [_SENTINEL]:
                chunk.pop()
            rows += len(chunk)
            yield chunk
    except csv.Error as error:
        raise ValueError(f"{error}; look for an unclosed quote after row {rows}") from None


def _refuse_swallowed_rows(chunk: Chunk, delimiter: str, first_row: int) -> None:
    """Raise an error if a stray quote has made several rows of the table into one cell."""
    width = Counter(map(len, chunk)).most_common(1)[0][0]
    for number, row in enumerate(chunk, first_row):
        broken = [j for j, cell in enumerate(row) if "\n" in cell or "\r" in cell]
        if row[-1:] != [_SENTINEL] and row and row[-1].endswith(_SENTINEL):
            broken, fault = [len(row) - 1], "is never closed"
        elif broken and _holds_rows(row, row[broken[0]], delimiter, max(width, len(row))):
            fault = "swallows the rows after it"
        else:
            continue
        raise ValueError(
            f"row {number}, column {broken[0] + 1} opens a quote that {fault}; "
            "close it or remove it"
        )


def _holds_rows(row: list[str], cell: str, delimiter: str, width: int) -> bool:
    """Return whether a cell of several lines holds rows of the table, as opposed to prose."""
    if delimiter == "\t":  # prose has no tabs
        return "\t" in cell
    widths = [line.count(delimiter) + 1 for line in delimiter.join(row).splitlines() if line]
    return min(widths, default=0) >= width > 2 and 2 * widths.count(width) > len(widths)


def _encoding(data: bytes, given: str | None) -> tuple[str, list[str]]:
    """Return the text's encoding, and a warning if it had to be guessed."""
    marked = next((name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)
    if marked is None and data[:400].count(0) > len(data[:400]) / 4:
        marked = "utf-16-le" if data[1:400:2].count(0) > data[:400:2].count(0) else "utf-16-be"
    if data.startswith(codecs.BOM_UTF8):
        marked = "utf-8-sig"
    stated = marked or given
    for encoding in [stated] if stated else ["utf-8", "cp1252", "latin-1"]:
        try:
            if encoding != "utf-8" or not data.isascii():  # which spares a copy of the file
                data.decode(encoding)
        except LookupError:
            raise ValueError(f"unknown encoding {encoding!r}; try utf-8 or cp1252") from None
        except UnicodeDecodeError:
            continue
        fix = "if names look wrong, set encoding (--encoding)"
        warning = f"not UTF-8, so read as {encoding}; {fix}"
        return encoding, [] if stated or encoding == "utf-8" else [warning]
    raise ValueError(f"this is not valid {stated} text; save the table as UTF-8 CSV or xlsx")


def _delimiter(lines: list[str], *, line_by_line: bool = False) -> str:
    """Return the delimiter that splits the most lines most evenly. A space is the last resort."""

    def rows(some: Iterable[str], delimiter: str) -> Iterator[list[str]]:
        groups = ([line] for line in some) if line_by_line else [some]
        for group in groups:
            yield from csv.reader(group, delimiter=delimiter, skipinitialspace=True)

    def evenness(delimiter: str) -> tuple[bool, int]:
        widths = Counter(len(row) for row in rows(lines, delimiter) if len(row) > 1)
        split = widths.total()
        return 2 * split >= len(lines) > 0, split + max(widths.values(), default=0)

    if 2 * sum("\t" in line for line in lines) > len(lines) and _one_row_a_line(lines):
        return "\t"
    best = max("\t;,|", key=evenness)
    spaced = [row[1:] for row in rows((line.strip() for line in lines if "," in line), " ")]
    only_decimal_commas = all(fields and all(map(is_number, fields)) for fields in spaced)
    if evenness(best)[0] and not (best == "," and only_decimal_commas):
        return best
    if not line_by_line and not evenness(best)[0] and any(line.count('"') % 2 for line in lines):
        # Parse each line alone, so that a stray quote spoils only its own line.
        return _delimiter(lines, line_by_line=True)
    return " " if evenness(" ")[0] else best
