"""The leaderboards' rows of specialists: `discovery train` on each problem's training pool.

python benchmarks/specialists.py FOLDER    # for the runs, which resume there
"""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import agents
from agents.benchmark.results.statistics import estimate, relative_gap
from agents.benchmark.suite import SUITE_NAME, SUITES, TRAITS_SUITE_NAME

STEPS = {SUITE_NAME: 3_000_000, TRAITS_SUITE_NAME: 1_000_000}
HELD_OUT = "Discovery-Branches-v0"  # nothing is trained on it, so `learned` stands in


def gaps(problem, steps):
    """Values whose mean is the specialist's shortfall on the leaderboard's episodes."""
    out, agent = Path(sys.argv[1], problem), "learned"
    if problem != HELD_OUT:
        command = ["train", problem, "--start", "learned", "--steps", str(steps), "--out", out]
        subprocess.run([sys.executable, "-m", "agents", *command], check=True, capture_output=True)
        agent = f"learned:path={out}"
    oracle, ours = (agents.evaluate(player, problem).found for player in ("ocl", agent))
    print(f"{problem}: {100 * (1 - ours.mean() / oracle.mean()):.1f}", file=sys.stderr, flush=True)
    return relative_gap(oracle, ours, oracle)


if __name__ == "__main__":
    for name in STEPS:
        problems = SUITES[name]
        with ThreadPoolExecutor(2) as pool:
            values = np.array(list(pool.map(gaps, problems, [STEPS[name]] * len(problems))))
        each = " | ".join(f"{100 * row.mean():.1f}" for row in values)
        print(
            f"{name}: | specialists | {estimate(values.mean(axis=0)).text(100)} | {each} |",
            flush=True,
        )
