"""`Family`: a pool of problems, of which each reset picks one."""

import copy
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

from discovery_env.problems.problem import Problem
from discovery_env.utils.text import counted


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Family:
    """A pool of problems, of which each episode plays one. Pass it as `problem=`.

    Args:
        instances: the problems, of which each reset picks one at random. They must have the same
            number of traits, and either all or none of them have travel. Unless the family is
            mixed, they must also have the same number of experts. A family among them stands for
            its instances, each with the horizon that it has there.
        horizon: the budget for environments that are given none. By default it is the first
            instance's or, in a mixed family, each instance's own.
        test_instances: a second pool, which `split="test"` plays in place of the first. That is
            the default of `evaluate` and `compare`, while environments default to `"train"`.
        mixed: let each instance keep its own number of experts and its own horizon. The spaces are
            then those of the largest. An episode's experts are the first actions, and the other
            actions are masked: to choose one ends the episode.

    Attributes:
        instances: the problems, as a tuple.
        horizon: the default budget, or the largest in a mixed family.

    Raises:
        ValueError: if there are no instances, or their shapes differ.

    Examples:
        >>> Family([Problem([[0.5], [0.1]]), Problem([[0.2], [0.9]])], horizon=10)
        Family(2 instances, 2 experts)
    """

    instances: tuple[Problem, ...]
    horizon: Any
    _split: str | None  # which of two pools this is, or None if there is only one
    _test: "Family | None"
    _mixed: bool
    _own_horizons: bool  # whether each instance is played at its own
    _num_experts: int  # the largest in either pool

    def __init__(
        self,
        instances: Iterable["Problem | Family"],
        *,
        horizon: float | None = None,
        test_instances: Iterable["Problem | Family"] | None = None,
        mixed: bool = False,
    ) -> None:
        given = [instances, *([] if test_instances is None else [test_instances])]
        pools = [tuple(_members(each, mixed)) for each in given]
        everyone = _checked(pools, mixed)
        own_horizons = mixed and horizon is None
        if own_horizons:
            horizon = max(problem.horizon for problem in everyone)
        elif horizon is None:
            horizon = everyone[0].horizon
            _warn_of_other_horizons(everyone, horizon)
        experts = max(problem.num_experts for problem in everyone)
        shared = {"_mixed": bool(mixed), "_own_horizons": own_horizons, "_num_experts": experts}
        families = [self, *(object.__new__(Family) for _ in pools[1:])]
        for family, pool in zip(families, pools, strict=True):
            vars(family).update(shared, instances=pool, _split=None, _test=None)
            vars(family)["horizon"] = horizon if own_horizons else family._valid_horizon(horizon)
        if test_instances is not None:
            vars(self).update(_split="train", _test=families[1]._as_pool("test"))

    def _as_pool(self, split: str) -> Self:
        vars(self)["_split"] = split
        return self

    @property
    def num_experts(self) -> int:
        """The number of experts of each instance, or the largest in a mixed family."""
        return self._num_experts

    @property
    def num_traits(self) -> int:
        """The number of traits of each expert, which may be 0."""
        return self.instances[0].num_traits

    @cached_property
    def num_items(self) -> int:
        """The most interesting items that any instance has."""
        return max(problem.num_items for problem in self.instances)

    def _valid_horizon(self, value: Any) -> float:
        """Check a budget against every instance. The answer is kept, since pools are large."""
        known = vars(self).setdefault("_budgets", {})
        if (key := (type(value), repr(value))) not in known:
            known[key] = min(problem._valid_horizon(value) for problem in self.instances)
        budget: float = known[key]
        return budget

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __repr__(self) -> str:
        experts = "up to " * self._mixed + counted(self.num_experts, "expert")
        return f"Family({counted(len(self.instances), 'instance')}, {experts})"


def _members(things: Iterable[Any], mixed: bool) -> Iterator[Any]:
    """Yield the problems, and those of any families. Each states the horizon that was meant."""
    for thing in things:
        if isinstance(thing, Family):
            own = thing._own_horizons
            yield from (p if own else _stating(p, thing.horizon) for p in thing.instances)
        elif mixed and (horizon := getattr(thing, "_drawn_for", None)):
            yield _stating(thing, horizon)
        else:
            yield thing


def _stating(problem: Problem, horizon: float) -> Problem:
    twin = copy.copy(problem)
    vars(twin).update(_horizon=horizon, horizon=horizon, _drawn_for=None)
    return twin


def _checked(pools: list[tuple[Problem, ...]], mixed: bool) -> list[Problem]:
    """Return the instances of both pools, once it is sure that they can share one environment."""
    everyone = [problem for pool in pools for problem in pool]
    if not all(pools) or not all(isinstance(problem, Problem) for problem in everyone):
        raise ValueError("instances must hold at least one Problem, and nothing else")
    if len(sizes := {problem.num_experts for problem in everyone}) > 1 and not mixed:
        raise ValueError(
            f"instances must have one number of experts, got {sorted(sizes)}; to let each keep "
            "its own, pass mixed=True"
        )
    if len(sizes := {problem.num_traits for problem in everyone}) > 1:
        raise ValueError(f"instances must have one number of traits, got {sorted(sizes)}")
    if len({problem.travel is None for problem in everyone}) > 1:
        raise ValueError("all instances must have travel, or none; a table of zeros is free")
    if len(pools) > 1 and not set(pools[0]).isdisjoint(pools[1]):
        raise ValueError("an instance is in both pools; keep the test instances apart")
    return everyone


def _warn_of_other_horizons(instances: list[Problem], first: float) -> None:
    if others := {problem._horizon or first for problem in instances} - {first}:
        warnings.warn(
            f"every instance will be played at the first one's horizon of {first:,}, though "
            f"another states {min(others):,}. Give the family a horizon, or pass mixed=True so "
            "that each keeps its own.",
            stacklevel=3,
        )
