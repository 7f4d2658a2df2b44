"""Estimates of what remains to be found, from the numbers of items seen once and twice.

The formulas are Chao's, as given by Hsieh, Ma and Chao for the iNEXT package. For a sample of n
draws with f1 hapaxes and f2 doubletons:

    unseen items   f0 = ((n − 1) / n) f1² / (2 f2), or ((n − 1) / n) f1 (f1 − 1) / 2 if f2 = 0
    decay          A = n f0 / (n f0 + f1)
    missing mass   A f1 / n
    m more draws   f0 (1 − A^m) new items
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from discovery_env import Counts
from discovery_env.observation import BLOCKS, DISCOVERIES, DOUBLETONS, HAPAXES, HITS, PULLS
from discovery_env.utils.arrays import Array, Floats
from discovery_env.utils.compiling import compiled

_NUM_BLOCKS = BLOCKS["extended"]
INTERVAL_QUANTILES = (0.025, 0.975)


@dataclass(frozen=True)
class ExpertReport:
    """One expert's counts and estimates, from `Search.report`.

    Attributes:
        name: The expert's name.
        finds_per_cost: The estimated finds of its next draw for each unit of cost, without the
            journey, or None before its first draw. Compare experts by this.
        finds_per_cost_high: An upper estimate of that rate, which `stop_below` uses.
        pulls: The number of its draws, with its history and without calls that failed.
        discoveries: The number of interesting items that it was the first to draw.
        hapaxes: The number of its interesting items that were seen once over all experts.
        missing_mass: The estimated probability that its next draw is new and interesting, or None
            before its first draw. Where draws give sets, it is the share of such items in a set,
            which may be high although the sets are nearly empty.
        low: The lower end of a 95% interval for the missing mass.
        high: The upper end of that interval.
        unseen_at_least: A lower bound on the number of items that it has yet to find, or None
            before its first draw. It is the Chao1 estimate, or Chao2 for sets.
        unseen: Another name for `unseen_at_least`.
        finds_per_draw: The estimated number of finds in its next draw, or None before its first.
        spent: What its draws and the journeys to it have cost. Without costs, each draw costs 1.
    """

    name: Any
    finds_per_cost: float | None = field(default=None, kw_only=True)
    finds_per_cost_high: float = field(default=np.inf, kw_only=True)
    pulls: int
    discoveries: int
    hapaxes: int
    missing_mass: float | None
    low: float
    high: float
    unseen_at_least: float | None = field(init=False)
    unseen: float | None = field(repr=False)
    finds_per_draw: float | None = None
    spent: float = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "unseen_at_least", self.unseen)


@compiled()
def unseen_and_decay(n: float, f1: float, f2: float) -> tuple[float, float]:
    """Return f0 and A. f0 is the Chao1 estimate, or Chao2 if n counts sampling units."""
    if f1 <= 0 or n <= 1:  # the decay cannot be estimated
        return 0.0, 1.0
    f0 = (n - 1) / n * (f1 * f1 / (2 * f2) if f2 > 0 else f1 * (f1 - 1) / 2)
    return f0, n * f0 / (n * f0 + f1)


@compiled()
def extrapolate_finds(n: float, f1: float, f2: float, more: float) -> float:
    """Return the expected number of new items in `more` further draws."""
    f0, decay = unseen_and_decay(n, f1, f2)
    return float(f0 * (1 - decay**more))


@compiled()
def project(obs: Array, more: Array) -> Array:
    """Return the expected extended observation after `more[i]` further pulls of each expert i.

    As in real counts, hapaxes + doubletons ≤ discoveries ≤ hits.
    """
    counts = obs.copy().reshape(_NUM_BLOCKS, -1)
    for i in np.flatnonzero(more):
        column = counts[:, i].astype(np.float64)
        n, f1, f2, hits = column[PULLS], column[HAPAXES], column[DOUBLETONS], column[HITS]
        counts[PULLS, i] += more[i]
        if n > 0:
            _, decay = unseen_and_decay(n, f1, f2)
            growth = 1 + more[i] / n
            # Where no decay can be estimated, as after one pull, finds go on at the same rate.
            new = extrapolate_finds(n, f1, f2, more[i]) if decay < 1 else f1 * more[i] / n
            found = column[DISCOVERIES] + new
            hapaxes = min(f1 * growth * decay ** more[i], f1 + new)
            counts[HAPAXES, i], counts[DISCOVERIES, i] = hapaxes, found
            others = counts[DISCOVERIES, i] - counts[HAPAXES, i]
            counts[DOUBLETONS, i] = min(f2 * growth**2 * decay ** more[i], others)
            counts[HITS, i] = max(hits * growth, found)
    return counts.ravel()


def highest_finds_per_draw(counts: Counts, hapax_pairs: Array | float = 0) -> Floats:
    """Return the upper end of a 95% interval for the finds of each expert's next draw.

    It is Garwood's limit for a Poisson count of hapaxes, so it holds for sets of any size. Hapaxes
    that come in one draw are less evidence, so the count is divided by the mean size of a hapax's
    clump. That follows from `hapax_pairs`, each expert's ordered pairs of hapaxes that share a
    draw. The limit is infinite for an expert that has no draw.
    """
    from scipy.special import gammaincinv

    n, f1 = counts.pulls.astype(np.float64), counts.hapaxes.astype(np.float64)
    pooled = np.sum(hapax_pairs) / max(f1.sum(), 1)  # it counts as one more hapax of each expert
    thinning = _thinning(f1, counts.doubletons) / (1 + (hapax_pairs + pooled) / (f1 + 1))
    most = gammaincinv(thinning * f1 + 1, INTERVAL_QUANTILES[1]) / thinning
    return np.where(n > 0, most / np.maximum(n, 1), np.inf)


def _thinning(f1: Any, f2: Any) -> Any:
    """Return the share of a sample whose binomial variance is Esty's, (f1 + 2 f2 − f1²/n) / n²."""
    return (f1 + 1) / (f1 + 2 * f2 + 1)


def expert_reports(
    names: list[Any],
    counts: Counts,
    sightings: Array | None = None,
    spent: Array | None = None,
    costs: Array | None = None,
    hapax_pairs: Array | float = 0,
) -> list[ExpertReport]:
    """Return a report for each expert, from the counts of one extended observation.

    Where draws give sets, pass each expert's `sightings`, the uninteresting ones included. `costs`
    holds what one draw of each expert costs.
    """
    totals = np.zeros(len(names)) if sightings is None else sightings
    columns = (counts.pulls, counts.hapaxes, counts.doubletons, counts.discoveries, totals)
    spent = counts.pulls if spent is None else spent
    costs = np.ones(len(names)) if costs is None else costs
    reports = []
    for i, highest in enumerate(highest_finds_per_draw(counts, hapax_pairs)):
        report, cost = make_report(names[i], *(float(c[i]) for c in columns)), float(costs[i])
        rate = None if report.finds_per_draw is None else report.finds_per_draw / cost
        high, paid = float(highest) / cost, float(spent[i])
        reports.append(replace(report, finds_per_cost=rate, finds_per_cost_high=high, spent=paid))
    return reports


def make_report(
    name: Any, n: float, f1: float, f2: float, discoveries: float, sightings: float = 0
) -> ExpertReport:
    """Estimate one expert's missing mass and unseen items from its counts.

    If n counts sampling units, pass the total number of `sightings` in them. The missing mass is
    then a share of the sightings.
    """
    from scipy.special import betaincinv

    if n == 0:
        return ExpertReport(name, 0, 0, 0, None, 0.0, 1.0, None)
    unseen, decay = unseen_and_decay(n, f1, f2)
    trials = sightings or n
    # A Clopper-Pearson interval on a thinned sample stays valid when f1 is small.
    thinning = _thinning(f1, f2)
    lower, upper = INTERVAL_QUANTILES
    low = betaincinv(thinning * f1, thinning * (trials - f1) + 1, lower) if f1 > 0 else 0.0
    high = betaincinv(thinning * f1 + 1, thinning * (trials - f1), upper) if f1 < trials else 1.0
    mass = decay * f1 / trials
    low, high = min(float(low), mass), float(high)
    counts = round(n), round(discoveries), round(f1)
    return ExpertReport(name, *counts, mass, low, high, unseen, decay * f1 / n)
