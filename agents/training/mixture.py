"""What `discovery train mixture` plays: random families, and some of the suites' training pools."""

from numpy.random import RandomState

from discovery_env import Family
from discovery_env.catalogue import resolve
from discovery_env.problems.generators.at_places import family_of_any_size
from discovery_env.problems.generators.by_quality import random_problem
from discovery_env.problems.generators.with_costs import Kind, random_searches
from discovery_env.problems.sources import Source

# For the per-pull method on counts alone: the experts and the horizon of each family.
SIZES = (
    *((2, 400), (3, 1500), (4, 500), (4, 8000), (5, 4000), (6, 120), (6, 700), (7, 3000)),
    *((8, 400), (8, 6000), (10, 1200), (12, 3500), (16, 2000), (24, 80), (32, 320), (32, 1200)),
)

# For the two-stage method.
POOLS = ("Field", "Linear", "Niche", "Decoy", "Zipf", "Overlap", "Many", "Rare", "Alike")
_FROM_POOLS = 0.5

# For `ppo`.
_SETS = {"has_costs": True, "has_sets": True}
KINDS = (
    Kind(6, (60, 4000)),
    Kind(9, (1000, 8000)),
    Kind(12, (100, 3000)),
    Kind(40, (20, 2000)),
    Kind(60, (20, 1000), traits=2),
    Kind(100, (200, 1500), traits=5),
    Kind(14, (20, 400), has_costs=True),
    Kind(16, (40, 400), has_costs=True, has_travel=True),
    Kind(8, (30, 600), **_SETS),
    Kind(14, (8, 100), **_SETS),
    Kind(22, (40, 500), traits=1, **_SETS),
    Kind(10, (30, 500), has_travel=True, **_SETS),
    Kind(18, (80, 400), traits=3, has_travel=True, **_SETS),
    Kind(16, (60, 400), has_travel=True, **_SETS),
    Kind(24, (80, 400), has_travel=True, **_SETS),
    Kind(36, (80, 500), has_travel=True, **_SETS),
)
# The training pools of these ids are played too. One that stands twice gets twice the steps.
SEARCH_POOLS = ("Cascades", *["Travel"] * 2, *["Expedition"] * 4)


def mixture(pool_size: int, seed: int) -> list[Family]:
    """One family for each of `SIZES`."""
    rng = RandomState(seed)
    return [
        Family((random_problem(rng, experts, horizon) for _ in range(pool_size)), horizon=horizon)
        for experts, horizon in SIZES
    ]


def policy_family(rng: RandomState, instances: int) -> Source:
    """For the second stage: a random family, or one of the suites' training pools.

    The network never trains on those pools, since it could tell them apart by their sizes alone.
    """
    if rng.rand() < _FROM_POOLS:
        return resolve(f"Discovery-{rng.choice(POOLS)}-v0", "train")
    return family_of_any_size(rng, instances)


def search_mixture(pool_size: int, seed: int) -> list[Source]:
    """Return one random family of each kind, and then the training pools."""
    rng = RandomState([seed, len(KINDS)])
    families = [random_searches(rng, kind, pool_size) for kind in KINDS]
    return [*families, *(resolve(f"Discovery-{name}-v0", "train") for name in SEARCH_POOLS)]
