"""Leave out a wide table's totals, richness and other summaries."""

from typing import NamedTuple

import numpy as np

from discovery_env.tables import headings
from discovery_env.tables.layout import CellGrid, Lines, Side
from discovery_env.tables.metadata import near_edges
from discovery_env.tables.uncounted import find_uncounted
from discovery_env.utils.arrays import Floats, Ints, Mask

_MAX_SUMMARY_LINES = 3  # at one end, under names that we do not know
# A line does not match by chance if it has this many entries, and this sum or this richness.
_MIN_ENTRIES, _MIN_SUM, _MIN_RICHNESS = 3, 20, 15


class _InnerLines(NamedTuple):
    """The sums and the richness of the lines that a summary would cover."""

    sums: Floats
    richness: Ints
    parts: int  # lines with a count


def leave_out_summaries(grid: CellGrid, side: Side, check: bool) -> None:
    """Leave out summaries by name. With `check`, a lone "Total" stays, to be verified later."""
    lines = grid.lines(side)
    near, names = set(near_edges(len(lines.names))), lines.names
    found = headings.find_summaries(names)
    plain = [i for i in found if headings.is_total(names[i])]
    found = [i for i in found if i in near or "total" in names[i].casefold()] + plain
    out = grid.mask_of(side, *found) & grid.droppable(side)
    if out.all():  # as in "North total" and "South total"
        out &= grid.mask_of(side, *plain) & (len(plain) < len(out))
    if check and len(plain) == 1:
        out[plain] = False
    grid.summaries[side] = {int(lines.numbers[i]): names[i] for i in np.flatnonzero(out)}
    grid.leave_out(side, out, "totals or summaries")


def leave_out_sums(grid: CellGrid, side: Side, counts: Floats, check: bool) -> Floats:
    """Leave out the summaries that their values reveal, and return the remaining counts.

    With `check`, also leave out the lines that the table's own totals show to be no counts.
    """
    lines = grid.lines(side)
    values = counts if side == "row" else counts.T
    droppable = grid.droppable(side)
    named = [i for i in headings.find_summaries(lines.names) if headings.is_total(lines.names[i])]
    named = [i for i in named if droppable[i] and len(values) > 1]
    out = grid.mask_of(side, *named)
    out[_sums_at_the_ends(lines, values, np.flatnonzero(~out), droppable)] = True
    uncounted = find_uncounted(grid, side, values, out) if check else grid.mask_of(side)
    for i in named:
        _check_total(lines, values, i, ~out & ~uncounted)
    is_named = grid.mask_of(side, *named)
    grid.leave_out(side, is_named, "the totals")
    grid.leave_out(side, out[~is_named], "what looks like totals or richness", warn=True)
    grid.keep(side, ~uncounted[~out])
    out |= uncounted
    return counts.compress(~out, axis=0 if side == "row" else 1) if out.any() else counts


def _mismatch(line: Floats, expected: Floats) -> Mask:
    """Return where a line differs from what is expected. Its last cell may be blank."""
    wrong: Mask = ~np.isclose(line, expected, rtol=1e-6)
    wrong[-1] &= len(wrong) == 1 or line[-1] > 0
    return wrong


def _sums_at_the_ends(lines: Lines, values: Floats, rest: Ints, droppable: Mask) -> list[int]:
    """Return the indices of up to three lines at one end that summarise all the other lines."""
    inner = values if len(rest) == len(values) else values[rest]
    sums, richness = inner.sum(axis=0), np.count_nonzero(inner, axis=0)
    parts = np.count_nonzero(inner.any(axis=1))
    for order, at_foot in ((rest[::-1], True), (rest, False)):
        for depth in range(min(_MAX_SUMMARY_LINES, len(order) - 2), 0, -1):
            ends = order[:depth]
            outer = values[ends]
            inside = _InnerLines(
                sums - outer.sum(axis=0),
                richness - np.count_nonzero(outer, axis=0),
                int(parts - np.count_nonzero(outer.any(axis=1))),
            )
            evidence = [_summary_evidence(lines, i, values[i], inside, at_foot) for i in ends]
            if None not in evidence and any(evidence) and droppable[ends].all():
                return list(ends)
    return []


def _summary_evidence(
    lines: Lines, i: int, line: Floats, inside: _InnerLines, at_foot: bool
) -> bool | None:
    """Return None unless a line is the others' sum or richness, and True if not by chance."""
    name = lines.names[i]
    hinted = headings.may_be_sum(name)
    entries = np.count_nonzero(inside.richness)
    if inside.parts < 2:
        return None
    if not _mismatch(line, inside.sums).any():
        # A table sorted by abundance may start with an item as common as all the rest.
        enough = entries >= (2 if at_foot and inside.parts >= _MIN_ENTRIES else _MIN_ENTRIES)
        blank = not name and any(lines.names)
        return bool(hinted or blank or (enough and inside.sums.sum() >= _MIN_SUM))
    if np.array_equal(line, inside.richness):
        return bool(hinted or (entries >= _MIN_ENTRIES and inside.richness.sum() >= _MIN_RICHNESS))
    return None


def _check_total(lines: Lines, values: Floats, i: int, inside: Mask) -> None:
    sums = inside @ values
    wrong = _mismatch(values[i], sums)
    if wrong.any() and _mismatch(values[i], (values[inside] > 0).sum(axis=0)).any():
        at = int(wrong.argmax())
        raise ValueError(
            f"{lines.side} {lines.numbers[i]} is named as a total, but its entry {at + 1} is "
            f"{values[i, at]:g} and the rest sum to {sums[at]:g}; correct it, or list "
            f"{lines.names[i]!r} in ignore or keep (--ignore, --keep)"
        )
