"""How NumPy runs small networks quickly, and with the same choices in any batch."""

import threading
from contextlib import AbstractContextManager
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from discovery_env.utils.arrays import Array, Ints

_KEPT_BYTES = 2**24  # more than the arrays of one batch of hidden layers
_TIE = 1e-5


def first_best(scores: Array) -> Ints:
    """Return the first column of each row that ties with the row's highest score.

    BLAS may round equal experts differently, so scores within `_TIE` count as equal.
    """
    columns: Ints = (scores >= scores.max(axis=1, keepdims=True) - _TIE).argmax(axis=1)
    return columns


class _OneThread:
    """The limit holds for the whole process, so the first thread sets it and the last lifts it."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit = _blas().limit(limits=1)
            self._users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.restore_original_limits()


_ONE_THREAD = _OneThread()


def one_thread() -> AbstractContextManager[None]:
    """Limit BLAS to one thread, since on small matrices its threads get in one another's way."""
    return _ONE_THREAD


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
