"""Writing results: whole or not at all, versioned, and never over other results."""

import csv
import io
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from discovery_env._support.arrays import Array
from discovery_env._support.text import spreadsheet_text

_PARTIAL = ".partial"


def write_atomically(path: Path, content: bytes | str) -> None:
    # Processes may write one path at once, as with compiled code, so each has its own draft.
    draft = path.with_name(f".{path.name}.{os.getpid()}{_PARTIAL}")
    try:
        with draft.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    writer.writerows(
        [spreadsheet_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
    )
    write_atomically(path, text.getvalue())


def write_arrays(path: Path, version: int, arrays: Mapping[str, Any]) -> None:
    content = io.BytesIO()
    np.savez_compressed(content, format_version=version, **arrays)
    write_atomically(path, content.getvalue())


def check_version(path: object, found: Any, supported: int) -> None:
    if not isinstance(found, int) or found < 1:
        raise ValueError(f"{path} has no format version, so discovery-env did not write it")
    if found > supported:
        raise ValueError(
            f"{path} has format version {found}, which is newer than this release reads "
            f"({supported}); upgrade discovery-env"
        )


def read_arrays(path: Path, version: int, fix: str) -> dict[str, Array]:
    with path.open("rb") as file:
        try:
            with np.load(file, allow_pickle=False) as archive:
                arrays = dict(archive)
            found = arrays.pop("format_version", np.array(None)).item()
        except Exception:  # zip, zlib and NumPy each have errors of their own
            raise ValueError(f"{path} is damaged, or is no NumPy archive; {fix}") from None
    check_version(path, found, version)
    return arrays


def refuse_existing(path: Path, overwrite: bool) -> None:
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder; name a file")
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} exists; choose another name, or add --overwrite")
