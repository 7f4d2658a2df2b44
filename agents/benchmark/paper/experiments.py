"""The simulations behind the paper's figures and claims."""

from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from operator import call
from typing import Any, NamedTuple

import numpy as np

from agents.benchmark.evaluation import evaluate
from agents.benchmark.play.episodes import Episodes
from agents.benchmark.play.run import Run
from agents.benchmark.waiting_time import omniscient_waiting_times, waiting_times
from agents.rules.good_ucb import GoodUCB
from agents.rules.uniform import Uniform
from discovery_env import paper_problem, theory
from discovery_env.problems.paper import PROPORTIONS
from discovery_env.utils.arrays import Floats

FIGURE_SIZES = (128, 500, 1000, 10_000)
PRIMES_CS = (0.1, 0.02)
LEVEL = 0.1  # the λ of the waiting times
DELTA = 0.05
THEOREM_C, THEOREM_S = 2.0, 40_000  # Theorem 2's c and S; S must be this large for λ' > 0
PROVEN_C = theory.waiting_time_bound_c(THEOREM_C)
PROVEN_SPEC = f"good-ucb:c={PROVEN_C}"
WAITING_TIME_AGENTS = ("uniform", PROVEN_SPEC, "good-ucb", "ool", "ocl")
REGRET_N = 1000


class Measurements(NamedTuple):
    """The results of all experiments.

    Attributes:
        sizes: The values of N at which waiting times were measured.
        figure_sizes: The values of N in Figure 1.
        results: Each experiment's result, keyed by its name and parameters.
    """

    sizes: list[int]
    figure_sizes: list[int]
    results: dict[tuple[Any, ...], Any]


def run_experiments(
    seed: int, largest: int, executor: Executor | None, progress: Callable[[int, int], None]
) -> Measurements:
    sizes = [n for n in (100, 300, 1000, 3000, 10_000, 30_000) if n < largest] + [largest]
    figure_sizes = [n for n in FIGURE_SIZES if n <= largest]
    jobs: dict[tuple[Any, ...], Callable[[int], Any]] = {}
    for n in reversed(sizes):  # the longest first, so that workers finish together
        jobs |= {("wait", agent, n): partial(_wait, agent, n) for agent in WAITING_TIME_AGENTS}
        jobs.setdefault(("omniscient",), partial(_omniscient, n))
    for n in reversed(figure_sizes):
        for agent in ("good-ucb", "ocl", "uniform"):
            jobs["run", agent, n] = partial(_curve, agent, paper_problem(n), 1, 28 * n)
        jobs["contained", n] = partial(_runs_contained, n)
    top = figure_sizes[-1]
    jobs["open loop",] = partial(_curve, "ool", paper_problem(top), 20, 12 * top)
    for agent in ("ocl", "uniform", *(f"good-ucb:c={c}" for c in PRIMES_CS)):
        jobs["primes run", agent] = partial(_curve, agent, "Discovery-Primes-v0", 1, 60_000)
    for c in PRIMES_CS:
        jobs["primes", c] = partial(_curve, f"good-ucb:c={c}", "Discovery-Primes-v0", 200, 20_000)
    for name, agent in (("ocl", "ocl"), ("proven", f"good-ucb:c={theory.REGRET_BOUND_C}")):
        jobs["regret", name] = partial(_curve, agent, paper_problem(REGRET_N), 200, 4 * REGRET_N)
    jobs["coverage",] = _coverage

    results = {}
    outcomes = (executor.map if executor else map)(call, jobs.values(), [seed] * len(jobs))
    for key, outcome in zip(jobs, outcomes, strict=True):
        results[key] = outcome
        progress(len(results), len(jobs))
    return Measurements(sizes, figure_sizes, results)


def _episodes(n: int) -> int:
    return min(max(100_000 // n, 4), 200)


def _curve(agent: str, problem: Any, episodes: int, horizon: int, seed: int) -> Floats:
    return evaluate(agent, problem, episodes, horizon, seed).curve


def _wait(agent: str, n: int, seed: int) -> Floats:
    return waiting_times(agent, paper_problem(n), LEVEL, _episodes(n), 40 * n, seed)[:, 0]


def _omniscient(n: int, seed: int) -> Floats:
    level = theory.waiting_time_bound_level(THEOREM_C, THEOREM_S, LEVEL)
    return omniscient_waiting_times(paper_problem(n), level, _episodes(n), 40 * n, seed)[:, 0]


def _coverage(seed: int) -> dict[int, float]:
    """Measure how often Proposition 1's interval holds the missing mass, by number of pulls."""
    plan = Episodes.of(paper_problem(1000, PROPORTIONS[:1]), 1000, 10_000, seed)
    coverage = {}
    for step in plan.play(Run.of(Uniform()), range(plan.count)):
        if step.t in (100, 1000, 10_000):
            low, high = theory.good_turing_interval(step.counts.hapaxes, step.counts.pulls, DELTA)
            mass = step.info["missing_mass"]
            coverage[step.t] = float(np.mean((low <= mass) & (mass <= high)))
    return coverage


def _runs_contained(n: int, seed: int) -> tuple[int, int]:
    """Count the runs in which Good-UCB's bounds always held the missing mass, and all the runs."""
    plan, agent = Episodes.of(paper_problem(n), 5 * _episodes(n), None, seed), GoodUCB(0.5)
    contained = np.ones(plan.count, np.bool_)
    for step in plan.play(Run.of(agent), range(plan.count)):
        if step.t >= len(PROPORTIONS):
            pulls = step.counts.pulls
            bounds = step.counts.hapaxes / pulls + agent.c * np.sqrt(np.log(4 * step.t + 4) / pulls)
            contained &= (bounds >= step.info["missing_mass"]).all(axis=1)
    return int(contained.sum()), plan.count
