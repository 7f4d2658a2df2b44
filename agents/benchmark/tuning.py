"""The tuned baselines, and the search that finds their settings.

A baseline is tuned on episodes that are never reported: those of another seed and, where the
problem has one, of its training pool. The settings for the suites' problems are stored in
`tuned.json`, which `benchmarks/tune.py` writes.
"""

import itertools
import json
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from discovery_env.problems.sources import is_plain
from discovery_env.utils.files import check_version

STORED = Path(__file__).with_name("tuned.json")
FORMAT_VERSION = 1
TUNING_SEED = 2**48  # far from the seeds that people report on

Setting = tuple[float, ...]
# The mean finds, or any score of which more is better, of each spec on that many episodes.
Score = Callable[[Sequence[str], int], Sequence[float]]


class Parameter(NamedTuple):
    """A positive number to tune. The search starts from `coarse`, and never leaves the limits."""

    name: str
    coarse: tuple[float, ...]
    low: float
    high: float
    written: Callable[[float], float] = float  # from the number that is searched to the agent's


class Baseline(NamedTuple):
    """An agent that is tuned for each problem."""

    agent: str
    parameters: tuple[Parameter, ...]
    what: str  # the parameters, in words
    # These two are given only if the other agents are tested against it.
    title: str = ""
    key: str = ""  # of the gap in records
    grid: Mapping[Setting, str] = {}  # the specs that a sweep reports beside the best

    @property
    def name(self) -> str:
        """The name of its row in the results."""
        return f"{self.agent} (best {self.what} per problem)"

    @property
    def single_name(self) -> str:
        """The name of the row for the one setting that is best over a whole suite."""
        return f"{self.agent} (best single {self.what})"

    def spec(self, setting: Setting) -> str:
        values = zip(self.parameters, setting, strict=True)
        pairs = ",".join(f"{p.name}={p.written(value):g}" for p, value in values)
        return self.grid.get(setting, f"{self.agent}:{pairs}")


C_GRID = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5)
WIDTHS = (0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1.2)
KERNEL_C_GRID = (0.02, 0.05, 0.1, 0.2, 0.5, 1, 2)
_C_LIMITS = (1e-3, 100)

GOOD_UCB = Baseline(
    "good-ucb",
    (Parameter("c", C_GRID, *_C_LIMITS),),
    "C",
    "tuned Good-UCB",
    "vs_tuned",
    # The default's own name stands for C = 0.5, so that it is not played twice.
    {(c,): "good-ucb" if c == 0.5 else f"good-ucb:c={c}" for c in C_GRID},
)
KERNEL_UCB = Baseline(
    "kernel-ucb",
    (
        Parameter("width", (0.1, 0.2, 0.4, 0.8), 0.01, 10),
        Parameter("c", (0.05, 0.2, 1), *_C_LIMITS),
    ),
    "width and C",
    "tuned kernel-ucb",
    "vs_kernel",
    {(w, c): f"kernel-ucb:width={w},c={c}" for w in WIDTHS for c in KERNEL_C_GRID},
)
DISCOUNTED_UCB = Baseline(
    "discounted-ucb",
    (
        Parameter("gamma", (0.001, 0.01), 1e-5, 0.5, written=lambda forgetting: 1 - forgetting),
        Parameter("alpha", (0.01, 0.1, 1), 1e-5, 100),
    ),
    "gamma and alpha",
)
FORAGER = Baseline(
    "forager",
    (
        Parameter("c", (0.1, 0.4, 1.6), *_C_LIMITS),
        Parameter("k", (0.25, 1, 4), 0.01, 100),
        Parameter("optimism", (1,), 0.1, 100),
    ),
    "setting",
    "tuned forager",
    "vs_forager",
)
BASELINES = {b.name: b for b in (GOOD_UCB, KERNEL_UCB, FORAGER, DISCOUNTED_UCB)}

# These parameters matter only where there is travel, and are tuned there too.
_STAY = Parameter("stay", (0.5, 3, 20), 0.01, 10_000)
_OF_TRAVEL = {
    "good-ucb": (_STAY,),
    "discounted-ucb": (_STAY,),
    "kernel-ucb": (_STAY._replace(coarse=(0.5, 5)),),
    "forager": (
        _STAY._replace(coarse=(2, 10)),
        Parameter("reach", (0.25,), 0.01, 10),
        Parameter("power", (1,), 0.1, 10),
    ),
}

# Each stage multiplies and divides the best setting by its factor, and plays its share of the
# episodes: large differences show in few episodes.
_STAGES = ((2, 1 / 4), (2**0.5, 1), (2**0.25, 1))
_DIGITS = 2  # of a setting, so that it is short enough to cite


def baselines_for(problem: Any) -> list[Baseline]:
    """List the baselines that every agent is tested against on a problem."""
    applies = {
        GOOD_UCB.name: True,
        KERNEL_UCB.name: problem.num_traits,
        FORAGER.name: not is_plain(problem),
    }
    return [BASELINES[name] for name in applies if applies[name]]


def with_travel(baseline: Baseline) -> Baseline:
    """Add the parameters that only matter where there is travel."""
    return baseline._replace(parameters=baseline.parameters + _OF_TRAVEL.get(baseline.agent, ()))


def tune(baseline: Baseline, score: Score, episodes: int) -> str:
    """Search from coarse to fine, and return the spec that scores best.

    After the coarse grid, each stage moves to the best neighbouring setting until none is better.
    So the search goes on past the edge of the grid whenever the best lies there.
    """

    def best_of(settings: list[Setting], share: float) -> Setting:
        scores = score([baseline.spec(s) for s in settings], max(round(share * episodes), 1))
        return settings[max(range(len(settings)), key=scores.__getitem__)]  # the first, in a tie

    coarse = itertools.product(*(parameter.coarse for parameter in baseline.parameters))
    best = best_of(list(coarse), _STAGES[0][1])
    for factor, share in _STAGES:
        while (better := best_of([best, *_neighbours(baseline, best, factor)], share)) != best:
            best = better
    return baseline.spec(best)


def tune_all(
    baselines: Sequence[Baseline], score: Score, episodes: int, has_travel: bool = False
) -> dict[str, str]:
    """Return the best spec of each baseline, by the baseline's agent."""
    specs = {b.agent: tune(with_travel(b) if has_travel else b, score, episodes) for b in baselines}
    if KERNEL_UCB in baselines:  # a kernel of no width is Good-UCB, which may be the best of all
        candidates = [specs[KERNEL_UCB.agent], specs[GOOD_UCB.agent]]
        kernel, plain = score(candidates, episodes)
        specs[KERNEL_UCB.agent] = candidates[plain > kernel]
    return specs


def _neighbours(baseline: Baseline, setting: Setting, factor: float) -> list[Setting]:
    """Move each parameter up and down. Of two parameters, also move both at once."""
    moves = itertools.product((0, -1, 1), repeat=len(setting))
    most_moved = 2 if len(setting) == 2 else 1
    return [
        tuple(
            float(f"{min(max(value * factor**step, p.low), p.high):.{_DIGITS}g}")
            for p, value, step in zip(baseline.parameters, setting, steps, strict=True)
        )
        for steps in moves
        if 0 < sum(map(abs, steps)) <= most_moved
    ]


@cache
def stored_settings() -> dict[str, dict[str, str]]:
    """The best spec of each baseline's agent: for each id, and for each suite as a whole."""
    content = json.loads(STORED.read_text(encoding="utf-8"))
    check_version(STORED, content["format_version"], FORMAT_VERSION)
    settings: dict[str, dict[str, str]] = content["settings"]
    return settings
