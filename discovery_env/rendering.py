"""An episode as text, as a picture of the same table, or as a map."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from gymnasium.error import ResetNeeded

from discovery_env.engine import BudgetedLanes, Lanes
from discovery_env.maps import Layout, Scene, draw_map, lay_out, load_font
from discovery_env.observation import Counts
from discovery_env.problems.problem import Problem
from discovery_env.utils.arrays import Array, Ints
from discovery_env.utils.checks import one_of
from discovery_env.utils.text import shorten

METADATA: dict[str, Any] = {"render_modes": ["ansi", "rgb_array", "map"], "render_fps": 30}


class _Column(NamedTuple):
    heading: str
    width: int  # in characters
    colour: str
    values: Array
    full_bar: float  # the value whose bar fills the column
    texts: list[str]


class Renderer:
    """Renders the episodes of one environment, and remembers their routes for the map.

    Attributes:
        modes: the modes that suit the problem. A map needs traits or travel.
        draws_map: whether the environment must call `record` before each step.
    """

    def __init__(self, lanes: Lanes, mode: str | None) -> None:
        has_places = lanes.spec.has_travel or lanes.spec.num_traits > 0
        self.modes = [name for name in METADATA["render_modes"] if name != "map" or has_places]
        if mode == "map" and not has_places:
            raise ValueError(
                'render_mode="map" places the experts by their traits or by travel, and this '
                'problem has neither; use render_mode="rgb_array"'
            )
        self.mode = None if mode is None else one_of("render_mode", mode, self.modes)
        self.draws_map = mode == "map" or (mode == "rgb_array" and lanes.spec.has_travel)
        self._lanes = lanes
        self._routes: list[list[int]] = [[] for _ in lanes.state.lanes] if self.draws_map else []
        self._layouts: dict[Problem, Layout] = {}

    def record(self, actions: Any) -> None:
        """Note the step that each sub-environment is about to take.

        Entry n of a route belongs to the episode's pull n. So a new episode overwrites the old
        one, and a step that makes no pull is never read. With travel the entry is where the
        agent stands before the pull, and otherwise it is the action.
        """
        stops = self._accounts["here"] if self._lanes.spec.has_travel else actions
        for route, n, stop in zip(self._routes, self._pulls().sum(axis=1), stops, strict=True):
            route[n:] = [int(stop)]

    def recording(self, pull: Callable[[int], Any]) -> Callable[[int], Any]:
        """Return a single environment's `pull`, made to record its steps if the map needs them."""

        def record_and_pull(action: int) -> Any:
            self.record([action])
            return pull(action)

        return record_and_pull if self.draws_map else pull

    def render(self, j: int) -> str | Array | None:
        """Render sub-environment j."""
        if self.mode is None:
            return None
        if not self._lanes.started:
            raise ResetNeeded("no episode has begun; call reset() before render()")
        if self.draws_map:
            return self._draw_map(j)
        names, order = self._lanes.instance(j).expert_names, self._order(j)
        labels = [f"{action}: {shorten(names[expert], 18)}" for action, expert in enumerate(order)]
        if self.mode == "ansi":
            return _as_text(self._title(j), labels, self._columns(j))
        return _as_picture(self._title(j), labels, self._columns(j), self._lanes.num_experts)

    @property
    def _accounts(self) -> Array:
        assert isinstance(self._lanes, BudgetedLanes)
        return self._lanes.budgets.accounts

    def _order(self, j: int) -> Ints:
        return np.array(self._lanes.state.permutation[j, 0, : self._lanes.sizes_of(j)[0]], np.int64)

    def _pulls(self, rows: int | slice = slice(None)) -> Ints:
        counts = Counts(self._lanes.state.counts[rows], self._lanes.num_experts)
        return counts.pulls.astype(np.int64)

    def _budget_left(self, j: int) -> float:
        if self._lanes.spec.has_costs:
            return max(float(self._accounts["left"][j]), 0.0)
        return float(self._lanes.sizes_of(j)[1] - self._pulls(j).sum())

    def _title(self, j: int) -> str:
        lanes, horizon = self._lanes, self._lanes.sizes_of(j)[1]
        pulls, found = self._pulls(j).sum(), lanes.state.lanes["found"][j]
        if not lanes.spec.has_costs:
            return f"pull {pulls} of {horizon}, found {found}"
        # Rounding to a share of the budget hides the residue that subtraction leaves.
        left = round(self._budget_left(j) / horizon, 12) * horizon
        title = f"pull {pulls}, found {found}, budget left {left:g} of {horizon:g}"
        if lanes.spec.has_travel:
            here = self._order(j)[self._accounts["here"][j]]
            title += f", at {shorten(lanes.instance(j).expert_names[here], 18)}"
        return title

    def _columns(self, j: int) -> list[_Column]:
        lanes, problem, order = self._lanes, self._lanes.instance(j), self._order(j)
        pulls, masses = self._pulls(j)[: len(order)], lanes.state.missing_mass[j, : len(order)]
        counts = Counts(lanes.state.counts[j], lanes.num_experts)
        hapaxes = counts.hapaxes[: len(order)].astype(np.int64)
        estimates = hapaxes / np.maximum(pulls, 1)
        estimate_texts = [f"{x:.4f}" if n else "-" for x, n in zip(estimates, pulls, strict=True)]
        most = max(estimates.max(), masses.max())  # the two masses share a scale, to be compared
        columns = [
            _column("pulls", 9, "#c5ccd4", pulls, "d"),
            _column("hapaxes", 9, "#f2cf85", hapaxes, "d"),
            _Column("estimated mass", 16, "#9ccbea", estimates, most, estimate_texts),
            _column("true mass", 11, "#8fd6bd", masses, ".4f")._replace(full_bar=most),
        ]
        if lanes.spec.has_costs:
            columns.append(_column("cost", 12, "#f0b4a8", problem._pull_costs[order], "g"))
        if problem.travel is not None:
            journeys = problem.travel[order[self._accounts["here"][j]], order]
            columns.append(_column("travel", 12, "#f0b4a8", journeys, "g"))
        return columns

    def _draw_map(self, j: int) -> Array:
        lanes, problem, order = self._lanes, self._lanes.instance(j), self._order(j)
        horizon = lanes.sizes_of(j)[1]
        if problem not in self._layouts:
            self._layouts[problem] = lay_out(problem, horizon)
        pulls, action_of = self._pulls(j), np.argsort(order)
        route = self._routes[j][: pulls.sum()]
        route = [*route, self._accounts["here"][j]] if lanes.spec.has_travel else route[-1:]
        scene = Scene(
            self._title(j),
            self._budget_left(j) / horizon,
            pulls[action_of],
            lanes.state.missing_mass[j, action_of],
            order[route].tolist(),
        )
        return draw_map(problem, self._layouts[problem], scene)


def _column(heading: str, width: int, colour: str, values: Array, style: str) -> _Column:
    return _Column(heading, width, colour, values, values.max(), [format(x, style) for x in values])


def _as_text(title: str, labels: list[str], columns: list[_Column]) -> str:
    width = max(map(len, ["action", *labels]))
    cells = [[label.ljust(width) for label in ["action", *labels]]]
    cells += [[text.rjust(c.width) for text in [c.heading, *c.texts]] for c in columns]
    return "\n".join([title, *map("".join, zip(*cells, strict=True))]) + "\n"


def _as_picture(title: str, labels: list[str], columns: list[_Column], rows: int) -> Array:
    from PIL import Image, ImageDraw

    # Video encoders want sides that are multiples of 16, and the same in every episode.
    size = (192 + 128 * len(columns), -(-(64 + 22 * rows) // 16) * 16)
    image = Image.new("RGB", size, "white")
    pen = ImageDraw.Draw(image)
    pen.font = load_font()
    pen.text((10, 8), title, "black")
    pen.text((10, 34), "action", "#555555")
    lefts = range(186, size[0] - 128, 128)
    for x, column in zip(lefts, columns, strict=True):
        pen.text((x, 34), column.heading, "#555555")
    for i, label in enumerate(labels):
        y = 56 + 22 * i
        pen.text((10, y), label, "black")
        for x, column in zip(lefts, columns, strict=True):
            length = 120 * column.values[i] / max(column.full_bar, 1e-12)
            pen.rectangle((x, y - 1, x + length, y + 16), column.colour)
            pen.text((x + 3, y), column.texts[i], "black")
    return np.array(image)
