"""`Prior`: a distribution over problems, from which each reset draws the experts afresh."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from discovery_env.problems.entries import Entries
from discovery_env.problems.problem import Problem
from discovery_env.utils.arrays import Array, Floats, Ints, read_only
from discovery_env.utils.checks import (
    MAX_HORIZON,
    real_number,
    require_memory,
    valid_horizon,
    whole_number,
)
from discovery_env.utils.compiling import inlined
from discovery_env.utils.hashing import hash_at, stream_of, uniform_at

_BYTES_PER_ITEM = 200  # at the peak of building and packing
_TYPES_AT = 2  # the episode's random number that picks a family's instance, or a prior's types


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Prior:
    """A list of types of expert. At each reset, every expert draws its type independently.

    An expert of type (p, Q) has Q interesting items of its own, and a pull yields each of them
    with probability p / Q. Pass a prior as `problem=`. Any agent may read it, as `env_spec.prior`,
    but the types that were drawn stay hidden.

    Args:
        hit_rates: each type's p, the chance that a pull yields an interesting item.
        sizes: each type's Q, the number of its interesting items.
        weights: how likely each type is, in any units. By default all are equally likely. Here and
            above, one number stands for all the types.
        num_experts: K.
        horizon: the number of pulls, for environments that are given none.

    Attributes:
        hit_rates: an array with one entry for each type.
        sizes: the same.
        weights: the same, scaled so that they sum to 1.
        num_experts: K.
        horizon: the default number of pulls.

    Raises:
        ValueError: if a number is outside its range, or the lists differ in length.

    Examples:
        >>> prior = Prior([0.9, 0.3, 0.03], [4, 40, 2], [3, 1, 1], num_experts=10, horizon=200)
        >>> prior, prior.weights
        (Prior(3 types, 10 experts), array([0.6, 0.2, 0.2]))
    """

    hit_rates: Floats
    sizes: Ints
    weights: Floats
    num_experts: int
    horizon: int
    _given_weights: Floats  # to scale the weights twice could change their last bits

    def __init__(
        self,
        hit_rates: ArrayLike,
        sizes: ArrayLike,
        weights: ArrayLike | None = None,
        *,
        num_experts: int,
        horizon: int,
    ) -> None:
        lists = _per_type(
            hit_rates=hit_rates, sizes=sizes, weights=1 if weights is None else weights
        )
        rates = np.array([real_number("each of hit_rates", p, 0, 1) for p in lists[0]])
        counts = np.array(list(map(_size, lists[1], rates)), np.int64)
        given = np.array([real_number("each of weights", weight) for weight in lists[2]])
        if not given.any():
            raise ValueError("all the weights are 0; give at least one type a positive weight")
        scaled = given / given.max()  # whose sum cannot overflow
        vars(self).update(
            hit_rates=read_only(rates),
            sizes=read_only(counts),
            weights=read_only(scaled / scaled.sum()),
            num_experts=whole_number("num_experts", num_experts, 1),
            horizon=valid_horizon(horizon),
            _given_weights=read_only(given),
        )

    @property
    def num_traits(self) -> int:
        """The number of traits of each expert, which is 0."""
        return 0

    @property
    def num_items(self) -> int:
        """The most interesting items that an episode can have."""
        return self.num_experts * int(self.sizes.max())

    def sample(self, seed: int | None = None) -> Problem:
        """Draw one problem.

        Args:
            seed: with a seed, it is the problem that an environment plays after `reset(seed=seed)`.

        Returns:
            The problem, with this prior's horizon.

        Examples:
            >>> Prior(0.5, 8, num_experts=3, horizon=12).sample(seed=0)
            Problem(3 experts, 24 interesting items)
        """
        stream = stream_of(np.random.SeedSequence().entropy if seed is None else seed)
        types = np.empty(self.num_experts, np.int64)
        with np.errstate(over="ignore"):  # a hash is meant to overflow
            draw_types(hash_at(np.uint64(stream), 0), type_bounds(self), types)
        return problem_of_types(self, types)

    def _valid_horizon(self, value: Any) -> int:
        return valid_horizon(value)

    def _key(self) -> tuple[Any, ...]:
        types = self.hit_rates.tobytes(), self.sizes.tobytes(), self.weights.tobytes()
        return *types, self.num_experts, self.horizon

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Prior) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    __setstate__ = Problem.__setstate__

    def __repr__(self) -> str:
        return f"Prior({len(self.sizes)} types, {self.num_experts} experts)"


def type_bounds(prior: Prior) -> Floats:
    """Cut the numbers from 0 to 1 into a range for each type, and return where each range ends."""
    ends = np.cumsum(prior.weights)
    return np.asarray(ends / ends[-1])


@inlined
def draw_types(episode: Any, bounds: Floats, types: Array) -> None:
    """Fill in each expert's type, which depends only on the episode's seed and on that expert."""
    key = hash_at(episode, _TYPES_AT)
    for expert in range(len(types)):
        position, passed = uniform_at(key, expert), 0
        for bound in bounds:
            passed += position >= bound
        types[expert] = passed


def problem_of_types(prior: Prior, types: Array) -> Problem:
    """Build the problem whose experts have these types.

    Item i of expert k is column i K + k, whatever the types. So the engine can take each expert
    from another of `problems_of_one_type`, and no two experts share a column.
    """
    size, sizes = prior.num_experts, prior.sizes[types]
    experts = np.repeat(np.arange(size), sizes)
    own_numbers = np.arange(len(experts)) - (np.cumsum(sizes) - sizes)[experts]
    chances = prior.hit_rates[types][experts] / sizes[experts]
    entries = Entries(size, range(prior.num_items), experts, own_numbers * size + experts, chances)
    return Problem(entries, horizon=prior.horizon)


def problems_of_one_type(prior: Prior) -> tuple[Problem, ...]:
    """For each type, build the problem in which every expert has that type."""
    items = prior.num_experts * int(prior.sizes.sum() + len(prior.sizes))
    require_memory(_BYTES_PER_ITEM * items, str(prior), "Use fewer types, or smaller sizes.")
    everyone = np.ones(prior.num_experts, np.int64)
    return tuple(problem_of_types(prior, everyone * kind) for kind in range(len(prior.sizes)))


def _per_type(**given: Any) -> list[Sequence[Any]]:
    """Return each argument as a list with one entry for each type."""
    arrays = {name: np.asarray(values, object) for name, values in given.items()}
    for name, array in arrays.items():
        if array.ndim > 1 or not array.size:
            raise ValueError(
                f"{name} must be a list with one number for each type, got shape {array.shape}"
            )
    lengths = {name: len(array) for name, array in arrays.items() if array.ndim}
    if len(set(lengths.values())) > 1:
        found = " and ".join(f"{length} {name}" for name, length in lengths.items())
        raise ValueError(f"each type needs one entry in each list, and there are {found}")
    return [np.broadcast_to(a, max(lengths.values(), default=1)).tolist() for a in arrays.values()]


def _size(value: Any, hit_rate: float) -> int:
    is_whole = isinstance(value, float) and value.is_integer()
    size = whole_number("each of sizes", int(value) if is_whole else value, 0, MAX_HORIZON)
    if hit_rate and not size:
        raise ValueError(
            f"a type with a hit rate of {hit_rate:g} needs at least one item; for an expert that "
            "has none, give a hit rate of 0"
        )
    return size
