"""Checks of the costs of pulls, the costs of travel, and the budget that pays for them."""

from collections.abc import Mapping, Sequence
from numbers import Number
from typing import Any

import numpy as np

from discovery_env.problems.names import default_names, index_names, rows_of
from discovery_env.utils.arrays import Floats, read_only
from discovery_env.utils.checks import MAX_HORIZON, real_number, suggestion

# Observations are float32, which holds numbers in this range at full precision.
SMALLEST, LARGEST = 1e-30, 1e30


def cost_vector(costs: Any, names: Sequence[str]) -> Floats | None:
    """Return one positive cost for each expert. A dict or a named Series is joined by name."""
    if costs is None:
        return None
    if isinstance(costs, Number) and not isinstance(costs, bool):
        costs = [costs] * len(names)
    values = _by_expert("costs", costs, names)
    for expert in np.flatnonzero(~((values >= SMALLEST) & (values <= LARGEST)))[:1]:
        raise ValueError(
            f"the cost of {names[expert]!r} is {_describe(values[expert])}; every pull must cost a "
            f"positive number, from {SMALLEST:g} to {LARGEST:g}"
        )
    return read_only(values)


def travel_matrix(travel: Any, names: Sequence[str]) -> Floats | None:
    """Return the cost of each journey, as [from, to]. A dict or a DataFrame is joined by name."""
    if travel is None:
        return None
    if isinstance(travel, Mapping):
        rows = list(travel.items())
        travel = [
            _row_of_travel(start, row, names)
            for start, row in map(rows.__getitem__, _positions("travel", travel, names))
        ]
    elif getattr(travel, "ndim", 0) == 2 and hasattr(travel, "iloc"):
        has_rows, has_columns = _is_named(travel, names), _is_named(travel.T, names)
        if has_rows or (has_columns and len(travel) == len(travel.T)):
            # If only one side has names, the other is in the same order.
            sides = travel.axes if has_rows else [travel.columns] * 2
            travel = travel.iloc[tuple(_positions("travel", labels, names) for labels in sides)]
    size = len(names)
    values = _numbers("travel", travel, (size, size), "a row and a column for each expert")
    np.fill_diagonal(values, np.nan_to_num(values.diagonal()))  # a blank diagonal is 0
    values[values == np.inf] = LARGEST
    for start, end in np.argwhere(~((values >= 0) & (values <= LARGEST)))[:1]:
        raise ValueError(
            f"the travel from {names[start]!r} to {names[end]!r} is "
            f"{_describe(values[start, end])}; it must be a number from 0 to {LARGEST:g}. To "
            "forbid a journey, make it cost inf."
        )
    for expert in np.flatnonzero(values.diagonal())[:1]:
        raise ValueError(
            f"the travel from {names[expert]!r} to itself is {values[expert, expert]:g}, and the "
            "diagonal must be 0. Put what every pull costs in costs=."
        )
    return read_only(values)


def _row_of_travel(start: Any, row: Any, names: Sequence[str]) -> Floats:
    try:
        return _by_expert("travel", {start: 0, **row} if isinstance(row, Mapping) else row, names)
    except ValueError as error:
        raise ValueError(
            f"the row of {start!r} must give every journey, with inf for no road, but {error}"
        ) from None


def journey_vector(journeys: Any, names: Sequence[str]) -> Floats:
    """Return the cost of the journey between one place and each expert, joined as costs are."""
    values = _by_expert("travel", journeys, names)
    values[values == np.inf] = LARGEST
    for expert in np.flatnonzero(~((values >= 0) & (values <= LARGEST)))[:1]:
        raise ValueError(
            f"the travel for {names[expert]!r} is {_describe(values[expert])}; it must be a number "
            f"from 0 to {LARGEST:g}"
        )
    return values


def valid_budget(value: Any, costs: Floats, travel: Floats | None, name: str = "horizon") -> float:
    """Check a budget in the units of the costs. A whole number is returned as an int."""
    budget = real_number(name, value, 0, LARGEST, strict=True)
    # An episode may start at any expert, and must be able to pay for a first pull from there.
    first_pull = costs.min() if travel is None else (costs + travel).min(axis=1).max()
    if np.float32(budget) < np.float32(first_pull):
        where = "" if travel is None else " from some starting points"
        raise ValueError(
            f"a {name} of {budget:g} buys no pull{where}. The {name} is in the units of the "
            f"costs, and must be at least {first_pull:g}."
        )
    if budget / costs.min() > MAX_HORIZON:
        raise ValueError(
            f"a {name} of {budget:g} buys {budget / costs.min():,.0f} pulls of the cheapest "
            f"expert, and the limit is {MAX_HORIZON:,}. Use a {name} of at most "
            f"{MAX_HORIZON * costs.min():g}, or raise the smallest cost."
        )
    return int(budget) if budget.is_integer() else budget


def _by_expert(argument: str, given: Any, names: Sequence[str]) -> Floats:
    if isinstance(given, Mapping):
        values = list(given.values())
        given = [values[row] for row in _positions(argument, list(given), names)]
    elif _is_named(given, names):
        given = given.iloc[_positions(argument, given.index, names)]
    return _numbers(argument, given, (len(names),), "one number for each expert")


def _is_named(table: Any, names: Sequence[str]) -> bool:
    """Tell whether a Series or a DataFrame is indexed by the experts' names, and not by row."""
    if hasattr(table, "iloc") and sorted(map(str, table.index)) == sorted(names):
        return True
    return bool(index_names(table)) and list(names) != default_names(len(names))


def _positions(argument: str, labels: Any, names: Sequence[str]) -> list[int]:
    """Find where each expert's name stands among the labels."""
    labels = [str(label).strip() for label in labels]
    found = rows_of([name.strip() for name in names], labels)
    for name, rows in zip(names, found, strict=True):
        if len(rows) > 1:
            raise ValueError(f"{argument} names {name!r} twice; give each expert once")
        if not rows:
            raise ValueError(f"{argument} is missing {name!r}. {suggestion(name, labels)}")
    return [rows[0] for rows in found]


def _numbers(argument: str, given: Any, shape: tuple[int, ...], wanted: str) -> Floats:
    try:
        values = np.array(np.ma.filled(np.ma.array(given, np.float64), np.nan), order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{argument} must hold {wanted}, and only numbers ({error})") from None
    if values.shape != shape:
        raise ValueError(f"{argument} must have shape {shape}, with {wanted}; got {values.shape}")
    return values


def _describe(value: float) -> str:
    return "missing" if np.isnan(value) else f"{value:g}"
