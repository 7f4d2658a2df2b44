"""Restates a problem with sets and costs as the network sees it: one sighting for each pull."""

import numpy as np
from scipy.sparse import csr_array

from discovery_env import Family, Problem
from discovery_env.problems.family import instances_of
from discovery_env.problems.problem import LONGEST_DEFAULT_HORIZON


def as_sightings(source: Problem | Family) -> Problem | Family:
    """Return the plain problem in which a pull is one of the interesting items of a set.

    Its horizon is the sightings that equal spending would bring, up to the longest default one.
    """
    if source._is_plain:
        return source
    instances = instances_of(source)
    per_cost = np.mean([_sightings_per_pull(p) / p._pull_costs for p in instances])
    horizon = int(np.clip(source.horizon * per_cost, 1, LONGEST_DEFAULT_HORIZON))
    return Family(map(_restated, instances), horizon=horizon)


def _sightings_per_pull(problem: Problem) -> np.typing.NDArray[np.float64]:
    """Without sets, `Learned` counts the pulls as they are, and so each is one sighting."""
    if problem._largest_set == 1:
        return np.ones(problem.num_experts)
    return np.bincount(problem._experts, problem._chances, problem.num_experts).astype(np.float64)


def _restated(problem: Problem) -> Problem:
    shares = problem._chances / _sightings_per_pull(problem)[problem._experts]
    shape = problem.num_experts, max(problem.num_items, 1)
    P = csr_array((shares, (problem._experts, problem._items)), shape=shape)
    return Problem(P, traits=problem.traits if problem.num_traits else None)
