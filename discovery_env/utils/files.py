"""Writing results: whole or not at all, versioned, and never over other results."""

import codecs
import csv
import errno
import io
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from discovery_env.utils.arrays import Array
from discovery_env.utils.text import spreadsheet_text

_PARTIAL = ".partial"


@contextmanager
def _replacing(path: Path) -> Iterator[BinaryIO]:
    # Processes may write one path at once, as with compiled code, so each has its own draft.
    draft = path.with_name(f".{path.name}.{os.getpid()}{_PARTIAL}")
    try:
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        _replace(draft, path)
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        fix = "What was saved before is whole; free some space, and run again"
        raise OSError(error.errno, f"cannot write {path}: {error.strerror}. {fix}") from None
    finally:
        draft.unlink(missing_ok=True)


def _replace(draft: Path, path: Path) -> None:
    try:
        draft.replace(path)
    except PermissionError as error:  # as on Windows, while a spreadsheet has the file open
        fix = "Close any program that has it open, and run again"
        raise PermissionError(error.errno, f"cannot replace {path}. {fix}") from None


def write_atomically(path: Path, content: bytes | str) -> None:
    with _replacing(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Row by row, so that no table need fit in memory."""
    safe = lru_cache(maxsize=1024)(spreadsheet_text)  # names repeat from row to row
    with _replacing(path) as file:
        writer = csv.writer(codecs.getwriter("utf-8")(file), lineterminator="\n")
        writer.writerow(header)
        writer.writerows([safe(c) if isinstance(c, str) else c for c in row] for row in rows)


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
