"""`adaptive`'s index, with one function for each of its ten steps.

An expert has n pulls, s hits, d discoveries, h hapaxes and b doubletons. N, S, D and H are their
sums over the K experts, T is the horizon, and c holds the constants. In the formulas, Σ runs over
the experts, and z⁺ is max(z, 0). A step without a loop is its own formula.
"""

from functools import partial
from math import sqrt
from typing import Any, NamedTuple

import numpy as np

from agents.rules.adaptive.constants import Constants
from discovery_env.observation import DISCOVERIES, DOUBLETONS, HAPAXES, HITS, PULLS
from discovery_env.utils.arrays import Array, Floats
from discovery_env.utils.compiling import compiled, inlined

_VECTOR = 8  # the float64s in the widest vector instruction
_ROOT = 2 * 2  # log z is the limit of k (z^(1/k) − 1), and two square roots make k = 4

# A sum vectorises only if it may be rounded in another order. All experts share what these steps
# return, so experts with equal counts still tie exactly.
_summing_step = partial(inlined, fastmath={"reassoc", "nsz", "arcp", "contract"})


class Pool(NamedTuple):
    """All experts, taken as one."""

    N: float
    H: float
    A: float  # how many have been asked
    mean_pulls: float  # of those
    mean_finds: float
    p: float  # the hit rate
    t: float  # the tail: hapaxes per find, which is the slope of log finds against log pulls
    decay: float  # how fast novelty falls with an expert's pulls
    hit_noise: float  # the variance of a count of hits over its mean, by chance alone
    novelty_noise: float  # the same for smoothed hapaxes


class Gamma(NamedTuple):
    mean: float
    shape: float


def batch_indices(obs: Array, horizons: Floats, constants: Any) -> Floats:
    """Return [episode, expert], from `obs[episode, block, expert]` and `tuple(Constants())`."""
    episodes, blocks, K = obs.shape
    # The counts are filled up to whole vectors with unasked experts, who add 0 to every sum.
    width = K + -K % _VECTOR
    counts, index = np.empty((episodes, blocks, width)), np.empty((episodes, width))
    _fill_indices(obs, horizons, constants, counts, np.empty((4, width)), index)
    return index[:, :K]


compiled_indices = compiled()(batch_indices)  # for callers that are compiled themselves


@compiled(_nrt=False)  # it is given its scratch space, since new arrays are slow to compile
def _fill_indices(
    obs: Array, horizons: Floats, constants: Any, counts: Floats, scratch: Floats, index: Floats
) -> None:
    c, (lanes, blocks, K), width = Constants(*constants), obs.shape, index.shape[1]
    g, u, q, exposure = scratch[0], scratch[1], scratch[2], scratch[3]
    for lane in range(lanes):
        for block in range(blocks):
            for i in range(width):
                counts[lane, block, i] = obs[lane, block, i] if i < K else 0.0
    for lane in range(lanes):
        n, s, d = counts[lane, PULLS], counts[lane, HITS], counts[lane, DISCOVERIES]
        h, b, T = counts[lane, HAPAXES], counts[lane, DOUBLETONS], horizons[lane]
        pool = pooled(n, s, d, h, c)
        smooth_hapaxes(s, d, h, b, pool, c, g)
        for i in range(width):
            u[i], q[i] = typical_expert(n[i], pool)
        for i in range(width):  # apart, since a loop that fills three arrays vectorises badly
            exposure[i] = s[i] * u[i]
        hit_prior, novelty_prior = priors(n, s, g, exposure, pool, c)
        alike = likeness(n, d, q, pool, c)
        for i in range(width):
            r, r_variance = hit_rate(n[i], s[i], hit_prior, pool, c)
            v, v_variance = novelty(s[i], g[i], u[i], novelty_prior, pool)
            own = optimistic(r * v, r_variance, v_variance, n[i], K, T, pool, c)
            index[lane, i] = blended(own, q[i], alike, pool, c)


@_summing_step
def pooled(n: Floats, s: Floats, d: Floats, h: Floats, c: Constants) -> Pool:
    """Step 1. Take all experts together: their hit rate p, novelty f and hapaxes per find t.

    Apart from the pseudo-counts, which define each ratio before the first hit:

        p = S / N,   f = H / S,   t = H / D,   decay = (1/f − 1) S / Σ s n
    """
    N = S = D = H = asked = sn = 0.0
    for i in range(len(n)):
        N, S, D, H = N + n[i], S + s[i], D + d[i], H + h[i]
        asked += n[i] > 0
        sn += s[i] * n[i]
    A = max(asked, 1.0)
    p = (S + c.hit_guess * c.pulls_start) / (N + c.pulls_start)
    f = (H + c.novelty_guess * c.hits_start) / (S + c.hits_start)
    t = (H + c.tail_guess * c.finds_start) / (D + c.finds_start)
    decay = (1 / f - 1) * (S + c.decay_start) / (sn + c.decay_start)
    hit_noise, novelty_noise = 1 - p, c.smooth_noise * (1 - c.certainty * f)
    return Pool(N, H, A, max(N, 1.0) / A, D / A, p, t, decay, hit_noise, novelty_noise)


@inlined
def smooth_hapaxes(
    s: Floats, d: Floats, h: Floats, b: Floats, pool: Pool, c: Constants, g: Floats
) -> None:
    """Step 2. Fill g with the hapax counts, each moved toward a steadier proxy m.

    The proxy is scaled to about the same total as the hapaxes, and small counts move most.

        m = (finds_weight · d + h + b) (d + proxy_start) / (s + proxy_start)
        e = m (H + hapaxes_start) / (Σ m + scale_start)
        g = h + (e − h) · smoothing · smoothing_reach / (smoothing_reach + e)
    """
    m = g  # borrowed, since a new array in every lane would be slow
    for i in range(len(h)):
        new_share = (d[i] + c.proxy_start) / (s[i] + c.proxy_start)
        m[i] = (c.finds_weight * d[i] + h[i] + b[i]) * new_share
    scale = (pool.H + c.hapaxes_start) / (_total(m) + c.scale_start)
    for i in range(len(h)):
        e = scale * m[i]
        g[i] = h[i] + c.smoothing * c.smoothing_reach / (c.smoothing_reach + e) * (e - h[i])


@_summing_step
def _total(values: Floats) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total


@inlined
def typical_expert(n: float, pool: Pool) -> tuple[float, float]:
    """Step 3. After n pulls: its novelty u, and q, its finds per pull against the pool's.

    So the finds of all experts follow one saturating curve through their mean. At that point, log
    finds rise against log pulls with the slope t.
    """
    u = 1 / (1 + pool.decay * n)
    q = pool.mean_pulls / (pool.t * pool.mean_pulls + (1 - pool.t) * n)
    return u, q


@_summing_step
def gamma_fit(
    y: Floats, x: Floats, noise: float, k: float, guess: tuple[float, float, float], c: Constants
) -> Gamma:
    """Step 4. The law of the experts' rates, from y events in x exposures, by weighted moments.

    If the experts differ by no more than chance, this Gamma distribution is narrow, so the agent
    does not chase noise.

        w = 1 / (x + k)²,   w0 = mean_start / (1 + k)²
        mean = (Σ w x y + w0) / (Σ w x² + w0)
        excess = Σ w ((y/mean − x)² − noise · x/mean)
        variance = (excess + weight · spread)⁺ / (Σ w x² + weight) + floor
        shape = noise / variance
    """
    spread, weight, floor = guess
    wyy = wxy = wxx = wx = 0.0
    for i in range(len(x)):
        w = 1 / (x[i] + k) ** 2
        wyy += w * y[i] * y[i]
        wxy += w * x[i] * y[i]
        wxx += w * x[i] * x[i]
        wx += w * x[i]
    w0 = c.mean_start / (1 + k) ** 2
    mean = (wxy + w0) / (wxx + w0)
    excess = (wyy / mean - 2 * wxy - noise * wx) / mean + wxx
    variance = max(excess + weight * spread, 0.0) / (wxx + weight) + floor
    return Gamma(mean, noise / variance)


@inlined
def priors(
    n: Floats, s: Floats, g: Floats, exposure: Floats, pool: Pool, c: Constants
) -> tuple[Gamma, Gamma]:
    """Step 5. Fit one prior to s hits in n pulls, and one to g hapaxes in the exposure s u.

    k is the exposure at which an expert's own counts weigh as much as the guessed spread.
    """
    k = pool.hit_noise / (c.hit_spread * pool.p) + c.least_pulls
    guess = (c.hit_spread, c.hit_weight, c.hit_floor)
    hit_prior = gamma_fit(s, n, pool.hit_noise, k, guess, c)

    k = pool.novelty_noise / c.novelty_spread
    guess = (c.novelty_spread, c.novelty_weight, c.novelty_floor)
    return hit_prior, gamma_fit(g, exposure, pool.novelty_noise, k, guess, c)


@inlined
def hit_rate(n: float, s: float, prior: Gamma, pool: Pool, c: Constants) -> tuple[float, float]:
    """Step 6. The posterior mean of the hit rate, and its relative variance.

    Hits far above the prior widen it, so that a few good experts are not mistaken for the many poor
    ones.
    """
    e = n * prior.mean
    surprise = max(s - e, 0.0) ** 2 / (e + c.expected_start)
    a = prior.shape / (1 + c.outlier * surprise)
    return prior.mean * (s + a) / (e + a), pool.hit_noise / (s + a)


@inlined
def novelty(s: float, g: float, u: float, prior: Gamma, pool: Pool) -> tuple[float, float]:
    """Step 7. The same for the novelty, whose prior is a distribution of multiples of u."""
    usual, a = u * prior.mean, prior.shape
    return min(usual * (g + a) / (s * usual + a), 1.0), pool.novelty_noise / (g + a)


@inlined
def optimistic(
    mass: float,
    r_variance: float,
    v_variance: float,
    n: float,
    K: int,
    T: float,
    pool: Pool,
    c: Constants,
) -> float:
    """Step 8. The missing mass, plus a bonus that grows with its variance and the pulls ahead.

    `room` takes the place of the logarithm in a UCB. It is close to log(1 + ahead / n) when that is
    small, and grows as a fourth root. It is finite at n = 0, so with many experts and a small
    budget some stay unasked.
    """
    ahead = c.budget / K**c.crowding * (max(T - pool.N, 0.0) + c.horizon_share * T)
    per_pull = 1 / (n + c.unasked_pulls)
    room = _ROOT * (sqrt(sqrt(1 + ahead * per_pull)) - 1)  # unlike logs, roots vectorise
    uncertainty = room * (c.hit_uncertainty * r_variance + v_variance)
    bonus = c.deviation_bonus * sqrt(uncertainty) + c.variance_bonus * uncertainty
    return mass * (1 + bonus) + c.flat_bonus * room * per_pull


@_summing_step
def likeness(n: Floats, d: Floats, q: Floats, pool: Pool, c: Constants) -> float:
    """Step 9. From 0 to 1: how surely all experts' finds lie on the typical expert's curve.

    It is near 1 where most draws are hits, finds are many, and the curve of step 3 fits them all.

        e = n q · mean_finds / mean_pulls
        chi_square = Σ (d − e)² / (e + expected_start)
    """
    finds_per_pull, chi_square = pool.mean_finds / pool.mean_pulls, 0.0
    for i in range(len(n)):
        e = finds_per_pull * n[i] * q[i]
        chi_square += (d[i] - e) ** 2 / (e + c.expected_start)
    chance = (pool.A - c.fitted_freedom) * (1 - c.certainty * pool.p * pool.t)
    misfit = (chi_square + c.misfit_start) / (c.alike_misfit * chance)
    return pool.p * pool.mean_finds / ((pool.mean_finds + c.alike_finds) * (1 + misfit**2))


@inlined
def blended(own: float, q: float, alike: float, pool: Pool, c: Constants) -> float:
    """Step 10. Move the index toward the curve's slope, as far as the experts are alike.

    That slope is the typical missing mass, and is largest for the expert that was asked least.
    """
    slope = (pool.H + c.hapaxes_start) / (pool.N + c.pulls_start) * q**2
    return own + alike * (slope - own)
