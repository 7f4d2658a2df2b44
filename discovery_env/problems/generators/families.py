"""`random_family`: the problems that our agents train on, for a training loop of your own."""

import numpy as np
from numpy.random import RandomState

from discovery_env.problems.family import Family
from discovery_env.problems.generators.at_places import (
    MAX_HORIZON,
    Size,
    family_of_size,
    random_size,
)
from discovery_env.problems.generators.sites import log_uniform
from discovery_env.problems.generators.with_costs import Kind, random_searches
from discovery_env.utils.checks import whole_number

_MOST_EXPERTS = 1000
# With costs, the sizes that are not given are drawn from these ranges.
_EXPERTS, _PULLS, _TRAITS = (8, 36), (30, 500), (0, 0, 1, 2, 3)


def random_family(
    seed: int | None = None,
    *,
    num_experts: int | None = None,
    num_traits: int | None = None,
    horizon: int | None = None,
    costs: bool = False,
    travel: bool = False,
    instances: int = 64,
    test_instances: int = 0,
) -> Family:
    """Draw a family from the recipes on which `learned` and `ppo` were trained.

    Its instances differ in their hit rates, their numbers of items, their tails, their overlap,
    and in how much the traits tell. None of them belongs to a suite. Each size that you leave out
    is drawn at random, once for the whole family. So a network with a fixed input needs
    `num_experts`, and also `num_traits` if it reads the traits.

    Args:
        seed: the same seed and arguments give the same family. By default it is a new one.
        num_experts: K, from 2 to 1,000.
        num_traits: the number of traits of each expert, which may be 0.
        horizon: the budget, a whole number from 1 to 10,000. With costs, a typical pull costs 1,
            and none costs more than a quarter of the budget.
        costs: whether pulls yield sets and have costs.
        travel: whether moving between experts costs something too. This implies `costs`.
        instances: the number of problems in the family.
        test_instances: the number of further problems, which make up a test pool. The interval of
            a score describes only the pool that was played, so give it about as many instances as
            you will play episodes.

    Returns:
        A `Family`. Its training pool is the same with a test pool as without one.

    Raises:
        ValueError: if a number is outside its range.

    Examples:
        >>> random_family(0, num_experts=12, num_traits=2, horizon=100, instances=8).num_experts
        12
    """
    for name, value, *bounds in (
        ("seed", seed, 0),
        ("num_experts", num_experts, 2, _MOST_EXPERTS),
        ("num_traits", num_traits, 0),
        ("horizon", horizon, 1, MAX_HORIZON),
    ):
        if value is not None:
            whole_number(name, value, *bounds)
    whole_number("instances", instances, 1)
    total = instances + whole_number("test_instances", test_instances)
    rng = RandomState(np.random.SeedSequence(seed).generate_state(4))
    drawn = _size_with_costs(rng) if costs or travel else random_size(rng)
    experts = num_experts or drawn.experts
    pulls = horizon or min(max(drawn.horizon * experts // drawn.experts, 1), MAX_HORIZON)
    numbers, categories = (
        (drawn.numbers, drawn.categories) if num_traits is None else (num_traits, 0)
    )
    if costs or travel:
        kind = Kind(experts, (pulls, pulls), numbers, True, True, travel, budget=pulls)
        family = random_searches(rng, kind, total)
    else:
        size = Size(experts, numbers, categories, pulls, drawn.has_few_pulls and numbers > 0)
        family = family_of_size(rng, size, total)
    for problem in family.instances:  # a mixed family that takes them plays them at this horizon
        vars(problem)["_drawn_for"] = family.horizon
    train, test = family.instances[:instances], family.instances[instances:]
    return Family(train, horizon=family.horizon, test_instances=test or None)


def _size_with_costs(rng: RandomState) -> Size:
    experts, pulls = (round(log_uniform(rng, *bounds)) for bounds in (_EXPERTS, _PULLS))
    return Size(experts, int(rng.choice(_TRAITS)), 0, pulls)
