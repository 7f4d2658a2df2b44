"""A logarithm and an exponential in single precision, for compiled loops.

In Python they are NumPy's. Numba would call the C library for each number, which keeps a loop from
using vector instructions and doubles the time of the features. So compiled code gets the series
below, which are good to about six digits.
"""

import math
from typing import Any

import numpy as np
from numba.extending import overload

_INLINE = {"forceinline": True, "fastmath": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_FRACTION_BITS, _BIAS = 23, 127  # of a float32
_ROOT_HALF = int(np.float32(math.sqrt(0.5)).view(np.int32))
# Each constant is a float32, or Numba would widen all that it touches.
_ONE, _HALF, _LOG_2 = np.float32(1), np.float32(0.5), np.float32(math.log(2))
_ATANH = tuple(np.float32(2 / k) for k in (1, 3, 5))  # the coefficients of z, z³ and z⁵
_EXP = tuple(np.float32(1 / math.factorial(k)) for k in range(5, -1, -1))
_MAX_EXPONENT = np.float32(80)  # exp(±80) fits a float32


def log(x: Any) -> Any:
    """Return the logarithm of a positive number."""
    return np.log(np.float32(x))


def exp(x: Any) -> Any:
    """Return the exponential, without overflow or underflow."""
    return np.exp(np.clip(np.float32(x), -_MAX_EXPONENT, _MAX_EXPONENT))


def _log_by_series(x: Any) -> Any:
    """With x = m 2^e and m near 1, log m = 2 atanh(z), where z = (m − 1) / (m + 1)."""
    bits = np.float32(x).view(np.int32)
    e = np.int32(bits - _ROOT_HALF) >> _FRACTION_BITS
    m = np.int32(bits - (e << _FRACTION_BITS)).view(np.float32)
    z = (m - _ONE) / (m + _ONE)
    series = z * (_ATANH[0] + z * z * (_ATANH[1] + z * z * _ATANH[2]))
    return np.float32(np.int32(e)) * _LOG_2 + series


def _exp_by_series(x: Any) -> Any:
    """With x = e log 2 + r and r near 0, Taylor's series gives exp r."""
    clipped = min(max(np.float32(x), -_MAX_EXPONENT), _MAX_EXPONENT)
    e = np.floor(clipped / _LOG_2 + _HALF)
    r, series = clipped - e * _LOG_2, np.float32(0)
    for coefficient in _EXP:
        series = series * r + coefficient
    return series * np.int32((np.int32(e) + _BIAS) << _FRACTION_BITS).view(np.float32)


overload(log, jit_options=_INLINE, strict=False)(lambda x: _log_by_series)
overload(exp, jit_options=_INLINE, strict=False)(lambda x: _exp_by_series)
