"""Workbooks as rows of strings."""

import io
import re
import zipfile

from discovery_env._support.checks import suggestion
from discovery_env.tables.cells import MAX_CELLS, Cells, chunked
from discovery_env.tables.values import as_text

MAX_WORKBOOK_BYTES = 2**30  # unpacked


def from_workbook(data: bytes, sheet: str | int | None, decimal: str | None) -> Cells:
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
    return Cells(chunked([as_text(cell) for cell in row] for row in rows), decimal, ".", notes)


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
