"""Checks the costs, travel, traits and sets that a user gives to a live search."""

import math
import numbers
import warnings
from collections.abc import Iterable, Mapping, Sequence, Set, ValuesView
from typing import Any, NamedTuple

import numpy as np

from agents.live.items import in_fixed_order, int_if_whole
from agents.live.search.account import Account
from discovery_env.problems.costs import LARGEST, cost_vector, journey_vector, valid_budget
from discovery_env.problems.traits import trait_matrix
from discovery_env.utils.arrays import Floats
from discovery_env.utils.checks import MAX_HORIZON, real_number, valid_horizon, whole_number

SECONDS, REPORTED = "seconds", "reported"
_SHARE_OF_ZEROS = 1 / 3  # a list with this many zeros is more likely a row of counts than of items


def declared_costs(costs: Any, experts: Sequence[Any]) -> Floats | str | None:
    """Return one cost for each expert, or "seconds" or "reported", or None."""
    if isinstance(costs, str):
        if costs not in (SECONDS, REPORTED):
            raise ValueError(
                f'costs must be a number for each expert, "seconds" or "reported"; got {costs!r}'
            )
        return costs
    return cost_vector(costs, _as_text(experts))


class SavedBudget(NamedTuple):
    """A budget from a file. It bought a draw when it was set, at prices that may have changed."""

    value: Any


def search_budget(budget: Any, account: Account | None, is_measured: bool) -> Any:
    """Check a budget, which counts draws if there is no account."""
    if is_saved := isinstance(budget, SavedBudget):
        budget = budget.value
    if budget is None:
        return None
    if account is None:
        return valid_horizon(int_if_whole(budget), "budget")
    if is_measured or is_saved:
        return int_if_whole(real_number("budget", budget, 0, LARGEST, strict=True))
    return valid_budget(budget, account.prices().prices, None, "budget")


def number_of_draws(draws: Any, least: int = 0) -> int:
    if type(draws) is int and least <= draws <= MAX_HORIZON:
        return draws
    return whole_number("draws", int_if_whole(draws), least, MAX_HORIZON)


def warn_if_counts(given: Any, items: list[Any]) -> None:
    """Warn if what was `given`, whose members are `items`, looks like counts and not like items."""
    if not items or not all(isinstance(item, numbers.Real | np.bool_) for item in items):
        return
    index: Any = getattr(given, "index", None)  # of a pandas Series
    is_labelled = hasattr(index, "dtype") and (index.dtype.kind == "O" or index.name is not None)
    zeros, ones = items.count(0), items.count(1)
    if (
        is_labelled
        or isinstance(given, ValuesView)
        or getattr(given, "name", None) in ("count", "proportion")
        or isinstance(items[0], bool | np.bool_)
        or zeros + ones == len(items) > len(set(items))
        or zeros >= max(_SHARE_OF_ZEROS * len(items), 2)
    ):
        warnings.warn(
            "these numbers look like counts or like a row of 0s and 1s, but each is taken as an "
            "item. Give the names of what was seen, such as counts.index[counts > 0] or "
            "np.flatnonzero(row). If the numbers are the items, give them as a set.",
            stacklevel=4,
        )


def rows_of_draw(items: Any, interesting: Any, details: Any) -> list[tuple[Any, Any, Any]]:
    """Return each item of `tell_many` with its status and its detail."""
    if isinstance(items, Mapping) or hasattr(items, "columns"):
        kind = type(items).__name__
        raise ValueError(f"items cannot be a {kind}; list the keys or the cells that were seen")
    if isinstance(items, str | bytes | bytearray) or not isinstance(items, Iterable | None):
        raise ValueError(
            f"items must be a list or a set of items, got {items!r}; for one, use tell"
        )
    is_set = isinstance(items, set | frozenset)
    given = [] if items is None else items
    items = in_fixed_order(given) if is_set else list(given)
    if not is_set:
        warn_if_counts(given, items)

    def for_each_item(argument: str, values: Any) -> list[Any]:
        if is_set:
            raise ValueError(f"a set has no order to match {argument} with; give a list of items")
        is_listed = isinstance(values, Iterable) and not isinstance(values, str | Mapping | Set)
        if not is_listed or len(values := list(values)) != len(items):
            raise ValueError(
                f"{argument} must list one value for each of the {len(items)} items, got {values!r}"
            )
        return list(values)

    is_one = isinstance(interesting, bool | np.bool_)
    statuses = [interesting] * len(items) if is_one else for_each_item("interesting", interesting)
    details = [None] * len(items) if details is None else for_each_item("details", details)
    return list(zip(items, statuses, details, strict=True))


def added_traits(name: Any, row: Any, width: int) -> Floats:
    """Check the traits of a new expert. If there are none, they are unknown."""
    if row is None:
        return np.full(width, math.nan)
    if not width:
        raise ValueError(f"the other experts have no traits, so {name!r} can have none")
    try:
        values = np.array(row, np.float64).ravel()
    except (TypeError, ValueError):
        values = np.empty(0)
    if len(values) != width:
        raise ValueError(
            f"the traits of {name!r} must be a row like those of search.traits, with {width} "
            f"numbers and NaN where one is unknown; got {row!r}"
        )
    return np.asarray(trait_matrix(values[None], [name])[0])


def added_cost(name: Any, cost: Any, account: Account | None, is_measured: bool) -> float | None:
    """Check the cost of a new expert. If one is needed and there is none, guess it and warn."""
    if account is None or is_measured:
        if cost is not None:
            why = "measures its costs" if is_measured else "was made without costs="
            raise ValueError(f"this search {why}, so {name!r} takes no cost")
        return None
    if cost is not None:
        return real_number("cost", cost, 0, LARGEST, strict=True)
    if np.ptp(account.costs) == 0:
        return float(account.costs[0])
    mean = float(account.costs.mean())
    warnings.warn(f"{name!r} has no cost=, so it gets the others' mean, {mean:g}", stacklevel=3)
    return mean


def added_journeys(
    name: Any, given: Any, experts: Sequence[Any], account: Account | None
) -> Floats | None:
    """Return the journeys from a new expert, and those to it. If needed, guess them and warn."""
    if account is None or account.travel is None:
        if given is not None:
            raise ValueError(f"this search was made without travel=, so {name!r} takes none")
        return None
    if given is None:
        warnings.warn(f"{name!r} has no travel=, so it gets the mean journeys", stacklevel=3)
        is_road = (account.travel < LARGEST) & ~np.eye(len(experts), dtype=np.bool_)
        roads = np.ma.array(account.travel, mask=~is_road)
        overall = roads.mean() if is_road.any() else 0.0
        return np.array([roads.mean(axis=axis).filled(overall) for axis in (0, 1)])
    has_two = isinstance(given, tuple | list | np.ndarray) and len(given) == 2
    rows = given if has_two and not isinstance(given[0], numbers.Real) else (given, given)
    return np.array([journey_vector(row, _as_text(experts)) for row in rows])


def _as_text(experts: Sequence[Any]) -> list[str]:
    return list(map(str, experts))
