"""Solves AC power flows after outages, and decides which outages are dangerous."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from agents.grid.circuit import Circuit
from agents.grid.from_pandapower import pandapower_grid
from agents.grid.model import Grid
from discovery_env.utils.arrays import Array, Floats
from discovery_env.utils.checks import needs_extra

with needs_extra("grid"):
    from lightsim2grid.contingencyAnalysis import ContingencyAnalysisCPP

Outage = tuple[int, ...]  # indices of the grid's branches, in increasing order
VoltageBand = tuple[float, float]  # the lowest and highest voltage allowed, in p.u.

LOADING_MARGIN = 0.1  # the extra loading allowed on a branch that is overloaded in the base case
VOLTAGE_MARGIN = 0.01  # how much further a bus may stray if it is outside the band in the base case
_ROUNDING = 1e-6  # p.u.; a bus held at the band's edge is inside it
_DIGITS = 9  # later digits depend on the batch, so they must not break ties
_MIN_USABLE_LOADING = 0.1  # with every branch below this, the ratings are placeholders
_ITERATIONS, _TOLERANCE = 10, 1e-8  # as in pandapower's runpp and MATPOWER's runpf
_BASE_ITERATIONS = 30  # a file's voltages may be far from the solution


class Outcome(NamedTuple):
    """The result of solving one outage.

    Attributes:
        cause: "safe", "islanding", "divergence", "overload", or "voltage" if a voltage is out of
            its band and no branch is overloaded.
        branch: The branch that is furthest above its limit, or else nearest to it.
        loading: That branch's current, as a share of its rating.
        bus: If there is a band, the bus that is furthest outside it, or else nearest to its edge.
        voltage: That bus's voltage, in p.u.
    """

    cause: str
    branch: int | None = None
    loading: float | None = None
    bus: int | None = None
    voltage: float | None = None

    @property
    def dangerous(self) -> bool:
        """Whether the outage is a find. Islanding is not, since the topology alone reveals it."""
        return self.cause in ("overload", "divergence", "voltage")


class PowerFlowState(NamedTuple):
    """The grid's state after each of several outages. It is all 0 where there is no solution."""

    voltages: Floats  # [outage, bus], in p.u.
    currents: Array  # [outage, branch, end]: the complex power that enters, over the voltage


class Solver:
    """Solves a `Grid` or a pandapower network, with and without outages. It is not thread-safe."""

    def __init__(self, network: Any, band: VoltageBand | None = None) -> None:
        self.grid = grid = network if isinstance(network, Grid) else pandapower_grid(network)
        self.circuit, self.band, branches = Circuit(grid), band, grid.branches
        self.names, self.ends = branches.names, branches.ends
        self.can_fail = branches.can_fail & self.circuit.energised[self.ends[:, 0]]
        self.kilovolts = grid.buses.kilovolts[self.ends]
        rows = self.circuit.branches
        self._circuit_index = {branch: i for i, branch in enumerate(rows.tolist())}
        self.ratings = np.where(branches.ratings > 0, branches.ratings, np.inf)

        self._model = self.circuit.model()
        self._start = self._model.ac_pf(self.circuit.start.copy(), _BASE_ITERATIONS, _TOLERANCE)
        if not len(self._start):
            raise ValueError(
                "the base case does not converge; check that its generation meets its load, or "
                "save it with solved voltages"
            )
        sides = self._model.get_trafo_res1_full(), self._model.get_trafo_res2_full()
        flows = np.column_stack([part for side in sides for part in side[:2]])
        self.power = np.zeros(len(self.names), np.complex128)
        self.power[rows] = flows[:, 0] + 1j * flows[:, 1]
        self.base = self._state(flows[None], self._start[None])
        self.base_voltages, self.base_loading = self.base.voltages[0], self._loading(self.base)[0]
        if band is None and self.base_loading.max() < _MIN_USABLE_LOADING:
            raise ValueError(
                "the network has no usable ratings: its most loaded branch carries "
                f"{self.base_loading.max():.1%} of its rating, so no outage would overload one. "
                "Set line.max_i_ka and trafo.sn_mva (in MATPOWER, RATE_A) to the real limits, "
                "or give --voltage."
            )
        self.overloaded = self.base_loading > branches.allowed
        raised = self.base_loading + LOADING_MARGIN
        self.limits = np.where(self.overloaded, raised, branches.allowed)
        self._set_voltage_limits(*(band or (-np.inf, np.inf)))
        self._analysis = ContingencyAnalysisCPP(self._model)

    def _set_voltage_limits(self, low: float, high: float) -> None:
        base, low, high = self.base_voltages, low - _ROUNDING, high + _ROUNDING
        checked = self.circuit.energised & (np.array(self.grid.buses.names) != "")
        self.out_of_band = checked & ((base < low) | (base > high))
        checked &= ~self.grid.buses.controlled  # no outage moves these
        self.lowest = np.where(checked, np.where(base < low, base - VOLTAGE_MARGIN, low), -np.inf)
        self.highest = np.where(checked, np.where(base > high, base + VOLTAGE_MARGIN, high), np.inf)

    def solve(self, outages: Sequence[Outage]) -> list[Outcome]:
        """Solve a batch of outages, which is faster than solving them one by one."""
        return self.solve_with_state(outages)[0]

    def solve_with_state(self, outages: Sequence[Outage]) -> tuple[list[Outcome], PowerFlowState]:
        """Solve a batch of outages, and return their voltages and currents too."""
        analysis = self._analysis
        asked = [tuple(self._circuit_index[branch] for branch in outage) for outage in outages]
        for outage in asked:
            analysis.add_nk(list(outage))
        order = {tuple(outage): row for row, outage in enumerate(analysis.my_defaults())}
        try:
            analysis.compute(self._start, _ITERATIONS, _TOLERANCE)
            converged = analysis.converged_mask()
            rows = [order[outage] for outage in asked]
            flows = analysis.compute_branch_results()
            state = self._state(flows[rows], analysis.get_voltages()[rows])
            connected = [] if all(converged) else analysis.is_grid_connected_after_contingency()
        finally:
            for outage in order:
                analysis.remove_nk(list(outage))
        outcomes = []
        for row, loading, voltages in zip(rows, self._loading(state), state.voltages, strict=True):
            if converged[row]:
                outcomes.append(self._classify(loading, voltages))
            else:
                outcomes.append(Outcome("divergence" if connected[row] else "islanding"))
        return outcomes, state

    def _classify(self, loading: Floats, voltages: Floats) -> Outcome:
        worst = int(np.where(loading > 0, loading - self.limits, -np.inf).round(_DIGITS).argmax())
        cause = "overload" if loading[worst] > self.limits[worst] else "safe"
        load = round(float(loading[worst]), _DIGITS)
        if self.band is None:
            return Outcome(cause, worst, load)
        outside = np.maximum(self.lowest - voltages, voltages - self.highest)
        bus = int(outside.round(_DIGITS).argmax())
        if cause == "safe" and outside[bus] > 0:
            cause = "voltage"
        return Outcome(cause, worst, load, bus, round(float(voltages[bus]), _DIGITS))

    def _state(self, flows: Array, at_nodes: Array) -> PowerFlowState:
        circuit, rows = self.circuit, self.circuit.branches
        voltages = np.abs(at_nodes)[:, circuit.node] * np.abs(circuit.scale)
        at_ends = voltages[:, self.ends[rows]]
        currents = np.zeros((len(flows), len(self.names), 2), np.complex128)
        power = np.nan_to_num(flows[..., ::2] + 1j * flows[..., 1::2])
        currents[:, rows] = power * (1 / np.where(at_ends > 0, at_ends, np.inf))
        return PowerFlowState(voltages, currents)

    def _loading(self, state: PowerFlowState) -> Floats:
        shares = np.abs(state.currents) / self.ratings
        return np.asarray(np.maximum(shares[..., 0], shares[..., 1]))
