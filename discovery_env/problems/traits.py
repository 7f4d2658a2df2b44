"""Traits: what is known of each expert before any draw, as one row of numbers per expert."""

import math
import numbers
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date
from typing import Any

import numpy as np

from discovery_env.problems.names import joined
from discovery_env.utils.arrays import Floats, Observation, read_only

MIDDLE = 0.5  # the scaled value of a trait that tells no two experts apart
_DOUBLE_ROUNDING = 1e-12  # relative; thousands of operations in float64 stay within it
_SINGLE_ROUNDING = 2.0**-21  # relative; a few operations in float32
_SMALLEST_REAL_STEP = 1e-3  # larger steps in large numbers, such as seconds in a date, are meant
_RESIDUE_UNIT = 2.0**-64  # what is left when numbers near 1 cancel is a whole multiple of this
_UNKNOWN = {"", "NA", "N/A", "NaN", "nan"}


def trait_matrix(traits: Any, expert_names: Sequence[Any]) -> Floats:
    """Users' traits as a read-only array of shape (K, d), in which NaN is unknown.

    A DataFrame is joined by the names in its index, or in a column. So is a dict of rows. A
    DataFrame that has no names, and anything else, is taken in order.
    """
    size = len(expert_names)
    if traits is None:
        return read_only(np.empty((size, 0)))
    if hasattr(traits, "iloc"):
        traits = joined(traits, expert_names)
    if isinstance(traits, Mapping) and all(name in traits for name in expert_names):
        rows = [traits[name] for name in expert_names]
        traits = traits if any(isinstance(row, Mapping) for row in rows) else rows
    if np.ma.isMaskedArray(traits):
        traits = traits.tolist()
    table = traits if isinstance(traits, np.ndarray) else np.array(traits, object)
    table = table[:, None] if table.ndim == 1 else table
    if table.ndim != 2 or len(table) != size:
        raise ValueError(
            f"traits must have one row for each of the {size} experts, and rows of one length; "
            f"got shape {np.shape(table)}. A dict needs a row for each name; for a file, use "
            "load_table(..., traits=FILE)."
        )
    if table.dtype.kind not in "biuf":
        columns = []
        for j, column in enumerate(table.T):
            columns += (made := encoded(_parsed(column.tolist())))
            if not made:
                warnings.warn(
                    f"the column of traits with {column[0]!r} (number {j}) is unused, since it is "
                    "text that no two experts share; if it is meant to name them, it matches none",
                    stacklevel=3,
                )
        table = np.reshape(columns, (len(columns), size)).T
    matrix = np.array(table, np.float64, order="C")
    for row, column in np.argwhere(np.isinf(matrix))[:1]:
        raise ValueError(
            f"trait {column} of {expert_names[row]!r} is infinite; give a number, or NaN if unknown"
        )
    return read_only(matrix)


def _parsed(cells: list[Any]) -> list[Any]:
    """Dates as days, and numbers that came as text, as from `csv.reader`, as numbers."""
    cells = [None if isinstance(c, str) and c.strip() in _UNKNOWN else c for c in cells]
    values = [cell.toordinal() if isinstance(cell, date) else cell for cell in cells]
    for i, cell in enumerate(cells):
        if isinstance(cell, str):
            with suppress(ValueError):
                values[i] = float(cell)
    words = sum(isinstance(value, str) for value in values)
    return cells if 2 * words > len(cells) - cells.count(None) else values


def encoded(cells: Sequence[Any]) -> list[list[float]]:
    """One column as traits: itself if it holds numbers, and else a 0 or 1 for each category.

    A category of one expert says nothing of any other, and of two categories one is enough.

    >>> encoded([2, None]), encoded(["clay", "sand", "clay", ""])
    ([[2.0, nan]], [[1.0, 0.0, 1.0, nan]])
    """
    known = [not (cell is None or cell == "" or cell != cell) for cell in cells]
    values = [cell for cell, is_known in zip(cells, known, strict=True) if is_known]
    texts = [cell for cell in values if isinstance(cell, str)]
    if all(isinstance(cell, numbers.Real | np.bool_) for cell in values):
        return [[float(c) if k else math.nan for c, k in zip(cells, known, strict=True)]]
    if len(texts) < len(values):
        odd = texts[0] if texts else next(c for c in values if not isinstance(c, numbers.Real))
        raise ValueError(
            f"each column of traits must hold only numbers or only text, and one holds {odd!r}; "
            "convert it, or write NaN where a value is unknown"
        )
    members = Counter(texts)
    shared = sorted(category for category, count in members.items() if count > 1)
    return [
        [float(c == category) if k else math.nan for c, k in zip(cells, known, strict=True)]
        for category in (shared[:1] if len(members) == 2 else shared)
    ]


def scaled(traits: Floats) -> Observation:
    """Each trait from 0 at its least to 1 at its greatest. An unknown value takes the mean.

    A trait that is constant, or constant but for rounding, is 0.5 for every expert.

    >>> scaled(np.array([[10, 7], [30, 7], [np.nan, 7]])).tolist()
    [[0.0, 0.5], [1.0, 0.5], [0.5, 0.5]]
    """
    halves = traits / 2  # so that no difference overflows
    low, high = np.fmin.reduce(halves), np.fmax.reduce(halves)
    known = ~np.isnan(traits) & (high > low) & ~_differs_only_by_rounding(traits, 2 * low, 2 * high)
    shares = np.divide(halves - low, high - low, out=np.zeros_like(halves), where=known)
    count = known.sum(axis=0)
    mean = np.divide(shares.sum(axis=0), count, out=np.full(len(count), MIDDLE), where=count > 0)
    return np.asarray(np.where(known, shares, mean), np.float32)


def _differs_only_by_rounding(traits: Floats, low: Floats, high: Floats) -> Any:
    """Tell for each trait whether its values are one number, such as 0.1 + 0.2 beside 0.3."""
    values, size = np.nan_to_num(traits), np.fmax(np.abs(low), np.abs(high))
    with np.errstate(over="ignore", invalid="ignore"):
        spread = high - low
        in_single = (values.astype(np.float32) == values).all(axis=0)
        is_residue = (values % _RESIDUE_UNIT == 0).all(axis=0)  # such as 0.1 + 0.2 − 0.3 beside 0
    rounding = np.where(
        in_single & (spread < _SMALLEST_REAL_STEP), _SINGLE_ROUNDING, _DOUBLE_ROUNDING
    )
    return (spread <= rounding * size) | (is_residue & (size < _DOUBLE_ROUNDING))
