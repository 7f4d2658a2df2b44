"""`Grid`, the form to which every network is converted. It follows MATPOWER's conventions."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from discovery_env.utils.arrays import Array, Floats, Ints

# MATPOWER's columns, counted from 0, and its types of bus.
BUS_I, BUS_TYPE, PD, QD, GS, BS, _, VM, VA, BASE_KV = range(10)
GEN_BUS, PG, QG, _, _, VG, _, GEN_STATUS = range(8)
F_BUS, T_BUS, BR_R, BR_X, BR_B, RATE_A, _, _, TAP, SHIFT, BR_STATUS = range(11)
PQ, PV, REF, ISOLATED = 1, 2, 3, 4


@dataclass(frozen=True, eq=False)
class Buses:
    """The buses of a grid, with one entry for each bus in every field.

    Attributes:
        names: The name, which is empty for an auxiliary bus, such as the open end of a line.
        counts: The number of the user's buses that closed switches have joined into this one.
        kilovolts: The base voltage.
        start: The complex starting voltage, which is the set point at a controlled bus.
        controlled: Whether a generator holds the voltage's magnitude.
        slack: Whether the voltage's angle is fixed too.
        load: The load, in complex MVA.
        generation: The generation, in complex MVA.
        shunt: The shunt admittance, in complex MVA at 1 p.u.
    """

    names: list[str]
    counts: Ints
    kilovolts: Floats
    start: Array
    controlled: Array
    slack: Array
    load: Array
    generation: Array
    shunt: Array


@dataclass(frozen=True, eq=False)
class Branches:
    """The lines and transformers of a grid, with one entry for each branch in every field.

    Attributes:
        names: The name that reports show.
        ends: The indices of the two buses.
        closed: Whether the branch is in service.
        can_fail: Whether an outage may include the branch.
        impedance: The complex series impedance.
        charging: The total shunt admittance, half of which is at each end.
        ratio: The complex ratio of an ideal transformer at the first end.
        ratings: The rated current at each end, as MVA at 1 p.u. Both 0 and NaN mean no limit.
        allowed: The share of its rating that the branch may carry.
    """

    names: list[str]
    ends: Ints
    closed: Array
    can_fail: Array
    impedance: Array
    charging: Array
    ratio: Array
    ratings: Floats
    allowed: Floats


@dataclass(frozen=True, eq=False)
class Grid:
    """A network. Its `notes` are warnings for the user about how it was read."""

    base_mva: float
    buses: Buses
    branches: Branches
    notes: tuple[str, ...] = ()

    def supplied(self, lost: tuple[int, ...] = ()) -> Array:
        """Return which buses have a path to a slack bus, once the `lost` branches are removed."""
        closed, size = self.branches.closed.copy(), len(self.buses.names)
        closed[list(lost)] = False
        ends = self.branches.ends[closed].astype(np.int32)
        graph = coo_array((np.ones(len(ends)), tuple(ends.T)), shape=(size, size))
        _, parts = connected_components(graph, directed=False)
        return np.isin(parts, parts[self.buses.slack])


def make_buses(bus: Floats, gen: Floats, at: Ints, names: list[str]) -> Buses:
    """Build the buses from MATPOWER's matrices, where `at` is each generator's row in `bus`.

    MATPOWER's rules apply. A PV or reference bus with no running generator is a PQ bus. A generator
    on a PQ bus gives fixed power. If there is no reference bus, the first PV bus is the slack.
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
    """Return each branch's series impedance and complex ratio. A tap of 0 means 1."""
    tap = np.where(branch[:, TAP] == 0, 1.0, branch[:, TAP])
    return branch[:, BR_R] + 1j * branch[:, BR_X], tap * np.exp(1j * np.radians(branch[:, SHIFT]))
