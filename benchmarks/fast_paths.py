"""The share of an agent's time that its own fast path saves. Under a fifth, it is not kept."""

from contextlib import nullcontext
from functools import partial
from statistics import fmean
from unittest.mock import patch

from measure import cpu_seconds, median_times, report

from agents.benchmark.play import in_place
from agents.benchmark.play.episodes import Episodes
from agents.benchmark.play.jobs import Job
from agents.benchmark.play.run import Run
from agents.rules.baselines import KernelUCB

COLUMN_MAJOR = ["good-ucb", "gt-ucb", "discounted-ucb"], ["N500", "Zipf", "Many", "Field"]
PLAYING_AHEAD = ["kernel-ucb"], ["Field", "Branches"]
EPISODES, HORIZON = 1000, 800


def play(job, change=nullcontext):
    with change():
        job.run()


def saved_share(agent, problem, change):
    plan = Episodes.of(f"Discovery-{problem}-v0", EPISODES, HORIZON, 0)
    fast = partial(play, Job.of(Run.of(agent), plan, range(EPISODES)))
    with_path, without = median_times(fast, partial(fast, change), repeats=5, clock=cpu_seconds)
    return 1 - with_path / without


if __name__ == "__main__":
    for path, (names, problems), change in (
        (
            "a column-major layout",
            COLUMN_MAJOR,
            partial(patch.object, in_place, "_COLUMN_MAJOR_WORK", 10**99),
        ),
        (
            "runs of pulls in one episode",
            PLAYING_AHEAD,
            partial(patch.object, KernelUCB, "_play_ahead", None),
        ),
    ):
        shares = {a: fmean(saved_share(a, problem, change) for problem in problems) for a in names}
        each = ", ".join(f"{name} {share:.2f}" for name, share in shares.items())
        report(f"Time saved by {path}", fmean(shares.values()), at_least=0.2, note=each)
