"""The model's parts, each against a sum, an integral or a search made apart from it."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import expit

from agents.forecast import shrinkage
from agents.forecast.curve import YieldCurves, fit_curve, rarefy
from agents.forecast.split import Budget, best_split, even_split


def triples(elements):
    return st.lists(elements, min_size=3, max_size=3).map(lambda values: np.array(values, float))


YIELDS = st.builds(
    YieldCurves,
    *(triples(st.floats(*ends)) for ends in ((0.001, 1), (1, 500), (0.001, 20))),
    st.floats(0.1, 100),
    st.floats(0, 3),
)
CAPS = triples(st.sampled_from([0, 1, 4, np.inf]))


def all_splits(budget):
    splits = np.array(list(itertools.product(range(int(budget.total) + 1), repeat=3)))
    return splits[(splits @ budget.costs <= budget.total) & (splits <= budget.caps).all(axis=1)]


@given(YIELDS, st.integers(1, 12), CAPS)
def test_no_split_finds_more(yields, total, caps):
    budget = Budget(total, np.ones(3), caps)
    split, best = best_split(yields, budget), yields.finds(all_splits(budget)).sum(axis=1).max()
    assert split.sum() == min(total, caps.sum())
    assert yields.finds(split).sum() == pytest.approx(best, rel=1e-4)
    assert yields.finds(even_split(budget)).sum() <= best * (1 + 1e-9)


@given(YIELDS, st.integers(1, 14), CAPS, triples(st.sampled_from([1, 1.5, 4])))
def test_with_costs_it_is_within_one_draw_of_the_best(yields, total, caps, costs):
    budget = Budget(total, costs, caps)
    split, splits = best_split(yields, budget), all_splits(budget)
    assert (splits == split).all(axis=1).any()
    assert yields.finds(split).sum() >= yields.finds(splits).sum(axis=1).max() - yields.chance.max()
    assert even_split(budget) @ costs <= total + 1e-9


def test_the_even_split_passes_on_what_a_cap_refuses():
    budget = Budget(32, np.array([1.0, 2, 1]), np.array([2, np.inf, 50]))
    assert even_split(budget).tolist() == [2, 10, 10]


def test_a_huge_budget_is_spent_to_the_draw():
    yields = YieldCurves(
        np.array([0.5, 0.5, 1e-9]), np.full(3, 9.0), np.array([1, 1, 1e-4]), 1.0, 0.0
    )
    split = best_split(yields, Budget(10**12, np.ones(3), np.full(3, np.inf)))
    assert split.sum() == 10**12
    assert abs(split[0] - split[1]) < 1e-4 * split[0]


@pytest.mark.parametrize("exponent", [0.3, 1, 4])
def test_yields_add_up_their_draws(exponent):
    yields = YieldCurves(np.array([0.4]), np.array([12.0]), np.array([exponent]), 1.0, 0.0)
    terms = 0.4 * (1 + np.arange(90) / 12) ** -exponent
    assert yields.finds(np.arange(1, 91)[:, None])[:, 0] == pytest.approx(terms.cumsum(), rel=0.005)


def test_the_curve_is_recovered_from_its_own_law():
    # Rates of shape k give, weighted by the draws that they get, the shape k + 1.
    rng = np.random.default_rng(0)
    counts = rng.poisson(2000 * rng.gamma(1, 1 / 500, 4000))
    curve = fit_curve(counts[counts > 0] * 1.0, np.full((counts > 0).sum(), 2000.0))
    assert curve == pytest.approx((2, 500), rel=0.25)
    counts = rng.logseries(0.95, 4000) * 1.0
    assert fit_curve(counts, np.full(4000, 1901.0)) == pytest.approx((1, 100), rel=0.2)


def test_shrinkage_matches_a_plain_integral():
    events, trials = np.array([0.0, 9, 1, 30, 0]), np.array([40.0, 30, 1, 300, 0])
    levels, z = np.linspace(-6, 6, 241)[:, None], np.linspace(-6, 6, 401)
    widths, total, sums = np.array([1, 1, 1.3, 0.8, 1.3]), 0, 0
    # The prior of docs/advice.md: no spread at all, or a half-normal one of scale 1.
    edges = np.linspace(0, 4, 21)
    spreads, prior = (edges[1:] + edges[:-1]) / 2, np.diff(stats.halfnorm.cdf(edges))
    for spread, belief in zip([0, *spreads], [0.75, *0.25 * prior], strict=True):
        chance = expit(levels + spread * widths[:, None, None] * z)
        density = stats.binom.pmf(events[:, None, None], trials[:, None, None], chance)
        density = density * stats.norm.pdf(z) + 1e-300
        weights = belief * density.sum(axis=2).prod(axis=0)
        total += weights.sum()
        sums += (density * chance).sum(axis=2) / density.sum(axis=2) @ weights
    guess = shrinkage.Hypothesis(lambda level: level + np.zeros(5))
    fit = shrinkage.Shrinkage(events, trials, [guess], max_level=6, prob_equal=0.75, widths=widths)
    assert fit.mean(expit) == pytest.approx(sums / total, rel=0.03)
    samples = expit(fit.sample(np.random.default_rng(0), 4000))
    ratios = samples.mean(axis=0) / (sums / total)
    assert ratios[1:] == pytest.approx(1, abs=0.1)
    # A known bias: each logit is sampled from a normal, but that of 0 in 40 is skewed to the left.
    assert 1 < ratios[0] < 1.25


def test_rarefaction_is_the_mean_over_all_subsamples():
    sizes = range(7)
    means = [np.mean([len(set(c)) for c in itertools.combinations("aaabbc", t)]) for t in sizes]
    assert rarefy(np.array([3.0, 2, 1]), 6, np.array(sizes, float)) == pytest.approx(means)
