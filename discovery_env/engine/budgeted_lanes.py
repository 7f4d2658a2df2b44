"""`BudgetedLanes`: episodes with sets, costs, travel or mixed sizes, and all that show the dict."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from discovery_env.engine.budgeted import (
    ACCOUNT,
    COSTS,
    HERE,
    NUM_SHOWN,
    PRICES,
    Budgets,
    begin_budgets,
    begin_mixed,
    copy_by_action,
    pull_budgeted,
    pull_budgeted_lanes,
)
from discovery_env.engine.lanes import OUTPUT_TYPES, Lanes, bind
from discovery_env.engine.packing import packed_pulls, scaled_traits
from discovery_env.observation import COUNT_NAMES, dict_space, observation_space
from discovery_env.problems.sources import (
    Source,
    has_masks,
    is_mixed,
    size_ranges,
    with_horizon,
)
from discovery_env.utils.arrays import Array, Floats, Mask, read_only


def make_lanes(
    size: int, source: Source, horizon: Any, shuffle_experts: bool, observation: str
) -> Lanes:
    """Make the plain lanes where they will do, since they are quicker."""
    if is_mixed(source):
        source, horizon = with_horizon(source, horizon), None
    kind = BudgetedLanes if has_masks(source) or observation == "dict" else Lanes
    return kind(size, source, horizon, shuffle_experts, observation)


class BudgetedLanes(Lanes):
    """Here `horizon` is a budget, and `length` counts only toward `max_episode_steps`."""

    _views_of_first: Any = None
    _shared: dict[str, Array] | None = None  # a read-only copy of `_fixed`, once it is asked for

    def __init__(self, size: int, source: Source, *others: Any) -> None:
        super().__init__(size, source, *others)
        experts = self.num_experts
        self.length = self.most_pulls + 1
        self.budgets = Budgets(
            accounts=np.zeros(size, ACCOUNT),
            shown=np.zeros((size, NUM_SHOWN * experts + 1), np.float32),
            affordable=np.zeros((size, experts), np.int8),
            items=np.full((size, self.spec.largest_set), -1, np.int64),
            hits=np.zeros((size, experts)),
            num_present=np.full(size, experts, np.int64),
            horizons=np.full(size, self.horizon, np.float64),
            last_pull=np.zeros(source.num_items, np.int64),
            num_pulls=np.zeros(1, np.int64),
        )
        self._count_slices = {
            name: slice(block * experts, (block + 1) * experts)
            for block, name in enumerate(COUNT_NAMES)
        }
        self._shown_slices = {
            name: slice(block * experts, (block + 1) * experts)
            for name, block in (("costs", COSTS), ("prices", PRICES), ("here", HERE))
        } | {"budget": slice(NUM_SHOWN * experts, None)}
        self._sizes: dict[str, Array] = {}  # of each episode, as the dict of a mixed problem shows
        if self.spec.mixed:
            widths = {"present": experts, "horizon": 1}
            self._sizes = {
                key: np.zeros((size, width), np.float32) for key, width in widths.items()
            }
        # The traits and the travel, in the order of the actions. They change only at a reset.
        self._fixed: dict[str, Array] = {}
        if self.observation == "dict":
            for name in self.observation_space.keys() & {"traits", "travel"}:
                self._fixed[name] = np.zeros(
                    (size, *self.observation_space[name].shape), np.float32
                )

    @cached_property
    def most_pulls(self) -> int:
        """A bound on the pulls of one episode. The last pull may be afforded by rounding."""
        if not self.spec.has_costs:
            return int(self.horizon)
        return int(self.horizon / packed_pulls(self.source).costs.min()) + 1

    @property
    def spent(self) -> Floats:
        spent: Floats = self.budgets.horizons - self.budgets.accounts["left"]
        return spent

    @property
    def _absent_price(self) -> float:
        """What an absent expert is shown to cost, which no budget can pay."""
        return 2.0 * self.horizon if self.spec.mixed else 0.0

    def sizes_of(self, lane: int) -> tuple[int, Any]:
        horizon = self.budgets.horizons[lane].item()
        return int(self.budgets.num_present[lane]), int(horizon) if horizon % 1 == 0 else horizon

    def _space(self) -> Any:
        spec, pulls = self.spec, packed_pulls(self.source)
        most = self.most_pulls * spec.largest_set
        if self.observation != "dict":
            return observation_space(self.num_experts, most, self.observation, spec.num_traits)
        longest = float(pulls.travel.max()) if spec.has_travel else None
        dearest = max(pulls.costs.max(), self._absent_price)
        bounds = self.most_pulls, most, self.horizon, dearest, longest, spec.mixed
        return dict_space(self.num_experts, spec.num_traits, *bounds)

    def begin(self, mask: Mask, instances: Array | None = None) -> None:
        super().begin(mask, instances)
        self._begin_budgets(mask, self._absent_price)
        self.show_fixed(mask)

    def _choose_sizes(self, mask: Mask) -> None:
        if self.spec.mixed:
            self._begin_mixed(mask, self.shuffle)
            present = np.arange(self.num_experts) < self.budgets.num_present[mask, None]
            self._sizes["present"][mask] = present
            self._sizes["horizon"][mask] = self.budgets.horizons[mask, None]

    def show_fixed(self, mask: Mask) -> None:
        """Put the traits and the travel of these lanes' episodes in the order of their actions."""
        self._shared = None
        for name, out in self._fixed.items():
            is_travel = name == "travel"
            pool = packed_pulls(self.source).travel if is_travel else scaled_traits(self.source)
            copy_by_action(pool, self.state.lanes, self.state.permutation, mask, is_travel, out)

    def observe(self) -> Any:
        """Return every lane's observation as a copy, since Gymnasium's wrappers write into it."""
        if self.observation != "dict":
            return super().observe()
        return self._changing() | {name: fixed.copy() for name, fixed in self._fixed.items()}

    def observe_dict(self) -> dict[str, Array]:
        """Return the dict. Under another observation, what that one does not keep is left empty.

        The traits and the travel are the same read-only arrays until an episode starts, so that
        agents can keep what they compute from them.
        """
        if self._shared is None:
            self._shared = {name: read_only(fixed.copy()) for name, fixed in self._fixed.items()}
        return self._changing() | self._shared

    def _changing(self) -> dict[str, Array]:
        """Copy the entries of the dict that a pull can change."""
        counts, shown = self.state.counts.copy(), self.budgets.shown.copy()
        obs = {name: counts[:, part] for name, part in self._count_slices.items()}
        obs |= {name: part.copy() for name, part in self._sizes.items()}
        return obs | {name: shown[:, part] for name, part in self._shown_slices.items()}

    def observe_one(self, j: int) -> Any:
        """Return one lane's observation. Gymnasium's checker wants all of it to be a copy."""
        if self.observation != "dict":
            return self.state.counts[j].copy()
        if j == 0 and self._views_of_first is None:  # a single environment asks at every step
            self._views_of_first = self._views(0)
        views = self._views_of_first if j == 0 else self._views(j)
        return {name: view.copy() for name, view in views}

    def _views(self, j: int) -> list[tuple[str, Array]]:
        views = [(name, self.state.counts[j, part]) for name, part in self._count_slices.items()]
        views += [(name, self.budgets.shown[j, part]) for name, part in self._shown_slices.items()]
        return views + [(name, fixed[j]) for name, fixed in (self._sizes | self._fixed).items()]

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_views_of_first": None}  # a copied view is no view

    def affordable(self) -> Mask:
        return self.budgets.affordable.astype(np.bool_)

    def pull_of(self, lane: int) -> Callable[[int], tuple[int, int, int]]:
        return bind(pull_budgeted, (*self._arrays, lane), "i8,")

    @property
    def _arrays(self) -> tuple[Any, ...]:
        return self.packed, packed_pulls(self.source), self.state, self.budgets

    @cached_property
    def _begin_budgets(self) -> Callable[..., None]:
        return bind(begin_budgets, self._arrays[1:], "b1[::1], f8")

    @cached_property
    def _begin_mixed(self) -> Callable[..., None]:
        fixed = self.packed, self.state, self.budgets, size_ranges(self.source)
        return bind(begin_mixed, fixed, "b1[::1], b1")

    @cached_property
    def _pull_lanes(self) -> Callable[..., int]:
        return bind(pull_budgeted_lanes, self._arrays, OUTPUT_TYPES)
