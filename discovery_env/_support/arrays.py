"""Names for array types."""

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
