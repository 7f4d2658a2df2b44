"""PYPOWER's verdicts on a case's own matrices, and a writer of `.m` files."""

import copy
import re
import warnings

import networkx as nx
import numpy as np
from pypower.ppoption import ppoption
from pypower.runpf import runpf


def matrices(path):
    """A reader for tidy files, which shares nothing with ours."""
    text = re.sub(r"%.*", "", path.read_text(errors="replace"))
    case = {"version": "2", "baseMVA": float(re.search(r"baseMVA = ([\d.]+)", text)[1])}
    for key in ("bus", "gen", "branch"):
        body = re.search(rf"mpc\.{key} = \[(.*?)\]", text, re.DOTALL)[1]
        case[key] = np.loadtxt(body.replace(";", "").splitlines(), ndmin=2)
    return case


def m_text(case, between="\t"):
    text = f"function mpc = net\nmpc.version = '2';\nmpc.baseMVA = {case['baseMVA']};\n"
    for key in ("bus", "gen", "branch"):
        rows = "".join(between.join(map(str, row)) + ";\n" for row in case[key].tolist())
        text += f"mpc.{key} = [\n{rows}];\n"
    return text


def solved(case, lost=()):
    """The solved case, its voltages and its branches' loadings; or None if it diverges."""
    case = copy.deepcopy(case)
    case["gen"] = np.pad(case["gen"], ((0, 0), (0, max(21 - case["gen"].shape[1], 0))))
    case["branch"][list(lost), 10] = 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result, converged = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0))
    if not converged:
        return None
    bus, branch = result["bus"], result["branch"]
    voltage = dict(bus[:, [0, 7]].tolist())
    at_ends = np.vectorize(voltage.get)(branch[:, :2])
    current = (np.hypot(branch[:, [13, 15]], branch[:, [14, 16]]) / at_ends).max(axis=1)
    return result, bus[:, 7], current / np.where(branch[:, 5] > 0, branch[:, 5], np.inf)


def cut_off(case, lost):
    """The numbers of the buses with no path to a reference bus."""
    bus, graph = case["bus"], nx.Graph()
    graph.add_nodes_from(bus[bus[:, 1] != 4, 0])
    for row, (start, end, status) in enumerate(case["branch"][:, [0, 1, 10]]):
        if status and row not in lost and start in graph and end in graph:
            graph.add_edge(start, end)
    slacks = set(bus[bus[:, 1] == 3, 0])
    return {b for part in nx.connected_components(graph) if not part & slacks for b in part}


def judge(case, band=(0, np.inf)):
    """A function from lost rows to their cause, by the rule in docs/grid.md."""
    base, volts, loading = solved(case)
    limits = np.where(loading > 1, loading + 0.1, 1)
    low = np.where(volts < band[0] - 1e-6, volts - 0.01, band[0] - 1e-6)
    high = np.where(volts > band[1] + 1e-6, volts + 0.01, band[1] + 1e-6)
    start = case | {"bus": base["bus"]}

    def cause(lost):
        if cut_off(case, lost):
            return "islanding"
        if (after := solved(start, lost)) is None:
            return "divergence"
        if (after[2] > limits).any():
            return "overload"
        return "voltage" if ((after[1] < low) | (after[1] > high)).any() else "safe"

    return cause
