"""Warnings that point at the user's own line, however deep in a search they arise."""

import contextlib
import inspect
import warnings
from pathlib import Path

_OURS = (str(Path(__file__).parents[1]), contextlib.__file__)


def warn(message: str) -> None:
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_OURS):
        frame, level = frame.f_back, level + 1
    warnings.warn(message.rstrip(), stacklevel=level)
