"""Matches the rows of a DataFrame to the experts, by the experts' names."""

import re
import warnings
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from discovery_env.utils.arrays import Array
from discovery_env.utils.checks import suggestion

_WHOLE = re.compile(r"0*(\d+?)([.,]0+)?")
_IN_ORDER = "pass traits.to_numpy() to take the rows in order"


def default_names(num_experts: int) -> list[str]:
    return [f"expert {i}" for i in range(num_experts)]


def index_names(table: Any) -> list[str]:
    """Return a DataFrame's row names, or [] for a default index or any other kind of table."""
    labels = _texts(table.index) if hasattr(table, "iloc") else []
    return labels if labels and (table.index.name or labels != _texts(range(len(labels)))) else []


def name_key(name: str) -> str:
    """Normalise what spreadsheets tend to change in a name: letter case, and a number's zeros."""
    whole = _WHOLE.fullmatch(name)
    return whole[1] if whole else name.casefold()


def joined(frame: Any, expert_names: Sequence[Any]) -> Array:
    """Return each expert's row, matched by the index or a column of names, or else by position."""
    frame = frame.to_frame() if frame.ndim == 1 else frame
    rows: Array = frame.astype(object).where(frame.notna(), None).to_numpy()
    names, labels, where = _texts(expert_names), _texts(frame.index), "the index"
    numbered = frame.index.dtype.kind in "iu"
    if numbered and not frame.index.name and (j := _column_of_names(rows, names)) is not None:
        column, title = _texts(rows[:, j]), frame.columns[j]
        if sorted(labels) != sorted(names) or isinstance(rows[0, j], str):
            labels, where, numbered = column, f"column {title!r}", False
            rows = np.delete(rows, j, axis=1)
        elif list(map(name_key, column)) != labels:
            raise ValueError(
                f"both the index and column {title!r} of traits may number the experts, and they "
                f"disagree; pass traits.set_index({title!r}), or {_IN_ORDER}"
            )
    found = rows_of(names, labels)
    if all(len(each) == 1 for each in found):
        return rows[[each[0] for each in found]]
    missing = [name for name, each in zip(names, found, strict=True) if not each]
    counts_rows = len(missing) == len(names) or labels == _texts(range(len(labels)))
    if (numbered and counts_rows) or names == default_names(len(names)):
        _warn_of_near_names(frame.columns, rows, names)
        return rows
    cause = f"has no row for {missing[0]!r}" if missing else "repeats a name"
    hint = suggestion(missing[0], sorted(set(labels) - set(names))) if missing else ""
    raise ValueError(
        f"{where} of traits {cause}; give each expert one row, or {_IN_ORDER}. {hint}".rstrip()
    )


def _texts(values: Any) -> list[str]:
    return [str(value).strip() for value in values]


def _keys(values: Any) -> set[str]:
    return set(map(name_key, _texts(values)))


def rows_of(names: list[str], labels: list[str]) -> list[list[int]]:
    """Return each name's rows: its exact matches, or else the unclaimed rows with its key."""
    known = set(names)
    exact: dict[str, list[int]] = defaultdict(list)
    alike: dict[str, list[int]] = defaultdict(list)
    for row, label in enumerate(labels):
        (exact[label] if label in known else alike[name_key(label)]).append(row)
    return [exact[name] or alike.pop(name_key(name), []) for name in names]


def _column_of_names(rows: Array, names: list[str]) -> int | None:
    """Find a column with all the names, or else one of unique texts that has some of them."""
    wanted, columns = _keys(names), list(map(_keys, rows.T))
    for j, keys in enumerate(columns):
        if wanted <= keys:
            return j
    for j, keys in enumerate(columns):
        if wanted & keys and len(keys) == len(rows) and isinstance(rows[0, j], str):
            return j
    return None


def _warn_of_near_names(titles: Any, rows: Array, names: list[str]) -> None:
    """Warn of a column of unique values that holds most of the names, as it may be no trait."""
    wanted = _keys(names)
    for title, keys in zip(titles, map(_keys, rows.T), strict=True):
        if len(keys) == len(rows) and 2 * len(wanted & keys) > len(wanted):
            warnings.warn(
                f"the rows of traits are taken in order, though column {title!r} holds most of "
                f"the experts' names; correct it, or {_IN_ORDER}",
                stacklevel=5,
            )
