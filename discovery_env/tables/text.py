"""Text files as rows of strings."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from discovery_env.tables.cells import Cells, Chunk, chunked
from discovery_env.tables.values import is_number

_END = "\x00end"  # a last line of our own, which only an unclosed quote can swallow
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def from_text(data: bytes, encoding: str | None, decimal: str | None) -> Cells:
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
        for chunk in chunked(reader):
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
