"""Names for array types, and the decorator for compiled functions."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Observation = NDArray[np.float32]

F = TypeVar("F", bound=Callable[..., Any])


def compiled(cache: bool = True, **options: Any) -> Callable[[F], F]:
    """Numba's `njit`, cached on disk, with NumPy's rules for division.

    Numba watches only a function's own file for changes, so compiled functions that call one
    another share a file, or go without the cache.
    """

    def decorate(function: F) -> F:
        try:
            return cast(F, numba.njit(cache=cache, error_model="numpy", **options)(function))
        except RuntimeError:  # no folder is writable, so compile in each process
            return cast(F, numba.njit(error_model="numpy", **options)(function))

    return decorate


def read_only(array: Array) -> Array:
    array.setflags(write=False)
    return array
