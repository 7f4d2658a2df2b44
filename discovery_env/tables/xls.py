"""Where an old Excel file has error cells. The offsets are those of [MS-CFB] and [MS-XLS]."""

import struct
from collections import defaultdict
from collections.abc import Iterator, Sequence

SIGNATURE = b"\xd0\xcf\x11\xe0"

_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}
_SHEET, _END, _CONSTANT, _FORMULA = 0x85, 0x0A, 0x205, 0x06  # kinds of record
_HEADER_BYTES, _ENTRY_BYTES = 512, 128
_SMALL_STREAM_BYTES, _SMALL_SECTOR_BYTES = 4096, 64


def error_cells(data: bytes) -> dict[int, list[tuple[int, int, str]]]:
    """By each sheet's position: the row, column and text of each error, counting from 0."""
    found = defaultdict(list)
    try:
        stream = _workbook_stream(data)
        starts = [_numbers(body[:4])[0] for kind, body in _records(stream, 0) if kind == _SHEET]
        for sheet, start in enumerate(starts):
            for kind, body in _records(stream, start):
                if kind == _CONSTANT and body[7] == 1:
                    code = body[6]
                elif kind == _FORMULA and body[6] == 2 and body[12:14] == b"\xff\xff":
                    code = body[8]
                else:
                    continue
                row, column = struct.unpack_from("<HH", body)
                found[sheet].append((row, column, _ERRORS.get(code, "#N/A")))
    except (struct.error, LookupError):
        raise ValueError("this xls workbook is damaged; save it again, or as CSV") from None
    return found


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, at)
        if kind == _END:
            return
        yield kind, stream[at + 4 : at + 4 + size]
        at += 4 + size


def _workbook_stream(data: bytes) -> bytes:
    """The file is a small file system, whose tables link each sector to the next."""
    size = 1 << data[30]
    directory, _, _, small_table, _, more, _, *table_sectors = _numbers(data[48:_HEADER_BYTES])
    sectors = _split(data[size:], size)
    for _ in sectors:  # bounds a damaged file's loop
        if more >= len(sectors):
            break
        *listed, more = _numbers(sectors[more])
        table_sectors += listed
    links = _numbers(
        b"".join(sectors[i] for i in table_sectors[: len(sectors)] if i < len(sectors))
    )
    entries = _split(_chain(sectors, links, directory), _ENTRY_BYTES)
    places = {
        entry[:64].decode("utf-16-le", "replace").partition("\0")[0].lower(): entry[116:124]
        for entry in reversed(entries)  # the first of a name wins, as in the library
    }
    start, length = _numbers(places.get("workbook") or places["book"])
    if length < _SMALL_STREAM_BYTES:
        store = _chain(sectors, links, _numbers(entries[0][116:120])[0])
        links = _numbers(_chain(sectors, links, small_table))
        sectors = _split(store, _SMALL_SECTOR_BYTES)
    return _chain(sectors, links, start)[:length]


def _chain(sectors: list[bytes], links: Sequence[int], at: int) -> bytes:
    parts: list[bytes] = []
    while at < len(sectors) and len(parts) < len(sectors):
        parts.append(sectors[at])
        at = links[at]
    return b"".join(parts)


def _split(data: bytes, size: int) -> list[bytes]:
    return [data[at : at + size] for at in range(0, len(data), size)]


def _numbers(data: bytes) -> tuple[int, ...]:
    return struct.unpack_from(f"<{len(data) // 4}I", data)
