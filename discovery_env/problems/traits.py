"""Traits: what is known of each expert before any draw, as one row of numbers per expert."""

import math
import numbers
import warnings
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from typing import Any

import numpy as np

from discovery_env._support.arrays import Array, Floats, Observation, read_only
from discovery_env._support.checks import suggestion

MIDDLE = 0.5  # the scaled value of a trait that tells no two experts apart
_UNKNOWN = {"", "NA", "N/A", "NaN", "nan"}


def trait_matrix(traits: Any, expert_names: Sequence[Any]) -> Floats:
    """Users' traits as a read-only array of shape (K, d), in which NaN is unknown.

    A DataFrame is joined by the names in its index, or in a column. One that has no names, and
    anything else, is taken in order.
    """
    size = len(expert_names)
    if traits is None:
        return read_only(np.empty((size, 0)))
    if hasattr(traits, "iloc"):
        traits = _joined(traits, expert_names)
    if np.ma.isMaskedArray(traits):
        traits = traits.tolist()
    table = traits if isinstance(traits, np.ndarray) else np.array(traits, object)
    table = table[:, None] if table.ndim == 1 else table
    if table.ndim != 2 or len(table) != size:
        raise ValueError(
            f"traits must have one row for each of the {size} experts, and rows of one length; "
            f"got shape {np.shape(table)}. For a file, use load_table(..., traits=FILE)."
        )
    if table.dtype.kind not in "biuf":
        columns = []
        for j, column in enumerate(table.T):
            columns += (made := encoded(_parsed(column.tolist())))
            if not made:
                warnings.warn(
                    f"the column of traits with {column[0]!r} (number {j}) is unused, since it is "
                    "text that no two experts share",
                    stacklevel=3,
                )
        table = np.reshape(columns, (len(columns), size)).T
    matrix = np.array(table, np.float64, order="C")
    for row, column in np.argwhere(np.isinf(matrix))[:1]:
        raise ValueError(
            f"trait {column} of {expert_names[row]!r} is infinite; give a number, or NaN if unknown"
        )
    return read_only(matrix)


def _joined(frame: Any, expert_names: Sequence[Any]) -> Array:
    rows: Array = frame.astype(object).where(frame.notna(), None).to_numpy()
    rows, names = rows[:, None] if rows.ndim == 1 else rows, list(map(str, expert_names))
    labels, where = list(map(str, frame.index)), "the index"
    numbered = frame.index.dtype.kind in "iu"
    unnamed = numbered and not frame.index.name and sorted(labels) != sorted(names)
    if unnamed and (j := _column_of_names(rows, set(names))) is not None:
        labels, where, numbered = list(map(str, rows[:, j])), f"column {j}", False
        rows = np.delete(rows, j, axis=1)
    row_of = {label: row for row, label in enumerate(labels)}
    missing = [name for name in names if name not in row_of]
    if not missing and sum(map(set(names).__contains__, labels)) == len(set(names)):
        return rows[[row_of[name] for name in names]]
    counts_rows = len(missing) == len(names) or labels == list(map(str, range(len(labels))))
    if (numbered and counts_rows) or names == default_names(len(names)):
        return rows
    cause = f"has no row for {missing[0]!r}" if missing else "repeats a name"
    hint = suggestion(missing[0], sorted(set(labels) - set(names))) if missing else ""
    raise ValueError(
        f"{where} of traits {cause}; give each expert one row, or pass traits.to_numpy() to "
        f"take the rows in order. {hint}".rstrip()
    )


def _column_of_names(rows: Array, names: set[str]) -> int | None:
    """One that holds all the names; failing that, text that never repeats and holds some."""
    columns = [set(map(str, column)) for column in rows.T]
    whole = (j for j, texts in enumerate(columns) if names <= texts)
    partly = (
        j
        for j, texts in enumerate(columns)
        if names & texts and len(texts) == len(rows) and isinstance(rows[0, j], str)
    )
    return next(whole, next(partly, None))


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


def default_names(num_experts: int) -> list[str]:
    return [f"expert {i}" for i in range(num_experts)]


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

    >>> scaled(np.array([[10, 7], [30, 7], [np.nan, 7]])).tolist()
    [[0.0, 0.5], [1.0, 0.5], [0.5, 0.5]]
    """
    halves = traits / 2  # so that no difference overflows
    low, high = np.fmin.reduce(halves), np.fmax.reduce(halves)
    known = ~np.isnan(traits) & (high > low)
    shares = np.divide(halves - low, high - low, out=np.zeros_like(halves), where=known)
    count = known.sum(axis=0)
    mean = np.divide(shares.sum(axis=0), count, out=np.full(len(count), MIDDLE), where=count > 0)
    return np.asarray(np.where(known, shares, mean), np.float32)
