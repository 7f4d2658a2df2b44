"""The decorator for compiled functions, and their cache on disk.

Numba's own cache watches only the file that a function stands in, though the constants and the
callees of other files are frozen into its code. It also fails on a damaged entry. So we keep
Numba's choice of folder and its serialisation, and replace the part that stores the entries.
"""

import hashlib
import pickle
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps
from numba.extending import register_jitable

from discovery_env._support.files import write_atomically

F = TypeVar("F", bound=Callable[..., Any])

_IMPORT = re.compile(rb"^from ([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
_SEAL_BYTES = hashlib.sha256().digest_size


def compiled(**options: Any) -> Callable[[F], F]:
    """Numba's `njit`, cached on disk, with NumPy's rules for division."""

    def decorate(function: F) -> F:
        dispatcher = numba.njit(error_model="numpy", no_cfunc_wrapper=True, **options)(function)
        with suppress(RuntimeError, OSError):  # no folder is writable, so compile in each process
            store = FunctionCache(function)
            store._cache_file = _Entries(Path(store.cache_path), function)
            dispatcher._cache = store
        return cast(F, dispatcher)

    return decorate


def inlined(function: F) -> F:
    """For a function that only compiled code calls. It becomes part of its callers.

    It has no entry from Python, which is slow to compile. It counts no references either, so it
    must neither allocate nor return an array.
    """
    options = {"forceinline": True, "_nrt": False, "no_cfunc_wrapper": True}
    return cast(F, register_jitable(error_model="numpy", **options)(function))


class _Entries:
    """One file per signature, sealed with a digest of its content and of the source behind it.

    An entry whose seal does not match, be it stale or damaged, is compiled again and replaced.
    """

    def __init__(self, folder: Path, function: Callable[..., Any]) -> None:
        self._folder, self._name = folder, f"{function.__module__}.{function.__name__}"
        versions = f"{sys.version} {numba.__version__} {np.__version__}"
        self._source = versions.encode() + _source_digest(function.__module__)

    def load(self, key: Any) -> Any:
        with suppress(OSError):
            entry = self._path(key).read_bytes()
            seal, content = entry[:_SEAL_BYTES], entry[_SEAL_BYTES:]
            if seal == self._seal(content):
                saved_key, code = pickle.loads(content)
                return code if saved_key == key else None
        return None

    def save(self, key: Any, code: Any) -> None:
        content = dumps((key, code))
        with suppress(OSError):  # a full or read-only disk costs only time
            write_atomically(self._path(key), self._seal(content) + content)

    def flush(self) -> None:
        """Numba calls this before it compiles again, and `save` then replaces the entry."""

    def _path(self, key: Any) -> Path:
        signature, processor, _ = key
        name = f"{sys.version_info[:2]} {signature} {processor}"
        return self._folder / f"{self._name}.{hashlib.sha256(name.encode()).hexdigest()[:12]}.nbc"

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
