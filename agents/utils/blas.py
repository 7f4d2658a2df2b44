"""How NumPy runs small networks quickly, and with the same choices in any batch."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from discovery_env.utils.arrays import Array, Ints

_KEPT_BYTES = 2**24  # more than the arrays of one batch of hidden layers
_TIE = 1e-5
_LIMITING = threading.RLock()


def first_best(scores: Array) -> Ints:
    """Return the first column of each row that ties with the row's highest score.

    BLAS may round equal experts differently, so scores within `_TIE` count as equal.
    """
    columns: Ints = (scores >= scores.max(axis=1, keepdims=True) - _TIE).argmax(axis=1)
    return columns


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit BLAS to one thread, since on small matrices its threads get in one another's way.

    The limit may hold for the whole process, so Python's threads take turns. Otherwise one could
    take the other's limit for the original, and restore that.
    """
    with _LIMITING, _blas().limit(limits=1):
        yield


@cache
def keep_freed_memory() -> None:
    """Stop the hidden layers' memory from going back to the system after every step.

    glibc keeps up to twice the largest array that was ever freed. If that is too little, each step
    faults its pages in again, which can more than double its time. So we free one large array.
    """
    np.empty(_KEPT_BYTES, np.uint8)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
