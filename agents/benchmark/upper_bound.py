"""`upper_bound`: more than any agent that is no oracle can expect to find under a prior.

This is Weber's argument of the prevailing charge. Charge each pull the lowest Gittins index that
its expert has had so far. No policy can expect to find more than it is charged. An expert's charges
never rise, so the policy that pulls the highest index pays the most. The mean of its total charge
is therefore a bound on the mean finds of every policy.

The Gittins policy pulls an expert in runs, each of which ends when the index falls to a new low. A
whole run finds, on average, just what it is charged. So the policy misses the bound only by the
profit that is left in the one run that the horizon cuts short. The benchmark's tables estimate that
loss on episodes of their own, to about 0.05 points, and add it to the finds of `gittins`. So the
bound's row is paired with every agent. The indices come from a grid of charges and err upward, so
the bound stays valid.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from agents.benchmark.play.episodes import Episodes
from agents.benchmark.results.statistics import Estimate, estimate
from agents.rules.bayes.gittins import highest_indices
from agents.rules.bayes.index import index_table
from discovery_env import Counts, DiscoveryVectorEnv, Prior
from discovery_env.catalogue import ProblemLike
from discovery_env.engine import blank_outputs
from discovery_env.interface import lanes_of
from discovery_env.utils.arrays import Floats

PRECISION = 0.0005  # the radius of the interval that we aim at, as a share of OCL's finds
_DISTANCE_SEED = 2**52  # far from the seeds that people report on
_FEWEST_EPISODES, _MOST_EPISODES, _MOST_PULLS = 2000, 10**6, 10**8


def upper_bound(
    prior: ProblemLike, episodes: int = 10_000, horizon: int | None = None, seed: int = 0
) -> Estimate:
    """Estimate a bound on the mean finds of every agent that is not an oracle.

    The bound holds even for an agent that knows the prior, and that computes without limit. It is
    the mean of a random total, which this function samples.

    Args:
        prior: a `Prior`, or the id of an environment that has one.
        episodes: how many episodes to sample.
        horizon: the pulls of each episode. By default the prior's own.
        seed: fixes the episodes, which are those of `evaluate`.

    Returns:
        The bound in finds, as a named tuple of its `value` and its 95% interval, `low` to `high`.

    Raises:
        ValueError: if the problem has no prior, or an argument is not valid.
        MemoryError: if the table of Gittins indices would not fit in memory.

    Examples:
        >>> round(upper_bound("Discovery-Bayes-Tiny-v0").value, 1)
        4.4
    """
    plan = Episodes.of(prior, episodes, horizon, seed)
    require_prior(plan, "upper_bound")
    return estimate(np.concatenate([_play(plan, batch).charges for batch in plan.batches()]))


def require_prior(plan: Episodes, who: str) -> Prior:
    if not isinstance(plan.problem, Prior):
        raise ValueError(
            f"{who} needs a discovery_env.Prior or the id of one, and got {plan.problem}. For any "
            'other problem, the reference is evaluate("ocl", ...).'
        )
    return plan.problem


@lru_cache(maxsize=64)
def distance_to_bound(prior: Prior, horizon: int) -> Estimate:
    """Estimate how many more finds the bound is than the Gittins policy's mean.

    That is the mean profit left in the last run, which varies far less than the finds do. It plays
    episodes of its own until the interval is as narrow as `PRECISION` asks.
    """
    most = min(max(_MOST_PULLS // horizon, _FEWEST_EPISODES), _MOST_EPISODES)
    plan, played, wanted = Episodes(prior, most, horizon, _DISTANCE_SEED), [], _FEWEST_EPISODES
    for batch in plan.batches():
        played.append(_play(plan, batch))
        if batch.stop >= min(wanted, most):
            charges, profits = np.concatenate(played, axis=1)
            distance = estimate(profits)
            # The bound stands in for OCL's finds, which are seldom fewer.
            radius, aim = distance.high - distance.value, PRECISION * charges.mean()
            if radius <= aim:
                break
            wanted = math.ceil(batch.stop * (radius / aim) ** 2)
    return distance


class _Played(NamedTuple):
    """For each episode of the Gittins policy."""

    charges: Floats  # in all, up to the horizon
    profits_left: Floats  # what the last run would still find, less its charges


def _play(plan: Episodes, batch: Sequence[int]) -> _Played:
    size, table = len(batch), index_table(plan.problem, plan.horizon)
    env = DiscoveryVectorEnv(size, **plan.env_arguments)  # which tells each episode's own sizes
    env.reset(seed=plan.seeds(batch))
    num_experts, horizons = np.transpose([lanes_of(env).sizes_of(j) for j in range(size)]).copy()

    # The last run goes on past the horizon, until its expert has had the longest horizon at most.
    arguments = plan.env_arguments | {"horizon": 2 * plan.horizon}
    env = DiscoveryVectorEnv(size, observation="extended", **arguments)
    env.reset(seed=plan.seeds(batch))
    lanes, outputs, rows = lanes_of(env), blank_outputs(size), np.arange(size)
    counts, played = Counts(lanes.state.counts, env.num_experts), _Played(*np.zeros((2, size)))

    # The policy leaves an expert only at that expert's lowest index so far. So a pull's charge is
    # the lowest index that any pull of the episode has had.
    charge, goes_on, t = np.full(size, np.inf), np.ones(size, np.bool_), 0
    while goes_on.any():
        actions, indices = highest_indices(table, counts, num_experts)
        in_time = t < horizons
        goes_on &= in_time | (indices > charge)
        charge = np.minimum(charge, indices)
        played.charges[:] += in_time * charge
        if (is_late := goes_on & ~in_time).any():
            played.profits_left[:] += is_late * (lanes.state.missing_mass[rows, actions] - charge)
        lanes.step(actions, outputs)
        t += 1
    return played
