"""The folder of a `screen` run: its settings, and the upgrade of one of format 1."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from agents._support.folders import other_settings, run_folder
from agents.grid.solver import Solver
from discovery_env._support.files import write_atomically

FORMAT_VERSION = 2
JOURNAL, FIRST_JOURNAL = "journal.jsonl", "journal.format1.jsonl"
_UNSTATED = {"minimal": False, "voltage": None, "experts": "sampling"}  # where a folder is silent


@contextmanager
def screen_folder(out: Path, settings: dict[str, Any], solver: Solver) -> Iterator[bool]:
    """Claims the folder, and yields whether its search has only the random experts."""
    recorded = settings | {"experts": "ranking"}

    def resume(stated: dict[str, Any], version: int) -> None:
        saved = _UNSTATED | stated
        if saved["network"] != settings["network"]:  # a file's digest would tell the user nothing
            raise ValueError(
                f"{out} holds a search of another network, or the file has changed since. "
                "Give the network that it began with, or name a new folder."
            )
        for key, value in settings.items():
            if saved[key] != value:
                raise other_settings(out, key, saved[key], value)
        recorded["experts"] = saved["experts"]  # a search keeps the experts that it began with
        if version == 1 and (out / JOURNAL).exists():
            _upgrade_journal(out, solver)

    with run_folder(out, "screen", FORMAT_VERSION, recorded, resume):
        yield recorded["experts"] == "sampling"


def _upgrade_journal(out: Path, solver: Solver) -> None:
    """Renumber the sets and solve them again, keeping the journal as it was beside the new one.

    Format 1 puts a MATPOWER case's transformers after its lines. Its verdicts come from a model
    with every tap on the high-voltage side, and with no `max_loading_percent`.
    """
    branches = solver.grid.branches
    by_row = branches.names[0].startswith("row ")
    if not by_row and (branches.allowed == 1).all():
        return
    places = np.argsort((branches.ratio != 1) & by_row, kind="stable").tolist()
    if not (out / FIRST_JOURNAL).exists():  # or an upgrade was cut short, and starts over from it
        write_atomically(out / FIRST_JOURNAL, (out / JOURNAL).read_bytes())
    lines = (out / FIRST_JOURNAL).read_bytes().splitlines(keepends=True)
    for number, line in enumerate(lines[1:], 1):
        with suppress(ValueError, LookupError, TypeError):  # the journal's reader reports damage
            record = json.loads(line)
            key = "item" if "draw" in record else "test"
            outage = record[key] = tuple(sorted(places[branch] for branch in record[key]))
            if "interesting" in record:
                (outcome,) = solver.solve([outage])
                record = {"test": outage, "interesting": outcome.dangerous, "detail": outcome}
            lines[number] = json.dumps(record).encode() + b"\n"
    write_atomically(out / JOURNAL, b"".join(lines))
