"""The manual's table and the README's picture, from the suite's results.

discovery bench --suite --json | python benchmarks/leaderboard.py PICTURE.png
"""

import json
import sys
from pathlib import Path

import numpy as np

from agents import SUITE
from agents._support import plotting
from agents.benchmark.suite import TUNED

DRAWN = {
    "adaptive": "adaptive",
    "learned": "learned",
    TUNED: "Good-UCB, best C for the problem",
    "good-ucb": "Good-UCB, C = 0.5",
}


def percent(row, key, sign=""):
    return f"{100 * row[key]:{sign}.2f} ± {100 * (row[key + '_high'] - row[key]):.2f}"


if __name__ == "__main__":
    content = json.load(sys.stdin)
    cells = {(row["agent"], row["problem"]): 100 * row["shortfall"] for row in content["results"]}
    names = [name.removeprefix("Discovery-").removesuffix("-v0") for name in SUITE]
    print("| Agent | Mean | Against tuned Good-UCB |", " | ".join(names), "|")
    print("| --- " * (3 + len(names)) + "|")
    for row in content["leaderboard"][1:]:
        gap = f"{percent(row, 'vs_tuned', '+')}, {row['verdict']}" if row["verdict"] else ""
        each = " | ".join(f"{cells[row['agent'], problem]:.1f}" for problem in SUITE)
        print(f"| {row['agent']} | {percent(row, 'shortfall')} | {gap} | {each} |")

    figure, (ax,) = plotting.panels(1, size=(8.4, 3.6))
    for i, (agent, label) in enumerate(DRAWN.items()):
        heights = [cells[agent, problem] for problem in SUITE]
        ax.bar(
            np.arange(len(SUITE)) + 0.2 * i - 0.3,
            heights,
            0.2,
            color=plotting.colour(i),
            label=label,
        )
    ax.set(xticks=range(len(SUITE)), xticklabels=names, ylabel="shortfall against OCL (%)")
    ax.legend(frameon=False)
    plotting.save(figure, Path(sys.argv[1]))
