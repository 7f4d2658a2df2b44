"""The features of the observation with traits, against plain NumPy and SciPy."""

import re

import gymnasium as gym
import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from discovery_env import Counts, DiscoveryVectorEnv, Problem
from discovery_env.features import FEATURE_NAMES, NUM_FEATURES, FeatureExtractor, expert_features
from discovery_env.features.arithmetic import exp, log
from discovery_env.features.forecasts import score_likelihood
from discovery_env.features.geometry import _middle_ranks, measure_geometry
from discovery_env.features.trend import fill_trends
from discovery_env.wrappers import ScaleFree, ScaleFreeVector

# Only compiled code gets the series, so the test compiles too.
quick = numba.njit(lambda x, y: (exp(x), log(y)))


def play(traits, steps, num_envs=2, horizon=40):
    rng = np.random.default_rng(0)
    P = rng.dirichlet(np.ones(12), len(traits))[:, :-2]
    env = DiscoveryVectorEnv(num_envs, Problem(P, traits=traits), horizon, observation="traits")
    env.reset(seed=0)
    for actions in rng.integers(len(traits), size=(steps, num_envs)):
        yield Counts(env.step(actions)[0], len(traits))


def features(counts, extract=None):
    return expert_features(counts, np.full(len(counts.obs), 40.0), "traits", extract)


@given(st.floats(-60, 60))
def test_the_quick_logarithm_and_exponential(x):
    power, logarithm = quick(x, np.exp(x))
    assert power == pytest.approx(np.exp(x), rel=2e-5)
    assert logarithm == pytest.approx(x, abs=1e-5)


def test_the_docstring_of_scale_free_lists_every_feature_in_order():
    runs = {
        "W": ["narrow", "medium", "wide"],
        "H": ["neighbour_hit_rate_W", "hit_trend", "close_hit_trend"],
        "F": ["H", "neighbour_novelty_W", "neighbour_hits_W", "hapax_trend"],
    }

    def expand(name):
        if not (letter := re.search("[WHF]", name)):
            return [name]
        return [full for part in runs[letter[0]] for full in expand(name.replace(letter[0], part))]

    listed = []
    for first, last, name in re.findall(r"\| (\d+)(?:-(\d+))? \| `(\w+)` \| \w", ScaleFree.__doc__):
        assert int(first) == len(listed), name
        listed += expand(name)
        assert int(last or first) == len(listed) - 1, name
    expected = {"basic": listed[:12], "extended": listed[:24], "traits": listed[:103]}
    expected["dict"] = listed
    assert {kind: list(names) for kind, names in FEATURE_NAMES.items()} == expected
    assert len(set(listed)) == 113


def test_the_features_of_the_counts_stand_under_their_names():
    # The hapaxes, pulls, doubletons, discoveries and hits of four experts.
    counts = Counts([[3, 0, 0, 0, 15, 5, 0, 0, 2, 0, 0, 0, 6, 0, 0, 0, 8, 0, 0, 0]], 4)
    first = expert_features(counts, np.array([80.0]), "extended")[0, 0]
    named = dict(zip(FEATURE_NAMES["extended"], first, strict=True))
    expected = {
        "hapax_noise": 1 / 2,
        "pull_noise": 1 / 4,
        "hit_noise": 1 / 3,
        "hapax_rate": 3 / 16,
        "progress": -0.5,
        "inverse_root_experts": 1,
        "untried_share": 0.5,
        "relative_pulls": np.log(16 / 6),
    }
    assert {name: named[name] for name in expected} == pytest.approx(expected, abs=1e-5)


def test_neighbours_are_the_kernel_sums_of_the_others():
    *_, counts = play(np.random.default_rng(1).normal(size=(9, 2)), 30)
    named = dict(zip(FEATURE_NAMES["traits"], features(counts)[0].T, strict=True))
    z = (counts.traits[0] - counts.traits[0].mean(axis=0)) / counts.traits[0].std(axis=0)
    D = ((z[:, None] - z) ** 2).mean(axis=2)
    for name, width in {"narrow": 0.12, "medium": 0.28, "wide": 0.65}.items():
        kernel = np.exp(-D / (2 * width**2)) - np.eye(9)
        expected = np.log((kernel @ counts.hapaxes[0] + 0.5) / (kernel @ counts.hits[0] + 0.5))
        assert named[f"neighbour_hapaxes_per_hit_{name}"] == pytest.approx(expected, abs=1e-4)


def test_the_trend_is_near_the_poisson_fit_that_leaves_each_expert_out():
    rng = np.random.default_rng(0)
    design = np.vstack([np.ones(60), rng.normal(size=(3, 60))]).astype(np.float32)
    expected = np.full(60, 5, np.float32)
    observed = rng.poisson(expected * np.exp(0.7 * design[1] - 0.3 * design[3])).astype(np.float32)
    trend, spread = np.empty((2, 60), np.float32)
    fill_trends(*(x[None] for x in (design, observed, expected, trend, spread)))
    for i in range(5):
        x, y = np.delete(design, i, axis=1).astype(float), np.delete(observed, i)
        fit = optimize.minimize(
            lambda b, x=x, y=y: (5 * np.exp(b @ x) - y * (b @ x)).sum(), [0] * 4
        )
        covariance = np.linalg.inv(x * 5 * np.exp(fit.x @ x) @ x.T)
        assert trend[i] == pytest.approx(fit.x @ design[:, i], abs=0.04)
        assert spread[i] ** 2 == pytest.approx(design[:, i] @ covariance @ design[:, i], rel=0.1)


def test_the_evidence_for_a_forecast_is_a_ratio_of_negative_binomials():
    rng = np.random.default_rng(0)
    forecast, pulls = rng.normal(size=30), rng.integers(1, 20, 30)
    hits = rng.poisson(0.2 * pulls * np.exp(forecast))
    surprise, compressed = score_likelihood(*np.float32([forecast, hits, 0.2 * pulls]))
    gain = 2 * np.sinh(2 * compressed)
    means = 0.2 * pulls * np.exp([forecast, 0 * forecast])
    told, untold = stats.nbinom.logpmf(hits, 2, 2 / (2 + means)).sum(axis=1)
    assert gain == pytest.approx(told - untold, rel=1e-3)
    assert np.exp(surprise) == pytest.approx((hits + 2) / (means[0] + 2), rel=1e-3)


@given(st.lists(st.integers(0, 5), min_size=1, max_size=20))
def test_tied_traits_share_their_middle_rank(values):
    expected = (stats.rankdata(values) - 0.5) / len(values)
    assert _middle_ranks(np.array([[values]], float))[0, 0] == pytest.approx(expected)


def test_a_rare_category_or_a_constant_hardly_moves_the_distances():
    measured = np.random.default_rng(0).uniform(size=(100, 2))
    more = np.column_stack([measured, np.arange(100) < 2, np.full(100, 0.5)])
    without, with_more = (measure_geometry(traits[None]).places[0] for traits in (measured, more))
    assert without == pytest.approx(stats.zscore(measured).T / np.sqrt(2), abs=1e-5)
    assert with_more[:2] == pytest.approx(without, rel=0.01)
    assert np.ptp(with_more[2:], axis=1) == pytest.approx([np.sqrt(1 / 2), 0], rel=0.01)


def test_what_an_extractor_caches_changes_nothing():
    extract = FeatureExtractor()
    for num_traits in (1, 3):  # over two episodes of each, with their shuffles
        for counts in play(np.random.default_rng(1).normal(size=(6, num_traits)), 90):
            assert features(counts, extract) == pytest.approx(features(counts), abs=1e-5)


@given(st.permutations(range(6)), st.permutations(range(3)))
def test_the_order_of_experts_and_of_traits_does_not_matter(experts, columns):
    *_, counts = play(np.random.default_rng(1).normal(size=(6, 3)), 25)
    blocks = counts.obs[:, :30].reshape(2, 5, 6)[..., experts].reshape(2, -1)
    traits = counts.traits[:, experts][..., columns].reshape(2, -1)
    shuffled = features(Counts(np.hstack([blocks, traits]), 6))
    assert shuffled == pytest.approx(features(counts)[:, experts], abs=1e-3)


@pytest.mark.parametrize(
    "traits",
    [[5], [1, 1, 1], [np.nan] * 3, [0, 0, 1e30], np.eye(4), np.random.RandomState(0).rand(3, 50)],
)
def test_any_traits_give_finite_features(traits):
    for counts in play(traits, 20):
        assert np.isfinite(features(counts)).all()


def test_scale_free_serves_any_number_of_traits():
    for name, experts in (("Discovery-Branches-v0", 173), ("Discovery-Linear-v0", 80)):
        keywords = {"observation": "traits", "horizon": 5}
        single = ScaleFree(gym.make(name, **keywords))
        vector = ScaleFreeVector(gym.make_vec(name, 2, autoreset_mode="SameStep", **keywords))
        assert single.observation_space.shape == (experts * NUM_FEATURES["traits"],)
        single.reset(seed=0)
        vector.reset(seed=0)
        for action in range(5):
            one, many = single.step(action)[0], vector.step(np.array([action, 0]))
        assert one in single.observation_space
        assert one == pytest.approx(many[4]["final_obs"][0], abs=1e-5)
