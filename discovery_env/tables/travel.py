"""Read a table of travel as the cost of each journey between the experts."""

from dataclasses import replace
from typing import Any

import numpy as np

from discovery_env.problems.costs import LARGEST, travel_matrix
from discovery_env.tables.cells import Cells, prefix_errors
from discovery_env.tables.options import Options
from discovery_env.tables.quantities import (
    Unit,
    is_least_step,
    is_quantity,
    is_zero,
    parse_quantities,
)
from discovery_env.tables.sources import expert_sheets, other_sheets, source_name
from discovery_env.tables.table import Table
from discovery_env.tables.travel_layouts import NO_ROAD, Journeys, TravelSheet
from discovery_env.utils.arrays import Floats

_ROUNDING = 1e-3  # of the shortest journey; formulas for distance leave less on the diagonal
_KM_PER_MILE, _CHART_PRECISION = 1.609344, 0.05


def add_travel(table: Table, source: Any, counts: Cells, options: Options) -> Table:
    """Return the table with the travel in `options.travel`. `source` holds the `counts`."""
    file, names = source_name(options.travel, "the DataFrame of travel"), table.expert_names
    sheets = expert_sheets(options.travel, file, options, lambda c: TravelSheet(c, names, options))
    sheets = other_sheets(sheets, counts) if file == source_name(source, "") else sheets
    sheet, journeys = _find_journeys(sheets, file)
    place = sheet.cells.locate(file)
    notes, warnings = [journeys.note] if journeys.note else [], list[str]()
    with prefix_errors(place):
        costs, unit = _parse(sheet, journeys, names, options, notes)
        costs = _both_ways(costs, journeys, notes, warnings)
        for start, end in np.argwhere(np.isnan(costs))[:1]:
            raise ValueError(
                f"the travel from {names[start]!r} to {names[end]!r} is missing; give its cost, "
                "or write inf if there is no road"
            )
        free = (costs == 0) & ~np.eye(len(names), dtype=np.bool_)
        for start, end in np.argwhere(free & ~free.T)[:1]:
            warnings.append(
                f"{np.count_nonzero(free & ~free.T):,} journey(s) are free one way only, as from "
                f"{names[start]!r} to {names[end]!r}; if a 0 means not given, write the cost"
            )
        if costs.any() and (both := np.count_nonzero(free & free.T)):
            notes.append(f"{both:,} journey(s) cost 0 (if there is no road, write inf)")
        if forbidden := np.count_nonzero(costs == np.inf):
            notes.append(f"{forbidden:,} journey(s) with no road cost more than any budget")
        travel = travel_matrix(costs, names)
    warnings += filter(None, [unit.warning])
    table.notes.extend(f"{place}: {note}" for note in notes)
    table.warnings.extend(f"{place}: {warning}" for warning in warnings)
    return replace(table, travel=travel, travel_unit=unit)


def _find_journeys(sheets: list[TravelSheet], file: str) -> tuple[TravelSheet, Journeys]:
    """Return the first sheet with the plainest layout, and its journeys."""
    for read in (TravelSheet.matrix, TravelSheet.pairs, TravelSheet.matrix_in_order):
        for sheet in sheets:
            with prefix_errors(sheet.cells.locate(file)):
                if journeys := read(sheet):
                    return sheet, journeys
    nearest = max(sheets, key=lambda sheet: sheet.experts_named)
    raise ValueError(f"{nearest.cells.locate(file)}: {nearest.fault()}")


def _parse(
    sheet: TravelSheet, journeys: Journeys, names: list[str], options: Options, notes: list[str]
) -> tuple[Floats, Unit]:
    """Return the costs, with NaN for an empty cell and 0 for a mark on the diagonal."""
    texts, cells = sheet.texts, journeys.cells.copy()
    no_road = np.isin(cells, [c for c in np.unique(cells) if NO_ROAD.fullmatch(texts[c])])
    cells[no_road] = 0
    for i, code in enumerate(cells.diagonal().tolist()):
        text = texts[code]
        if code and not is_quantity(text):  # the same mark may fill the half that is not used
            cells[cells == code] = 0
        elif is_zero(text) or is_least_step(text) or sheet.is_name[code]:
            cells[i, i] = 0
    if steps := [texts[code] for code in journeys.cells.diagonal() if is_least_step(texts[code])]:
        notes.append(f"took {steps[0]!r} on the diagonal as 0")

    def where(at: int) -> str:
        start, end = divmod(at, len(names))
        return f"the travel from {names[start]!r} to {names[end]!r}"

    numbers = replace(sheet.cells.number_format, decimal=options.decimal)
    costs, unit = parse_quantities(texts, cells, where, numbers, journeys.heading)
    costs[no_road] = np.inf
    staying = np.nan_to_num(costs.diagonal(), posinf=0)
    np.fill_diagonal(costs, 0)
    shortest = costs[(costs > 0) & (costs < np.inf)].min(initial=LARGEST)
    is_noise = (np.abs(staying) < _ROUNDING * shortest) & (shortest < LARGEST)
    np.fill_diagonal(costs, np.where(is_noise, 0, staying))
    return costs, unit


def _both_ways(costs: Floats, journeys: Journeys, notes: list[str], warnings: list[str]) -> Floats:
    """Fill in the other half of a triangle, or the ways back that a list leaves out."""
    apart = ~np.eye(len(costs), dtype=np.bool_)
    blank, paid = np.isnan(costs), apart & (costs != 0) & ~np.isnan(costs)
    halves = [order[:, None] < order for order in journeys.orders]
    halves += [half.T for half in halves]
    if not paid.any():
        return np.where(blank, costs.T, costs)
    if not (paid & paid.T).any():
        for half in (half for half in halves if not paid[half].any()):
            other = "empty" if blank[half].all() else "zeros"
            notes.append(f"one half is {other}, so each journey costs the same both ways")
            return np.where(half & ~blank.T, costs.T, np.where(half, np.nan, costs))
        if not (apart & ~blank & ~blank.T).any():
            notes.append("each journey is given one way, and costs the same both ways")
            return np.where(blank, costs.T, costs)
    if journeys.is_list and (one_way := np.count_nonzero(blank & ~blank.T)):
        warnings.append(
            f"{one_way:,} journey(s) have no way back, which is taken to cost the same; list it "
            "with inf if there is none"
        )
        return np.where(blank, costs.T, costs)
    for half in (half for half in halves if half.sum() > 1 and paid[half].all()):
        if np.allclose(costs[half], _KM_PER_MILE * costs.T[half], rtol=_CHART_PRECISION, atol=0):
            warnings.append("one half seems to be in miles and the other in km; if so, empty one")
            break
    return costs
