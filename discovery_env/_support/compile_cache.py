"""A folder that no other user can write, for files that are loaded as code."""

import os
import stat
import tempfile
from pathlib import Path

_ROOT = 0
_OTHERS_WRITE = stat.S_IWGRP | stat.S_IWOTH


def private_folder(name: str) -> Path | None:
    """This user's own folder of that name among the temporary files, made if need be.

    Anyone can guess the name, and take it first. So call this before each use: it gives None
    unless the folder is ours alone, and no other user can move it or anything above it.
    """
    if not hasattr(os, "geteuid"):
        return None
    user = os.geteuid()
    try:
        folder = Path(tempfile.gettempdir()).resolve() / f"{name}-{user}"
        if not all(_holds_safely(parent.lstat(), user) for parent in folder.parents):
            return None
        folder.mkdir(stat.S_IRWXU, exist_ok=True)
        own = folder.lstat()  # of a link itself, which is no folder
    except OSError:
        return None
    ours = stat.S_ISDIR(own.st_mode) and own.st_uid == user
    return folder if ours and not own.st_mode & (stat.S_IRWXG | stat.S_IRWXO) else None


def _holds_safely(parent: os.stat_result, user: int) -> bool:
    """In a sticky folder, such as /tmp, others may add entries but cannot move ours."""
    guarded = not parent.st_mode & _OTHERS_WRITE or parent.st_mode & stat.S_ISVTX
    return parent.st_uid in (_ROOT, user) and bool(guarded)
