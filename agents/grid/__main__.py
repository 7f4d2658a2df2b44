"""Rebuilds the table of `Discovery-Grid-v0`, by solving every triple outage.

python -m agents.grid NEW_FILE.npz
With --branches, it rebuilds the traits of `Discovery-Branches-v0` instead.
"""

import argparse
from itertools import combinations, compress, islice
from pathlib import Path

import numpy as np

from discovery_env.problems.grid import FORMAT_VERSION
from discovery_env.utils.arrays import Array
from discovery_env.utils.files import write_arrays

NETWORK, ORDER = "case_illinois200", 3
_BATCH_SIZE = 1000


def build_table(network: str, order: int) -> dict[str, Array]:
    """Solve every set of `order` outages, and list the dangerous ones with their probabilities."""
    from agents.grid.network import load_network
    from agents.grid.random_experts import make_random_experts
    from agents.grid.single_outages import SingleOutages
    from agents.grid.solver import Solver

    singles = SingleOutages(Solver(load_network(network)))
    outages = combinations(singles.candidates.tolist(), order)
    dangerous: list[tuple[int, ...]] = []
    while batch := list(islice(outages, _BATCH_SIZE)):
        dangerous += compress(batch, (outcome.dangerous for outcome in singles.solver.solve(batch)))
    sets = np.array(dangerous, np.int64).reshape(-1, order)
    experts = make_random_experts(singles, order)
    return {
        "sets": sets,
        "probabilities": np.stack([expert.probabilities(sets) for expert in experts.values()]),
        "expert_names": np.array(list(experts)),
        "branch_names": np.array(singles.solver.names),
    }


def build_branches(network: str) -> dict[str, Array]:
    """Return the branches that are safe to lose alone, and their traits."""
    from agents.grid.network import load_network
    from agents.grid.single_outages import SingleOutages, branch_traits
    from agents.grid.solver import Solver

    singles = SingleOutages(Solver(load_network(network)))
    return {"branches": singles.candidates, "traits": branch_traits(singles)}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--branches", action="store_true")
    arguments = parser.parse_args()
    out = arguments.out
    if out.exists() or not out.parent.is_dir():
        parser.error(f"{out} must be a new file in an existing folder")
    try:
        table = build_branches(NETWORK) if arguments.branches else build_table(NETWORK, ORDER)
    except ModuleNotFoundError as error:
        parser.error(str(error))
    write_arrays(out, FORMAT_VERSION, table)
    print(f"Wrote {out}")
