"""Check the reading of a wide table against its own totals, and find the lines that they omit."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from discovery_env.tables import headings
from discovery_env.tables.layout import CellGrid, Side
from discovery_env.tables.metadata import EDGE_LINES
from discovery_env.utils.arrays import Floats, Ints, Mask

_AGREEMENT = 0.75  # the share of its entries that must add up, since totals by hand have slips
_MIN_ENTRIES, _MIN_SUM = 2, 20  # fewer entries, or a smaller sum, may add up by chance
_MIN_UNNAMED_ENTRIES = 4  # for a total that is known only by its values
_FIX = "Use ignore (--ignore) for metadata, and keep (--keep) for counts"


class _Total(NamedTuple):
    """A line that may sum up the others."""

    name: str
    number: int  # its position in the file
    values: Floats


def find_uncounted(grid: CellGrid, side: Side, values: Floats, is_sum: Mask) -> Mask:
    """Return the lines that a grand total shows to be no counts, and warn of any that may be.

    `values` has a row for each line, and `is_sum` marks the totals that are still among them.
    A total may also omit a true count: a species that was added after its formula, or one that was
    not identified. So a line is returned only if it has no gaps, as a line of effort has none,
    is not named like the others, and is not the last that the total should cover.
    """
    lines, found = grid.lines(side), grid.mask_of(side)
    totals = [_Total(t, at, grid.magnitudes_at(side, at)) for at, t in grid.summaries[side].items()]
    for i in np.flatnonzero(is_sum).tolist():
        totals.append(_Total(lines.name(i), lines.numbers[i], values[i]))
    inside = np.flatnonzero(~is_sum)
    if not totals:
        return _with_unnamed_total(grid, side, values)
    parts = values[inside]
    sums = parts.sum(axis=0)
    stated = np.array([total.values for total in totals])
    if any(_agree(sums, each) for each in [*stated, stated.sum(axis=0)]):  # the last, of subtotals
        return found
    for total in totals:
        if (omitted := _omitted(parts, total.values)) is None:
            continue
        is_grand = headings.is_grand_total(total.name)
        if not is_grand and omitted[0] == len(parts) - len(omitted):
            continue  # a subtotal of the first lines
        found[inside[omitted]] = True
        if not (found := found & grid.droppable(side)).any():
            return found
        listed = lines.listed(found, sizes=values.sum(axis=1))
        before = inside[lines.numbers[inside] < total.number]
        is_last = found[(before if before.size else inside)[-1]]
        if is_grand and not is_last and _is_effort(grid, side, found):
            grid.cells.warnings.append(
                f"left out {listed}, which {total.name!r} does not count. If that is a mistake in "
                "the total, use keep (--keep)"
            )
            return found
        grid.cells.warnings.append(
            f"took {listed} as counts, though {total.name!r} is the sum of only the rest. {_FIX}"
        )
        return grid.mask_of(side)
    for total in (total for total in totals if total.number in grid.summaries[side]):
        if headings.is_grand_total(total.name) and (fault := _excess(grid, side, parts, total)):
            grid.cells.warnings.append(f"{fault}. {_FIX}")
            break
    return found


def _agree(read: Floats, stated: Floats) -> bool:
    used = (read != 0) | (stated != 0)
    return bool(used.any() and np.isclose(read, stated, rtol=1e-6)[used].mean() >= _AGREEMENT)


def _omitted(parts: Floats, total: Floats) -> Ints | None:
    """Return the fewest lines without which the others add up to the total, if there are such."""
    excess = parts.sum(axis=0) - total
    if np.count_nonzero(excess > 0) < _MIN_ENTRIES or total.sum() < _MIN_SUM:
        return None
    choices = (lines for lines in _choices(parts, excess) if 2 * len(lines) < len(parts))
    return next((lines for lines in choices if _agree(parts[lines].sum(axis=0), excess)), None)


def _choices(parts: Floats, excess: Floats) -> Iterator[Ints]:
    """Yield the one line that is most like the excess, and then runs of lines at the two ends."""
    yield np.array([np.count_nonzero(np.isclose(parts, excess), axis=1).argmax()])
    for size in range(2, min(len(parts), EDGE_LINES)):
        for first in range(size, -1, -1):
            yield np.r_[:first, len(parts) - size + first : len(parts)]


def _is_effort(grid: CellGrid, side: Side, which: Mask) -> bool:
    """Return whether the lines have an entry wherever any line has, and names unlike the rest."""
    values = grid.magnitudes(side)
    alike = np.array(headings.share_a_form(grid.lines(side).names))
    return bool(values[which][:, values.any(axis=0)].all() and not alike[which].any())


def _with_unnamed_total(grid: CellGrid, side: Side, values: Floats) -> Mask:
    """Return a last line that is the sum of all others but the first few, along with those few."""
    lines, last = grid.lines(side), len(values) - 1
    if np.count_nonzero(values[last]) >= _MIN_UNNAMED_ENTRIES and values[last].sum() >= _MIN_SUM:
        excess = values[:last].sum(axis=0) - values[last]
        runs = values[: min((last - 1) // 2, EDGE_LINES)].cumsum(axis=0)
        for end in np.flatnonzero(np.isclose(runs, excess).all(axis=1))[:1].tolist():
            first, total = grid.mask_of(side, *range(end + 1)), grid.mask_of(side, last)
            if grid.droppable(side)[first | total].all() and _is_effort(grid, side, first):
                grid.cells.warnings.append(
                    f"left out {lines.listed(total)}, which looks like a total, and "
                    f"{lines.listed(first)}, which it does not count. For counts, use keep (--keep)"
                )
                return first | total
    return grid.mask_of(side)


def _excess(grid: CellGrid, side: Side, parts: Floats, total: _Total) -> str | None:
    """Describe how the counts exceed a total of individuals or of species in most places."""
    richness, used = np.count_nonzero(parts, axis=0), total.values > 0
    if used.sum() < _MIN_ENTRIES:
        return None
    if (total.values > richness).any():
        sums = parts.sum(axis=0)
        if (total.values < sums * (1 - 1e-6))[used].mean() < _AGREEMENT:
            return None
        return (
            f"the counts add up to {sums.sum():,.12g}, and {total.name!r} to only "
            f"{total.values.sum():,.12g}, so some {side} may hold no counts"
        )
    extra = np.unique((richness - total.values)[used]).astype(np.int64)
    first = grid.mask_of(side, *range(extra[0])) & grid.droppable(side)
    if len(extra) > 1 or not first.any() or not _is_effort(grid, side, first):
        return None
    return (
        f"{total.name!r} is always {extra[0]} below the number of {side}s with a count, so "
        f"{grid.lines(side).listed(first)} may hold no counts"
    )
