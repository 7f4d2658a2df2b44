"""The one form that every network takes: buses and branches, with MATPOWER's meaning."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from discovery_env._support.arrays import Array, Floats, Ints

# MATPOWER's columns, counted from 0, and its types of bus.
BUS_I, BUS_TYPE, PD, QD, GS, BS, _, VM, VA, BASE_KV = range(10)
GEN_BUS, PG, QG, _, _, VG, _, GEN_STATUS = range(8)
F_BUS, T_BUS, BR_R, BR_X, BR_B, RATE_A, _, _, TAP, SHIFT, BR_STATUS = range(11)
PQ, PV, REF, ISOLATED = 1, 2, 3, 4


@dataclass(frozen=True, eq=False)
class Buses:
    names: list[str]  # empty for a bus that only the model has, such as the open end of a line
    counts: Ints  # how many of the user's buses each stands for, since closed switches join some
    kilovolts: Floats
    start: Array  # complex voltages to start from; they hold the set points
    controlled: Array  # whether a generator holds its voltage
    slack: Array  # whether its angle is fixed too
    load: Array  # complex MVA
    generation: Array
    shunt: Array  # complex MVA at 1 p.u., as an admittance


@dataclass(frozen=True, eq=False)
class Branches:
    names: list[str]
    ends: Ints
    closed: Array
    can_fail: Array
    impedance: Array
    charging: Array  # the whole shunt admittance, half at each end
    ratio: Array  # complex, of an ideal transformer at the first end
    ratings: Floats  # currents, as the MVA at 1 p.u. at each end; 0 or NaN means no limit
    allowed: Floats  # the share of its rating that it may carry


@dataclass(frozen=True, eq=False)
class Grid:
    base_mva: float
    buses: Buses
    branches: Branches
    notes: tuple[str, ...] = ()  # what the user should know of how it was read

    def supplied(self, lost: tuple[int, ...] = ()) -> Array:
        """Which buses have a path to a slack bus."""
        closed, size = self.branches.closed.copy(), len(self.buses.names)
        closed[list(lost)] = False
        ends = self.branches.ends[closed].astype(np.int32)
        graph = coo_array((np.ones(len(ends)), tuple(ends.T)), shape=(size, size))
        _, parts = connected_components(graph, directed=False)
        return np.isin(parts, parts[self.buses.slack])


def make_buses(bus: Floats, gen: Floats, at: Ints, names: list[str]) -> Buses:
    """From MATPOWER's matrices; `at` is each generator's row of `bus`.

    As there, a PV or reference bus with no generator running is a PQ bus, a generator on a PQ bus
    gives fixed power, and with no reference bus the first PV bus is the slack.
    """
    kind, running = bus[:, BUS_TYPE], gen[:, GEN_STATUS] > 0
    running &= kind[at] != ISOLATED
    gen, at = gen[running], at[running]
    controlled = np.isin(np.arange(len(bus)), at) & np.isin(kind, (PV, REF))
    if not controlled.any():
        raise ValueError("no generator in service is on a reference or PV bus, so none is a slack")
    slack = controlled & (kind == REF)
    if not slack.any():
        slack[controlled.argmax()] = True
    magnitude = np.where(bus[:, VM] > 0, bus[:, VM], 1.0)
    holds = controlled[at]
    magnitude[at[holds]] = gen[holds, VG]
    generation = np.zeros(len(bus), np.complex128)
    np.add.at(generation, at, gen[:, PG] + 1j * np.where(holds, 0, gen[:, QG]))
    return Buses(
        names,
        np.ones(len(bus), np.int64),
        np.nan_to_num(bus[:, BASE_KV]),
        magnitude * np.exp(1j * np.radians(np.nan_to_num(bus[:, VA]))),
        controlled,
        slack,
        bus[:, PD] + 1j * bus[:, QD],
        generation,
        bus[:, GS] + 1j * bus[:, BS],
    )


def impedance_and_ratio(branch: Floats) -> tuple[Array, Array]:
    """Each row's impedance and complex ratio. A tap of 0 stands for 1."""
    tap = np.where(branch[:, TAP] == 0, 1.0, branch[:, TAP])
    return branch[:, BR_R] + 1j * branch[:, BR_X], tap * np.exp(1j * np.radians(branch[:, SHIFT]))
