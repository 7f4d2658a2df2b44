"""The waiting time T(λ): the first t at which no expert has more than λ of missing mass."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from agents.benchmark.play.episodes import Episodes
from agents.benchmark.play.run import Run
from agents.benchmark.scope import suited
from agents.rules.oracles import OCL
from discovery_env.catalogue import ProblemLike
from discovery_env.problems.sources import has_costs, instances_of, largest_set
from discovery_env.utils.arrays import Floats
from discovery_env.utils.checks import real_number, require_memory


def waiting_times(
    agent: Any,
    problem: ProblemLike,
    levels: ArrayLike,
    episodes: int = 100,
    horizon: float | None = None,
    seed: int = 0,
    *,
    split: str = "test",
) -> Floats:
    """Measure T(λ): the budget spent until no expert has more than λ of missing mass.

    Args:
        agent: as for `evaluate`.
        problem: as for `evaluate`.
        levels: the values of λ, each from 0 to 1.
        episodes: as for `evaluate`.
        horizon: as for `evaluate`.
        seed: as for `evaluate`. The same seed gives the same draws.
        split: as for `evaluate`.

    Returns:
        An array of shape (episodes, levels). A level that holds from the start has time 0, and
        one that is not reached within the horizon has time inf.

    Raises:
        ValueError: if a level or another argument is not valid.
    """
    plan = Episodes.of(problem, episodes, horizon, seed, split)
    return _wait(suited(Run.of(agent, plan.seed), plan), plan, levels)


def omniscient_waiting_times(
    problem: ProblemLike,
    levels: ArrayLike,
    episodes: int = 100,
    horizon: float | None = None,
    seed: int = 0,
    *,
    split: str = "test",
) -> Floats:
    """Measure T*(λ): the least waiting time of an oracle that knows λ and every draw to come.

    Args:
        problem: as for `evaluate`.
        levels: the values of λ, each from 0 to 1.
        episodes: as for `evaluate`.
        horizon: as for `evaluate`.
        seed: as for `evaluate`. The same seed gives the same draws.
        split: as for `evaluate`.

    Returns:
        An array of shape (episodes, levels). A level that holds from the start has time 0, and
        one that is not reached within the horizon has time inf.

    Raises:
        ValueError: if two experts share an interesting item, or the problem has costs or travel.
    """
    plan = Episodes.of(problem, episodes, horizon, seed, split)
    if has_costs(plan.problem):
        raise ValueError('the omniscient oracle assumes equal costs; use waiting_times("ocl", ...)')
    if not all(instance.disjoint for instance in instances_of(plan.problem)):
        raise ValueError(
            "the omniscient oracle needs disjoint supports, and these experts share interesting "
            'items; use waiting_times("ocl", ...) in its place'
        )
    # T* = Σ_i min{n: R(i, n) ≤ λ}. While any expert is above λ, OCL asks one that is, so it
    # stops each at that very n, and attains T* on every episode and for every λ.
    return _wait(Run.of(OCL()), plan, levels)


def _wait(run: Run, plan: Episodes, levels: ArrayLike) -> Floats:
    wanted = np.array(
        [
            real_number("each of levels", x, 0, largest_set(plan.problem))
            for x in np.ravel(levels).tolist()
        ]
    )
    require_memory(8 * plan.count * len(wanted), "the waiting times", "Ask for fewer levels.")
    order = np.argsort(-wanted)
    falling = np.append(wanted[order], -1)
    times = np.full((plan.count, len(wanted)), np.inf)
    for batch in plan.batches():
        reached = np.zeros(len(batch), np.int64)
        for step in plan.play(run, batch):
            largest = step.info["missing_mass"].max(axis=1)
            while (rows := np.flatnonzero(largest <= falling[reached])).size:
                times[batch.start + rows, order[reached[rows]]] = step.spent[rows]
                reached[rows] += 1
            if step.t % 64 == 0 and (reached == len(wanted)).all():
                break
    return times
