"""Converts a pandapower network to a `Grid`, with lines first, then transformers, then the rest.

For its own power flow, pandapower reduces its elements and switches to buses and branches. This
module reuses that reduction, so every element has the same meaning as in pandapower. That covers
switches, elements out of service, wards, impedances, DC lines and several external grids. An
`impedance` can be lost, and has no limit. A branch that is open at one end cannot be lost. The load
that an outage cuts off is the loads, the asymmetric loads and the motors, but no wards or storage.
"""

import copy
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from agents.grid import model as m
from agents.grid.model import Branches, Grid
from agents.utils.threads import ONE_AT_A_TIME
from discovery_env.utils.arrays import Array, Floats
from discovery_env.utils.checks import needs_extra
from discovery_env.utils.text import format_list

with needs_extra("grid"):
    import pandapower
    import pandas as pd
    from pandapower.pypower import idx_brch

_ENDS = {
    "line": ["from_bus", "to_bus"],
    "trafo": ["hv_bus", "lv_bus"],
    "impedance": ["from_bus", "to_bus"],
}
_CONSUMERS = ("load", "motor", "asymmetric_load")
_FACTS_FIX = "replace it with a generator or a shunt"
_UNSUPPORTED = {
    "trafo3w": "replace it with three two-winding transformers",
    "tcsc": "replace it with an impedance",
    "line_dc": "replace it with a dcline",
    **dict.fromkeys(("svc", "ssc", "vsc", "vsc_stacked", "vsc_bipolar"), _FACTS_FIX),
}
_ASYMMETRY = [idx_brch.BR_R_ASYM, idx_brch.BR_X_ASYM, idx_brch.BR_G_ASYM, idx_brch.BR_B_ASYM]


@contextmanager
def silence_pandapower() -> Iterator[None]:
    """Hide the messages and warnings that pandapower gives for each default that it fills in."""
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with ONE_AT_A_TIME, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        logger.setLevel(level)


def pandapower_grid(network: Any) -> Grid:
    """Convert a network. pandapower's own solution supplies the starting voltages."""
    net = copy.deepcopy(network)
    with silence_pandapower():
        for key, table in net.items():
            if isinstance(table, pd.DataFrame):
                net[key] = table.infer_objects()
        for table in (net.line, net.trafo):  # both 0 and NaN mean that no limit was set
            percent = _column(table, "max_loading_percent", 0)
            table["max_loading_percent"] = np.where(percent > 0, percent, 100.0)
        _refuse_unsupported(net)
        _solve(net)
    case, rows = net._ppc, net._pd2ppc_lookups["bus"]  # noqa: SLF001
    bus, gen, branch = (np.real(case[key]) for key in ("bus", "gen", "branch"))
    names = [""] * len(bus)
    in_service = net.bus.name[net.bus.in_service.astype(bool)]
    for index, name in in_service.iloc[::-1].items():
        names[rows[index]] = f"bus {index}" + (f" ({name})" if _is_name(name) else "")
    buses = m.make_buses(bus, gen, gen[:, m.GEN_BUS].astype(np.int64), names)
    # pandapower subtracts static generators from loads, but the reports need the load alone.
    demand = np.zeros(len(bus), np.complex128)
    for kind in _CONSUMERS:
        at = rows[net[kind].bus.to_numpy(np.int64)]
        np.add.at(demand, at, _column(net[f"res_{kind}"], "p_mw", 0))
    buses = replace(
        buses,
        counts=np.bincount(rows[in_service.index.to_numpy(np.int64)], minlength=len(bus)),
        load=demand,
        generation=buses.generation - buses.load + demand,
    )
    branches = _make_branches(net, branch, bus, np.array(names) != "")
    several = any((_column(net[kind], "parallel", 1) > 1).any() for kind in ("line", "trafo"))
    notes = ("a line or transformer with parallel > 1 is lost whole",) * several
    return Grid(float(case["baseMVA"]), buses, branches, notes)


def _is_name(name: object) -> bool:
    return isinstance(name, str) and bool(name.strip())


def _column(table: Any, name: str, default: float) -> Floats:
    if name not in table:
        return np.full(len(table), float(default))
    values = pd.to_numeric(table[name]).to_numpy(np.float64, na_value=np.nan)
    return np.where(np.isnan(values), default, values)


def _refuse_unsupported(net: Any) -> None:
    def name_elements(kind: str, faulty: Array) -> str:
        indices = net[kind].index[faulty & (_column(net[kind], "in_service", 1) != 0)].tolist()
        return f"{kind} {format_list(indices)}" if indices else ""

    refused = [
        f"{which} ({fix})"
        for kind, fix in _UNSUPPORTED.items()
        if kind in net and (which := name_elements(kind, np.ones(len(net[kind]), np.bool_)))
    ]
    shares = [_column(net.load, name, 0) for name in net.load if str(name).startswith("const_")]
    if which := name_elements("load", np.any(shares, axis=0)):
        refused.append(f"{which} (it depends on voltage; set its const_z and const_i shares to 0)")
    if net.get("user_pf_options", {}).get("distributed_slack"):
        refused.append("distributed_slack (remove it from user_pf_options)")
    if refused:
        raise ValueError(f"the solver does not support {'; '.join(refused)}")


def _solve(net: Any) -> None:
    net.get("user_pf_options", {}).pop("enforce_q_lims", None)  # outages are solved without them
    try:
        pandapower.runpp(net, numba=False, lightsim2grid=False)
    except pandapower.LoadflowNotConverged:
        raise ValueError(
            "the base case does not converge; pandapower.diagnostic(net) may show why"
        ) from None
    except Exception as error:  # such as a network with no slack bus
        raise ValueError(f"the base case cannot be solved: {error}") from None


def _make_branches(net: Any, branch: Floats, bus: Floats, is_real: Array) -> Branches:
    size, ends = len(branch), branch[:, [m.F_BUS, m.T_BUS]].astype(np.int64)
    names, ratings, allowed = [""] * size, np.zeros((size, 2)), np.ones(size)
    can_fail = np.zeros(size, np.bool_)
    for kind, (first, end) in net._pd2ppc_lookups["branch"].items():  # noqa: SLF001
        table, part = net[kind], slice(first, end)
        if kind not in _ENDS:  # the inner branch of an xward, or a switch with an impedance
            names[part] = [f"a branch of a {kind}"] * (end - first)
            continue
        names[part] = [
            f"{kind} {index} ({name if _is_name(name) else f'bus {a}-{b}'})"
            for index, name, a, b in table[["name", *_ENDS[kind]]].itertuples()
        ]
        can_fail[part] = is_real[ends[part]].all(axis=1)  # not if one end is already open
        ratings[part] = _rated_mva_per_kv(kind, table) * bus[ends[part], m.BASE_KV]
        allowed[part] = _column(table, "max_loading_percent", 100) / 100
    closed = (branch[:, m.BR_STATUS] != 0) & (bus[ends, m.BUS_TYPE] != m.ISOLATED).all(axis=1)
    if (unequal := closed & (np.abs(branch[:, _ASYMMETRY]) > 0).any(axis=1)).any():
        raise ValueError(
            f"the solver does not support {names[unequal.argmax()]}, whose two sides differ; "
            "give it the same values in both directions"
        )
    impedance, ratio = m.impedance_and_ratio(branch)
    charging = branch[:, idx_brch.BR_G] + 1j * branch[:, m.BR_B]
    return Branches(
        names, ends, closed, can_fail & closed, impedance, charging, ratio, ratings, allowed
    )


def _rated_mva_per_kv(kind: str, table: Any) -> Floats:
    """Return each end's rating, as `loading_percent` defines it. An impedance has no rating."""
    scale = (_column(table, "df", 1) * _column(table, "parallel", 1))[:, None]
    if kind == "trafo":
        sides = np.column_stack([_column(table, side, np.nan) for side in ("vn_hv_kv", "vn_lv_kv")])
        return scale * _column(table, "sn_mva", 0)[:, None] / sides
    return np.asarray(scale * _column(table, "max_i_ka", 0)[:, None] * np.sqrt(3))
