"""`adaptive`'s index is that of its formulas in plain NumPy, and the one that was released."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agents.rules.adaptive import Constants, indices
from discovery_env import Counts

# Hapaxes, pulls, doubletons, discoveries and hits; the horizon; and what release 0.1.0 returns.
RELEASED = [
    ([[0, 0], [0, 0], [0, 0], [0, 0], [0, 0]], 100, [14.87491258862, 14.87491258862]),
    ([[3], [20], [2], [6], [11]], 50, [0.1796139616439]),
    (
        [[9, 1, 0], [40, 12, 0], [4, 1, 0], [15, 2, 0], [25, 3, 0]],
        500,
        [0.2404823523806, 0.2475161506626, 12.27147484822],
    ),
    (
        [[30, 28, 33], [100, 100, 90], [12, 14, 10], [52, 51, 50], [100, 100, 90]],
        300,
        [0.3064420734969, 0.2967601132792, 0.3535663223477],
    ),
    (
        [[2.5, 0.25], [31, 7], [1.5, 0.5], [6.75, 1.25], [19.5, 2]],
        30,
        [0.07063921146827, 0.1301484897199],
    ),
]


def plain_index(counts, T, c):
    h, n, b, d, s = np.asarray(counts, np.float64)
    K, N, S, D, H = len(n), n.sum(), s.sum(), d.sum(), h.sum()

    A = max(np.count_nonzero(n), 1)
    mean_pulls, mean_finds = max(N, 1) / A, D / A
    p = (S + c.hit_guess * c.pulls_start) / (N + c.pulls_start)
    f = (H + c.novelty_guess * c.hits_start) / (S + c.hits_start)
    t = (H + c.tail_guess * c.finds_start) / (D + c.finds_start)
    decay = (1 / f - 1) * (S + c.decay_start) / (s @ n + c.decay_start)
    hit_noise, novelty_noise = 1 - p, c.smooth_noise * (1 - c.certainty * f)

    m = (c.finds_weight * d + h + b) * (d + c.proxy_start) / (s + c.proxy_start)
    e = m * (H + c.hapaxes_start) / (m.sum() + c.scale_start)
    g = h + (e - h) * c.smoothing * c.smoothing_reach / (c.smoothing_reach + e)

    u, q = 1 / (1 + decay * n), mean_pulls / (t * mean_pulls + (1 - t) * n)

    def fit(y, x, noise, k, spread, weight, floor):
        w, w0 = 1 / (x + k) ** 2, c.mean_start / (1 + k) ** 2
        mean = (w @ (x * y) + w0) / (w @ x**2 + w0)
        excess = w @ ((y / mean - x) ** 2 - noise * x / mean)
        return mean, noise / (max(excess + weight * spread, 0) / (w @ x**2 + weight) + floor)

    k = hit_noise / (c.hit_spread * p) + c.least_pulls
    mean, shape = fit(s, n, hit_noise, k, c.hit_spread, c.hit_weight, c.hit_floor)
    e = n * mean
    a = shape / (1 + c.outlier * np.maximum(s - e, 0) ** 2 / (e + c.expected_start))
    r, r_variance = mean * (s + a) / (e + a), hit_noise / (s + a)

    guess = (c.novelty_spread, c.novelty_weight, c.novelty_floor)
    mean, shape = fit(g, s * u, novelty_noise, novelty_noise / c.novelty_spread, *guess)
    v = np.minimum(u * mean * (g + shape) / (s * u * mean + shape), 1)
    v_variance = novelty_noise / (g + shape)

    ahead = c.budget * (max(T - N, 0) + c.horizon_share * T) / K**c.crowding
    per_pull = 1 / (n + c.unasked_pulls)
    room = 4 * ((1 + ahead * per_pull) ** (1 / 4) - 1)
    uncertainty = room * (c.hit_uncertainty * r_variance + v_variance)
    own = r * v * (1 + c.deviation_bonus * np.sqrt(uncertainty) + c.variance_bonus * uncertainty)
    own += c.flat_bonus * room * per_pull

    e = n * q * mean_finds / mean_pulls
    chi_square = np.sum((d - e) ** 2 / (e + c.expected_start))
    chance = (A - c.fitted_freedom) * (1 - c.certainty * p * t)
    misfit = (chi_square + c.misfit_start) / (c.alike_misfit * chance)
    alike = p * mean_finds / ((mean_finds + c.alike_finds) * (1 + misfit**2))

    slope = q**2 * (H + c.hapaxes_start) / (N + c.pulls_start)
    return own + alike * (slope - own)


@st.composite
def histories(draw):
    """The counts after any run of draws, each an expert and an interesting item or None."""
    size, items = draw(st.integers(1, 40)), st.integers(0, draw(st.integers(0, 200)))
    pulls = st.tuples(st.integers(0, size - 1), draw(st.sampled_from([items, items | st.none()])))
    history = draw(st.lists(pulls, min_size=draw(st.integers(0, 100))))
    sightings, finder = Counter(item for _, item in history), {}
    h, n, b, d, s = counts = np.zeros((5, size), np.float32)
    for expert, item in history:
        n[expert] += 1
        if item is not None:
            s[expert] += 1
            finder.setdefault(item, expert)
    for item, expert in finder.items():
        d[expert] += 1
        h[expert] += sightings[item] == 1
        b[expert] += sightings[item] == 2
    return counts


horizons = st.integers(1, 10**6)


def index(counts, horizon, *constants):
    obs = np.asarray(counts, np.float32)
    batch = Counts(obs.reshape(1, -1), obs.shape[1])
    return indices(batch, np.array([float(horizon)]), *constants)[0]


@pytest.mark.parametrize(("counts", "horizon", "expected"), RELEASED)
def test_the_index_is_the_released_one(counts, horizon, expected):
    np.testing.assert_allclose(index(counts, horizon), expected, rtol=1e-11)


@given(histories(), st.sampled_from([1, 2.5, 1000]), horizons)
def test_the_index_is_positive_and_follows_the_formulas(counts, scale, horizon):
    counts *= scale  # advice passes fractions
    ours = index(counts, horizon)
    np.testing.assert_allclose(ours, plain_index(counts, horizon, Constants()), rtol=1e-9)
    assert (ours > 0).all()


@pytest.mark.parametrize("name", Constants._fields)
def test_each_constant_acts_where_the_formulas_say(name):
    """Several constants have one value, so the test above would miss a mix-up among them."""
    counts, horizon, shipped = RELEASED[2]
    changed = Constants(**{name: getattr(Constants(), name) / 2})
    ours = index(counts, horizon, changed)
    np.testing.assert_allclose(ours, plain_index(counts, horizon, changed), rtol=1e-11)
    assert not np.allclose(ours, shipped, rtol=1e-9, atol=0)


@given(histories(), st.integers(2, 9), horizons)
def test_experts_with_equal_counts_tie_exactly(counts, copies, horizon):
    first, *others = index(np.tile(counts, copies), horizon).reshape(copies, -1)
    assert (first == others).all()


@given(histories(), horizons)
def test_a_lane_gets_the_same_index_in_a_batch_as_alone(counts, horizon):
    lanes, times = np.stack([counts, 0 * counts, counts[:, ::-1]]), horizon * np.arange(1.0, 4)
    batch = indices(Counts(lanes.reshape(3, -1), counts.shape[1]), times)
    np.testing.assert_array_equal(batch, list(map(index, lanes, times)))


def test_traits_are_ignored():
    counts, horizon, expected = RELEASED[2]
    obs = np.tile(np.float32([*np.ravel(counts), 0.5, 0.25, 1]), (2, 1))
    ours = indices(Counts(obs, 3), np.full(2, float(horizon)))
    np.testing.assert_allclose(ours, [expected, expected], rtol=1e-11)
