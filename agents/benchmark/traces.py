"""The unit of a benchmark's work: one agent on one batch of episodes."""

import copy
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from agents.benchmark.episodes import Episodes
from agents.registry import as_agent
from discovery_env import Family, Problem
from discovery_env._support.arrays import Array, Floats, Ints

_CHECKPOINTS = 40


def checkpoints(horizon: int) -> Ints:
    """The times at which curves are kept; the first is 0 and the last is the horizon."""
    return np.unique(np.linspace(0, horizon, _CHECKPOINTS + 1).round().astype(np.int64))


class Trace(NamedTuple):
    found: Array  # [episode, checkpoint]
    pulls: Floats  # [checkpoint, expert], summed over episodes; experts by initial missing mass

    @classmethod
    def join(cls, parts: Sequence["Trace"]) -> "Trace":
        return cls(np.concatenate([p.found for p in parts]), np.sum([p.pulls for p in parts], 0))


class Job(NamedTuple):
    agent: Any  # a spec or an object
    problem: str | Problem | Family  # an id is rebuilt where the job runs, not sent there
    episodes: int
    horizon: int
    seed: int
    batch: range

    def run(self) -> Trace | str:
        """The trace, or the agent's error as text, which crosses any process boundary."""
        try:
            return self._trace()
        except (Exception, SystemExit) as error:
            return f"{type(error).__name__}: {error}"

    def _trace(self) -> Trace:
        plan = Episodes.of(self.problem, self.episodes, self.horizon, self.seed)
        # Each job gets the agent afresh, so that no result depends on what a worker did before.
        agent = as_agent(self.agent if isinstance(self.agent, str) else _fresh(self.agent))
        times = set(checkpoints(plan.horizon).tolist())
        found, pulls = [], []
        for step in plan.play(agent, self.batch):
            if step.t == 0:
                ranks = np.lexsort((step.env.expert_order, -step.info["missing_mass"]))
            if step.t in times:
                found.append(step.info["found"].astype(np.int32))
                pulls.append(np.take_along_axis(step.counts.pulls, ranks, 1).sum(0, np.float64))
        return Trace(np.stack(found, axis=1), np.stack(pulls))


def _fresh(agent: Any) -> Any:
    # An SB3 model holds its training environment, which may not copy, and predicting leaves it be.
    return copy.deepcopy(agent) if hasattr(agent, "act") else agent
