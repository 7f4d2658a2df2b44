"""Converts a `Grid` to lightsim2grid's model, and computes its outage distribution factors."""

from typing import Any

import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import splu

from agents.grid.model import Grid
from discovery_env.utils.arrays import Array, Floats, Ints
from discovery_env.utils.checks import needs_extra

with needs_extra("grid"):
    from lightsim2grid.algorithm import AlgorithmType
    from lightsim2grid.network import LSGrid

_BATCH_SIZE = 256  # outages whose factors are solved for at once
_MIN_REACTANCE = 1e-8  # p.u.; the DC model divides by it


class Circuit:
    """The part of a grid that is connected to a slack bus. Its branch i is `branches[i]` there.

    lightsim2grid shares the power balance among several slack buses, whereas MATPOWER and
    pandapower fix the voltage of each. To match them, all slack buses are merged into one node. A
    bus's voltage is its `scale` times the voltage of its `node`, and the branches absorb the ideal
    transformers that this requires.
    """

    def __init__(self, grid: Grid) -> None:
        self.grid, buses, self.energised = grid, grid.buses, grid.supplied()
        connected = self.energised[grid.branches.ends[:, 0]]
        self.branches = np.flatnonzero(grid.branches.closed & connected)
        if not len(self.branches):
            raise ValueError("the network has no lines or transformers in service")
        if len(shorts := self.branches[grid.branches.impedance[self.branches] == 0]):
            raise ValueError(
                f"{grid.branches.names[shorts[0]]} has no impedance; give it one, or join its buses"
            )
        others = np.flatnonzero(self.energised & ~buses.slack)
        self._node_buses = np.append(buses.slack.argmax(), others)  # node 0 is the slack
        self.node = np.zeros(len(self.energised), np.int32)
        self.node[others] = np.arange(1, len(self._node_buses))
        self.scale = np.where(buses.slack, buses.start / buses.start[self._node_buses[0]], 1)
        self.start: Array = buses.start[self._node_buses]
        self._ends = self.node[grid.branches.ends[self.branches]]

    def model(self) -> Any:
        """Build the lightsim2grid model."""
        grid, node_buses, rows = self.grid, self._node_buses, self.branches
        buses, branches = grid.buses, grid.branches
        nodes = np.arange(len(node_buses), dtype=np.int32)
        model = LSGrid()
        model.set_sn_mva(grid.base_mva)
        model.init_bus(len(node_buses), 1, np.ones(len(node_buses)), 0, len(rows))
        # Every branch is given as a transformer, which keeps their order.
        first, second = self.scale[branches.ends[rows]].T
        ratio, gain = branches.ratio[rows] * second / first, np.abs(second) ** 2
        series, charging = branches.impedance[rows] / gain, branches.charging[rows] * gain
        taps = np.abs(ratio), np.angle(ratio, deg=True), [True] * len(rows)
        model.init_trafo(series.real, series.imag, charging, *taps, *self._ends.T, True)
        shunt, net_load = buses.shunt[node_buses], (buses.load - buses.generation)[node_buses]
        model.init_shunt(shunt.real[shunt != 0], -shunt.imag[shunt != 0], nodes[shunt != 0])
        model.init_loads(net_load.real, net_load.imag, nodes)
        pv = nodes[buses.controlled[node_buses]]
        q_max = np.full(len(pv), np.finfo(np.float32).max, np.float64)  # no reactive limits
        model.init_generators(np.zeros(len(pv)), np.abs(self.start[pv]), -q_max, q_max, pv)
        model.add_gen_slackbus(0, 1.0)
        if AlgorithmType.NR_KLU in model.available_default_algorithms():
            model.change_algorithm(AlgorithmType.NR_KLU)
        return model

    def outage_factors(self, lost: Ints) -> Floats:
        """Return the line outage distribution factors of the DC model.

        Entry [i, m] is the share of the flow on branch `lost[i]` that moves to the grid's branch m.
        """
        branches, rows, size = self.grid.branches, self.branches, len(self.branches)
        reactance = (branches.impedance.imag * np.abs(branches.ratio))[rows]
        reactance[np.abs(reactance) < _MIN_REACTANCE] = _MIN_REACTANCE
        entries = np.tile([1.0, -1.0], size), (np.arange(size).repeat(2), self._ends.ravel())
        incidence = coo_array(entries).tocsr()[:, 1:]
        to_flows = diags_array(1 / reactance) @ incidence
        angles_from = splu((incidence.T @ to_flows).tocsc()).solve
        factors = np.zeros((len(lost), len(branches.names)))
        for at in range(0, len(lost), _BATCH_SIZE):
            positions = np.searchsorted(rows, lost[at : at + _BATCH_SIZE])
            moved = (to_flows @ angles_from(incidence[positions].T.toarray())).T
            with np.errstate(divide="ignore", invalid="ignore"):
                moved /= 1 - moved[np.arange(len(positions)), positions, None]
            factors[at : at + _BATCH_SIZE, rows] = np.nan_to_num(moved, nan=0, posinf=0, neginf=0)
        factors[np.arange(len(lost)), lost] = -1
        return factors
