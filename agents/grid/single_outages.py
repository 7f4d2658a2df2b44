"""What an engineer knows before any search: single outages, and estimates built on them."""

from functools import cached_property

import numpy as np

from agents.grid import stress
from agents.grid.solver import Outcome, Solver
from discovery_env._support.arrays import Array, Floats, Ints
from discovery_env._support.checks import require_memory

_BATCH_SIZE = 256  # single outages solved at once
_MIN_VOLTAGE_SHIFT = 1e-9  # p.u.


class SingleOutages:
    """A search combines only the `candidates`: the branches that can be lost alone safely.

    Each estimate takes sets of candidates, one in a row.
    """

    def __init__(self, solver: Solver) -> None:
        self.solver, size, base = solver, len(solver.names), solver.base
        branches = np.flatnonzero(solver.can_fail).tolist()
        buses = len(solver.base_voltages) if solver.band else 0
        require_memory(  # a factor of 8 bytes, and shifts of 4, for each outage
            len(branches) * (16 * size + 4 * buses),
            f"a network of {size:,} branches",
            "Reduce it to one region.",
        )
        # Each branch is followed at the end that is more loaded in the base case.
        self._monitored_end = (np.abs(base.currents[0]) / solver.ratings).argmax(axis=1)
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
        """The worst loading / limit that the DC model predicts.

        Active flows move by the outage distribution factors, and reactive flows stay.
        """
        solver = self.solver
        power = solver.power
        per_mva = solver.base_loading / np.maximum(np.abs(power), 1e-9) / solver.limits
        flow, reactive = power.real.copy(), power.imag * per_mva
        return stress.dc_stress(self._factors, self._rows, flow, reactive, per_mva, outages)

    def corrected_stress(self, outages: Ints) -> Floats:
        """The worst loading / limit, by adding up what the AC model says that each loss does alone.

        The DC model supplies only how the losses interact, so this is exact for one branch.
        """
        solver = self.solver
        power = np.stack([solver.power.real, solver.power.imag])
        scale = (
            1
            / solver.ratings[np.arange(len(self._monitored_end)), self._monitored_end]
            / solver.limits
        )
        return stress.corrected_stress(
            self._factors, self._rows, power, self._currents, self._current_shifts, scale, outages
        )

    def voltage_stress(self, outages: Ints) -> Floats:
        """1 + how far the worst bus is outside its limits, by adding up each loss's shifts."""
        return stress.voltage_stress(
            self._voltage_shifts, self._rows, *self._voltage_excess, outages
        )

    @cached_property
    def _voltage_excess(self) -> tuple[Floats, Floats]:
        """How far each bus is below, and above, its limits in the base case: 0 or less."""
        solver, shifts = self.solver, self._voltage_shifts[: len(self.candidates)]
        # A bus that never moves, if near its limit, would give every set the same stress.
        moves = (np.abs(shifts) > _MIN_VOLTAGE_SHIFT).any(axis=0) & np.isfinite(solver.lowest)
        below, above = solver.lowest - solver.base_voltages, solver.base_voltages - solver.highest
        return np.where(moves, below, -1), np.where(moves, above, -1)

    def _split_currents(self, currents: Array) -> Floats:
        """[outage, active or reactive, branch], in the direction from its first end."""
        followed = np.where(self._monitored_end, -currents[..., 1], currents[..., 0])
        return np.stack([followed.real, followed.imag], axis=1)


def branch_traits(single_outages: SingleOutages) -> Floats:
    """One row per candidate: its loading, its power in MVA, its voltage in kV, and its severity.

    The severity is the worst loading, as a share of its limit, after that branch alone is lost.
    """
    solver, branches = single_outages.solver, single_outages.candidates
    outcomes = [single_outages.outcomes[branch] for branch in branches.tolist()]
    return np.column_stack(
        [
            solver.base_loading[branches],
            np.abs(solver.power[branches]),
            solver.kilovolts[branches].min(axis=1),
            [(single.loading or 0) / solver.limits[single.branch] for single in outcomes],
        ]
    )
