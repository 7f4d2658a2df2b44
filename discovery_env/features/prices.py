"""The features that only the dict observation gives: costs, journeys and the budget."""

import numpy as np

from discovery_env.features.names import PRICE_FEATURES
from discovery_env.observation import Counts
from discovery_env.utils.arrays import Array, Floats

_REACHES = {"near": 0.1, "far": 0.4}  # the kernels' widths, as shares of the mean journey
_SMALL = 0.1  # added to both sides of a ratio of hapax rates, so that it is defined at the start


def price_features(counts: Counts, budgets: Floats) -> Array:
    """Return `PRICE_FEATURES` as [episode, expert, feature], given each episode's whole budget."""
    costs, left = counts.costs, counts.budget
    journeys, log_costs = np.maximum(counts.prices - costs, 0), np.log(costs)
    features = {
        "relative_cost": log_costs - log_costs.mean(axis=1, keepdims=True),
        "journey": np.log1p(journeys / costs) / 2,
        "here": counts.here,
        "affordable": counts.affordable,
        "price_share": np.sqrt(counts.prices / np.maximum(left, counts.prices)),
        "budget_left": 2 * left / budgets[:, None] - 1,
    }
    for name, reach in _REACHES.items():
        features |= _neighbours(counts, name, reach)
    columns = np.broadcast_arrays(*(features[name] for name in PRICE_FEATURES))
    return np.stack(columns, axis=2, dtype=np.float32)


def nearness(travel: Array, reach: float) -> Array:
    """Weigh each other expert by exp(−journey / (reach × the mean journey)), as [episode, i, j]."""
    scale = np.maximum(reach * travel.mean(axis=(1, 2), keepdims=True), np.finfo(np.float32).tiny)
    return np.asarray(np.exp(-travel / scale) * (1 - np.eye(travel.shape[1], dtype=np.float32)))


def _neighbours(counts: Counts, name: str, reach: float) -> dict[str, Array]:
    rate, tried = np.zeros((2, *counts.pulls.shape), np.float32)
    if counts.travel is not None:
        # An expert weighs n / (n + 1), so that a much-pulled one does not speak for all.
        own = np.stack([counts.hapaxes, counts.pulls], axis=2) / (counts.pulls[..., None] + 1)
        hapaxes, tried = np.moveaxis(nearness(counts.travel, reach) @ own, 2, 0)
        overall = (own[..., 0].sum(axis=1) + _SMALL) / (own[..., 1].sum(axis=1) + _SMALL)
        rate = np.log((hapaxes / overall[:, None] + _SMALL) / (tried + _SMALL))
    return {f"{name}_hapax_rate": rate, f"{name}_tried": np.log1p(tried)}
