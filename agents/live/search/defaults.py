"""The default agent of a live search, and the older defaults with which saved searches go on."""

import numpy as np

from agents.auto import overdue_trials
from agents.live.search.account import Prices
from discovery_env.utils.arrays import Mask


class _Unnamed(str):
    """A spec that the user did not choose."""


DEFAULT_AGENT = _Unnamed("auto")


class OlderDefault(str):
    """Marks a spec as the default of a release up to 0.3, which changed agents and made trials."""


def older_default(has_traits: bool, has_costs: bool, has_travel: bool) -> OlderDefault:
    """Return the agent with which such a search began."""
    if has_travel or (has_costs and not has_traits):
        return OlderDefault("forager")
    return OlderDefault("learned" if has_traits else "adaptive")


def agent_for_sets(spec: object, has_travel: bool) -> OlderDefault | None:
    """Return the agent that takes over from `spec` once a draw has given a set, if any does."""
    successor = OlderDefault("ppo" if has_travel else "learned")
    return successor if isinstance(spec, OlderDefault) and spec != successor else None


def overdue_trial(untried: Mask, prices: Prices) -> int | None:
    """Return the untried expert that an older default asks in place of its agent's choice."""
    spent, left = np.array([[prices.budget - prices.left], [prices.left]])
    trial = int(overdue_trials(untried[None], prices.prices[None], spent, left)[0])
    return None if trial < 0 else trial
