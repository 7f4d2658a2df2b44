"""The layouts of an observation: blocks of K counts and then any traits, or a dict of them."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Dict

from discovery_env.utils.arrays import Array
from discovery_env.utils.checks import one_of

HAPAXES, PULLS, DOUBLETONS, DISCOVERIES, HITS = range(5)
COUNT_NAMES = ("hapaxes", "pulls", "doubletons", "discoveries", "hits")
BLOCKS = {"basic": 2, "extended": 5, "traits": 5, "dict": 5}
DICT_KEYS = {*COUNT_NAMES, "costs", "prices", "here", "budget"}  # that every dict observation has


def num_blocks(observation: Any) -> int:
    """Return how many counts of each expert this observation shows."""
    return BLOCKS[one_of("observation", observation, BLOCKS)]


def observation_space(num_experts: int, horizon: int, observation: Any, num_traits: int = 0) -> Any:
    """Counts reach the horizon, and traits 1. Only `observation="traits"` shows the traits."""
    counts = np.full(num_blocks(observation) * num_experts, horizon, np.float32)
    traits = np.ones(num_experts * num_traits if observation == "traits" else 0, np.float32)
    return Box(np.float32(0), np.concatenate([counts, traits]), dtype=np.float32)


def dict_space(
    num_experts: int,
    num_traits: int,
    most_pulls: int,
    most_hits: int,
    budget: float,
    highest_cost: float,
    longest_journey: float | None,
    mixed: bool = False,
) -> Dict:
    """Build the space of `observation="dict"`. There is no travel if `longest_journey` is None."""
    size = (num_experts,)
    bounds: dict[str, Any] = dict.fromkeys(COUNT_NAMES, (most_hits, size)) | {
        "pulls": (most_pulls, size),
        "costs": (highest_cost, size),
        "prices": (highest_cost + (longest_journey or 0), size),
        "here": (1, size),
        "budget": (budget, (1,)),
    }
    if mixed:
        bounds |= {"present": (1, size), "horizon": (budget, (1,))}
    if num_traits:
        bounds["traits"] = 1, (num_experts, num_traits)
    if longest_journey is not None:
        bounds["travel"] = longest_journey or 1, (num_experts, num_experts)
    zero = np.float32(0)
    return Dict({key: Box(zero, np.float32(high), shape) for key, (high, shape) in bounds.items()})


class Counts:
    """Named views of one observation, or of a batch. Each count has one entry for each action.

    Args:
        obs: an observation in any layout, or a batch of them.
        num_experts: K.

    Attributes:
        obs: the observation, as an array. A dict is laid out as `observation="traits"` is.
        num_experts: K.

    Raises:
        ValueError: if no layout of K experts has this length.

    Examples:
        >>> counts = Counts([1, 0, 3, 2], num_experts=2)
        >>> counts.hapaxes, counts.pulls
        (array([1, 0]), array([3, 2]))
    """

    _hides_traits: bool | None = None  # whether the problem has traits that `obs` lacks, if known
    _dict: Mapping[str, Any] | None = None

    def __init__(self, obs: Any, num_experts: int) -> None:
        if isinstance(obs, Mapping):
            if missing := sorted(DICT_KEYS - obs.keys()):
                raise ValueError(f"this dict observation lacks {', '.join(missing)}")
            self._dict, blocks = obs, [np.asarray(obs[name]) for name in COUNT_NAMES]
            if "traits" in obs:
                blocks.append(np.reshape(obs["traits"], (*blocks[0].shape[:-1], -1)))
            obs = np.concatenate(blocks, axis=-1)
        self.obs: Array = np.asarray(obs)
        self.num_experts = num_experts
        each, rest = divmod(self.obs.shape[-1] if self.obs.ndim else 0, num_experts)
        if rest or (each != BLOCKS["basic"] and each < BLOCKS["extended"]):
            raise ValueError(
                f"an observation of {num_experts} experts has {2 * num_experts} entries, or "
                f"{5 * num_experts} if extended, and {num_experts} more for each trait; this one "
                f"has shape {self.obs.shape}"
            )

    @property
    def extended(self) -> bool:
        """Whether it holds all five counts, as the observation with traits does too."""
        return bool(self.obs.shape[-1] >= BLOCKS["extended"] * self.num_experts)

    def _block(self, block: int) -> Array:
        if block > PULLS and not self.extended:
            raise ValueError('this count needs an environment made with observation="extended"')
        return self.obs[..., block * self.num_experts : (block + 1) * self.num_experts]

    @property
    def hapaxes(self) -> Array:
        """Interesting items that this expert found, and that no other pull has yielded."""
        return self._block(HAPAXES)

    @property
    def pulls(self) -> Array:
        """Requests made to this expert."""
        return self._block(PULLS)

    @property
    def doubletons(self) -> Array:
        """Interesting items that this expert found, and that exactly two pulls have yielded."""
        return self._block(DOUBLETONS)

    @property
    def discoveries(self) -> Array:
        """Interesting items that this expert was the first to draw."""
        return self._block(DISCOVERIES)

    @property
    def hits(self) -> Array:
        """The interesting items in this expert's pulls, new or not."""
        return self._block(HITS)

    @property
    def traits(self) -> Array:
        """Each action's d traits, scaled into [0, 1], with shape (..., K, d). d may be 0."""
        if self._hides_traits or (self._hides_traits is None and not self.extended):
            warnings.warn(
                "counts.traits is empty, because this observation has none. Set observation = "
                '"traits" on your agent, or make the environment with it.',
                stacklevel=2,
            )
        rest = self.obs[..., BLOCKS["traits"] * self.num_experts :]
        return rest.reshape(*rest.shape[:-1], self.num_experts, rest.shape[-1] // self.num_experts)

    @property
    def costs(self) -> Array:
        """What a pull of each action costs, without the journey. Only the dict shows it."""
        return self._entry("costs")

    @property
    def prices(self) -> Array:
        """What each action would cost now, with the journey. Only the dict shows it."""
        return self._entry("prices")

    @property
    def here(self) -> Array:
        """1 for the action at which the agent is, and 0 for the others. Only the dict shows it."""
        return self._entry("here")

    @property
    def budget(self) -> Array:
        """What is left to spend, with shape (..., 1). Only the dict shows it."""
        return self._entry("budget")

    @property
    def affordable(self) -> Array:
        """Whether the budget covers each action's price. Only the dict shows it."""
        return np.asarray(self.prices <= self.budget)

    @property
    def travel(self) -> Array | None:
        """The cost of each journey as (..., from, to), or None if the dict has no travel."""
        self._entry("prices")
        return None if "travel" not in (self._dict or {}) else self._entry("travel")

    def _entry(self, key: str) -> Array:
        if self._dict is None:
            raise ValueError(
                f'only the dict observation shows {key!r}. Set observation = "dict" on your agent, '
                "and make the environment with it."
            )
        return np.asarray(self._dict[key])


def dict_of(counts: Counts) -> Mapping[str, Any] | None:
    """Return the dict observation behind these counts, or None if they came from a flat one."""
    return counts._dict


def num_present(counts: Counts) -> Array | None:
    """Return each episode's own K if the counts are of a mixed problem, and otherwise None."""
    present = (counts._dict or {}).get("present")
    return None if present is None else np.asarray(present).sum(axis=-1).astype(np.int64)


def without_padding(counts: Counts, kinds: Array | int = 0) -> Iterator[tuple[Array, Counts]]:
    """Group a batch of dicts by each episode's K, and by any `kinds`, which are 0 or 1.

    It yields each group's rows, and their counts with no absent experts.
    """
    obs = {key: np.asarray(part) for key, part in (counts._dict or {}).items() if key != "present"}
    if (sizes := num_present(counts)) is None:
        sizes = np.full(len(counts.obs), counts.num_experts)
    groups = 2 * sizes + kinds
    for group in np.unique(groups):
        rows = np.flatnonzero(groups == group)
        size = int(sizes[rows[0]])
        # The budget and the horizon have one column, which this keeps.
        own = {key: part[rows, :size] for key, part in obs.items()}
        if "travel" in own:
            own["travel"] = np.ascontiguousarray(own["travel"][..., :size])
        yield rows, Counts(own, size)


def with_pulls(counts: Counts, pulls: Array) -> Counts:
    """Copy the counts and the traits, with other numbers of pulls."""
    copy = Counts(counts.obs.copy(), counts.num_experts)
    copy.pulls[:], copy._hides_traits = pulls, counts._hides_traits
    return copy


def note_hidden_traits(counts: Counts, are_hidden: bool) -> None:
    """Say whether the problem has traits that the counts lack. If so, reading them warns."""
    counts._hides_traits = are_hidden


def as_batch(obs: Any) -> Any:
    """Make one observation, flat or a dict, into a batch of one."""
    if isinstance(obs, Mapping):
        return {key: np.asarray(part)[None] for key, part in obs.items()}
    return np.asarray(obs)[None]


def layout_of_space(space: Any, num_experts: int) -> str | None:
    """The `observation=` that gives a space with these bounds, or None if none does.

    >>> layout_of_space(Box(0, 9, (10,)), 2), layout_of_space(Box(0, 9, (10,)), 5)
    ('extended', 'basic')
    """
    if isinstance(space, Dict):
        is_ours = space.keys() >= DICT_KEYS and space["pulls"].shape == (num_experts,)
        return "dict" if is_ours else None
    if not isinstance(space, Box) or len(space.shape) != 1 or space.low.any():
        return None
    counts, traits = np.split(space.high, [BLOCKS["traits"] * num_experts])
    if (counts != counts[0]).any() or (traits != 1).any() or len(traits) % num_experts:
        return None
    if len(traits):
        return "traits"
    kinds = {BLOCKS[kind] * num_experts: kind for kind in ("basic", "extended")}
    return kinds.get(len(counts))


def could_be_counts(obs: Array, num_experts: int, largest_set: float = 1) -> bool:
    """Whether pulls of this many experts can lead to these observations.

    >>> could_be_counts(np.array([1, 0, 3, 2]), 2), could_be_counts(np.array([3, 2, 1, 0]), 2)
    (True, False)
    """
    counts = Counts(obs, num_experts)
    whole = obs[..., : BLOCKS["extended"] * num_experts]
    rising = [counts.hapaxes, counts.pulls * largest_set]
    if counts.extended:
        rising[:1] = counts.hapaxes + counts.doubletons, counts.discoveries, counts.hits
    return bool(
        (obs >= 0).all()
        and (whole == np.floor(whole)).all()
        and (np.diff(rising, axis=0) >= 0).all()
    )
