"""The compiled loops behind the stress estimates of `SingleOutages`.

`rows[b]` is the row of branch b in `factors` and `shifts`, which hold the effects of single
outages. The two estimates of loading give a stress of 0 to a set that splits the grid.
"""

import numpy as np

from discovery_env.utils.arrays import Array, Floats, Ints
from discovery_env.utils.compiling import compiled

_MIN_PIVOT = 1e-6  # a smaller pivot means that the outages split the grid


@compiled(fastmath=True)
def dc_stress(
    factors: Array, rows: Ints, flow: Floats, reactive: Floats, per_mva: Floats, outages: Ints
) -> Floats:
    order = outages.shape[1]
    stress = np.zeros(len(outages))
    system, after = np.empty((order, order + 1)), np.empty(len(flow))
    for row, lost in enumerate(outages):
        for i in range(order):
            system[i, order] = flow[lost[i]]
        if not _solve_equivalent_flows(system, factors, rows, lost):
            continue
        for m in range(len(flow)):
            after[m] = flow[m]
        for i in range(order):
            equivalent, moved = system[i, order], factors[rows[lost[i]]]
            for m in range(len(flow)):
                after[m] += moved[m] * equivalent
        for m in range(len(flow)):
            after[m] = (after[m] * per_mva[m]) ** 2 + reactive[m] ** 2
        stress[row] = _worst_loading(after, lost)
    return stress


@compiled(fastmath=True)
def corrected_stress(
    factors: Array,
    rows: Ints,
    power: Array,
    base: Array,
    shifts: Array,
    scale: Floats,
    outages: Ints,
) -> Floats:
    """The first axis of `power`, `base` and `shifts[row]` selects the active or reactive part."""
    order, size = outages.shape[1], len(scale)
    stress = np.zeros(len(outages))
    system, after, squares = np.empty((order, order + 2)), np.empty(size), np.empty(size)
    for row, lost in enumerate(outages):
        for i in range(order):
            system[i, order], system[i, order + 1] = power[0, lost[i]], power[1, lost[i]]
        if not _solve_equivalent_flows(system, factors, rows, lost):
            continue
        squares[:] = 0.0
        for part in range(2):
            for m in range(size):
                after[m] = base[part, m]
            for i in range(order):
                extra = system[i, order + part] - power[part, lost[i]]
                moved, shift = factors[rows[lost[i]]], shifts[rows[lost[i]], part]
                for m in range(size):
                    after[m] += shift[m] + moved[m] * extra
            for m in range(size):
                squares[m] += (after[m] * scale[m]) ** 2
        stress[row] = _worst_loading(squares, lost)
    return stress


@compiled(fastmath=True)
def voltage_stress(
    shifts: Array, rows: Ints, below: Floats, above: Floats, outages: Ints
) -> Floats:
    stress = np.empty(len(outages))
    for row, lost in enumerate(outages):
        total = np.zeros(len(below))
        for branch in lost:
            total += shifts[rows[branch]]
        worst = -1.0
        for bus in range(len(total)):
            worst = max(worst, below[bus] - total[bus], above[bus] + total[bus])
        stress[row] = 1 + worst
    return stress


@compiled(fastmath=True)
def _worst_loading(squares: Floats, lost: Ints) -> float:
    """Return the largest loading of a surviving branch, given the squared loadings."""
    for branch in lost:
        squares[branch] = 0.0
    worst = 0.0
    for m in range(len(squares)):
        worst = squares[m] if squares[m] > worst else worst
    return float(np.sqrt(worst))


@compiled()
def _solve_equivalent_flows(system: Floats, factors: Array, rows: Ints, lost: Ints) -> bool:
    """Solve for the flow that each lost branch passes on. Return False if there is no solution.

    A lost branch passes on its own flow, plus what the other lost branches moved onto it. The last
    columns of `system` hold the own flows, and are overwritten with the solution. This uses
    Gauss-Jordan elimination, since a call to LAPACK takes ten times as long on so small a system.
    """
    for i in range(len(lost)):
        for j in range(len(lost)):
            system[i, j] = 1.0 if i == j else -factors[rows[lost[j]], lost[i]]
    for i in range(len(system)):
        pivot = system[i, i]
        if abs(pivot) < _MIN_PIVOT:
            return False
        for j in range(system.shape[1]):
            system[i, j] /= pivot
        for other in range(len(system)):
            factor = system[other, i] if other != i else 0.0
            for j in range(system.shape[1]):
                system[other, j] -= factor * system[i, j]
    return True
