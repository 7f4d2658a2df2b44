"""The default agent for each kind of live search, chosen with `benchmarks/live_defaults.py`."""

import numpy as np

from agents.live.search.account import Prices
from discovery_env.utils.arrays import Mask

_TRIAL_SHARE = 0.1  # of what is spent, and of what is left


class DefaultSpec(str):
    """Marks an agent's spec as the default, so that it can be told from the user's own choice."""


DEFAULT_AGENT = DefaultSpec("adaptive")


def default_agent(has_traits: bool, has_costs: bool, has_travel: bool) -> DefaultSpec:
    """Return the agent with which a search begins."""
    if has_travel or (has_costs and not has_traits):
        return DefaultSpec("forager")
    return DefaultSpec("learned") if has_traits else DEFAULT_AGENT


def overdue_trial(untried: Mask, prices: Prices) -> int | None:
    """Return the cheapest untried expert, once it would cost little to try all of them.

    Agents judge an untried expert by the others. But a set has no upper bound, so an expert that
    looks too dear may give a hundred times as much, and only a draw can tell.
    """
    little = _TRIAL_SHARE * min(prices.budget - prices.left, prices.left)
    if not untried.any() or prices.prices[untried].sum() > little:
        return None
    return int(np.where(untried, prices.prices, np.inf).argmin())


def agent_for_sets(spec: object, has_travel: bool) -> DefaultSpec | None:
    """Return the agent that takes over from `spec` once a draw has given a set, if any does."""
    successor = DefaultSpec("ppo" if has_travel else "learned")
    return successor if isinstance(spec, DefaultSpec) and spec != successor else None
