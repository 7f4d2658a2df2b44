"""Random problems of the kinds that a real search meets, for `sweep.py`.

There are 2 to 100 experts, and the budget buys from K / 3 to 100 K pulls, but at most 600. Experts
range from nearly equal to very unequal. They have items of their own, or share them. Half of the
problems have sets, half have costs, and two in five have traits, which may mean nothing.
"""

import numpy as np
from numpy.random import RandomState

from discovery_env import Problem
from discovery_env.problems.fieldwork import clustered, distances
from discovery_env.problems.landscapes import smooth

MOST_PULLS, MOST_ITEMS, UNITS = 600, 1500, 120
MAPS = ("scattered", "clustered", "one-way", "missing roads")
OVERLAPS = ("none", "none", "random", "by place")


def log_uniform(rng, low, high):
    return np.exp(rng.uniform(np.log(low), np.log(high)))


def ordinary(seed, has_travel):
    """Return a problem, and a dict of the choices that made it."""
    rng = RandomState([seed, has_travel])
    size = round(log_uniform(rng, 2, 100))
    kind = {
        "K": size,
        "pulls": int(np.clip(size * log_uniform(rng, 1 / 3, 100), 3, MOST_PULLS)),
        "spread": rng.choice([0.1, 0.5, 1, 2]),
        "overlap": rng.choice(OVERLAPS),
        "sets": rng.choice(["no", "no", "draws", "units"]),
        "common": rng.choice([0, 0, 0, 1, 10]),
        "costs": rng.random() < 0.5,
        "traits": rng.random() < 0.4,
        "map": rng.choice(MAPS),
        "journey": rng.choice([0.5, 3, 10]),
    }
    kind["common"] *= kind["sets"] != "no"
    places = rng.uniform(size=(size, 2))
    if kind["map"] == "clustered":
        places = clustered(rng, rng.uniform(size=(4, 2)), size, 0.04)[rng.permutation(4 * size)]
        places = places[:size]
    explained = rng.choice([0, 0.5, 0.9])  # the share of the variance of quality, by place
    surface, noise = smooth(rng, places, 0.25), rng.normal(size=size)
    quality = kind["spread"] * (explained**0.5 * surface + (1 - explained) ** 0.5 * noise)

    costs = np.ones(size)
    if kind["costs"]:  # in half of these, the better experts cost more
        costs = rng.lognormal(rng.choice([0, 0.5]) * quality, rng.choice([0.3, 1]))
        costs = np.clip(costs / np.median(costs), 0.2, 10)
    options = {"costs": costs if kind["costs"] else None, "horizon": kind["pulls"]}
    options["traits"] = places if kind["traits"] else None
    if has_travel:
        options["travel"] = _journeys(rng, places, kind["map"], kind["journey"], kind["pulls"])
    first_pull = (costs + options.get("travel", np.zeros((1, 1)))).min(axis=1).max()
    options["horizon"] = max(kind["pulls"], int(np.ceil(first_pull)))
    return _problem(rng, _chances(rng, quality, places, kind["overlap"]), kind, options), kind


def _chances(rng, quality, places, overlap):
    """Each expert's items and their chances. Quality raises the hit rate, the size, or both."""
    size, (on_rate, on_size) = len(quality), [(1, 0), (1, 0.5), (0, 1), (-0.3, 1)][rng.randint(4)]
    rates = np.exp(on_rate * quality + rng.normal(0, 0.1, size))
    rates = np.clip(rates / rates.max() * min(log_uniform(rng, 0.05, 3), 1), 0.002, 1)
    if on_rate == 0 and rng.random() < 0.5:
        rates[:] = 1  # as in a survey, where every draw is interesting
    sizes = log_uniform(rng, 4, 400) * np.exp(on_size * quality + rng.normal(0, 0.2, size))
    sizes = np.clip(sizes, 2, MOST_ITEMS).astype(int)
    pool = int(sizes.max() * log_uniform(rng, 1.2, 8)) + 1
    abundances, homes = rng.lognormal(0, rng.choice([0, 1, 2]), pool), rng.uniform(size=(pool, 2))
    exponent, experts = rng.choice([0, 0.5, 1, 1.3]), []
    for expert, (rate, count) in enumerate(zip(rates, sizes, strict=True)):
        if overlap == "none":
            items = expert * MOST_ITEMS + np.arange(count)
            weights = np.arange(1.0, count + 1) ** -exponent
        else:
            far = distances(places[[expert]], homes)[0] if overlap == "by place" else 1
            items = np.argsort(far * rng.lognormal(0, 0.3, pool) / abundances**0.2)[:count]
            weights = abundances[items] * rng.lognormal(0, 0.5, count)
        experts.append((items, rate * weights / weights.sum()))
    return experts


def _problem(rng, experts, kind, options):
    draws = 1 if kind["sets"] == "no" else round(log_uniform(rng, 2, 30))
    if kind["sets"] != "units" and not kind["common"]:
        rows = [dict(zip(items.tolist(), p * (1 - 1e-9), strict=True)) for items, p in experts]
        return Problem(rows, draws_per_pull=draws, **options)
    # Every unit holds the common items, as every test covers a program's first lines.
    common, units = [f"common {i}" for i in range(kind["common"])], []
    shape = rng.choice([0.5, 4]) if kind["sets"] == "units" else 100  # low, where sizes vary most
    for items, chances in experts:
        hits = rng.poisson(draws * chances.sum() * rng.gamma(shape, 1 / shape, UNITS))
        drawn = rng.choice(items, hits.sum(), p=chances / chances.sum())
        units.append([common + own.tolist() for own in np.split(drawn, hits.cumsum()[:-1])])
    return Problem.from_units(units, **options)


def _journeys(rng, places, kind, mean, budget):
    travel = distances(places, places)
    if kind == "one-way":  # uphill is dear
        travel += 3 * np.maximum(places[:, 0] - places[:, :1], 0)
    travel *= mean / travel[~np.eye(len(places), dtype=bool)].mean()
    if kind == "missing roads":  # each site has a road to its 3 nearest, and to 1 other
        roads = travel <= np.sort(travel, axis=1)[:, [min(3, len(places) - 1)]]
        roads[np.arange(len(places)), rng.permutation(len(places))] = True
        travel = np.where(roads | roads.T, travel, 1000 * budget)
    return travel
