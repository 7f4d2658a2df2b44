"""`Family`: a pool of problems, of which each reset picks one."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

from discovery_env.problems.problem import Problem


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Family:
    """A pool of problems, of which each episode plays one. Pass it as `problem=`.

    Args:
        instances: the problems. They must have the same numbers of experts and of traits, and
            either all or none of them have travel. Each reset picks one at random.
        horizon: the budget for environments that are given none; by default the first instance's.
        test_instances: a second pool, which `split="test"` plays in place of the first. That is
            the default of `evaluate` and `compare`, while environments default to `"train"`.

    Attributes:
        instances: the problems, as a tuple.
        horizon: the default budget.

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

    def __init__(
        self,
        instances: Iterable[Problem],
        *,
        horizon: float | None = None,
        test_instances: Iterable[Problem] | None = None,
    ) -> None:
        pool = tuple(instances)
        if not pool or not all(isinstance(problem, Problem) for problem in pool):
            raise ValueError("instances must hold at least one Problem, and nothing else")
        if len(sizes := {problem.num_experts for problem in pool}) > 1:
            raise ValueError(f"instances must have one number of experts, got {sorted(sizes)}")
        if len(sizes := {problem.num_traits for problem in pool}) > 1:
            raise ValueError(f"instances must have one number of traits, got {sorted(sizes)}")
        if len({problem.travel is None for problem in pool}) > 1:
            raise ValueError("all instances must have travel, or none; a table of zeros is free")
        vars(self).update(instances=pool, _split=None, _test=None)
        budget = self._valid_horizon(pool[0].horizon if horizon is None else horizon)
        vars(self)["horizon"] = budget
        if test_instances is not None:
            test = Family(test_instances, horizon=budget)._as_pool("test")
            if not set(pool).isdisjoint(test.instances):
                raise ValueError("an instance is in both pools; keep the test instances apart")
            Family([pool[0], test.instances[0]], horizon=budget)  # refuses other shapes
            vars(self).update(_split="train", _test=test)

    def _as_pool(self, split: str) -> Self:
        vars(self)["_split"] = split
        return self

    @property
    def num_experts(self) -> int:
        """The number of experts of each instance."""
        return self.instances[0].num_experts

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
        return f"Family({len(self.instances)} instances, {self.num_experts} experts)"
