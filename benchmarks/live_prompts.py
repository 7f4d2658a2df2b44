"""What `discover` gains over an even split of the tokens, on a model's recorded completions.

    python benchmarks/live_prompts.py COMPLETIONS.json

The file maps each prompt to a list of {"items": [the valid outputs], "cost": tokens}. Each run
replays them in a random order. A prompt that has used all of its own starts again from the first,
and so finds nothing more, which counts against an agent that favours it.
"""

import itertools
import json
import sys
from pathlib import Path

import numpy as np
from measure import report

import agents
from agents.benchmark.results.statistics import estimate

BUDGETS, RUNS, CONCURRENCY = (3000, 10_000), 40, 8
WAYS = {
    "the default": {},
    "add-one": {"agent": "add-one"},
    f"add-one, {CONCURRENCY} at once": {"agent": "add-one", "concurrency": CONCURRENCY},
}


def replayers(recorded, seed):
    rng = np.random.default_rng(seed)
    draws = {
        prompt: [agents.Draw(**completion) for completion in rng.permutation(completions)]
        for prompt, completions in recorded.items()
    }
    return {prompt: lambda c=itertools.cycle(own): next(c) for prompt, own in draws.items()}  # noqa: B008


def even_split(experts, budget):
    found, spent = set(), dict.fromkeys(experts, 0)
    while sum(spent.values()) < budget:
        draw = experts[prompt := min(spent, key=spent.get)]()
        found.update(draw.items)
        spent[prompt] += draw.cost
    return len(found)


if __name__ == "__main__":
    recorded = json.loads(Path(sys.argv[1]).read_text(encoding="utf-8"))
    for budget in BUDGETS:
        even = np.array([even_split(replayers(recorded, run), budget) for run in range(RUNS)])
        for way, keywords in WAYS.items():
            results = (
                agents.discover(
                    replayers(recorded, run), None, budget, costs="reported", **keywords
                )
                for run in range(RUNS)
            )
            ours = np.array([len(result.found) for result in results])
            gain = estimate(100 * (ours - even) / even.mean())
            note = f"95%: {gain.low:.1f} to {gain.high:.1f}; the even split has {even.mean():.1f}"
            report(f"{budget:,} tokens, {way}: % more than an even split", gain.value, note=note)
