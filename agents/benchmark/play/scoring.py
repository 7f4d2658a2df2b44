"""The one way in which a batch of episodes is scored, for `evaluate` and `compare` alike."""

from typing import NamedTuple

from agents.benchmark.play.curves import ReportCurves, TotalCurve
from agents.benchmark.play.episodes import Episodes, RecordedAgent
from agents.benchmark.play.run import Run
from agents.benchmark.play.sharing import play_apart
from discovery_env.utils.arrays import Ints


class Score(NamedTuple):
    found: Ints  # in each episode
    cut_short: int  # the episodes that an unaffordable action ended
    separable: bool  # whether its episodes would be the same in any other batch


def score_batch(run: Run, plan: Episodes, batch: range, curves: TotalCurve | ReportCurves) -> Score:
    """Play a batch to its end, and show each step to `curves`."""
    player = Run.of(RecordedAgent(play_apart(run, plan, batch))) if run.isolate else run
    # The episodes of such an agent share nothing but its generator, which it may leave unused.
    watched = run.keeps_every_promise and not run.wrappers
    for step in plan.play(player, batch, curves.times):
        if step.t == 0:
            unused = watched and run.agent.rng.bit_generator.state
        curves.add(step)
    separable = run.isolate or (watched and run.agent.rng.bit_generator.state == unused)
    return Score(step.info["found"].copy(), step.cut_short, separable)
