"""The unit of a benchmark's work: one agent on one batch of episodes."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from agents.benchmark.play.curves import ReportCurves, checkpoints
from agents.benchmark.play.episodes import BATCH_SIZE, Episodes
from agents.benchmark.play.run import Run
from agents.benchmark.play.scoring import score_batch
from agents.benchmark.play.sharing import copy_for_check, shares_episodes
from agents.utils.threads import ONE_AT_A_TIME
from agents.utils.user_code import describe_error
from discovery_env.problems.sources import has_costs
from discovery_env.utils.arrays import Array, Floats

CURVE_EPISODES = BATCH_SIZE  # pictures of F(t) show the first ones


class BatchResult(NamedTuple):
    """The names of these fields are the keys of a saved part, so they must stay."""

    found: Array  # [episode, checkpoint]
    pulls: Floats  # [checkpoint, expert], summed over episodes; experts by initial missing mass
    separable: bool = False  # whether its episodes would be the same in any other batch
    shares_episodes: bool = False  # whether the agent was seen to use other episodes of the batch
    cut_short: int = 0  # the episodes that an unaffordable action ended


class RunResult:
    """What stays in memory of one run on one problem: four bytes an episode, and a few curves."""

    def __init__(self, plan: Episodes) -> None:
        times = len(checkpoints(plan.horizon, has_costs(plan.problem)))
        self.found = np.zeros(plan.count, np.int32)
        self.curves = np.zeros((min(plan.count, CURVE_EPISODES), times), np.int32)
        self.pulls = np.zeros((times, plan.problem.num_experts))
        self.error = ""  # of the first batch that failed
        self.shares_episodes, self.cut_short = False, 0
        self.reused = 0  # episodes that came from an output folder
        self.reusable = True  # whether a later run can tell that the agent is still the same

    def add(self, batch: range, batch_result: BatchResult, reused: bool = False) -> None:
        self.shares_episodes |= bool(batch_result.shares_episodes)
        self.cut_short += int(batch_result.cut_short)
        self.reused += reused * len(batch)
        self.found[batch.start : batch.stop] = batch_result.found[:, -1]
        curves = self.curves[batch.start : batch.stop]
        curves[:] = batch_result.found[: len(curves)]
        self.pulls += batch_result.pulls  # whole numbers, so the order of batches does not matter


class Job(NamedTuple):
    player: Run  # without its agent, which each job makes afresh
    plan: Episodes
    batch: range

    @classmethod
    def of(cls, run: Run, plan: Episodes, batch: range) -> "Job":
        return cls(run._replace(agent=None), plan, batch)

    def on(self, problem: Any) -> "Job":
        """With this in place of its problem, which travels to a worker apart."""
        return self._replace(plan=replace(self.plan, problem=problem))

    def run(self) -> BatchResult | str:
        """Play the batch, and return its result, or the agent's error as text."""
        try:
            with ONE_AT_A_TIME:
                return self._play()
        except (Exception, SystemExit) as error:
            return describe_error(error)

    def _play(self) -> BatchResult:
        run, curves = self.player.afresh(self.plan.seed), ReportCurves(self.plan, len(self.batch))
        unplayed = copy_for_check(run) if self.batch.start == 0 else None
        score = score_batch(run, self.plan, self.batch, curves)
        shares = shares_episodes(unplayed, self.plan, score.found)
        return BatchResult(*curves.found_and_pulls(), score.separable, shares, score.cut_short)
