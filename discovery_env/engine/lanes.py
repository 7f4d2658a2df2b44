"""Episodes that run side by side on one problem: what both environments are built on."""

from collections.abc import Callable, Hashable
from functools import cached_property, partial
from typing import Any

import numba
import numpy as np

from discovery_env.engine.dynamics import (
    LANE,
    State,
    begin_lanes,
    pull,
    pull_lanes,
)
from discovery_env.engine.packing import Packed, packed, scaled_traits
from discovery_env.observation import Counts, num_blocks
from discovery_env.problems.prior import Prior, problem_of_types
from discovery_env.problems.problem import Problem
from discovery_env.problems.sources import (
    Source,
    budget_of,
    has_costs,
    has_masks,
    has_travel,
    is_mixed,
    largest_set,
)
from discovery_env.spec import EnvironmentSpec, space_of
from discovery_env.utils.arrays import Array, Floats, Ints, Mask
from discovery_env.utils.checks import require_memory, whole_number


def lane_bytes(problem: Source) -> int:
    """A lane's state, with room for its spaces and for one step's results."""
    size = problem.num_experts
    plain = 4 * problem.num_items + (160 + 24 * problem.num_traits) * size + 128
    if not has_masks(problem):
        return plain
    return plain + 160 * size + 32 * largest_set(problem) + 24 * size**2 * has_travel(problem)


Outputs = tuple[Floats, Mask, Ints, Ints]  # each lane's reward, end, item and finds so far
OUTPUT_TYPES = "i8[::1], f8[::1], b1[::1], i8[::1], i8[::1]"  # the actions, and then `Outputs`
_BOUND = ("_begin", "_begin_budgets", "_begin_mixed", "_pull_lanes")  # they hold the state's arrays
_COMPILED: dict[Hashable, Callable[..., Any]] = {}  # by `bind`, for each kernel and its types


def blank_outputs(size: int) -> Outputs:
    items, found = np.empty(size, np.int64), np.empty(size, np.int64)
    return np.empty(size), np.empty(size, np.bool_), items, found


class Lanes:
    def __init__(
        self,
        size: int,
        source: Source,
        horizon: Any,
        shuffle_experts: bool,
        observation: str,
    ) -> None:
        if not isinstance(shuffle_experts, bool | np.bool_):
            raise ValueError(f"shuffle_experts must be True or False, got {shuffle_experts!r}")
        self.shuffle = bool(shuffle_experts)
        self.source = source
        self.horizon: Any = budget_of(source, horizon)
        self.length = int(self.horizon)  # the pulls after which an episode ends
        self.num_experts = experts = self.source.num_experts
        require_memory(
            size * lane_bytes(self.source),
            f"{size:,} environments of {self.source}",
            "Use a smaller num_envs.",
        )
        self.observation = observation
        self.spec = EnvironmentSpec(
            experts,
            self.horizon,
            observation,
            source.num_traits,
            largest_set(source),
            has_costs=has_costs(source),
            has_travel=has_travel(source),
            prior=source if isinstance(source, Prior) else None,
            mixed=is_mixed(source),
        )
        self.observation_space = self._space()
        width = (num_blocks(observation) + source.num_traits * (observation == "traits")) * experts
        self.started = False
        self.last_step: tuple[Array, Outputs] | None = None  # what `step` got, and what it filled
        small = np.uint8 if experts <= 64 else np.uint32  # so that more lanes fit in the cache
        self.state = State(
            lanes=np.zeros(size, LANE),
            counts=np.zeros((size, width), np.float32),
            missing_mass=np.zeros((size, experts)),
            permutation=np.zeros((size, 2, experts), small),
            item_states=np.zeros((size, self.source.num_items), small),
            hits=np.zeros(size, np.uint32),
            types=np.zeros((size, experts if self.spec.prior else 0), np.uint32),
        )

    @property
    def most_pulls(self) -> int:
        return int(self.horizon)

    def _space(self) -> Any:
        return space_of(self.spec)

    def observe(self) -> Any:
        return self.state.counts.copy()

    def observe_one(self, j: int) -> Any:
        return self.state.counts[j].copy()

    def affordable(self) -> Mask:
        """[lane, action]. Every pull costs 1, so all are affordable until the horizon."""
        spent = Counts(self.state.counts, self.num_experts).pulls.sum(axis=1, keepdims=True)
        mask: Mask = np.repeat(spent < self.horizon, self.num_experts, axis=1)
        return mask

    def chosen(self, instance: Any) -> Array | None:
        """The option `instance`, one index or one per lane, with one per lane. None becomes -1."""
        if instance is None:
            return None
        if self.spec.prior:
            raise ValueError("a prior has no pool of instances; choose an episode by its seed")
        size, last = len(self.state.lanes), len(self.packed.rows) - 1
        given = [instance] * size if np.ndim(instance) == 0 else list(instance)
        if len(given) != size:
            raise ValueError(f"instance must be one index, or one for each of {size} episodes")
        return np.array([-1 if i is None else whole_number("instance", i, 0, last) for i in given])

    def begin(self, mask: Mask, instances: Array | None = None) -> None:
        self._begin(mask, self.length, self.shuffle)
        if instances is not None:
            own = mask & (instances >= 0)
            self.state.lanes["instance"][own] = instances[own]
            masses = self.packed.rows["mass"][instances[own, None], self.state.permutation[own, 0]]
            self.state.missing_mass[own] = masses
        self._choose_sizes(mask)
        if self.observation == "traits" and self.source.num_traits:
            picked, experts = self.state.lanes["instance"][mask], self.state.permutation[mask, 0]
            traits = scaled_traits(self.source)[picked[:, None], experts]
            Counts(self.state.counts, self.num_experts).traits[mask] = traits
        self.started = True

    def _choose_sizes(self, mask: Mask) -> None:
        """Only a mixed problem has anything to do here."""

    def sizes_of(self, lane: int) -> tuple[int, Any]:
        """Return the number of experts and the horizon of one lane's episode."""
        return self.num_experts, self.horizon

    def instance(self, lane: int) -> Problem:
        if isinstance(self.source, Problem):
            return self.source
        if isinstance(self.source, Prior):
            size, horizon = self.sizes_of(lane)
            return problem_of_types(self.source, self.state.types[lane, :size], horizon)
        return self.source.instances[int(self.state.lanes["instance"][lane])]

    @property
    def packed(self) -> Packed:
        return packed(self.source)

    @property
    def expert_order(self) -> Array:
        return self.state.permutation[:, 0].astype(np.int64)

    @cached_property
    def _begin(self) -> Callable[..., None]:
        return bind(begin_lanes, (self.packed, self.state), "b1[::1], i8, b1")

    def pull_of(self, lane: int) -> Callable[[int], tuple[int, int, int]]:
        """`pull` in one lane, as a function of the action."""
        return bind(pull, (self.packed, self.state, lane), "i8,")

    def step(self, actions: Array, out: Outputs) -> bool:
        """Pull in each running lane, and fill `out`. Returns whether any episode ended.

        `actions` must be integers, one for each lane.
        """
        self.last_step = actions, out
        num_ended = self._pull_lanes(np.ascontiguousarray(actions, np.int64), *out)
        if num_ended < 0:
            last = self.num_experts - 1
            for j in np.flatnonzero(self.state.lanes["left"]):
                whole_number(f"the action of sub-environment {j}", int(actions[j]), 0, last)
        return num_ended > 0

    def lay_out_by_count(self) -> None:
        """Keep each count of all lanes side by side in memory, for code that loops over lanes."""
        self.state = self.state._replace(counts=np.asfortranarray(self.state.counts))
        for name in _BOUND:
            vars(self).pop(name, None)

    @cached_property
    def _pull_lanes(self) -> Callable[..., int]:
        return bind(pull_lanes, (self.packed, self.state), OUTPUT_TYPES)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in _BOUND}


def bind(kernel: Any, fixed: tuple[Any, ...], other_types: str) -> Callable[..., Any]:
    """A compiled function with its first arguments fixed. Give it exactly `other_types`.

    Finding the right compiled version by the types of the arguments takes longer than a step,
    so this looks it up once.
    """
    if numba.config.DISABLE_JIT:
        return partial(kernel, *fixed)
    key = kernel, other_types, _layout(fixed)
    if key not in _COMPILED:
        others, _ = numba.core.sigutils.normalize_signature(other_types)
        _COMPILED[key] = kernel.compile((*map(numba.typeof, fixed), *others))
    return partial(_COMPILED[key], *fixed)


def _layout(value: Any) -> tuple[Any, ...]:
    """Describe all that decides Numba's type of a value, far sooner than `numba.typeof` does."""
    if isinstance(value, tuple):
        return type(value), *map(_layout, value)
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim, value.flags.num
    return (type(value),)
