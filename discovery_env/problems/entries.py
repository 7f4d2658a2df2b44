"""Users' distributions, dense or sparse, as checked (expert, column, probability) entries."""

import numbers
import warnings
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from discovery_env.utils.arrays import Floats, Ints, Mask

ROW_TOLERANCE = 1e-6  # rows normalised in float32 overshoot 1 by about this much


class Entries(NamedTuple):
    """The matrix P in coordinate form, with at most one entry per cell."""

    num_experts: int
    item_names: Sequence[Hashable]  # one per column
    experts: Ints
    columns: Ints
    probabilities: Floats


def parse(distributions: Any) -> Entries:
    if isinstance(distributions, Entries):
        entries = distributions
    elif isinstance(distributions, Sequence) and all(
        isinstance(row, Mapping) for row in distributions
    ):
        entries = _from_mappings(distributions)
    else:
        entries = _from_dense(distributions)
    return _checked(entries)


def _floats(values: Any) -> Floats:
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"its values have type {array.dtype}")
        return array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise ValueError(
            "P must be a table of probabilities with one row per expert, or a list with one "
            f"mapping of item to probability per expert ({error})"
        ) from None


def _from_dense(distributions: Any) -> Entries:
    matrix = _floats(distributions)
    if matrix.ndim != 2:
        raise ValueError(
            f"P must have shape (experts, items), got {matrix.shape}. For one expert, pass [row]."
        )
    experts, columns = np.nonzero(matrix)
    return Entries(len(matrix), range(matrix.shape[1]), experts, columns, matrix[experts, columns])


def number_items(keys: Sequence[Any]) -> tuple[Sequence[Hashable], Ints]:
    """Return the name of each column, and the column of each key.

    Keys that are all non-negative integers are their own columns. Others are numbered in order
    of first appearance.
    """
    if all(isinstance(key, numbers.Integral) and 0 <= int(key) < 2**62 for key in keys):
        return range(int(max(keys, default=-1)) + 1), np.array(keys, np.int64)
    column_of: dict[Hashable, int] = {}
    columns = [column_of.setdefault(key, len(column_of)) for key in keys]
    return tuple(column_of), np.array(columns, np.int64)


def _from_mappings(rows: Sequence[Mapping[Any, float]]) -> Entries:
    names, columns = number_items([key for row in rows for key in row])
    probabilities = _floats([p for row in rows for p in row.values()])
    if probabilities.ndim != 1:
        raise ValueError("each item of a mapping must have one probability")
    experts = np.repeat(np.arange(len(rows)), [len(row) for row in rows])
    return Entries(len(rows), names, experts, columns, probabilities)


def _checked(entries: Entries) -> Entries:
    num_experts, names, experts, columns, probabilities = entries
    if num_experts == 0:
        raise ValueError("P has no experts; give at least one row")
    if (bad := np.flatnonzero(~(probabilities >= 0))).size:
        first = bad[0]
        kind = "NaN" if np.isnan(probabilities[first]) else f"negative ({probabilities[first]:g})"
        raise ValueError(
            f"the probability that expert {experts[first]} draws item "
            f"{names[int(columns[first])]!r} is {kind}; it must be from 0 to 1"
        )
    # One order for every form of input, so that equal problems give equal sums and equal draws.
    order = np.lexsort((columns, experts))
    experts, columns, probabilities = experts[order], columns[order], probabilities[order]
    totals = np.bincount(experts, probabilities, num_experts)
    if totals.max() > 1 + ROW_TOLERANCE:
        raise ValueError(
            f"row {totals.argmax()} of P sums to {totals.max():.7g}, and an expert's "
            "probabilities must sum to at most 1. If they are counts, divide each row by its sum."
        )
    return Entries(
        num_experts, names, experts, columns, probabilities / np.maximum(totals, 1)[experts]
    )


def interesting_entries(entries: Entries, interesting: Any) -> Mask:
    """Which entries count, from a boolean mask over the columns or a set of item names."""
    if interesting is None:
        return np.ones(len(entries.columns), np.bool_)
    names = entries.item_names
    if isinstance(interesting, set | frozenset):
        texts = {item for item in interesting if isinstance(item, str)}
        if absent := sorted(texts and texts.difference(names)):
            warnings.warn(
                f"{len(absent)} interesting item(s), such as {absent[0]!r}, are not among the "
                "problem's items; check their spelling",
                stacklevel=3,
            )
        return np.array([names[column] in interesting for column in entries.columns.tolist()], bool)
    mask = np.asarray(interesting)
    if mask.shape != (len(names),) or (mask.size and mask.dtype != np.bool_):
        raise ValueError(
            f"interesting must be a mask of {len(names)} booleans, one per item, or a set of "
            f"items; got shape {mask.shape} and type {mask.dtype}"
        )
    return mask.astype(np.bool_)[entries.columns]


def sum_by_pair(experts: Ints, items: Ints, counts: Floats) -> tuple[Ints, Ints, Floats]:
    """Sum the counts by expert and item, and return the pairs with a positive sum, in order."""
    width = int(items.max(initial=0)) + 1
    keys = experts * np.int64(width)
    keys += items
    if keys.max(initial=0) <= 4 * len(keys):  # a slot for every pair is then cheaper than a sort
        sums = np.bincount(keys, counts)
        pairs = np.arange(len(sums))
    else:
        pairs, pair = np.unique(keys, return_inverse=True)
        sums = np.bincount(pair, counts, len(pairs))
    experts, items = np.divmod(pairs[sums > 0], width)
    return experts, items, sums[sums > 0].astype(np.float64)
