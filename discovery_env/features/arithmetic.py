"""A logarithm and an exponential that compile to vector instructions, as the C library's do not.

Both are good to about six digits.
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from discovery_env._support import compiling

F = TypeVar("F", bound=Callable[..., Any])

# What allocates nothing runs without Numba's reference counting, which saves time on each view.
kernel = compiling.compiled(fastmath=True, _nrt=False)


# Whatever compiled code calls must be inlined. Otherwise a fresh process runs the callee as it was
# compiled alone, and a later one its copy in the cached caller, which may round differently.
def inlined(function: F) -> F:
    return compiling.inlined(function, fastmath=True)


def inlined_allocating(function: F) -> F:
    return compiling.inlined(function, fastmath=True, _nrt=True)


_FRACTION_BITS, _BIAS = 23, 127  # of a float32
_ROOT_HALF = int(np.float32(math.sqrt(0.5)).view(np.int32))
# Each constant is a float32, or Numba would widen all that it touches.
_ONE, _HALF, _LOG_2 = np.float32(1), np.float32(0.5), np.float32(math.log(2))
_ATANH = tuple(np.float32(2 / k) for k in (5, 3, 1))  # series, from the highest power down
_EXP = tuple(np.float32(1 / math.factorial(k)) for k in range(5, -1, -1))
_LARGEST = np.float32(80)  # exp(±80) fits a float32


@inlined
def log(x: Any) -> Any:
    """For x > 0. With x = m 2^e and m near 1, log m = 2 atanh((m − 1) / (m + 1))."""
    bits = np.float32(x).view(np.int32)
    e = np.int32(bits - _ROOT_HALF) >> _FRACTION_BITS
    m = np.int32(bits - (e << _FRACTION_BITS)).view(np.float32)
    z = (m - _ONE) / (m + _ONE)
    return np.float32(np.int32(e)) * _LOG_2 + z * _polynomial(_ATANH, z * z)


@inlined
def exp(x: Any) -> Any:
    """With x = e log 2 + r and r near 0, Taylor's series gives exp r."""
    cut = min(max(np.float32(x), -_LARGEST), _LARGEST)
    e = np.floor(cut / _LOG_2 + _HALF)
    power = np.int32((np.int32(e) + _BIAS) << _FRACTION_BITS).view(np.float32)
    return power * _polynomial(_EXP, cut - e * _LOG_2)


@inlined
def _polynomial(coefficients: Any, x: Any) -> Any:
    total = np.float32(0)
    for coefficient in coefficients:
        total = total * x + coefficient
    return total
