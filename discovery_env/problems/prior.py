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
from discovery_env.utils.text import counted

_BYTES_PER_ITEM = 200  # at the peak of building and packing
_TYPES_AT = 2  # the episode's random number that picks a family's instance, or a prior's types
_SIZES_AT = 2**40  # among the numbers of the types, far beyond the last expert's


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
        num_experts: K, or a pair of its lowest and highest values.
        horizon: the number of pulls, for environments that are given none, or such a pair. With a
            pair for either, each reset draws that number uniformly, and the problem is mixed, as a
            `Family` can be.

    Attributes:
        hit_rates: an array with one entry for each type.
        sizes: the same.
        weights: the same, scaled so that they sum to 1.
        num_experts: the largest K.
        horizon: the largest default number of pulls.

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
    _fewest_experts: int
    _shortest_horizon: int
    _given_weights: Floats  # to scale the weights twice could change their last bits

    def __init__(
        self,
        hit_rates: ArrayLike,
        sizes: ArrayLike,
        weights: ArrayLike | None = None,
        *,
        num_experts: int | tuple[int, int],
        horizon: int | tuple[int, int],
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
        experts, pulls = _range("num_experts", num_experts), _range("horizon", horizon)
        vars(self).update(
            hit_rates=read_only(rates),
            sizes=read_only(counts),
            weights=read_only(scaled / scaled.sum()),
            num_experts=experts[1],
            horizon=pulls[1],
            _fewest_experts=experts[0],
            _shortest_horizon=pulls[0],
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
            The problem, with its own horizon.

        Examples:
            >>> Prior(0.5, 8, num_experts=3, horizon=12).sample(seed=0)
            Problem(3 experts, 24 interesting items)
        """
        stream = stream_of(np.random.SeedSequence().entropy if seed is None else seed)
        types = np.empty(self.num_experts, np.int64)
        with np.errstate(over="ignore"):  # a hash is meant to overflow
            episode = hash_at(np.uint64(stream), 0)
            draw_types(episode, type_bounds(self), types)
            size, horizon = map(int, draw_sizes(episode, np.array(self._ranges)))
        return problem_of_types(self, types[:size], horizon)

    @property
    def _ranges(self) -> tuple[tuple[int, int], tuple[int, int]]:
        return (self._fewest_experts, self.num_experts), (self._shortest_horizon, self.horizon)

    def _valid_horizon(self, value: Any) -> int:
        return valid_horizon(value)

    def _key(self) -> tuple[Any, ...]:
        types = self.hit_rates.tobytes(), self.sizes.tobytes(), self.weights.tobytes()
        return *types, self._ranges

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Prior) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    __setstate__ = Problem.__setstate__

    def __repr__(self) -> str:
        fewest = f"{self._fewest_experts} to " * (self._fewest_experts < self.num_experts)
        experts = fewest + counted(self.num_experts, "expert")
        return f"Prior({counted(len(self.sizes), 'type')}, {experts})"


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


@inlined
def draw_sizes(episode: Any, ranges: Array) -> tuple[float, float]:
    """Draw an episode's K and its horizon, each uniformly from the ends in its row of `ranges`."""
    key = hash_at(hash_at(episode, _TYPES_AT), _SIZES_AT)
    experts, horizon = ranges[0], ranges[1]
    return (
        experts[0] + int(uniform_at(key, 0) * (experts[1] - experts[0] + 1)),
        horizon[0] + int(uniform_at(key, 1) * (horizon[1] - horizon[0] + 1)),
    )


def problem_of_types(prior: Prior, types: Array, horizon: int) -> Problem:
    """Build the problem whose experts have these types.

    Item i of expert k is column i K + k, whatever the types. So the engine can take each expert
    from another of `problems_of_one_type`, and no two experts share a column.
    """
    sizes = prior.sizes[types]
    experts = np.repeat(np.arange(len(types)), sizes)
    own_numbers = np.arange(len(experts)) - (np.cumsum(sizes) - sizes)[experts]
    columns = own_numbers * prior.num_experts + experts
    chances = prior.hit_rates[types][experts] / sizes[experts]
    entries = Entries(len(types), range(prior.num_items), experts, columns, chances)
    return Problem(entries, horizon=horizon)


def problems_of_one_type(prior: Prior) -> tuple[Problem, ...]:
    """For each type, build the problem in which every expert has that type."""
    items = prior.num_experts * int(prior.sizes.sum() + len(prior.sizes))
    require_memory(_BYTES_PER_ITEM * items, str(prior), "Use fewer types, or smaller sizes.")
    alike = np.repeat(np.arange(len(prior.sizes))[:, None], prior.num_experts, axis=1)
    return tuple(problem_of_types(prior, types, prior.horizon) for types in alike)


def _range(name: str, given: Any) -> tuple[int, int]:
    """Return the lowest and the highest value that one number, or a pair, stands for."""
    ends = [whole_number(name, end, 1, MAX_HORIZON) for end in np.array(given, object).ravel()]
    if isinstance(given, range) or len(ends) not in (1, 2) or ends[0] > ends[-1]:
        raise ValueError(f"{name} must be one number, or a pair (lowest, highest); got {given!r}")
    return ends[0], ends[-1]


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
