"""The cache of compiled functions on disk.

Numba's own cache watches only the file that defines a function, though constants and callees from
other files are frozen into its code. It also fails on a damaged entry. Numba has no public way to
change either, so we keep its choice of folder and its serialisation, and replace the private part
that stores the entries. If a release of Numba changes those classes, we compile without a cache.

Each file is our own checksum followed by a pickle of Numba's compiled code, and is loaded as code.
"""

import hashlib
import os
import pickle
import re
import stat
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, Self

import numba
import numpy as np

from discovery_env.utils.files import write_atomically

_ROOT_USER = 0
_OTHERS_WRITE = stat.S_IWGRP | stat.S_IWOTH
_IMPORT = re.compile(rb"^from ([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
_DIGEST_BYTES = hashlib.sha256().digest_size
# Each install has its own, so that two releases do not replace one another's entries.
_PRIVATE_NAME = f"discovery-env-{hashlib.sha256(os.fsencode(__file__)).hexdigest()[:8]}"

COMPILING = "Compiling for this machine, which takes some seconds. Later runs skip this."
_COMPILING_AGAIN = (
    "Compiling, which takes some seconds. No folder can keep the result, so every run does this; "
    "set NUMBA_CACHE_DIR to a folder that only you can write."
)
_listeners: list[Callable[[str], None]] = []


def attach_cache(dispatcher: Any, function: Callable[..., Any]) -> None:
    """Give a function from `numba.njit` our cache, or leave it with none."""
    # Numba raises these two if the user's settings allow no folder.
    with _tolerate_changes_in_numba(), suppress(RuntimeError, OSError):
        store = _define_cache()(function)
        del store._cache_file  # this raises if it was renamed, and Numba's own would stay in use
        store._cache_file = _Entries(store.cache_path, function)
        dispatcher._cache = store


@contextmanager
def announcing(say: Callable[[str], None]) -> Iterator[None]:
    """Within this, `say` gets one line when the first function has to be compiled."""
    _listeners.append(say)
    try:
        yield
    finally:
        _listeners.clear()


@contextmanager
def _tolerate_changes_in_numba() -> Iterator[None]:
    try:
        yield
    except Exception:  # a private class may change in any way
        _warn_of_no_cache()


@cache  # so that it warns once
def _warn_of_no_cache() -> None:
    warnings.warn(
        f"discovery-env cannot cache its compiled code with Numba {numba.__version__}, so every "
        "run compiles again. Upgrade discovery-env, or install an earlier Numba.",
        stacklevel=1,
    )


@cache
def _define_cache() -> Any:
    from numba.core.caching import CompileResultCacheImpl, FunctionCache

    class Cache(FunctionCache):  # type: ignore[misc]
        class _impl_class(CompileResultCacheImpl):  # type: ignore[misc]
            _locator_classes = (*CompileResultCacheImpl._locator_classes, _NoFolder)

        load_overload = _tolerate_changes_in_numba()(FunctionCache.load_overload)
        save_overload = _tolerate_changes_in_numba()(FunctionCache.save_overload)

    return Cache


class _NoFolder:
    """Numba's last choice when it can write no folder. `_Entries` then uses a private one."""

    @classmethod
    def from_function(cls, function: Any, file: str) -> Self:
        return cls()

    def _nothing(self) -> str:
        return ""

    get_cache_path = ensure_cache_path = get_source_stamp = get_disambiguator = _nothing


class _Entries:
    """One file per signature, which begins with a digest of its content and of its source.

    An entry whose digest does not match is stale or damaged, and is compiled again and replaced.
    """

    def __init__(self, folder: str, function: Callable[..., Any]) -> None:
        self._folder, self._name = folder, f"{function.__module__}.{function.__name__}"
        versions = f"{sys.version} {numba.__version__} {np.__version__}"
        self._source = versions.encode() + _source_digest(function.__module__)

    def load(self, key: Any) -> Any:
        path = self._path(key)
        with suppress(OSError):
            entry = path.read_bytes() if path else b""
            digest, content = entry[:_DIGEST_BYTES], entry[_DIGEST_BYTES:]
            if digest == self._digest(content):
                saved_key, code = pickle.loads(content)
                if saved_key == key:
                    return code
        while _listeners:
            _listeners.pop()(COMPILING if path else _COMPILING_AGAIN)
        return None

    def save(self, key: Any, code: Any) -> None:
        from numba.core.serialize import dumps

        if path := self._path(key):
            content = dumps((key, code))
            with suppress(OSError):  # a full or read-only disk costs only time
                write_atomically(path, self._digest(content) + content)

    def flush(self) -> None:
        """Numba calls this before it compiles again, and `save` then replaces the entry."""

    def _path(self, key: Any) -> Path | None:
        signature, processor, _ = key
        kind = hashlib.sha256(f"{sys.version_info[:2]} {signature} {processor}".encode())
        folder = Path(self._folder) if self._folder else private_folder(_PRIVATE_NAME)
        return folder and folder / f"{self._name}.{kind.hexdigest()[:12]}.nbc"

    def _digest(self, content: bytes) -> bytes:
        return hashlib.sha256(self._source + content).digest()


@cache
def _source_digest(module: str) -> bytes:
    """Hash a module, and all that it imports from its own package and from this one."""
    packages = {name.partition(".")[0] for name in (module, __name__)}
    sources: dict[str, bytes] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        if name in sources or name.partition(".")[0] not in packages:
            continue
        sources[name] = _source(name)
        for parent, names in _IMPORT.findall(sources[name]):
            waiting.append(parent.decode())
            waiting += (
                f"{parent.decode()}.{child.decode()}" for child in re.findall(rb"\w+", names)
            )
    return hashlib.sha256(repr(sorted(sources.items())).encode()).digest()


@cache
def _source(module: str) -> bytes:
    """Return a module's source, or nothing if the name is not a module's."""
    package, *parts = module.split(".")
    path = Path(sys.modules[package].__file__ or "").parent.joinpath(*parts)
    for file in (path / "__init__.py", path.with_suffix(".py")):
        if file.is_file():
            return file.read_bytes()
    return b""


def private_folder(name: str) -> Path | None:
    """Return this user's own folder of that name among the temporary files, made if need be.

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
    return parent.st_uid in (_ROOT_USER, user) and bool(guarded)
