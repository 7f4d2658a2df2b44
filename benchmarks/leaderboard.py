"""The manual's table of one suite, from its results.

discovery bench SUITE --json | python benchmarks/leaderboard.py
"""

import json
import sys

from agents.benchmark.suite import BASELINES, ORACLE


def percent(row, key, sign=""):
    return f"{100 * row[key]:{sign}.2f} ± {100 * (row[key + '_high'] - row[key]):.2f}"


if __name__ == "__main__":
    content = json.load(sys.stdin)
    cells = {(row["agent"], row["problem"]): 100 * row["shortfall"] for row in content["results"]}
    problems = list(dict.fromkeys(row["problem"] for row in content["results"]))
    baselines = [
        baseline for baseline in BASELINES.values() if baseline.gap_key in content["leaderboard"][0]
    ]
    names = [name.removeprefix("Discovery-").removesuffix("-v0") for name in problems]
    header = ["Agent", "Mean", *(f"Against {baseline.title}" for baseline in baselines), *names]
    lines = [header, ["---"] * len(header)]
    for row in content["leaderboard"]:
        if row["agent"] != ORACLE and ":" not in row["agent"]:  # the baselines' grids are left out
            gaps = [
                percent(row, r.gap_key, "+") if row.get(r.verdict_key) else "" for r in baselines
            ]
            each = [f"{cells[row['agent'], problem]:.1f}" for problem in problems]
            lines.append([row["agent"], percent(row, "shortfall"), *gaps, *each])
    for line in lines:
        print("|", " | ".join(line), "|")
