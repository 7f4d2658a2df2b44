"""Argument checks. Each error names the argument, what it got and what it takes."""

import difflib
import math
import numbers
import operator
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from decimal import Decimal
from pathlib import Path
from typing import Any

import psutil

MAX_HORIZON = 2**24  # the largest count that a float32 observation holds exactly


def whole_number(name: str, value: Any, low: int = 0, high: int | None = None) -> int:
    """`value` as an int. Python ints, NumPy ints and 0-d integer arrays pass."""
    number = None
    if not isinstance(value, bool):
        with suppress(TypeError):
            number = operator.index(value)
    if number is not None and number >= low and (high is None or number <= high):
        return number
    wanted = f"of at least {low}" if high is None else f"from {low} to {high:,}"
    shape = getattr(value, "shape", ())
    got = f"an array of shape {tuple(shape)}" if shape else repr(value)
    raise ValueError(f"{name} must be one integer {wanted}, got {got}")


def real_number(
    name: str, value: Any, low: float = 0, high: float = math.inf, *, strict: bool = False
) -> float:
    """`value` as a finite float from `low` to `high`; `strict` leaves out both ends."""
    if isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and (low < number < high if strict else low <= number <= high):
            return number
    wanted = f"above {low:g}" if strict else f"of at least {low:g}"
    if high < math.inf:
        wanted += f" and below {high:g}" if strict else f" and at most {high:g}"
    raise ValueError(f"{name} must be a finite number {wanted}, got {value!r}")


def valid_horizon(value: Any, name: str = "horizon") -> int:
    return whole_number(name, value, 1, MAX_HORIZON)


def suggestion(name: Any, known: Collection[str]) -> str:
    """The end of an error about an unknown name: the nearest known one, then the choices."""
    by_case = {choice.casefold(): choice for choice in known}
    nearest = difflib.get_close_matches(str(name).casefold(), by_case, n=1, cutoff=0.5)
    hint = f"Did you mean {by_case[nearest[0]]!r}? " if nearest else ""
    choices = ", ".join(list(known)[:20]) + (", ..." if len(known) > 20 else "")
    return f"{hint}Choose from: {choices}." if known else "There are none to choose from."


def one_of(what: str, name: Any, known: Collection[str]) -> str:
    if isinstance(name, str) and name in known:
        return name
    raise ValueError(f"unknown {what} {name!r}. {suggestion(name, known)}")


def require_memory(size: float, what: str, fix: str) -> None:
    """Refuse at once a request that the system would kill the process for later."""
    if size > 2**26 and size > (free := free_memory()):
        raise MemoryError(
            f"{what} would need {size / 2**30:,.1f} GiB of memory, "
            f"and {free / 2**30:,.1f} GiB is free. {fix}"
        )


@contextmanager
def needs_extra(extra: str) -> Iterator[None]:
    """Turn a failed import of an optional dependency into one line on what to install."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"this needs the {extra!r} extra ({error.name} is missing). "
            f'In a clone of discovery-env, run: pip install ".[{extra}]"',
            name=error.name,
        ) from None


MEMBERSHIP = Path("/proc/self/cgroup")
GROUPS = Path("/sys/fs/cgroup")
# By controller, which is unnamed in version 2: the limit, the use, and the cache that can go.
_FILES = {
    "": ("memory.max", "memory.current", "inactive_file"),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}


def free_memory() -> int:
    """The machine's, or less if a container or a job scheduler sets a limit."""
    return int(min([psutil.virtual_memory().available, *_room_in_groups()]))


def _room_in_groups() -> Iterator[int]:
    """Under the limit of each of Linux's control groups that holds this process."""
    try:
        lines = MEMBERSHIP.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controller, group = line.split(":", 2)
        if controller not in _FILES:
            continue
        own = Path(group.lstrip("/"))
        for folder in (GROUPS / controller / level for level in (own, *own.parents)):
            limit, use, cache = _FILES[controller]
            with suppress(OSError, ValueError):  # no such group here, or a limit of "max"
                room = int((folder / limit).read_text()) - int((folder / use).read_text())
                yield max(room + _statistic(folder, cache), 0)


def _statistic(folder: Path, name: str) -> int:
    with suppress(OSError, ValueError):
        words = (folder / "memory.stat").read_text().split()
        return int(words[words.index(name) + 1])
    return 0
