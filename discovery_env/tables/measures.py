"""A traits column as people write it: with units, with words for the unknown, and with slips."""

import re
from collections.abc import Iterable

import numpy as np

from discovery_env.tables.values import is_missing, is_number

_NOT_MEASURED = re.compile(  # with the terms that sequence archives ask for
    r"n\.?[ad]\.?|unknown|no data|missing(:.*)?|restricted access"
    r"|not[ _](applicable|available|collected|provided|measured|recorded|determined)",
    re.IGNORECASE,
)
# A lone letter after a number is more often a code, as in 3A, than a unit.
_MEASURE = re.compile(
    r"(?P<before>[$€£<>~≤≥]?) ?(?P<number>[-+−]?\d[\d.,]*)"
    r"(?P<after> ?[%‰°€]\S*| [^\W\d]\S*|[mg]|[^\W\d]{2,3}(/\w+)?|)"
)
_THOUSANDS = re.compile(r"[1-9]\d{0,2}\.\d{3}")
_HUNDREDS = re.compile(r"[1-9]\d\d")
_FAR, _ENOUGH = 20, 5  # an outlier's distance, in ranges of at least so many other values


def bare(column: Iterable[str]) -> list[str]:
    """Unknown cells made empty, and numbers without a unit that they all share.

    Among text, "ND" or "unknown" may be a category of its own.

    >>> bare(["900 mm", "ND", "1200mm", "75"]), bare(["clay", "ND", "NA"])
    (['900', '', '1200', '75'], ['clay', 'ND', ''])
    """
    cells = ["" if is_missing(cell) else cell for cell in column]
    measured = ["" if _NOT_MEASURED.fullmatch(cell) else cell for cell in cells]
    marks = set()
    for i, cell in enumerate(measured):
        if cell and not is_number(cell):
            match = _MEASURE.fullmatch(cell)
            if not match or not is_number(match["number"]) or match["before"] not in "$€£":
                return cells
            marks.add((match["before"], match["after"].strip()))
            measured[i] = match["number"]
    return measured if len(marks) <= 1 else cells


def doubt(cells: list[str], numbers: list[float] | None, mark_is_known: bool) -> str | None:
    """What may be wrong with a column. `numbers` is its reading, unless it was taken as text."""
    written = list(filter(None, cells))
    if numbers is None:
        if 2 * sum(bool(_MEASURE.fullmatch(cell)) for cell in written) > len(written):
            return f"is taken as text, with {written[0]!r}; for numbers, use one unit and no signs"
        return None
    read = [cell for cell, x in zip(cells, numbers, strict=True) if "." in cell and abs(x) < 1000]
    grouped = read and all(map(_THOUSANDS.fullmatch, read))
    if grouped and not mark_is_known and any(map(_HUNDREDS.fullmatch, written)):
        return (
            f'has {read[0]}, taken as a fraction; if it is thousands, set decimal="," (--decimal)'
        )
    values = np.unique([x for x in numbers if x == x])
    if len(values) > _ENOUGH:
        for end, rest in ((values[0], values[1:]), (values[-1], values[:-1])):
            if np.abs(rest - end).min() > _FAR * np.ptp(rest):
                return (
                    f"has {end:g}, beside which the other values look all alike; leave it empty if "
                    "it stands for unknown, or take logarithms"
                )
    return None
