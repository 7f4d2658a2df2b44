"""`optimal_value`: the exact optimum of a small prior, by dynamic programming."""

import math
from collections.abc import Iterator
from functools import cache, partial
from statistics import fmean

import numpy as np

from agents.benchmark.play.episodes import Episodes
from agents.benchmark.upper_bound import require_prior
from agents.rules.bayes.likelihood import State, next_pull
from discovery_env import Prior
from discovery_env.catalogue import ProblemLike
from discovery_env.problems.sources import is_mixed, size_ranges, with_horizon

_MOST_STATES = 2_000_000  # which take about a minute
_UNTRIED = (0, 0, 0)

Joint = tuple[State, ...]  # of all the experts; sorted, since their order does not matter


def optimal_value(prior: ProblemLike, horizon: int | None = None) -> float:
    """Compute the mean finds of the best policy that knows the prior, but not the experts' types.

    It goes through every joint state of the experts, so it suits only a few experts and pulls.

    Args:
        prior: a `Prior`, or the id of an environment that has one.
        horizon: the pulls of each episode. By default the prior's own.

    Returns:
        The exact optimum, in finds.

    Raises:
        ValueError: if the problem has no prior, or has more than two million joint states.

    Examples:
        >>> round(optimal_value("Discovery-Bayes-Tiny-v0", horizon=2), 3)
        1.0
    """
    plan = Episodes.of(prior, 1, horizon, 0)
    known = require_prior(plan, "optimal_value")
    ranges = size_ranges(known if is_mixed(known) else with_horizon(known, plan.horizon))[0]
    all_sizes, horizons = (range(int(low), int(high) + 1) for low, high in ranges)
    allowed = _MOST_STATES / (len(all_sizes) * len(horizons))
    if _has_more_states(allowed, known.num_experts, plan.horizon, int(known.sizes.max())):
        raise ValueError(
            f"{known} with a horizon of {plan.horizon:,} is too large for the exact optimum, since "
            f"it may have over {_MOST_STATES:,} joint states. Use fewer pulls, or upper_bound."
        )
    # Any experts beyond the horizon stay untried.
    return fmean(_optimum(known, min(k, pulls), pulls) for k in all_sizes for pulls in horizons)


def _optimum(prior: Prior, size: int, horizon: int) -> float:
    outcomes = cache(partial(next_pull, prior))

    def pulls(joint: Joint) -> Iterator[list[tuple[float, int, Joint]]]:
        """For each expert that can be told apart, yield the outcomes of pulling it."""
        for state in set(joint):
            others = list(joint)
            others.remove(state)
            yield [
                (p, finds, tuple(sorted([*others, after]))) for p, finds, after in outcomes(state)
            ]

    start = (_UNTRIED,) * size
    reached = [{start}]  # after each number of pulls
    while len(reached) < horizon:
        reached.append({after for j in reached[-1] for pull in pulls(j) for *_, after in pull})
    values: dict[Joint, float] = {}
    while reached:
        values = {
            joint: max(
                sum(p * (finds + values.get(after, 0)) for p, finds, after in pull)
                for pull in pulls(joint)
            )
            for joint in reached.pop()
        }
    return values[start]


def _has_more_states(most: float, num_experts: int, horizon: int, largest_size: int) -> bool:
    """Count the joint states with fewer pulls than the horizon, and stop once they are too many."""
    if horizon**2 / 2 > most:  # one expert alone has as many
        return True
    num_experts = min(num_experts, horizon)
    ways = np.zeros((num_experts + 1, horizon))  # [experts tried, pulls]
    ways[0, 0], kinds = 1, 1
    for n in range(1, horizon):
        kinds += min(n, largest_size)  # the states of one expert with n pulls
        before = ways.copy()
        for m in range(1, min(num_experts, (horizon - 1) // n) + 1):  # m experts have n pulls
            ways[m:, m * n :] += math.comb(kinds + m - 1, m) * before[:-m, : -m * n]
        if ways.sum() > most:
            return True
    return False
