"""Test whether a table's counts can be those of independent draws, as the forecast assumes."""

from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from discovery_env.utils.arrays import Floats, Ints
from discovery_env.utils.text import format_list

if TYPE_CHECKING:
    from discovery_env.tables.table import Table

# A count is suspect if it is this unlikely, and also under this share of what is expected.
# The second condition allows for real communities that the models fit only roughly.
_SIGNIFICANCE, _MAX_SHARE_OF_EXPECTED = 1e-3, 0.25
# A survey almost always has a singleton if it finds this many items, and if the commonest is this
# many times as common as the median one.
_MANY_ITEMS, _LONG_TAIL = 50, 10
_MAX_SHARE_OF_REPEATS = 0.2  # of the cells of a table of presences, as where layers repeat a plant
# Items are grouped by their counts: 1, 2, 3, 4, 5 to 6, 7 to 8, 9 to 12, and so on.
_BIN_TOPS = np.array([1, 2, 3, 4, 6, 8, 12, 16, 32, 64, 128, 256, 1024, 4096])


def check_counts_of_draws(table: "Table") -> list[str]:
    """Return a warning if singletons seem to have been removed, or the counts to be presences."""
    if _holds_presences(table):
        wide_fix = ". If this is a 0/1 table of the plots of one source, add --incidence"
        return [
            "all or nearly all counts are 1, so these seem to be presences and not counts of "
            "draws, and the forecast does not hold. Give counts, or records by visit with "
            f"--unit-column{'' if 'long table' in table.layout else wide_fix}"
        ]
    if where := _where_singletons_are_missing(table):
        return [
            f"singletons seem to have been removed from {where}, as denoising pipelines do. The "
            "estimates rest on items seen once, so they may be far too low; use the unfiltered "
            "counts if you can"
        ]
    return []


def _where_singletons_are_missing(table: "Table") -> str:
    """Return "the table", or the names of the sources that lack singletons, or an empty text."""
    totals = np.bincount(table.items, table.counts).astype(np.float64)
    totals = totals[totals > 0]
    long_tailed = len(totals) >= _MANY_ITEMS and totals.max() >= _LONG_TAIL * np.median(totals)
    pooled = np.zeros(len(totals), np.int64)
    if (long_tailed and 1 not in totals) or _lack_singletons(pooled, totals):
        return "the table"
    sources = _lack_singletons(table.experts, table.counts)
    return format_list(repr(table.expert_names[i]) for i in sources)


def _lack_singletons(sources: Ints, counts: Floats) -> list[int]:
    """Return the sources that have far fewer singletons than their other counts predict.

    The prediction comes from the Poisson-lognormal distribution, the usual model of abundances,
    that best fits the counts above 1.
    """
    histograms = np.zeros((sources.max(initial=0) + 1, len(_BIN_TOPS) + 1))
    np.add.at(histograms, (sources, np.searchsorted(_BIN_TOPS, counts)), 1)
    models, lacking = _poisson_lognormal_bins(), []
    log_models = np.log(models[:, 1:])
    # To save time, skip a source that has as many singletons as doubletons, and as tripletons.
    for i in np.flatnonzero(histograms[:, 0] < histograms[:, 1:3].max(axis=1)).tolist():
        singletons, others = histograms[i, 0], histograms[i, 1:]
        log_likelihood = log_models @ others
        # Few items fit many models, so average the test over the models by their likelihood.
        weights = np.exp(log_likelihood - log_likelihood.max())
        expected = models[:, 0] * others.sum()
        if _is_too_few(singletons, expected, weights, tests=len(histograms)):
            lacking.append(i)
    return lacking


@cache
def _poisson_lognormal_bins() -> Floats:
    """Return each bin's chance relative to that of a count above 1, with a row for each model."""
    from scipy.special import pdtr  # SciPy is slow to import

    log_rates = np.linspace(-12, 12, 241)
    bins = np.diff(pdtr([0, *_BIN_TOPS], np.exp(log_rates)[:, None]), append=1)
    means, spreads = np.meshgrid(np.linspace(-4, 9, 53), np.geomspace(0.1, 4, 20))
    densities = np.exp(-0.5 * ((log_rates - means.reshape(-1, 1)) / spreads.reshape(-1, 1)) ** 2)
    chances = np.maximum(densities @ bins, np.finfo(float).tiny)
    relative: Floats = chances / chances[:, 1:].sum(axis=1, keepdims=True)
    return relative


def _holds_presences(table: "Table") -> bool:
    """Return whether draws match far less often within a source than between sources.

    Real draws match at least as often within a source. Counts are capped at 2 here, so that one
    large cell cannot decide the test.
    """
    counts = np.minimum(table.counts, 2)
    repeats = int(np.sum(counts > 1))
    matches, pairs_within, pairs = (
        float(np.sum(n * (n - 1) / 2))
        for n in (
            np.bincount(table.items, counts),
            np.bincount(table.experts, counts),
            counts.sum(),
        )
    )
    if repeats > _MAX_SHARE_OF_REPEATS * len(counts) or pairs == pairs_within:
        return False
    expected = (matches - repeats) / (pairs - pairs_within) * pairs_within
    return _is_too_few(repeats, np.array([expected]), np.ones(1))


def _is_too_few(observed: float, expected: Floats, weights: Floats, tests: int = 1) -> bool:
    """Test a Poisson count against a weighted mixture of means, with Bonferroni's correction."""
    from scipy.special import pdtr

    p_value = np.average(pdtr(observed, expected), weights=weights)
    is_small = observed < _MAX_SHARE_OF_EXPECTED * np.average(expected, weights=weights)
    return bool(is_small and p_value * tests < _SIGNIFICANCE)
