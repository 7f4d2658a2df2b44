"""What an engineer knows of each branch before any search."""

import numpy as np

from agents.grid.screening import Screening
from discovery_env._support.arrays import Floats


def branch_traits(screening: Screening) -> Floats:
    """One row per candidate: its loading, its power in MVA, its voltage in kV, and its severity.

    The severity is the worst loading, as a share of its limit, after that branch alone is lost.
    """
    solver, branches = screening.solver, screening.candidates
    singles = [screening.singles[branch] for branch in branches.tolist()]
    return np.column_stack(
        [
            solver.base_loading[branches],
            np.abs(solver.power[branches]),
            solver.kilovolts[branches].min(axis=1),
            [(single.loading or 0) / solver.limits[single.branch] for single in singles],
        ]
    )
