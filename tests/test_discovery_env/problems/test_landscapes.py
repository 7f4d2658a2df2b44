"""The problems with traits are what their names say."""

import math

import numpy as np
import pytest

from discovery_env.catalogue import resolve


def first(kind):
    return resolve(f"Discovery-{kind}-v0", "test").instances[:30]


def log_hit_rates(problem):
    return np.log(problem.to_dense().sum(axis=1))


def nearest(problem):
    distances = np.linalg.norm(problem.traits[:, None] - problem.traits, axis=2)
    return distances.argsort(axis=1)[:, 1]


def linear_fit(problem):
    """The slopes, and the share of the variance that they explain."""
    y, x = log_hit_rates(problem), np.column_stack([problem.traits, np.ones(problem.num_experts)])
    slopes, residual, *_ = np.linalg.lstsq(x, y)
    return slopes[:-1], 1 - residual[0] / y.var() / len(y)


def test_field_is_smooth():
    pairs = [(log_hit_rates(p), log_hit_rates(p)[nearest(p)]) for p in first("Field")]
    assert np.mean([np.corrcoef(pair)[0, 1] for pair in pairs]) > 0.85


def test_linear_has_new_weights_on_a_few_traits_and_decoy_has_none():
    slopes, explained = zip(*map(linear_fit, first("Linear")), strict=True)
    used = np.abs(slopes) > 0.1
    assert min(explained) > 0.9
    assert used.sum(axis=1).max() == 3
    assert used.any(axis=0).all()
    # Four useless traits explain 4 / 79 by chance.
    assert np.mean([linear_fit(p)[1] for p in first("Decoy")]) == pytest.approx(4 / 79, abs=0.025)


def test_near_niche_sites_share_more_species():
    for problem in first("Niche"):
        P = problem.to_dense()
        assert P.sum(axis=1) == pytest.approx(1)
        assert np.minimum(P, P[nearest(problem)]).sum() > np.minimum(P, np.roll(P, 1, 0)).sum()


@pytest.mark.parametrize("kind", ["Field", "Linear", "Niche", "Decoy"])
def test_each_instance_has_its_own_layout(kind):
    pools = (resolve(f"Discovery-{kind}-v0", split).instances for split in ("train", "test"))
    assert len({problem.traits.tobytes() for pool in pools for problem in pool}) == 2048


def test_each_branch_draws_uniformly_the_grids_triples_that_hold_it():
    branches, grid = (resolve(f"Discovery-{name}-v0", "test") for name in ("Branches", "Grid"))
    assert (branches.traits.shape, branches.horizon) == ((173, 4), 2000)
    assert branches.item_names == grid.item_names
    holds = [[name in triple for triple in grid.item_names] for name in branches.expert_names]
    assert (branches.to_dense() == np.array(holds) / math.comb(172, 2)).all()
