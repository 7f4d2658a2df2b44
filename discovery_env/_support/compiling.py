"""The decorator for compiled functions, and their cache on disk.

Numba's own cache watches only the file that a function stands in, though the constants and the
callees of other files are frozen into its code. It also fails on a damaged entry. So we keep
Numba's choice of folder and its serialisation, and replace the part that stores the entries.
Where Numba can write no folder, the entries go to a private one among the temporary files.
"""

import hashlib
import os
import pickle
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, Self, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.serialize import dumps
from numba.extending import register_jitable

from discovery_env._support.compile_cache import private_folder
from discovery_env._support.files import write_atomically

F = TypeVar("F", bound=Callable[..., Any])

_IMPORT = re.compile(rb"^from ([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
_SEAL_BYTES = hashlib.sha256().digest_size
# Each install has its own, so that two releases do not replace one another's entries.
_PRIVATE_NAME = f"discovery-env-{hashlib.sha256(os.fsencode(__file__)).hexdigest()[:8]}"

COMPILING = "Compiling for this machine, which takes some seconds. Later runs skip this."
_COMPILING_AGAIN = (
    "Compiling, which takes some seconds. No folder can keep the result, so every run does this; "
    "set NUMBA_CACHE_DIR to a folder that only you can write."
)
_listeners: list[Callable[[str], None]] = []


def compiled(**options: Any) -> Callable[[F], F]:
    """Numba's `njit`, cached on disk, with NumPy's rules for division."""

    def decorate(function: F) -> F:
        dispatcher = numba.njit(error_model="numpy", no_cfunc_wrapper=True, **options)(function)
        with suppress(RuntimeError, OSError):  # the user's settings for Numba allow no folder
            store = _Cache(function)
            store._cache_file = _Entries(store.cache_path, function)
            dispatcher._cache = store
        return cast(F, dispatcher)

    return decorate


def inlined(function: F, **more: bool) -> F:
    """For a function that only compiled code calls. It becomes part of its callers.

    It has no entry from Python, which is slow to compile. It counts no references either, so
    without `_nrt=True` it must neither allocate nor return an array.
    """
    options = {"forceinline": True, "_nrt": False, "no_cfunc_wrapper": True} | more
    return cast(F, register_jitable(error_model="numpy", **options)(function))


@contextmanager
def announcing(say: Callable[[str], None]) -> Iterator[None]:
    """Within this, `say` gets one line when the first function has to be compiled."""
    _listeners.append(say)
    try:
        yield
    finally:
        _listeners.clear()


class _Nowhere:
    """Numba's last choice of folder: none, which leaves the choice to `_Entries`."""

    @classmethod
    def from_function(cls, function: Any, file: str) -> Self:
        return cls()

    def _nothing(self) -> str:
        return ""

    get_cache_path = ensure_cache_path = get_source_stamp = get_disambiguator = _nothing


class _Cache(FunctionCache):  # type: ignore[misc]
    class _impl_class(CompileResultCacheImpl):  # type: ignore[misc]
        _locator_classes = (*CompileResultCacheImpl._locator_classes, _Nowhere)


class _Entries:
    """One file per signature, sealed with a digest of its content and of the source behind it.

    An entry whose seal does not match, be it stale or damaged, is compiled again and replaced.
    """

    def __init__(self, folder: str, function: Callable[..., Any]) -> None:
        self._folder, self._name = folder, f"{function.__module__}.{function.__name__}"
        versions = f"{sys.version} {numba.__version__} {np.__version__}"
        self._source = versions.encode() + _source_digest(function.__module__)

    def load(self, key: Any) -> Any:
        path = self._path(key)
        with suppress(OSError):
            entry = path.read_bytes() if path else b""
            seal, content = entry[:_SEAL_BYTES], entry[_SEAL_BYTES:]
            if seal == self._seal(content):
                saved_key, code = pickle.loads(content)
                if saved_key == key:
                    return code
        while _listeners:
            _listeners.pop()(COMPILING if path else _COMPILING_AGAIN)
        return None

    def save(self, key: Any, code: Any) -> None:
        if path := self._path(key):
            content = dumps((key, code))
            with suppress(OSError):  # a full or read-only disk costs only time
                write_atomically(path, self._seal(content) + content)

    def flush(self) -> None:
        """Numba calls this before it compiles again, and `save` then replaces the entry."""

    def _path(self, key: Any) -> Path | None:
        signature, processor, _ = key
        kind = hashlib.sha256(f"{sys.version_info[:2]} {signature} {processor}".encode())
        folder = Path(self._folder) if self._folder else private_folder(_PRIVATE_NAME)
        return folder and folder / f"{self._name}.{kind.hexdigest()[:12]}.nbc"

    def _seal(self, content: bytes) -> bytes:
        return hashlib.sha256(self._source + content).digest()


@cache
def _source_digest(module: str) -> bytes:
    """Of a module, and of all that it imports from its own package and from this one."""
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
    """Nothing for a name that is no module."""
    package, *parts = module.split(".")
    path = Path(sys.modules[package].__file__ or "").parent.joinpath(*parts)
    for file in (path / "__init__.py", path.with_suffix(".py")):
        if file.is_file():
            return file.read_bytes()
    return b""
