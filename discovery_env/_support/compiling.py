"""The decorators for compiled functions. `compile_cache` keeps their machine code on disk."""

import gc
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import is_jitted, register_jitable

from discovery_env._support.compile_cache import attach_cache

F = TypeVar("F", bound=Callable[..., Any])


class _PauseCollector(event.Listener):  # type: ignore[misc]
    """Pauses the garbage collector while our functions compile, which saves a tenth of the time."""

    def __init__(self) -> None:
        self.functions: set[Any] = set()
        self._paused_for: Any = None

    def on_start(self, start: Any) -> None:
        if gc.isenabled() and start.data["dispatcher"] in self.functions:
            self._paused_for = start.data
            gc.disable()

    def on_end(self, end: Any) -> None:
        if end.data is self._paused_for:
            self._paused_for = None
            gc.enable()


event.register("numba:compile", _pause_collector := _PauseCollector())


def compiled(**options: Any) -> Callable[[F], F]:
    """Numba's `njit`, cached on disk, with NumPy's rules for division."""

    def decorate(function: F) -> F:
        dispatcher = numba.njit(error_model="numpy", no_cfunc_wrapper=True, **options)(function)
        if is_jitted(dispatcher):  # it is not under NUMBA_DISABLE_JIT=1
            attach_cache(dispatcher, function)
            _pause_collector.functions.add(dispatcher)
        return cast(F, dispatcher)

    return decorate


def inlined(function: F, **more: Any) -> F:
    """Compile a function into each compiled caller. From Python, it runs uncompiled.

    This compiles sooner than `compiled`. It counts no references, so the function must neither
    allocate nor return an array.
    """
    options = {"forceinline": True, "_nrt": False, "no_cfunc_wrapper": True} | more
    return cast(F, register_jitable(error_model="numpy", **options)(function))


def fast_inlined(function: F) -> F:
    """`inlined` for callers with `fastmath=True`.

    Such a caller must inline every callee. Otherwise a fresh process runs the callee as it was
    compiled alone, and a later process runs the copy in the cached caller, which may round
    differently.
    """
    return inlined(function, fastmath=True)
