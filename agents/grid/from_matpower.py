"""Converts a MATPOWER case to a `Grid`. Branches keep the file's order, and are named by row.

The case is understood as `runpf` understands it, with taps, charging, bus types, statuses and
several reference buses. `dcline` is left out, as `runpf` does by default. The iron losses that
pandapower's `to_mpc` adds are kept.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat

from agents.grid import model as m
from agents.grid.model import Branches, Grid
from discovery_env.utils.arrays import Floats, Ints

_REQUIRED = {  # the columns that must hold numbers
    "bus": [m.BUS_I, m.BUS_TYPE, m.PD, m.QD, m.GS, m.BS],
    "gen": [m.GEN_BUS, m.PG, m.VG, m.GEN_STATUS],
    "branch": [m.F_BUS, m.T_BUS, m.BR_R, m.BR_X, m.BR_B, m.TAP, m.SHIFT, m.BR_STATUS],
}
_MIN_COLUMNS = {"bus": m.BASE_KV + 1, "gen": m.GEN_STATUS + 1, "branch": m.BR_STATUS + 1}
_DC_STATUS = 2


def read_mat(path: Path) -> Mapping[str, Any]:
    """Read a `.mat` file, whose case is a struct of any name or, in version 1, its variables."""
    try:
        content: dict[str, Any] = loadmat(path, simplify_cells=True)
    except NotImplementedError:
        raise ValueError("it is in MATLAB's format 7.3; save it again with -v7") from None
    structs = (content.get("mpc"), *content.values())
    return next((s for s in structs if isinstance(s, dict) and "bus" in s), content)


def matpower_grid(case: Mapping[str, Any]) -> Grid:
    """Validate a case's matrices, and convert them."""
    if missing := [key for key in ("baseMVA", *_REQUIRED) if not np.size(case.get(key, []))]:
        raise ValueError(f"it has no {', '.join(missing)}")
    base_mva = float(np.ravel(case["baseMVA"])[0])
    if not 0 < base_mva < np.inf:
        raise ValueError(f"its baseMVA is {base_mva:g}, and must be above 0")
    bus, gen, branch = (_validate_matrix(key, case[key]) for key in _REQUIRED)
    if (odd := ~np.isin(bus[:, m.BUS_TYPE], (m.PQ, m.PV, m.REF, m.ISOLATED))).any():
        raise ValueError(f"row {odd.argmax() + 1} of bus has a type other than 1, 2, 3 or 4")
    numbers = bus[:, m.BUS_I].astype(np.int64)
    ends = _find_bus_rows(numbers, branch[:, [m.F_BUS, m.T_BUS]], "branch")
    at = _find_bus_rows(numbers, gen[:, [m.GEN_BUS]], "gen")[:, 0]
    in_use = bus[:, m.BUS_TYPE] != m.ISOLATED
    closed = (branch[:, m.BR_STATUS] != 0) & in_use[ends].all(axis=1)
    impedance, ratio = m.impedance_and_ratio(branch)
    branches = Branches(
        [f"row {row} (bus {a}-{b})" for row, (a, b) in enumerate(numbers[ends].tolist(), 1)],
        ends,
        closed,
        closed,
        impedance,
        _conductance(case, len(branch)) + 1j * branch[:, m.BR_B],
        ratio,
        branch[:, [m.RATE_A, m.RATE_A]],
        np.ones(len(branch)),
    )
    buses = m.make_buses(bus, gen, at, [f"bus {number}" for number in numbers])
    grid = Grid(base_mva, buses, branches, _reading_notes(case))
    stranded = in_use & ~grid.supplied() & ((buses.load != 0) | (buses.generation != 0))
    if stranded.any():
        raise ValueError(
            f"{buses.names[stranded.argmax()]} has load or generation, but no path to a "
            "reference bus; connect it, or give it type 4"
        )
    return grid


def _validate_matrix(name: str, values: Any) -> Floats:
    matrix: Floats = np.atleast_2d(np.real(values)).astype(np.float64)
    if matrix.shape[1] < _MIN_COLUMNS[name]:
        raise ValueError(f"{name} has {matrix.shape[1]} columns, and needs {_MIN_COLUMNS[name]}")
    for row, place in np.argwhere(~np.isfinite(matrix[:, _REQUIRED[name]])):
        column = _REQUIRED[name][place]
        raise ValueError(
            f"row {row + 1} of {name} has {matrix[row, column]} in column {column + 1}"
        )
    return matrix


def _find_bus_rows(numbers: Ints, named: Floats, table: str) -> Ints:
    """Return the row of the bus matrix for each bus number that a table refers to."""
    order = np.argsort(numbers)
    if len(twice := numbers[order][1:][np.diff(numbers[order]) == 0]):
        raise ValueError(f"bus {twice[0]} is listed twice")
    rows: Ints = order[np.minimum(np.searchsorted(numbers[order], named), len(numbers) - 1)]
    for row, column in np.argwhere(numbers[rows] != named):
        raise ValueError(f"row {row + 1} of {table} names bus {named[row, column]:.0f}, not listed")
    return rows


def _conductance(case: Mapping[str, Any], size: int) -> Floats:
    """Return the branches' shunt conductances, which pandapower's `to_mpc` saves as `branch_g`."""
    if unequal := [key for key in case if key.startswith("branch_") and key.endswith("_asym")]:
        raise ValueError(
            f"its {unequal[0]} makes branches differ by direction, which is not solved"
        )
    values = np.real(np.ravel(case.get("branch_g", np.zeros(size)))).astype(np.float64)
    # If branches are out of service, there are more values than rows, and they cannot be matched.
    return values if len(values) == size else np.zeros(size)


def _reading_notes(case: Mapping[str, Any]) -> tuple[str, ...]:
    notes = []
    lines = np.atleast_2d(case.get("dcline", []))
    if lines.shape[1] > _DC_STATUS and lines[:, _DC_STATUS].any():
        notes.append("the DC lines are left out, as in MATPOWER's runpf")
    if np.size(case.get("branch_g", [])) not in (0, len(np.atleast_2d(case["branch"]))):
        notes.append("branch_g does not match the rows, so iron losses are left out")
    return tuple(notes)
