"""Read xlsx, xls and ods workbooks as rows of strings."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator

from discovery_env.tables.cells import MAX_CELLS, Cells, Chunk, chunked
from discovery_env.tables.values import NumberFormat
from discovery_env.utils.checks import suggestion

MAX_WORKBOOK_BYTES = 2**30  # unpacked

_ZIP, _XLS = SIGNATURES = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_XLSX_ERROR = re.compile(rb'(<(?:\w+:)?c [^<>]*?)t="e"')
_XLSX_FILLED = re.compile(rb'<(?:\w+:)?c [^<>]*?\br="([A-Z]+)(\d+)"[^<>]*(?<!/)>\s*<(?!/)')
_ODS_ERROR = re.compile(rb'(<table:table-cell)( [^<>]*value-type="error"[^<>]*>)')
_ODS_VALUE = re.compile(rb' \w+:[\w-]*value[\w-]*="[^"]*"')


def from_workbook(data: bytes, sheet: str | int | None, decimal: str | None) -> Iterator[Cells]:
    """Yield the sheet that was asked for, or else each sheet in turn, with hidden ones last.

    Calamine reads an error cell as empty, which would pass for a count of 0, so we find the error
    cells separately.
    """
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    zipped = data.startswith(_ZIP)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(_prepare_zip(data) if zipped else data))
    except (CalamineError, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(
            f"this is no readable xlsx, xls or ods workbook ({error}); save it again, or as CSV. "
            "If it is a zip archive, unpack it"
        ) from None
    names = book.sheet_names

    def chunks(name: str, number_format: NumberFormat) -> Iterator[Chunk]:
        try:
            rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        except CalamineError as error:
            raise ValueError(f"it is damaged ({error}); save it again, or as CSV") from None
        for row, column, text in () if zipped else _xls_error_cells(data, name):
            if row < len(rows) and column < len(rows[row]):
                rows[row][column] = text
        yield from chunked(list(map(number_format.text, row)) for row in rows)

    hidden = {s.name for s in book.sheets_metadata if s.visible != SheetVisibleEnum.Visible}
    in_turn = sorted(names, key=hidden.__contains__)
    for name in in_turn if sheet is None else [_sheet_name(sheet, names)]:
        number_format = NumberFormat(decimal, None)
        notes = (
            [f"{'hidden ' * (name in hidden)}sheet {name!r}, of {len(names)}"]
            if len(names) > 1
            else []
        )
        more = sheet is None and name != in_turn[-1]
        yield Cells(chunks(name, number_format), number_format, notes, sheet=name, more_sheets=more)


def _xls_error_cells(data: bytes, name: str) -> Iterator[tuple[int, int, str]]:
    """Yield the row, the column and the text of each error cell in a sheet of an xls file."""
    import xlrd

    lenient = {"ignore_workbook_corruption": True, "ragged_rows": True, "logfile": io.StringIO()}
    try:
        book = xlrd.open_workbook(file_contents=data, on_demand=True, **lenient)
        sheet = book.sheet_by_name(name) if name in book.sheet_names() else None  # or a chart
    except Exception as error:  # xlrd raises many kinds of error on a damaged file
        raise ValueError(f"it is damaged ({error}); save it again, or as CSV") from None
    for i, row in enumerate(sheet or ()):
        for j, cell in enumerate(row):
            if cell.ctype == xlrd.XL_CELL_ERROR:
                yield i, j, xlrd.error_text_from_code.get(cell.value, "#N/A")


def _sheet_name(sheet: str | int, names: list[str]) -> str:
    known = {str(i): name for i, name in enumerate(names, 1)}
    known |= {name.strip().casefold(): name for name in names}
    if (name := known.get(str(sheet).strip().casefold())) is None:
        raise ValueError(f"there is no sheet {sheet!r}. {suggestion(sheet, names)}")
    return name


def _prepare_zip(data: bytes) -> bytes:
    """Check the size of a zipped workbook, and turn its error cells into text."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_WORKBOOK_BYTES:
            raise ValueError("the workbook unpacks to over the limit of 1 GiB; save it as CSV")
        changed = {}
        for part in archive.namelist():
            if part.startswith("xl/worksheets/") or part == "content.xml":
                _refuse_huge_sheet(xml := archive.read(part))
                if b' t="e"' in xml or b'value-type="error"' in xml:
                    changed[part] = _errors_as_text(xml)
        if not changed:
            return data
        with zipfile.ZipFile(copy := io.BytesIO(), "w") as repacked:
            for part in archive.namelist():
                repacked.writestr(part, changed.get(part) or archive.read(part))
    return copy.getvalue()


def _errors_as_text(xml: bytes) -> bytes:
    def ods_text(cell: re.Match[bytes]) -> bytes:
        return cell[1] + b' office:value-type="string"' + _ODS_VALUE.sub(b"", cell[2])

    return _ODS_ERROR.sub(ods_text, _XLSX_ERROR.sub(rb'\1t="str"', xml))


def _refuse_huge_sheet(xml: bytes) -> None:
    """Refuse a sheet with a far-off value, since Calamine would allocate the whole rectangle.

    The stated size also covers the cells that are only formatted, which Calamine skips.
    """
    corner = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', xml[:4096])
    if corner is None or _column_number(corner[1]) * int(corner[2]) <= MAX_CELLS:
        return
    column, row = b"A", 1
    for cell in _XLSX_FILLED.finditer(xml):
        column, row = max(column, cell[1], key=_column_number), max(row, int(cell[2]))
    if _column_number(column) * row > MAX_CELLS:
        raise ValueError(
            f"a sheet reaches cell {column.decode()}{row}, over the limit of {MAX_CELLS:,} cells; "
            "delete stray cells, or save it as CSV"
        )


def _column_number(letters: bytes) -> int:
    return int(sum((letter - 64) * 26**i for i, letter in enumerate(reversed(letters))))
