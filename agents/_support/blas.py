"""Settings under which NumPy runs small networks quickly."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

_KEPT_BYTES = 2**24  # more than the arrays of one batch of hidden layers


def one_thread() -> AbstractContextManager[Any]:
    """Limit BLAS to one thread, since on small matrices its threads get in one another's way."""
    limit: AbstractContextManager[Any] = _blas().limit(limits=1)
    return limit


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
