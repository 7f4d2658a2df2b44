"""What the engine and the benchmark ask of a source, which is whatever episodes are drawn from.

These functions are for this project's own code, and are no part of the public surface.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from discovery_env.problems.family import Family
from discovery_env.problems.prior import Prior, problems_of_one_type
from discovery_env.problems.problem import Problem
from discovery_env.utils.arrays import Floats, Ints

T = TypeVar("T")

Source = Problem | Family | Prior


def kept(function: Callable[[Source], T]) -> Callable[[Source], T]:
    """Keep a function's result for as long as its source lives, since pools are large."""
    results: WeakKeyDictionary[Source, T] = WeakKeyDictionary()

    @wraps(function)
    def lookup(source: Source) -> T:
        if source not in results:
            results[source] = function(source)
        return results[source]

    return lookup


def instances_of(source: Source) -> tuple[Problem, ...]:
    """Return a family's instances, or a lone problem as the only one.

    A prior has no pool. For it, this gives the problems from which its experts are taken: one for
    each type, in which every expert has that type.
    """
    if isinstance(source, Prior):
        return _problems_of_one_type(source)
    return source.instances if isinstance(source, Family) else (source,)


_problems_of_one_type = kept(problems_of_one_type)  # type: ignore[arg-type]


@kept
def is_plain(source: Source) -> bool:
    """Tell whether it is of the paper's kind, in which a pull is one draw and costs 1."""
    one_draw = all(p.draws_per_pull == 1 and p._units is None for p in instances_of(source))
    return one_draw and not has_costs(source)


def is_mixed(source: Source) -> bool:
    """Tell whether each episode has its own number of experts and its own horizon."""
    if isinstance(source, Prior):
        return any(low < high for low, high in source._ranges)
    return isinstance(source, Family) and source._mixed


def has_masks(source: Source) -> bool:
    """Tell whether it needs the engine that keeps a budget, in which actions can be masked."""
    return is_mixed(source) or not is_plain(source)


@kept
def size_ranges(source: Source) -> Floats:
    """For each of `instances_of`, return the lowest and highest K, and the same of the horizon."""
    if isinstance(source, Prior):
        return np.array([source._ranges] * len(source.sizes), np.float64)
    own = isinstance(source, Family) and source._own_horizons
    sizes = [(p.num_experts, p.horizon if own else source.horizon) for p in instances_of(source)]
    return np.repeat(np.array(sizes, np.float64)[..., None], 2, axis=2)


def with_horizon(source: Source, horizon: Any) -> Source:
    """Return a source whose episodes all have this horizon, or the source itself for None."""
    if horizon is None:
        return source
    if isinstance(source, Prior):
        types = source.hit_rates, source.sizes, source._given_weights
        return Prior(*types, num_experts=source._ranges[0], horizon=budget_of(source, horizon))
    family = Family(instances_of(source), horizon=horizon, mixed=is_mixed(source))
    vars(family).update(_split=split_of(source), _num_experts=source.num_experts)
    return family


@kept
def has_costs(source: Source) -> bool:
    """Tell whether it has costs or travel. Its horizon is then a budget, and no count of pulls."""
    return any(problem._has_prices for problem in instances_of(source))


def has_travel(source: Source) -> bool:
    """Tell whether moving from one expert to another costs something."""
    return instances_of(source)[0].travel is not None


@kept
def largest_set(source: Source) -> int:
    """Return the most interesting items that one pull can yield, but at least 1."""
    return max(problem._largest_set for problem in instances_of(source))


def split_of(source: Source) -> str | None:
    """Return which of a family's two pools this is, or None if there are no such pools."""
    return source._split if isinstance(source, Family) else None


def budget_of(source: Source, horizon: Any) -> Any:
    """Return a user's horizon once it is checked, or the source's own if that is None."""
    return source.horizon if horizon is None else source._valid_horizon(horizon)


def pull_costs(problem: Problem) -> Floats:
    """Return what a pull of each expert costs, which is 1 if the problem has no costs."""
    return problem._pull_costs


def chances_of(problem: Problem) -> tuple[Ints, Ints, Floats]:
    """List what the experts can yield, sorted by expert.

    Returns:
        For each entry: the expert, the item's number from 0 to `num_items` − 1, and the chance
        that one pull yields that item.
    """
    return problem._experts, problem._items, problem._chances
