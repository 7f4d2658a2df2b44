"""Read what pulls cost, and what travel between the experts costs."""

from dataclasses import replace

import numpy as np

from discovery_env.problems.costs import cost_vector
from discovery_env.tables.cells import Cells, prefix_errors
from discovery_env.tables.long_columns import Column
from discovery_env.tables.options import Options
from discovery_env.tables.table import Table
from discovery_env.tables.traits import Traits, parse_costs
from discovery_env.utils.arrays import Floats, Ints
from discovery_env.utils.geography import great_circle_km


def mean_costs(
    column: Column, records: Ints, units: Ints, experts: Ints, names: list[str], cells: Cells
) -> Floats:
    """Return each expert's mean cost over its units, from a column of the data table.

    `records` are the records to use, and `units` and `experts` say where each of them belongs.
    A unit's cost may be repeated in all its records, or written in only one.
    """

    def locate(at: int) -> str:
        return f"{column.locate(records[at])}, a cost of {names[experts[at]]!r},"

    costs = parse_costs(column.texts, column.codes[records], locate, cells.number_format)
    stated = ~np.isnan(costs)
    times_stated = np.bincount(units, stated)
    for at in np.flatnonzero((costs <= 0) | np.isinf(costs) | (times_stated[units] == 0))[:1]:
        fault = f"{costs[at]:g}" if stated[at] else "missing"
        raise ValueError(f"{locate(at)} is {fault}; every cost must be a number above 0")
    unit_costs = np.bincount(units[stated], costs[stated]) / times_stated
    for at in np.flatnonzero(stated & ~np.isclose(costs, unit_costs[units], atol=0))[:1]:
        cells.warnings.append(
            f"{locate(at)} differs from another record of the same unit. A unit's cost is taken "
            "to be the mean of its records; if it is their sum, write that sum in each record"
        )
    owner = np.zeros(len(unit_costs), np.int64)
    owner[units] = experts
    return np.bincount(owner, unit_costs) / np.bincount(owner)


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
