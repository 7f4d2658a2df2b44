"""Find what pulls cost, and what travel costs if it comes from coordinates."""

from dataclasses import replace

import numpy as np

from discovery_env.problems.costs import LARGEST, cost_vector
from discovery_env.tables.cells import Cells, prefix_errors
from discovery_env.tables.long_columns import Column
from discovery_env.tables.options import Options
from discovery_env.tables.quantities import MINUTE, MINUTES, parse_quantities
from discovery_env.tables.table import Table
from discovery_env.tables.traits import Traits
from discovery_env.utils.arrays import Floats, Ints
from discovery_env.utils.geography import great_circle_km
from discovery_env.utils.text import format_list


def add_mean_costs(
    table: Table, column: Column, records: Ints, units: Ints, experts: Ints, cells: Cells
) -> Table:
    """Return the table with each expert's mean cost over its units, from one of its own columns.

    `records` are the records to use, and `units` and `experts` say where each of them belongs.
    A unit's cost may be repeated in all its records, or written in only one. Units with no cost
    are left out of the mean, and an expert that has only such sampling units gets the mean of all.
    """
    names = table.expert_names

    def locate(at: int) -> str:
        return f"{column.locate(records[at])}, a cost of {names[experts[at]]!r},"

    costs, unit = parse_quantities(
        column.texts, column.codes[records], locate, cells.number_format, column.name
    )
    if unit.warning:
        cells.warnings.append(f"in column {column.name!r}, {unit.warning}")
    stated = ~np.isnan(costs)
    has_cost = np.bincount(experts, stated, len(names)) > 0
    missing = ~has_cost[experts] & (table.units is None or not stated.any())
    for at in np.flatnonzero((costs <= 0) | np.isinf(costs) | missing)[:1]:
        fault = f"{costs[at]:g}" if stated[at] else "missing"
        raise ValueError(f"{locate(at)} is {fault}; every cost must be a number above 0")
    times_stated = np.bincount(units, stated)
    known = times_stated > 0
    unit_costs = np.bincount(units, np.nan_to_num(costs)) / np.maximum(times_stated, 1)
    for at in np.flatnonzero(stated & ~np.isclose(costs, unit_costs[units], atol=0))[:1]:
        cells.warnings.append(
            f"{locate(at)} differs from another record of the same unit. A unit's cost is taken "
            "to be the mean of its records; if it is their sum, write that sum in each record"
        )
    owner = np.zeros(len(unit_costs), np.int64)
    owner[units] = experts
    means = np.bincount(owner, unit_costs) / np.maximum(np.bincount(owner, known), 1)
    if not known.all():
        without = format_list(repr(names[i]) for i in np.flatnonzero(~has_cost))
        cells.warnings.append(
            f"{np.count_nonzero(~known):,} of {len(known):,} "
            f"{'records' if table.units is None else 'units'} have no cost, the first in "
            f"{column.locate(records[np.argmin(known[units])])}; each expert's cost is the mean "
            "of those that have one"
            + (f". Took the mean over all experts for {without}, with none" if without else "")
        )
    overall = unit_costs.sum() / max(int(known.sum()), 1)
    return replace(table, costs=np.where(has_cost, means, overall), cost_unit=unit)


def in_one_unit(table: Table) -> Table:
    """Turn costs and travel into minutes if they are times in two units. Warn of any other two."""
    of_pulls, of_travel = table.cost_unit, table.travel_unit
    if table.costs is None or table.travel is None:
        return table
    if of_pulls.seconds and of_pulls.seconds == of_travel.seconds:
        return table
    # Headings alone are too weak a sign on which to change the numbers.
    if not (of_pulls.seconds and of_travel.seconds and (of_pulls.name or of_travel.name)):
        pulls, journeys = (unit.name or unit.heading for unit in (of_pulls, of_travel))
        if pulls and journeys and pulls != journeys:
            table.warnings.append(
                f"pulls cost {pulls!r} and travel costs {journeys!r}, and one budget "
                "pays for both as if they were the same; give both in one unit"
            )
        return table
    travel = table.travel * of_travel.seconds / MINUTE
    return replace(
        table,
        costs=table.costs * of_pulls.seconds / MINUTE,
        travel=np.where(table.travel < LARGEST, travel, LARGEST),
        cost_unit=replace(MINUTES, remark=of_pulls.remark),
        travel_unit=replace(MINUTES, remark=of_travel.remark),
    )


def add_costs_from_traits(table: Table, options: Options) -> Table:
    """Move the cost column out of the traits, and compute travel from their coordinates."""
    wants_costs = options.cost_column is not None and table.costs is None
    if table.traits is None:
        if wants_costs:
            raise ValueError(f"{table.name} has no column of costs; give them in traits (--traits)")
        return table
    with prefix_errors(table.traits.place):
        if options.cost_per_km is not None:
            distances = _distances_km(table.traits.visited(), *options.coordinate_columns)
            table = replace(table, travel=distances * options.cost_per_km)
        if wants_costs:
            assert table.traits is not None
            costs, traits = table.traits.take(str(options.cost_column))
            costs = costs[: traits.num_visited]
            table = replace(table, traits=traits, costs=cost_vector(costs, table.expert_names))
    return table


def _distances_km(traits: Traits, latitude_column: str, longitude_column: str) -> Floats:
    first, second = latitude_column.casefold(), longitude_column.casefold()
    if ("lon" in first or "lng" in first) and "lat" not in first and "lat" in second:
        raise ValueError(
            f"the coordinates {latitude_column!r} and {longitude_column!r} seem to be swapped; "
            "name the latitude first, and then the longitude"
        )
    latitude = _radians(traits, latitude_column, "latitude", limit=90)
    longitude = _radians(traits, longitude_column, "longitude", limit=180)
    return great_circle_km(latitude, longitude)


def _radians(traits: Traits, column: str, what: str, limit: int) -> Floats:
    degrees = traits.take(column)[0]
    for i in np.flatnonzero(~(np.abs(degrees) <= limit))[:1]:
        value = "missing" if np.isnan(degrees[i]) else f"{degrees[i]:.12g}"
        raise ValueError(
            f"the {what} of {traits.names[i]!r} in column {column!r} is {value}; it must be in "
            f"degrees, from -{limit} to {limit}. Name the latitude first, and then the longitude"
        )
    return np.radians(degrees)
