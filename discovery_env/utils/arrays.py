"""Names for array types, and two small helpers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Observation = NDArray[np.float32]


def read_only(array: Array) -> Array:
    array.setflags(write=False)
    return array


def total(x: Array, weights: Array | None = None) -> Array:
    """Sum over the last axis, and keep it. This is quicker than `sum` on short rows."""
    sums = np.einsum("...k->...", x) if weights is None else np.einsum("...k,...k->...", x, weights)
    return np.asarray(sums[..., None])
