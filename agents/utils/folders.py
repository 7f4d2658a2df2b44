"""Output folders that belong to one run, which can resume there."""

import json
import platform
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from discovery_env.utils.files import check_version, write_atomically

SETTINGS = "settings.json"


@contextmanager
def exclusive(lock: Path, what: object) -> Iterator[None]:
    """Allow one writer at a time. The system releases the lock if its holder dies.

    A file system without locks has only the file as a marker, which may outlive its holder.
    """
    try:
        held = FileLock(lock, timeout=0).acquire()
    except Timeout:
        raise BlockingIOError(
            f"another run is writing to {what}; wait, or stop it. If no such run is left, remove "
            f"the file {lock}"
        ) from None
    with held:
        yield


@contextmanager
def run_folder(
    folder: Path,
    kind: str,
    version: int,
    settings: Mapping[str, Any],
    grow: Callable[[dict[str, Any], int], None] | None = None,
) -> Iterator[None]:
    """Claim a folder for a run that can resume: a new one, or one with the same settings.

    If `grow` is given, the settings may differ. It is called with the saved settings and their
    version, and raises if the run cannot continue from them. Otherwise the new ones replace them.
    """
    if folder.is_file():
        raise NotADirectoryError(f"{folder} is a file; name a folder")
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / SETTINGS
    if not path.exists() and any(not file.name.startswith(".") for file in folder.iterdir()):
        raise FileExistsError(f"{folder} holds other files; name a new or empty folder")
    with exclusive(folder / ".lock", folder):
        record = {"kind": kind, "format_version": version, "settings": settings}
        if path.exists():
            _check(path, json.loads(json.dumps(record)), grow)
        if grow is not None or not path.exists():
            write_atomically(path, json.dumps(record | {"versions": _versions()}, indent=2) + "\n")
        yield


def _check(path: Path, record: dict[str, Any], grow: Callable[..., None] | None) -> None:
    damaged = ValueError(f"{path} is damaged or not ours; name a new folder")
    try:
        saved = json.loads(path.read_bytes())
        kind, old, new = saved["kind"], dict(saved["settings"]), record["settings"]
    except (ValueError, KeyError, TypeError):
        raise damaged from None
    if kind != record["kind"]:
        raise ValueError(f"{path.parent} holds the results of {kind!r}; name a new folder")
    check_version(path, saved.get("format_version"), record["format_version"])
    if grow is not None:
        try:
            return grow(old, saved["format_version"])
        except (KeyError, TypeError):
            raise damaged from None
    for key in new:
        if old.get(key) != new[key]:
            raise other_settings(path.parent, key, old.get(key), new[key])


def other_settings(folder: Path, what: str, old: Any, new: Any) -> ValueError:
    return ValueError(
        f"{folder} holds a run with other settings: {what} was {old}, and is now {new}. "
        "Repeat the same command to resume it, or name a new folder."
    )


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    names = "discovery-env gymnasium numpy numba stable-baselines3 torch pandapower lightsim2grid"
    for name in names.split():
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions
