"""The journal of a live search: append-only JSON Lines.

    {"kind": "discovery-journal", "format_version": 1, "experts": [...], "seed": 0}
    {"draw": "north", "item": ...}                  before the item's test starts
    {"test": item, "interesting": true}             or "error": "...", and perhaps "detail"

A list stands for a tuple. Each line reaches the system in one write, so it survives the process.
"""

import json
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from agents._support.folders import exclusive
from discovery_env._support.files import check_version

FORMAT_VERSION = 1
_KIND = "discovery-journal"
_SYNC_SECONDS = 1.0  # at most this much is lost if the whole machine fails


class Journal:
    def __init__(self, path: Path, file: BinaryIO, experts: list[Any], seed: int) -> None:
        self._path, self._file, self._synced = path, file, time.monotonic()
        header = {"kind": _KIND, "format_version": FORMAT_VERSION, "experts": experts, "seed": seed}
        file.seek(0)
        first = file.readline(2**24)
        if not first.endswith(b"\n") and _line(header).startswith(first):  # new, or torn at birth
            file.truncate(0)
            self.append(header)
            return
        try:
            saved = json.loads(first)
            if saved["kind"] != _KIND or not first.endswith(b"\n"):
                raise KeyError("kind")
        except (ValueError, KeyError, TypeError):
            raise ValueError(f"{path} is no journal of a search; name a new file") from None
        check_version(path, saved.get("format_version"), FORMAT_VERSION)
        if _tuples(saved.get("experts")) != tuple(experts):
            raise ValueError(
                f"{path} is the journal of other experts, {saved.get('experts')}; "
                "pass the same ones in the same order, or name a new file"
            )

    def records(self) -> Iterator[dict[str, Any]]:
        """What earlier runs wrote. Read it all before appending: it cuts off a torn last line."""
        self._file.seek(0)
        end = len(self._file.readline())
        for number, line in enumerate(self._file, 2):
            if not line.endswith(b"\n"):
                break
            try:
                record = json.loads(line)
                for key in ("draw", "item") if "draw" in record else ("test",):
                    record[key] = _tuples(record[key])
                if not record.keys() & {"draw", "interesting", "error"}:
                    raise KeyError("interesting")
            except (ValueError, KeyError, TypeError):
                raise ValueError(
                    f"line {number} of {self._path} is damaged; mend or delete it"
                ) from None
            end += len(line)
            yield record
        self._file.truncate(end)

    def append(self, record: dict[str, Any]) -> None:
        self._file.write(_line(record))
        self._file.flush()
        if (now := time.monotonic()) > self._synced + _SYNC_SECONDS:
            os.fsync(self._file.fileno())
            self._synced = now


@contextmanager
def open_journal(path: Path, experts: list[Any], seed: int) -> Iterator[Journal]:
    path = path.resolve()  # so that a link to a journal shares its lock
    path.parent.mkdir(parents=True, exist_ok=True)
    with exclusive(path.with_name(f".{path.name}.lock"), path), path.open("a+b") as file:
        yield Journal(path, file, experts, seed)
        os.fsync(file.fileno())


def _line(record: dict[str, Any]) -> bytes:
    return json.dumps(record).encode() + b"\n"


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value
