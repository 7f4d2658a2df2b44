"""What the traits alone tell, before any pull. It is worked out once in each episode."""

from typing import NamedTuple

import numpy as np

from discovery_env.features.names import GEOMETRY_OWN, GEOMETRY_SHARED
from discovery_env.utils.arrays import Array, Floats

_CATEGORY_SHARE = 0.9  # a trait with this share of 0s and 1s is a category
_TINY = 1e-12


class Geometry(NamedTuple):
    """One row for each episode. In `places` and in `design`, the traits' variances add up to 1."""

    places: Array  # [trait, expert], for distances
    design: Array  # [term, expert], for the regressions; the first term is 1
    own: Array  # [feature, expert]
    shared: Array  # [feature]


def measure_geometry(traits: Array) -> Geometry:
    """Return the geometry of traits[episode, expert, trait]."""
    from scipy.special import ndtri

    values = np.ascontiguousarray(traits.transpose(0, 2, 1), np.float64)
    centred = values - values.mean(axis=2, keepdims=True)
    standard = centred / np.maximum(centred.std(axis=2, keepdims=True), _TINY)
    # A category's 0 or 1 is left unscaled, or each rare category would be far from all else.
    is_category = ((values == 0) | (values == 1)).mean(axis=2, keepdims=True) > _CATEGORY_SHARE
    places = _unit_variance(np.where(is_category, centred, standard))
    # Halfway to the normal scores of its ranks, a trait with outliers still has a slope.
    robust = np.where(is_category, 2 * centred, (standard + ndtri(_middle_ranks(values))) / 2)
    design = np.concatenate([np.ones_like(robust[:, :1]), _unit_variance(robust)], axis=1)

    measured = np.where(is_category, 0, robust)
    skews = (standard**3).mean(axis=2, keepdims=True)
    distance = np.log(1 / 2 + (places**2).sum(axis=1))
    covariances = places @ places.transpose(0, 2, 1) / values.shape[2]
    features = {
        "distance_from_centre": distance,
        "most_extreme_trait": np.abs(measured).max(axis=1) - 1,
        "tail_position": (measured * np.tanh(skews)).mean(axis=1),
        "has_traits": np.ones(len(values)),
        "few_traits": 1 / np.sqrt(1 + (measured.std(axis=2) > 0).sum(axis=1)),
        "trait_correlation": 2 * np.linalg.norm(covariances, axis=(1, 2)) - 1,
        "distance_spread": 2 * distance.std(axis=1) - 1,
        "trait_skew": np.arcsinh(np.abs(skews * ~is_category).max(axis=(1, 2))) - 1,
    }
    own = np.stack([features[name] for name in GEOMETRY_OWN], axis=1)
    shared = np.stack([features[name] for name in GEOMETRY_SHARED], axis=1)
    return Geometry(*(part.astype(np.float32) for part in (places, design, own, shared)))


def _unit_variance(rows: Floats) -> Floats:
    variance = (rows**2).mean(axis=2, keepdims=True).sum(axis=1, keepdims=True)
    scaled: Floats = rows / np.sqrt(np.maximum(variance, _TINY))
    return scaled


def _middle_ranks(values: Floats) -> Floats:
    """Return the share of each row that lies below each value, with half of its ties."""

    def ranks(rows: Floats) -> Array:
        return rows.argsort(kind="stable").argsort()

    # Ties are ranked once in their order and once in reverse, so the mean is their middle.
    doubled = ranks(values) + ranks(values[..., ::-1])[..., ::-1] + 1
    return np.asarray(doubled / (2 * values.shape[-1]))
