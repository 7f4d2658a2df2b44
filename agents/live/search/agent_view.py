"""Shows a live search to an agent, in the forms that the environment uses."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Discrete

from agents.live.search.account import Account, Prices
from agents.utils.spec_only_env import SpecOnlyEnv
from discovery_env.blinding import NO_DRAW, ItemLabeller
from discovery_env.observation import (
    COUNT_NAMES,
    PULLS,
    Counts,
    as_batch,
    dict_of,
    dict_space,
    note_hidden_traits,
    num_blocks,
    observation_space,
)
from discovery_env.problems.costs import LARGEST
from discovery_env.problems.traits import scaled
from discovery_env.spec import EnvironmentSpec
from discovery_env.utils.arrays import Array, Floats, read_only
from discovery_env.utils.checks import MAX_HORIZON


class Setting(NamedTuple):
    """What an agent is told about a search when it is reset."""

    budget: float | None
    traits: Floats  # one row for each expert, which may be empty
    account: Account | None = None  # None if every draw costs 1
    largest_set: int = 1  # a bound on the interesting items in one draw
    has_masks: bool = False  # whether some choices are among a subset of the experts

    @property
    def is_plain(self) -> bool:
        """Whether each draw gives one item, costs 1 and may be of any expert, as in the paper."""
        return self.account is None and self.largest_set == 1 and not self.has_masks


class Display:
    """Builds the spec and the observations of one `layout`."""

    def __init__(self, layout: str, setting: Setting) -> None:
        budget, traits, account, largest_set, has_masks = setting
        self.layout, self.budget, self._size = layout, budget, len(traits)
        self.width = num_blocks(layout) * self._size
        self._traits = scaled(traits if layout in ("traits", "dict") else traits[:, :0]).ravel()
        self._fixed: dict[str, Array] = {}  # the entries of the dict that never change
        if self._traits.size:
            self._fixed["traits"] = read_only(self._traits.reshape(traits.shape))
        if account is not None and account.travel is not None:
            self._fixed["travel"] = read_only(account.travel.astype(np.float32))
        self._most_pulls = int(budget or MAX_HORIZON) if account is None else account.most_draws
        # An expert is left out by its price, and built-in agents read prices only if costs exist.
        has_costs = account is not None or (has_masks and layout == "dict")
        has_travel = "travel" in self._fixed
        self._spec = EnvironmentSpec(
            self._size, budget, layout, traits.shape[1], largest_set, has_costs, has_travel
        )

    def environment(self) -> SpecOnlyEnv:
        """Return what to pass to the agent's `reset`."""
        spec, most_hits = self._spec, self._most_pulls * self._spec.largest_set
        if self.layout == "dict":
            longest = float(self._fixed["travel"].max()) if spec.has_travel else None
            bounds = self._most_pulls, most_hits, self.budget or LARGEST, LARGEST, longest
            space = dict_space(self._size, spec.num_traits, *bounds)
        else:
            space = observation_space(self._size, most_hits, self.layout, spec.num_traits)
        return SpecOnlyEnv(spec, spaces=(Discrete(self._size), space))

    def pulls(self, obs: Array) -> Array:
        return obs[PULLS * self._size : (PULLS + 1) * self._size]

    def observation(self, obs: Array, prices: Prices | None) -> Any:
        """Lay out a copy of the extended observation `obs`. Only the dict needs the `prices`."""
        if prices is None or self.layout != "dict":
            return np.concatenate([obs[: self.width], self._traits])
        here = np.zeros(self._size, np.float32)
        if prices.here is not None:
            here[prices.here] = 1
        return {
            **dict(zip(COUNT_NAMES, obs.reshape(-1, self._size).copy(), strict=True)),
            "costs": prices.costs.astype(np.float32),
            "prices": prices.prices.astype(np.float32),
            "here": here,
            "budget": np.array([prices.left], np.float32),
            **self._fixed,
        }

    def counts(self, obs: Array, prices: Prices | None) -> Counts:
        """Return a batch of one observation, which `refill` can bring up to date."""
        counts = Counts(batch := as_batch(self.observation(obs, prices)), self._size)
        note_hidden_traits(counts, False)
        if isinstance(batch, dict):
            batch.update({name: getattr(counts, name) for name in COUNT_NAMES})  # views
        return counts

    def refill(self, counts: Counts, obs: Array, prices: Prices | None) -> None:
        counts.obs[0, : self.width] = obs[: self.width]
        if prices is None or (entries := dict_of(counts)) is None:
            return
        entries["costs"][0], entries["prices"][0] = prices.costs, prices.prices
        entries["budget"][0, 0] = prices.left
        if prices.here is not None or self._spec.has_travel:
            entries["here"][0] = np.arange(self._size) == prices.here


class DrawInfo:
    """The info about the last draw, which an agent is shown once."""

    def __init__(self, largest_set: int) -> None:
        self.was_shown = False
        self._labeller, self._largest_set = ItemLabeller(), largest_set
        self._numbers: dict[Hashable, int] = {}

    def add(self, expert: int, keys: Sequence[Hashable]) -> None:
        self.was_shown = False
        if self._largest_set == 1:
            self._labeller.add(expert, keys[0] if keys else None)
            return
        padded = np.full(self._largest_set, -1)
        padded[: len(keys)] = [self._numbers.setdefault(key, len(self._numbers)) for key in keys]
        self._labeller.add_set(expert, padded)

    def show(self) -> dict[str, Any]:
        info = self._labeller.info | (NO_DRAW if self.was_shown else {})
        if self._largest_set > 1 and info.pop("item", None) is not None:  # there is no new draw
            info["items"] = np.full(self._largest_set, -1)
        self.was_shown = True
        return info
