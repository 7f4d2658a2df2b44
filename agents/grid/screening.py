"""What an engineer knows before any search: single outages, and the DC model."""

import numpy as np

from agents.grid.solver import Solver
from discovery_env._support.arrays import Array, Floats, Ints
from discovery_env._support.checks import require_memory
from discovery_env._support.compiling import compiled


class Screening:
    """A search combines only the `candidates`: the branches that can be lost alone safely."""

    def __init__(self, solver: Solver) -> None:
        size = len(solver.names)
        require_memory(8 * size**2, f"a network of {size:,} branches", "Reduce it to one region.")
        self.solver = solver
        branches = np.flatnonzero(solver.can_fail).tolist()
        batches = (branches[at : at + 256] for at in range(0, len(branches), 256))
        outcomes = [outcome for batch in batches for outcome in solver.solve([(b,) for b in batch])]
        self.singles = dict(zip(branches, outcomes, strict=True))
        self.candidates = np.array(
            [b for b in branches if self.singles[b].cause == "safe"], np.int64
        )
        self._factors = solver.circuit.outage_factors(self.candidates)
        self._rows = np.searchsorted(self.candidates, np.arange(size))  # of a candidate's factors

    def dc_stress(self, outages: Ints) -> Floats:
        """For each row of candidates, the worst loading / limit that the DC model predicts.

        Active flows move by the outage distribution factors, and reactive flows stay. A set that
        splits the grid gets 0.
        """
        solver = self.solver
        power = solver.power
        per_mva = solver.base_loading / np.maximum(np.abs(power), 1e-9) / solver.limits
        flow, reactive = power.real.copy(), power.imag * per_mva
        return _dc_stress(self._factors, self._rows, flow, reactive, per_mva, outages)


@compiled(fastmath=True)
def _dc_stress(
    factors: Array, rows: Ints, flow: Floats, reactive: Floats, per_mva: Floats, outages: Ints
) -> Floats:
    order = outages.shape[1]
    stress = np.zeros(len(outages))
    system, after = np.empty((order, order + 1)), np.empty(len(flow))
    for row, lost in enumerate(outages):
        # Each lost branch sheds its own flow, and what the other lost branches moved onto it.
        for i in range(order):
            for j in range(order):
                system[i, j] = 1.0 if i == j else -factors[rows[lost[j]], lost[i]]
            system[i, order] = flow[lost[i]]
        if not _eliminate(system):
            continue
        for m in range(len(flow)):
            after[m] = flow[m]
        for i in range(order):
            shed, moved = system[i, order], factors[rows[lost[i]]]
            for m in range(len(flow)):
                after[m] += moved[m] * shed
        for m in range(len(flow)):
            after[m] = (after[m] * per_mva[m]) ** 2 + reactive[m] ** 2
        for branch in lost:
            after[branch] = 0.0
        worst = 0.0
        for m in range(len(flow)):
            worst = after[m] if after[m] > worst else worst
        stress[row] = np.sqrt(worst)
    return stress


@compiled()
def _eliminate(system: Floats) -> bool:
    """Gauss-Jordan in place, since LAPACK's overhead is ten times this. False if singular."""
    for i in range(len(system)):
        pivot = system[i, i]
        if abs(pivot) < 1e-6:
            return False
        for j in range(system.shape[1]):
            system[i, j] /= pivot
        for other in range(len(system)):
            factor = system[other, i] if other != i else 0.0
            for j in range(system.shape[1]):
                system[other, j] -= factor * system[i, j]
    return True
