"""The name and the position of every feature.

The docstring of `discovery_env.wrappers.ScaleFree` explains those in `FEATURE_NAMES`. The pooled
features are read only by the `learned` agent, and `pooled.fill_pooled` defines them.
"""

from enum import IntEnum

CountFeature = IntEnum(
    "CountFeature",
    # The basic observation: each expert's own features, and then those that all experts share.
    "upper_bound relative_mass relative_pulls hapax_noise pull_noise exploration hapax_rate "
    "progress inverse_root_experts overall_hapax_rate budget_per_expert untried_share "
    # The extended observation, in the same order.
    "relative_hit_rate relative_novelty relative_discoveries hapax_share doubleton_share "
    "hit_noise discovery_share "
    "overall_hit_rate overall_hapax_share overall_doubleton_share hit_dispersion "
    "discovery_dispersion",
    start=0,
)
PooledOwn = IntEnum(
    "PooledOwn",
    "relative_mass relative_hit_rate relative_novelty relative_discoveries relative_pulls "
    "discoveries_per_hit hapaxes_per_discovery doubletons_per_hapax hapax_noise hit_noise "
    "pull_noise",
    start=0,
)
PooledShared = IntEnum(
    "PooledShared",
    "num_experts budget_per_expert progress finds_ahead mean_pulls mass typical_hit_rate "
    "relative_hit_rate misses_per_pull hapaxes_per_hit hapaxes_per_discovery doubletons_per_hapax "
    "untried_share tried_noise hapax_noise most_pulls hit_dispersion hapax_dispersion "
    "discovery_dispersion",
    start=0,
)


def _at_each_width(*kinds: str) -> tuple[str, ...]:
    return tuple(f"neighbour_{k}_{width}" for k in kinds for width in ("narrow", "medium", "wide"))


HIT_FORECASTS = (*_at_each_width("hit_rate"), "hit_trend", "close_hit_trend")
HAPAX_FORECASTS = (*_at_each_width("novelty", "hits"), "hapax_trend")
FORECASTS = HIT_FORECASTS + HAPAX_FORECASTS
GEOMETRY_OWN = ("distance_from_centre", "most_extreme_trait", "tail_position")
GEOMETRY_SHARED = ("has_traits", "few_traits", "trait_correlation", "distance_spread", "trait_skew")
TRAIT_OWN = (
    *_at_each_width("hit_rate", "novelty", "hits", "hapaxes_per_hit", "noise", "count"),
    *("hit_trend", "hit_trend_std", "close_hit_trend", "close_hit_trend_std"),
    *("hapax_trend", "hapax_trend_std", *GEOMETRY_OWN),
    *(f"calibrated_{name}" for name in FORECASTS),
    *(f"residual_{name}" for name in HIT_FORECASTS),
)
TRAIT_SHARED = (
    *(*GEOMETRY_SHARED, "crowding"),
    *(f"{statistic}_{name}" for statistic in ("slope", "z_score") for name in FORECASTS),
    *(f"likelihood_{name}" for name in HIT_FORECASTS),
)

PRICE_FEATURES = (
    *("relative_cost", "journey", "here", "affordable", "price_share", "budget_left"),
    *("near_hapax_rate", "near_tried", "far_hapax_rate", "far_tried"),
)

_OF_COUNTS = tuple(CountFeature.__members__)
FEATURE_NAMES = {
    "basic": _OF_COUNTS[: CountFeature.relative_hit_rate],
    "extended": _OF_COUNTS,
    "traits": _OF_COUNTS + TRAIT_OWN + TRAIT_SHARED,
    "dict": _OF_COUNTS + TRAIT_OWN + TRAIT_SHARED + PRICE_FEATURES,
}
