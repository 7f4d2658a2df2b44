"""The N-1 analysis, which solves each single outage, and the estimates that are built on it."""

from functools import cached_property

import numpy as np

from agents.grid import stress
from agents.grid.solver import Outcome, Solver
from discovery_env.utils.arrays import Array, Floats, Ints
from discovery_env.utils.checks import require_memory

_BATCH_SIZE = 256  # single outages solved at once
_MIN_VOLTAGE_SHIFT = 1e-9  # p.u.


class SingleOutages:
    """Solves every single outage, and predicts the stress of larger sets from the results.

    A stress above 1 predicts danger. Each `*_stress` method takes one set of candidates per row.

    Attributes:
        outcomes: The `Outcome` of losing each branch alone.
        candidates: The branches that are safe to lose alone. A search combines only these.
    """

    def __init__(self, solver: Solver) -> None:
        self.solver, size, base = solver, len(solver.names), solver.base
        branches = np.flatnonzero(solver.can_fail).tolist()
        buses = len(solver.base_voltages) if solver.band else 0
        require_memory(  # per branch, one float64 factor and two float32 shifts
            len(branches) * (16 * size + 4 * buses),
            f"a network of {size:,} branches",
            "Reduce it to one region.",
        )
        # Each branch is monitored at the end that is more loaded in the base case.
        self._end = (np.abs(base.currents[0]) / solver.ratings).argmax(axis=1)
        self._currents = self._split_currents(base.currents)[0]
        self._current_shifts = np.empty((len(branches), 2, size), np.float32)
        self._voltage_shifts = np.empty((len(branches), buses), np.float32)
        self.outcomes: dict[int, Outcome] = {}
        candidates: list[int] = []
        for at in range(0, len(branches), _BATCH_SIZE):
            batch = np.array(branches[at : at + _BATCH_SIZE])
            outcomes, after = solver.solve_with_state([(branch,) for branch in batch.tolist()])
            self.outcomes.update(zip(batch.tolist(), outcomes, strict=True))
            safe = np.array([outcome.cause == "safe" for outcome in outcomes])
            rows = slice(len(candidates), len(candidates) + safe.sum())
            self._current_shifts[rows] = self._split_currents(after.currents[safe]) - self._currents
            self._voltage_shifts[rows] = (after.voltages[safe] - base.voltages)[:, :buses]
            candidates += batch[safe].tolist()
        self.candidates = np.array(candidates, np.int64)
        self._factors = solver.circuit.outage_factors(self.candidates)
        self._rows = np.searchsorted(self.candidates, np.arange(size))

    def dc_stress(self, outages: Ints) -> Floats:
        """Return the worst ratio of loading to limit that the DC model predicts.

        Active flows move by the outage distribution factors, and reactive flows do not change.
        """
        solver = self.solver
        power = solver.power
        per_mva = solver.base_loading / np.maximum(np.abs(power), 1e-9) / solver.limits
        flow, reactive = power.real.copy(), power.imag * per_mva
        return stress.dc_stress(self._factors, self._rows, flow, reactive, per_mva, outages)

    def corrected_stress(self, outages: Ints) -> Floats:
        """Return the worst ratio of loading to limit, by adding up the single outages' AC effects.

        The DC model supplies only the interaction of the outages, so this is exact for one branch.
        """
        solver = self.solver
        power = np.stack([solver.power.real, solver.power.imag])
        scale = 1 / solver.ratings[np.arange(len(self._end)), self._end] / solver.limits
        return stress.corrected_stress(
            self._factors, self._rows, power, self._currents, self._current_shifts, scale, outages
        )

    def voltage_stress(self, outages: Ints) -> Floats:
        """Return 1 plus the worst voltage violation, by adding up the single outages' effects."""
        return stress.voltage_stress(self._voltage_shifts, self._rows, *self._violations, outages)

    @cached_property
    def _violations(self) -> tuple[Floats, Floats]:
        """Each bus's base-case violation of its lower and its upper limit, which is 0 or less."""
        solver, shifts = self.solver, self._voltage_shifts[: len(self.candidates)]
        # Skip buses that never move, since one near its limit would give all sets the same stress.
        moves = (np.abs(shifts) > _MIN_VOLTAGE_SHIFT).any(axis=0) & np.isfinite(solver.lowest)
        below, above = solver.lowest - solver.base_voltages, solver.base_voltages - solver.highest
        return np.where(moves, below, -1), np.where(moves, above, -1)

    def _split_currents(self, currents: Array) -> Floats:
        """Return the monitored currents, indexed by [outage, active or reactive, branch].

        A current is positive if it flows from the branch's first end to its second.
        """
        followed = np.where(self._end, -currents[..., 1], currents[..., 0])
        return np.stack([followed.real, followed.imag], axis=1)


def branch_traits(singles: SingleOutages) -> Floats:
    """Return each candidate's loading, power in MVA, voltage in kV and severity, as one row.

    The severity is the worst loading, as a share of its limit, after that branch alone is lost.
    """
    solver, branches = singles.solver, singles.candidates
    outcomes = [singles.outcomes[branch] for branch in branches.tolist()]
    return np.column_stack(
        [
            solver.base_loading[branches],
            np.abs(solver.power[branches]),
            solver.kilovolts[branches].min(axis=1),
            [(single.loading or 0) / solver.limits[single.branch] for single in outcomes],
        ]
    )
