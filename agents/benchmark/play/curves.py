"""Finds and pulls against the budget spent. With costs, each episode spends at its own pace."""

from collections.abc import Iterable

import numpy as np

from agents.benchmark.play.episodes import Episodes, Step, pulled_since
from discovery_env.problems.sources import has_costs, instances_of, pull_costs
from discovery_env.utils.arrays import Array, Floats

_CHECKPOINTS = 40  # of the curves in a report
_FEWEST_POINTS, _MOST_POINTS, _EVEN_POINTS = 100, 2**20, 1000  # of `Result.curve`, with costs
_ROUNDING = 1e-6  # of the distance between two points


def checkpoints(horizon: float, has_costs: bool) -> Array:
    """Return the budgets at which a report's curves are kept, from 0 to the horizon."""
    points = np.linspace(0, float(horizon), _CHECKPOINTS + 1)
    return points if has_costs else np.unique(points.round().astype(np.int64))


def curve_points(plan: Episodes) -> Array:
    """Return every whole budget up to the horizon, or even steps if those would not do."""
    horizon = plan.horizon
    if has_costs(plan.problem):
        cheapest = min(pull_costs(problem).min() for problem in instances_of(plan.problem))
        is_fine = cheapest >= 1 or horizon >= _FEWEST_POINTS
        if not (isinstance(horizon, int) and is_fine and horizon <= _MOST_POINTS):
            return np.linspace(0, float(horizon), _EVEN_POINTS + 1)
    return np.arange(horizon + 1)


def total_found(steps: Iterable[Step], points: Array, is_plain: bool) -> tuple[Array, Floats]:
    """Return each episode's finds at the end, and their sum over the episodes at each point."""
    total, before = np.zeros(len(points)), 0
    for step in steps:
        found = step.info["found"]
        if is_plain:
            total[step.t] = found.sum()
        else:
            np.add.at(total, _next_point(step, points), found - before)
            before = found.copy()
    return found.copy(), total if is_plain else total.cumsum()


def finds_and_pulls(steps: Iterable[Step], points: Array, is_plain: bool) -> tuple[Array, Floats]:
    """Return found[episode, point], and pulls[point, expert] summed over the episodes.

    The experts are ranked by their first missing mass, which makes shuffled episodes comparable.
    """
    steps, places = iter(steps), {t: place for place, t in enumerate(points.tolist())}
    first = next(steps)
    ranked = np.lexsort((first.env.expert_order, -first.info["missing_mass"]))
    rank_of, before, rows = (
        ranked.argsort(axis=1),
        first.counts.pulls.copy(),
        np.arange(len(ranked)),
    )
    found, pulls = (
        np.zeros((len(rows), len(points)), np.int32),
        np.zeros((len(points), ranked.shape[1])),
    )
    for step in steps:
        if not is_plain:
            place, actions = _next_point(step, points), pulled_since(before, step.counts.pulls)
            found[rows, place], before = step.info["found"], step.counts.pulls.copy()
            np.add.at(pulls, (place, rank_of[rows, actions]), actions >= 0)
        elif step.t in places:
            found[:, places[step.t]] = step.info["found"]
            by_rank = np.take_along_axis(step.counts.pulls, ranked, 1)
            pulls[places[step.t]] = by_rank.sum(axis=0, dtype=np.float64)
    return np.maximum.accumulate(found, axis=1), pulls if is_plain else pulls.cumsum(axis=0)


def _next_point(step: Step, points: Array) -> Array:
    """For each episode, find the first point that covers all that it has spent."""
    return np.asarray(np.searchsorted(points[:-1], step.spent - _ROUNDING * points[1]))
