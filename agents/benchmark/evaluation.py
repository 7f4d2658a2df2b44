"""`evaluate`: one agent on one problem."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from agents.benchmark.episodes import Episodes
from agents.benchmark.statistics import Estimate, estimate, relative_gap
from agents.registry import as_agent
from discovery_env._support.arrays import Floats, Ints
from discovery_env.catalogue import ProblemLike


@dataclass(frozen=True, eq=False)
class Result:
    found: Ints  # items found in each episode
    curve: Floats  # curve[t] is the mean found after t pulls, from t = 0 to the horizon
    seed: int

    @property
    def horizon(self) -> int:
        return len(self.curve) - 1

    @property
    def mean(self) -> Estimate:
        """The mean found, with its 95% interval."""
        return estimate(self.found)

    def shortfall(self, oracle: "Result") -> Estimate:
        """1 − this mean / the oracle's mean on the same episodes, with its paired 95% interval."""
        if (len(self.found), self.horizon, self.seed) != (
            len(oracle.found),
            oracle.horizon,
            oracle.seed,
        ):
            raise ValueError("both results need the same problem, episodes, horizon and seed")
        return estimate(relative_gap(oracle.found, self.found, oracle.found))

    def __repr__(self) -> str:
        return f"Result({self.mean} found in {self.horizon} pulls, {len(self.found)} episodes)"


def evaluate(
    agent: Any,
    problem: ProblemLike = "Discovery-v0",
    episodes: int = 1000,
    horizon: int | None = None,
    seed: int = 0,
    *,
    split: str = "test",
) -> Result:
    """Run an agent on seeded episodes. With one seed, all agents meet the same draws.

    Args:
        agent: an agent, a spec such as `"good-ucb:c=0.1"`, or a Stable-Baselines3 model. It gets
            `missing_mass`, and the environment itself, only if its `oracle` is true.
        problem: a `Problem`, a `Family`, an id or a table's path.
        horizon: by default the problem's own.
        split: which instances of a built-in family.
    """
    agent, plan = as_agent(agent), Episodes.of(problem, episodes, horizon, seed, split)
    found, total = np.empty(plan.count, np.int64), np.zeros(plan.horizon + 1)
    for batch in plan.batches():
        for step in plan.play(agent, batch):
            total[step.t] += step.info["found"].sum()
        found[batch.start : batch.stop] = step.info["found"]
        del step  # or its lanes would stay in memory beside the next batch's
    return Result(found, total / plan.count, plan.seed)
