"""Finds and pulls against the budget spent. With costs, each episode spends at its own pace."""

from typing import Any

import numpy as np

from agents.benchmark.play.episodes import Episodes, Step, pulled_since
from discovery_env.problems.sources import has_costs, has_masks, instances_of, pull_costs
from discovery_env.utils.arrays import Array, Floats

_CHECKPOINTS = 40  # of the curves in a report
_FEWEST_POINTS, _MOST_POINTS, _EVEN_POINTS = 100, 2**20, 1000  # of `Result.curve`, with costs
_ROUNDING = 1e-6  # of the distance between two points


def checkpoints(horizon: float, has_costs: bool) -> Array:
    """Return the budgets at which a report's curves are kept, from 0 to the horizon."""
    points = np.linspace(0, float(horizon), _CHECKPOINTS + 1)
    return points if has_costs else np.unique(points.round().astype(np.int64))


def _fine_points(plan: Episodes) -> Array:
    """Return every whole budget up to the horizon, or even steps if those would not do."""
    horizon = plan.horizon
    if has_costs(plan.problem):
        cheapest = min(pull_costs(problem).min() for problem in instances_of(plan.problem))
        is_fine = cheapest >= 1 or horizon >= _FEWEST_POINTS
        if not (isinstance(horizon, int) and is_fine and horizon <= _MOST_POINTS):
            return np.linspace(0, float(horizon), _EVEN_POINTS + 1)
    return np.arange(horizon + 1)


class TotalCurve:
    """The finds of all episodes together, at every whole budget. This is what `evaluate` keeps."""

    times = None  # it needs every step

    def __init__(self, plan: Episodes) -> None:
        self.points, self._in_step = _fine_points(plan), not has_masks(plan.problem)
        self._finds = np.zeros(len(self.points))  # since the point before

    def add(self, step: Step) -> None:
        found = step.info["found"].sum() if self._in_step else step.info["found"].copy()
        if step.t and self._in_step:
            self._finds[step.t] += found - self._before
        elif step.t:
            np.add.at(self._finds, _next_point(step, self.points), found - self._before)
        self._before: Any = found

    def total(self) -> Floats:
        return self._finds.cumsum()


class ReportCurves:
    """Each episode's finds, and each expert's pulls, at a few budgets. A report draws these.

    The experts are ranked by their first missing mass, which makes shuffled episodes comparable.
    """

    def __init__(self, plan: Episodes, episodes: int) -> None:
        self._points = checkpoints(plan.horizon, has_costs(plan.problem))
        self.times = {t: place for place, t in enumerate(self._points.tolist())}
        self._in_step, self._rows = not has_masks(plan.problem), np.arange(episodes)
        self._found = np.zeros((episodes, len(self._points)), np.int32)
        self._pulls = np.zeros((len(self._points), plan.problem.num_experts))

    def add(self, step: Step) -> None:
        pulls, rows = step.counts.pulls, self._rows
        if step.t == 0:
            self._ranked = np.lexsort((step.env.expert_order, -step.info["missing_mass"]))
            self._rank_of, self._before = self._ranked.argsort(axis=1), pulls.copy()
        elif not self._in_step:
            place, actions = _next_point(step, self._points), pulled_since(self._before, pulls)
            self._found[rows, place], self._before = step.info["found"], pulls.copy()
            np.add.at(self._pulls, (place, self._rank_of[rows, actions]), actions >= 0)
        elif step.t in self.times:
            self._found[:, self.times[step.t]] = step.info["found"]
            by_rank = np.take_along_axis(pulls, self._ranked, 1)
            self._pulls[self.times[step.t]] = by_rank.sum(axis=0, dtype=np.float64)

    def found_and_pulls(self) -> tuple[Array, Floats]:
        """Return found[episode, point], and pulls[point, expert] summed over the episodes."""
        pulls = self._pulls if self._in_step else self._pulls.cumsum(axis=0)
        return np.maximum.accumulate(self._found, axis=1), pulls


def _next_point(step: Step, points: Array) -> Array:
    """For each episode, find the first point that covers all that it has spent."""
    return np.asarray(np.searchsorted(points[:-1], step.spent - _ROUNDING * points[1]))
