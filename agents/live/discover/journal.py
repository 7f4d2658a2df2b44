"""The journal, an append-only JSON Lines file from which `discover` and `screen` resume.

    {"kind": "discovery-journal", "format_version": 4, "experts": [...], "seed": 0, "settings": {}}
    {"draw": "north", "item": ...}                  written before the item's test starts
    {"draw": "north", "items": [...]}               the expert returned a set
    {"draw": "north", "item": null, "error": "..."} the expert raised
    {"test": item, "interesting": true}             or "error": "...", and perhaps "detail"
    {"experts": [...], "settings": {...}}           these have changed since the lines above

An item whose test failed may be tested again, unless the failure is marked "fatal". Its last test
is the one that counts. When the test's fingerprint is new, the run's first verdict holds it as
"code". Draws and tests that were timed have "seconds", and a draw with a bill has "cost". A draw
has its number as "n" if that differs from the number of its expert's earlier lines, as when calls
end out of order. Format 3 has neither. Format 2 also has no sets, bytes, seconds or settings. In
format 1, each item also has only one test, and draws have no errors.

Items are written by `items.to_json`. Each line is flushed at once, so it survives a crash of the
process.
"""

import json
import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from agents.live.discover.warning import warn
from agents.live.items import from_json, to_json
from agents.utils.folders import exclusive
from discovery_env.problems.costs import LARGEST
from discovery_env.utils.checks import real_number
from discovery_env.utils.files import check_version

FORMAT_VERSION = 4
_KIND = "discovery-journal"
_NOT_SAVED = ("traceback", "type", "made_text", "bad_bill")  # only warnings need these keys
_MAX_HEADER_BYTES = 2**24
_SYNC_SECONDS = 1.0  # at most this much is lost if the whole machine fails


class Journal:
    """An open, locked journal. Use `open_journal` to get one."""

    def __init__(
        self, path: Path, file: BinaryIO, experts: list[Any], seed: int, settings: dict[str, Any]
    ) -> None:
        self.path, self._file, self._synced = path, file, time.monotonic()
        header = {"kind": _KIND, "format_version": FORMAT_VERSION, "experts": experts, "seed": seed}
        header["settings"] = settings
        self._current: dict[str, Any] = {"experts": tuple(experts), "settings": settings}
        self.last_run = self._current  # the experts and the settings that `records` has read
        self._outdated_header: bytes | None = None
        self.last_fingerprint: str | None = None  # the last one that `records` has read
        file.seek(0)
        first = file.readline(_MAX_HEADER_BYTES)
        # The file is new, or an earlier run crashed while it wrote the header.
        if not first.endswith(b"\n") and encode_line(header).startswith(first):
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
        self._read_settings(saved)
        if saved.get("seed") != seed:
            warn(
                f"{path} was begun with seed {saved.get('seed')}, and goes on with seed {seed}, so "
                "neither seed repeats this search; pass the first, or name a new file"
            )
        if saved["format_version"] < FORMAT_VERSION:
            self._outdated_header = first

    def records(self) -> Iterator[dict[str, Any]]:
        """Yield the records of earlier runs, and then remove an incomplete last line.

        Read all the records before calling `append`.
        """
        self._file.seek(0)
        end = len(self._file.readline())
        for number, line in enumerate(self._file, 2):
            if not line.endswith(b"\n"):
                break
            try:
                record = json.loads(line)
                is_change = record.keys() == self._current.keys()
                if not is_change:
                    _restore_items(record)
            except (ValueError, KeyError, TypeError, AttributeError):
                raise ValueError(
                    f"line {number} of {self.path} is damaged; mend or delete it"
                ) from None
            end, self.last_fingerprint = end + len(line), record.get("code", self.last_fingerprint)
            if is_change:
                self._read_settings(record)
            else:
                yield record
        self._file.truncate(end)

    def append(self, *records: dict[str, Any]) -> None:
        if self._outdated_header is not None:
            self._upgrade_header(self._outdated_header)
        if self.last_run is not self._current:
            if self.last_run != self._current:
                self._file.write(encode_line(self._current))
            self.last_run = self._current
        for record in records:
            self._file.write(encode_line({k: v for k, v in record.items() if k not in _NOT_SAVED}))
        self._file.flush()
        if (now := time.monotonic()) > self._synced + _SYNC_SECONDS:
            os.fsync(self._file.fileno())
            self._synced = now

    def _read_settings(self, record: dict[str, Any]) -> None:
        """Note an earlier run's settings. This run must have its experts, and may add to them."""
        experts = from_json(record.get("experts"))
        if not isinstance(experts, tuple) or experts != self._current["experts"][: len(experts)]:
            raise ValueError(
                f"{self.path} is the journal of other experts, {record.get('experts')}; "
                "pass the same ones in the same order, and any new ones last, or name a new file"
            )
        settings = record.get("settings")
        self.last_run = {
            "experts": experts,
            "settings": settings if isinstance(settings, dict) else {},
        }

    def _upgrade_header(self, header: bytes) -> None:
        """Raise the version to today's. Only one byte changes, so a crash cannot damage it."""
        with self.path.open("r+b") as file:
            version = rb"\g<1>%d" % FORMAT_VERSION
            file.write(re.sub(rb'(?<="format_version":)(\s*)\d', version, header, count=1))
        self._outdated_header = None


@contextmanager
def open_journal(
    path: Path, experts: list[Any], seed: int, settings: dict[str, Any] | None = None
) -> Iterator[Journal]:
    """Open or create a journal, and lock it against other runs."""
    path = path.resolve()  # so that a link to a journal shares its lock
    path.parent.mkdir(parents=True, exist_ok=True)
    with exclusive(path.with_name(f".{path.name}.lock"), path), path.open("a+b") as file:
        yield Journal(path, file, experts, seed, settings or {})
        os.fsync(file.fileno())


def last_settings(path: Path) -> dict[str, Any] | None:
    """Return the settings of a journal's last run, or None if there is no journal to go on with.

    This only looks. `open_journal` reports whatever is wrong with the file.
    """
    try:
        with path.open("rb") as file:
            runs = [file.readline(_MAX_HEADER_BYTES)]
            runs += (line for line in file if line.startswith(b'{"experts"') and line[-1:] == b"\n")
        return dict(json.loads(runs[-1]).get("settings") or {})
    except (OSError, ValueError, TypeError, AttributeError):
        return None


def encode_line(record: dict[str, Any]) -> bytes:
    return to_json(record).encode() + b"\n"


def _restore_items(record: dict[str, Any]) -> None:
    """Restore the tuples and bytes of a draw or a test. Raise KeyError if it lacks a part."""
    drawn = "items" if "items" in record else "item"
    for key in ("draw", drawn) if "draw" in record else ("test",):
        record[key] = from_json(record[key])
    if not record.keys() & {"draw", "interesting", "error"}:
        raise KeyError("interesting")
    for amount in record.keys() & {"n", "cost", "seconds"}:
        real_number(amount, record[amount], 0, LARGEST)
