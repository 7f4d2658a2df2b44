"""The decorators for compiled functions. `compile_cache` keeps their machine code on disk.

Use `compiled`, or `inlined` for a small function that Python never calls. Under `fastmath`, use
`fast_inlined` for every callee. The cache follows `from ... import` lines, so it notices an edit to
a constant or a callee in another file. A cache that is damaged, or cannot be written, costs only
time.

Users wait for the compiler on their first run, and `benchmarks/first_runs.py` measures how long. To
keep that short, compile only the loops that NumPy does badly, and allocate their arrays outside
them. Do not inline a large function, since it is then optimised once more in each caller. Read the
sizes of nested loops from the arrays, since the compiler unrolls a loop whose size is a constant.
"""

import gc
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numba
from numba.extending import is_jitted, register_jitable

from discovery_env.utils.compile_cache import attach_cache

F = TypeVar("F", bound=Callable[..., Any])

_STACK_SLOTS = 2**16  # Python rounds this up to a block of 1 MB, of which half is left for callees


def _compile_quickly(compile_for: Callable[[Any], Any], signature: Any) -> Any:
    """Call Numba's compiler, and avoid two costs that can make up a third of its time.

    One is the garbage collector, which is paused. The other is that CPython keeps its stack in
    small blocks, and asks the system for a new one each time that a call passes the end of a block.
    The compiler recurses deeply, and may do that thousands of times. So this function claims a
    large stack, and the compiler runs in the rest of that one block.
    """
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        return compile_for(signature)
    finally:
        if was_collecting:
            gc.enable()


_compile_quickly.__code__ = _compile_quickly.__code__.replace(co_stacksize=_STACK_SLOTS)


def compiled(**options: Any) -> Callable[[F], F]:
    """Numba's `njit`, cached on disk, with NumPy's rules for division."""

    def decorate(function: F) -> F:
        dispatcher = numba.njit(error_model="numpy", no_cfunc_wrapper=True, **options)(function)
        if is_jitted(dispatcher):  # it is not under NUMBA_DISABLE_JIT=1
            attach_cache(dispatcher, function)
            dispatcher.compile = partial(_compile_quickly, dispatcher.compile)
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
