"""The learning curve: shortfalls on validation episodes, as a table and as a picture."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from agents.benchmark.evaluation import evaluate
from agents.utils import plotting
from discovery_env.problems.sources import Source
from discovery_env.utils.files import write_csv

OWN_LABEL = "yours"  # `learned` names the shipped weights
VALIDATION_SEED = 2**40  # far from the seeds that people report on
_BASELINES = ("good-ucb:c=0.5", "good-ucb:c=0.1", "uniform")
_LEAST_EPISODES = 32  # of each problem
_HEADROOM = 1.5  # the top of the picture, against the baselines' shortfalls and the last one


class Curve:
    """Scores agents on the problems that are trained on, in episodes with seeds of their own."""

    def __init__(self, problems: Sequence[Source], episodes: int) -> None:
        self._problems, self._episodes = problems, max(episodes // len(problems), _LEAST_EPISODES)
        self.points: list[tuple[int, float]] = []
        self._oracle = self._finds("ocl")
        self.baselines = {name: self._shortfall(self._finds(name)) for name in _BASELINES}

    def measure(self, steps: int, agent: Any) -> tuple[float, float]:
        """Add a point, and return its finds and its shortfall, both as means over the problems."""
        finds = self._finds(agent)
        self.points.append((steps, self._shortfall(finds)))
        return float(np.mean(finds)), self.points[-1][1]

    def regression_end(self, pretrain: int) -> int | None:
        """Return the step at which regression ended, if it has. A point is measured there."""
        return min((step for step, _ in self.points if step >= pretrain), default=None)

    def save(self, folder: Path, pretrain: int) -> None:
        """Write the table and the picture. A file that cannot be replaced only gives a warning."""
        with _or_warn(folder / "curve.csv") as path:
            write_csv(path, ("steps", "shortfall"), self.points)
        figure, (ax,) = plotting.panels(1, size=(8, 4.2))
        steps, shortfalls = np.transpose(self.points)
        ax.plot(steps, 100 * shortfalls, "o-", color=plotting.colour(0), label=OWN_LABEL)
        for i, (name, value) in enumerate(self.baselines.items(), 1):
            ax.axhline(100 * value, color=plotting.colour(i), linestyle=":", label=name)
        ax.axhline(0, color="black", linestyle="--", label="ocl")
        if end := self.regression_end(pretrain):
            ax.axvline(end, color="grey", linewidth=1, label="end of regression")
        ax.set(xlabel="training steps", ylabel="shortfall on validation episodes (%)")
        highest = 100 * max(*self.baselines.values(), shortfalls[-1], 0.01)
        ax.set_ylim(top=min(ax.get_ylim()[1], _HEADROOM * highest))
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1))  # beside the curve, so as not to hide it
        with _or_warn(folder / "curve.png") as path:
            plotting.save(figure, path)

    def _finds(self, agent: Any) -> list[float]:
        return [
            float(evaluate(agent, problem, self._episodes, seed=VALIDATION_SEED).found.mean())
            for problem in self._problems
        ]

    def _shortfall(self, finds: Sequence[float]) -> float:
        pairs = zip(finds, self._oracle, strict=True)
        return float(np.mean([1 - found / best if best else 0 for found, best in pairs]))


@contextmanager
def _or_warn(path: Path) -> Iterator[Path]:
    try:
        yield path
    except OSError:
        warnings.warn(
            f"{path} cannot be replaced, so it is out of date. The checkpoint has the whole curve. "
            "Close any program that has the file open, and the next save or run will write it.",
            stacklevel=1,
        )
