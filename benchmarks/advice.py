"""Is the advice any good? Subsample a table, follow the advice, and count what it finds.

python benchmarks/advice.py [FOLDER]            every target; FOLDER holds the published tables
python benchmarks/advice.py TABLE SO_FAR NEXT   your own table; SO_FAR may be a list, as 0,5,50

The efforts so far are dealt to the sources at random, or in the last rows by their richness. A
split's finds are their exact mean, given the subsample, and the interval is tried on random
outcomes. With units, whole units are held out.
A row gets more subsamples, up to a limit, until its targets lie outside their 95% intervals.

It takes about 7 minutes. 33 rows try eleven tables at three patterns of effort. Of all 45 rows with
random effort, the two whose mean forecast misses by over 20% are Discovery-v0, which is too high,
and Many with unequal effort, which is too low. In 22 more rows, those tables get 400, 40, 8, 2 and
1 draws in the exact order of their sources' richness. With the richest first, the advice loses to
an even split on Condit's 4 groups, and on Rare and Portal, which have under two finds. With the
poorest first, it loses on Primes.
"""

import csv
import os
import sys
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
from measure import report
from scipy.special import comb

from agents.advice.plan import advise_from_table
from agents.benchmark.results.statistics import estimate
from discovery_env import DiscoveryEnv
from discovery_env.tables.reader import read_table
from discovery_env.tables.table import Table
from discovery_env.tables.traits import Traits

BATCH, MOST_TRIALS = 100, 1500
LEAST_GAIN, MOST_ERROR, LEAST_OF_BASELINE = 0.99, 0.2, 0.95
OUTCOMES = 50  # of each trial, to try its interval on
RICHNESS_AT = 100  # draws, in which a richer source shows more items
PORTAL = "Portal_plant_transects_2015_present.csv"
EFFORTS = {"equal": [40], "unequal": [400, 40, 8, 2, 1], "zero": [80, 0]}
FAMILIES = ("v0", "Primes-v0", "Zipf-v0", "Overlap-v0", "Many-v0", "Rare-v0", "Alike-v0")


def as_table(counts, **more):
    experts, items = np.nonzero(counts)
    names = [list(map(str, range(size))) for size in counts.shape]
    return Table("", *names, experts, items, counts[experts, items].astype(float), None, **more)


def split_of(advice):
    return np.array([source.next_draws for source in advice.sources])


def covered(forecast, outcomes):
    return np.mean((forecast.low <= outcomes) & (outcomes <= forecast.high))


def trial(P, efforts, draws, rng, traits=None, order=None):
    """The advice's finds, an even split's, the forecast, and the interval's coverage."""
    so_far = np.resize(efforts, len(P))
    so_far = rng.permutation(so_far) if order is None else np.sort(so_far)[order]
    with_misses = np.c_[P * (1 - 1e-12), np.zeros(len(P))]  # the last takes what a row lacks of 1
    sample = rng.multinomial(so_far, with_misses)
    advice = advise_from_table(
        as_table(sample[:, :-1], misses=sample[:, -1] * 1.0, traits=traits), draws
    )
    split, unseen = split_of(advice), ~sample[:, :-1].any(axis=0)
    log_missed = np.log1p(-with_misses[:, :-1][:, unseen])
    finds, even = (
        -np.expm1(s @ log_missed).sum() for s in (split, np.full(len(P), draws / len(P)))
    )
    chances = P[:, unseen].cumsum(axis=1)  # a draw beyond the last finds nothing new
    drawn = [
        row.searchsorted(rng.random((OUTCOMES, m))) for row, m in zip(chances, split, strict=True)
    ]
    outcomes = np.array([len(set(items) - {unseen.sum()}) for items in np.hstack(drawn).tolist()])
    return finds, even, advice.forecast.mean, covered(advice.forecast, outcomes)


def unit_trial(plots, efforts, draws, rng):
    """As `trial`, for each plot's units by items. The units held out are the plots' caps."""
    so_far = rng.permutation(np.resize(efforts, len(plots)))
    parts = [np.split(rng.permutation(plot), [n]) for plot, n in zip(plots, so_far, strict=True)]
    counts = np.array([past.sum(axis=0) for past, _ in parts])
    held = [rest[:, ~counts.any(axis=0)] for _, rest in parts]
    table = as_table(counts, units=so_far)
    caps = Traits(table.expert_names, len(plots), {"cap": [float(len(rest)) for rest in held]})
    advice = advise_from_table(replace(table, traits=caps), draws, cap_column="cap")

    def mean_finds(split):
        missed = [
            comb(len(rest) - rest.sum(axis=0), n) / comb(len(rest), n)
            for rest, n in zip(held, split, strict=True)
        ]
        return (1 - np.prod(missed, axis=0)).sum()

    def outcome(split):
        drawn = [rng.permutation(rest)[:n] for rest, n in zip(held, split, strict=True)]
        return np.concatenate(drawn).any(axis=0).sum()

    split, even = split_of(advice), np.full(len(plots), draws // len(plots))
    coverage = covered(advice.forecast, np.array([outcome(split) for _ in range(OUTCOMES)]))
    return mean_finds(split), mean_finds(even), advice.forecast.mean, coverage


def ratio(above, below):
    """The ratio of two paired means, and the half width of its 95% interval."""
    value = np.mean(above) / np.mean(below)
    return value, 1.96 * np.std(above - value * below, ddof=1) / np.mean(below) / len(above) ** 0.5


def row(name, one_trial, *arguments, baseline=None, **keywords):
    rng, results, in_doubt = np.random.default_rng(1), [], True
    while in_doubt and len(results) < MOST_TRIALS:
        results += [one_trial(*arguments, rng, **keywords) for _ in range(BATCH)]
        finds, even, forecast, coverage = np.transpose(results)
        (gain, gain_doubt), (bias, bias_doubt) = ratio(finds, even), ratio(forecast, finds)
        margins = [(gain - LEAST_GAIN, gain_doubt), (abs(bias - 1) - MOST_ERROR, bias_doubt)]
        if baseline is not None:
            share, share_doubt = ratio(finds, baseline)
            margins.append((share - LEAST_OF_BASELINE, share_doubt))
        in_doubt = any(abs(margin) < doubt for margin, doubt in margins)
    print(
        f"{name}: finds {estimate(finds)}, even {even.mean():.1f}, forecast {forecast.mean():.1f}, "
        f"coverage {coverage.mean():.0%}, {len(results)} subsamples"
    )
    note = f"{100 * (gain - 1):+.1f}% ± {100 * gain_doubt:.1f}"
    report("  finds / an even split's", gain, at_least=LEAST_GAIN, note=note)
    note = f"{100 * (bias - 1):+.1f}% ± {100 * bias_doubt:.1f}"
    report("  forecast's error, %", 100 * abs(bias - 1), at_most=100 * MOST_ERROR, note=note)
    if baseline is not None:
        note = f"± {share_doubt:.2f}"
        report("  finds / the better baseline's", share, at_least=LEAST_OF_BASELINE, note=note)
    return finds.mean(), coverage.mean()


def matrix(path, **options):
    return read_table(path, **options).problem().to_dense()


def portal_units(path):
    units = defaultdict(lambda: defaultdict(set))
    with path.open(newline="") as file:
        for record in csv.DictReader(file):
            units[record["plot"]][record["year"], record["transect"]].add(record["species"])
    species = sorted({s for plot in units.values() for unit in plot.values() for s in unit} - {""})
    return [np.array([[s in u for s in species] for u in plot.values()]) for plot in units.values()]


def published(folder):
    """Runs the rows that need the published tables, and returns those tables."""
    groups, plots = matrix(folder / "condit_groups.csv"), matrix(folder / "conditwebtable.xls")
    pooled = read_table(folder / "condit_groups.csv").totals @ groups
    # The baselines are `--agent adaptive`, and a chooser with Gamma priors written apart from ours.
    for name, P, efforts, draws, baseline in (
        ("4 groups", groups, [100], 300, 58.7),
        ("4 groups", groups, [1000, 100, 10, 1], 300, 51.6),
        ("100 plots", plots, [20], 500, 111.0),
        ("100 plots", plots, [0, 1, 2, 5, 20, 100], 500, 93.1),
        ("10 copies", np.tile(pooled / pooled.sum(), (10, 1)), [50], 500, 62.4),
    ):
        row(f"{name}, {efforts} + {draws}", trial, P, efforts, draws, baseline=baseline)

    transects = portal_units(folder / PORTAL)
    for efforts, draws in (([1], 24), ([3], 72), ([6], 144), ([12, 2, 1], 72), ([4, 0], 48)):
        row(f"Portal's units, {efforts} + {draws}", unit_trial, transects, efforts, draws)

    traits = read_table(folder / "conditwebtable.xls", traits=folder / "condit_sites.csv").traits
    visited = [50, 0, 0, 0, 0]
    blind, _ = row("20 of 100 plots, no traits", trial, plots, visited, 500)
    guided, _ = row("20 of 100 plots, with traits", trial, plots, visited, 500, traits=traits)
    report("finds with traits / without", guided / blind, at_least=1)

    portal = matrix(folder / PORTAL, expert_column="plot", item_column="species")
    forest = matrix(folder / "trees.csv")
    return {"4 groups": groups, "100 plots": plots, "Atlantic forest": forest, "Portal": portal}


def synthetic(name):
    env = DiscoveryEnv(f"Discovery-{name}", split="test")
    env.reset(seed=0)
    return env.problem.to_dense()


if __name__ == "__main__":
    if len(sys.argv) == 4:
        efforts = [int(effort) for effort in sys.argv[2].split(",")]
        row(sys.argv[1], trial, matrix(sys.argv[1]), efforts, int(sys.argv[3]))
        sys.exit()
    folder = sys.argv[1] if len(sys.argv) > 1 else os.environ.get("DISCOVERY_DATA")
    tables = published(Path(folder)) if folder else {}
    tables |= {f"Discovery-{name}": synthetic(name) for name in FAMILIES}
    coverages = [
        row(f"{name}, {kind} effort", trial, P, efforts, 300)[1]
        for name, P in tables.items()
        for kind, efforts in EFFORTS.items()
    ]
    report("mean coverage of the 95% interval, %", 100 * np.mean(coverages))
    report("lowest coverage, %", 100 * min(coverages))
    for name, P in tables.items():
        ranks = (1 - (1 - P) ** RICHNESS_AT).sum(axis=1).argsort().argsort()
        for most, order in (("richest", ranks), ("poorest", len(P) - 1 - ranks)):
            row(f"{name}, most at the {most}", trial, P, EFFORTS["unequal"], 300, order=order)
