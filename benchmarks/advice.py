"""Is the advice any good? Subsample a table, follow the advice, and count what it finds.

python benchmarks/advice.py TABLE DRAWS_SO_FAR_PER_SOURCE NEXT_DRAWS
"""

import sys
from dataclasses import replace

import numpy as np

from agents.benchmark.statistics import estimate
from agents.live.advice import advise
from discovery_env.tables import read_table

TRIALS = 200

if __name__ == "__main__":
    table, first, more = read_table(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3])
    P, rng, trials = table.problem().to_dense(), np.random.default_rng(0), []
    P /= P.sum(axis=1, keepdims=True)
    for _ in range(TRIALS):
        sample = rng.multinomial(first, P)
        experts, items = np.nonzero(sample)
        counts = sample[experts, items].astype(float)
        advice = advise(replace(table, experts=experts, items=items, counts=counts), more)
        unseen = P[:, ~sample.any(axis=0)]
        # The exact mean finds of each split, given the subsample.
        followed, even = (
            (1 - ((1 - unseen) ** split[:, None]).prod(axis=0)).sum()
            for split in (advice.split, np.full(len(P), more / len(P)))
        )
        trials.append((followed, advice.finds.sum(), even, advice.finds_if_even, followed - even))
    names = ("advised split", "its forecast", "even split", "its forecast", "advised - even")
    for name, values in zip(names, np.transpose(trials), strict=True):
        print(f"{name:<16}{estimate(values)}")
