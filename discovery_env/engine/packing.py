"""Problems laid out in flat arrays for the compiled step."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from discovery_env.problems.prior import Prior, type_bounds
from discovery_env.problems.sources import Source, instances_of, kept
from discovery_env.problems.traits import scaled
from discovery_env.problems.units import Units
from discovery_env.utils.arrays import Array, Floats, Ints, read_only
from discovery_env.utils.compiling import compiled

# Multiples of this add and subtract with no rounding, up to 2. So a missing mass kept by
# subtraction is never negative, ends at exactly 0, and does not depend on the order of finds.
MASS_UNIT = 2.0**-52

CELL = np.dtype([("threshold", "f8"), ("outcomes", "i4", 2)])
ROW = np.dtype([("first_cell", "i8"), ("num_cells", "i8"), ("mass", "f8")])
ITEM = np.dtype([("column", "i8"), ("first_holder", "i8")])
HOLDER = np.dtype([("expert", "i8"), ("mass", "f8")])


class Packed(NamedTuple):
    """One or more instances. Each is padded to the largest K, with experts that never hit."""

    rows: Array  # [instance, expert]: its alias table, and its initial missing mass
    cells: Array  # alias tables, end to end; an outcome is an item, or -1 for uninteresting
    first_item: Ints  # [instance]: where its items begin
    items: Array  # end to end, and one more to close the last item's holders
    holders: Array  # for each item, the experts that can draw it
    type_bounds: Floats  # [instance]: for a prior, whose instances are its types; or else empty


class PackedPulls(NamedTuple):
    """What a pull yields and costs, for the same instances as a `Packed`."""

    draws: Ints  # [instance]: the draws of one pull, or 0 if a pull yields a unit
    first_unit: Ints  # [instance, expert]: where its units begin, and one more to close the last
    unit_starts: Ints  # end to end: where each unit's items begin, and one more
    unit_items: Array  # end to end
    costs: Floats  # [instance, expert]; the padding repeats them, and is never paid
    travel: Floats  # [instance, from, to], with no rows if there is no travel


@kept
def scaled_traits(source: Source) -> Array:
    """[instance, expert, trait], as the observation shows them."""
    return read_only(_padded([scaled(p.traits) for p in instances_of(source)], source, axes=1))


@kept
def packed(source: Source) -> Packed:
    problems = instances_of(source)
    num_experts = source.num_experts
    first_item = np.cumsum([0, *(problem.num_items for problem in problems)], dtype=np.int64)
    num_entries = sum(len(problem._items) for problem in problems)
    rows = np.zeros((len(problems), num_experts), ROW)
    cells = np.zeros(num_entries + rows.size, CELL)
    items = np.zeros(first_item[-1] + 1, ITEM)
    holders = np.zeros(num_entries, HOLDER)

    start = 0
    for instance, problem in enumerate(problems):
        experts, end = problem._experts, start + len(problem._items)
        # Where a pull yields a set, a missing mass may pass 2, and needs a larger unit.
        chances = problem._chances
        unit = MASS_UNIT * 2 ** max(math.frexp(np.bincount(experts, chances, 1).max())[1] - 1, 0)
        mass = np.maximum(np.floor(chances / unit), 1) * unit
        row = rows[instance]
        row["num_cells"] = sizes = np.bincount(experts, minlength=num_experts) + 1
        row["first_cell"] = start + instance * num_experts + np.cumsum(sizes) - sizes
        row["mass"] = np.bincount(experts, mass, num_experts)
        scratch = np.empty(sizes.max()), np.empty((2, sizes.max()), np.int64)
        if problem._units is None:
            _fill_alias_tables(row, cells, problem._items, problem._probabilities, *scratch)

        by_item = np.argsort(problem._items, kind="stable")
        holders["expert"][start:end], holders["mass"][start:end] = experts[by_item], mass[by_item]
        shared_by = np.bincount(problem._items, minlength=problem.num_items)
        own = items[first_item[instance] : first_item[instance + 1]]
        own["column"] = problem._columns
        own["first_holder"] = start + np.cumsum(shared_by) - shared_by
        start = end
    items["first_holder"][-1] = num_entries
    bounds = type_bounds(source) if isinstance(source, Prior) else np.zeros(0)
    return Packed(*map(read_only, (rows, cells, first_item, items, holders, bounds)))


@kept
def packed_pulls(source: Source) -> PackedPulls:
    problems = instances_of(source)
    size, nothing = source.num_experts, np.zeros(0, np.int64)
    units = [p._units or Units(np.zeros(size, np.int64), nothing, nothing) for p in problems]
    per_expert, sizes, items = zip(*units, strict=True)
    first_unit = np.cumsum(np.append(0, _padded(per_expert, source, axes=1)))
    travel = [p.travel for p in problems if p.travel is not None]
    arrays = (
        np.array([p.draws_per_pull * (p._units is None) for p in problems], np.int64),
        first_unit[size * np.arange(len(problems))[:, None] + np.arange(size + 1)],
        np.cumsum(np.concatenate([[0], *sizes])),
        np.concatenate(items).astype(np.int32),
        np.stack([np.resize(p._pull_costs, size) for p in problems]),
        _padded(travel, source, axes=2) if travel else np.zeros((len(problems), 0, 0)),
    )
    return PackedPulls(*map(read_only, arrays))


def _padded(tables: Sequence[Array], source: Source, axes: int) -> Array:
    """Stack a table of each instance, with its first `axes` filled up to the largest K by zeros."""
    shape = (len(tables), *[source.num_experts] * axes, *tables[0].shape[axes:])
    stacked = np.zeros(shape, tables[0].dtype)
    for out, table in zip(stacked, tables, strict=True):
        out[tuple(map(slice, table.shape))] = table
    return stacked


@compiled(_nrt=False)
def _fill_alias_tables(
    rows: Array, cells: Array, items: Ints, probabilities: Floats, weight: Floats, stacks: Ints
) -> None:
    """Walker's alias method. Each expert's last cell starts with all its uninteresting mass.

    `weight` and `stacks` are scratch space, since lists and new arrays are slow to compile.
    """
    entry, light, heavy = 0, stacks[0], stacks[1]
    for expert in range(len(rows)):
        size, table = rows[expert]["num_cells"], cells[rows[expert]["first_cell"] :]
        total, num_light, num_heavy = 0.0, 0, 0
        for i in range(size):
            if i < size - 1:
                item, chance = items[entry], probabilities[entry]
                entry, total = entry + 1, total + chance
            else:
                item, chance = -1, 1 - total if total < 1 else 0.0
            table[i]["outcomes"][0], table[i]["threshold"], weight[i] = item, 1.0, chance * size
            if weight[i] < 1:
                light[num_light], num_light = i, num_light + 1
            else:
                heavy[num_heavy], num_heavy = i, num_heavy + 1
        while num_light and num_heavy:
            taker, giver = light[num_light - 1], heavy[num_heavy - 1]
            table[taker]["threshold"] = weight[taker]
            table[taker]["outcomes"][1] = table[giver]["outcomes"][0]
            weight[giver] -= 1 - weight[taker]
            if weight[giver] < 1:  # it takes the taker's place among the light
                light[num_light - 1], num_heavy = giver, num_heavy - 1
            else:
                num_light -= 1
