"""Question the lines of a wide table whose values do not look like counts."""

import shlex

import numpy as np

from discovery_env._support.arrays import Floats, Mask
from discovery_env.tables.layout import SIDES, CellGrid, Side
from discovery_env.tables.metadata import are_years, odd_edge_names
from discovery_env.tables.values import check_counts

_MAX_LISTED = 12
_MIN_CELLS = 5  # a shorter line may lack zeros by chance
_SPARSE_ZERO_SHARE = 0.25  # a table with at least this share of zeros is sparse
_LARGER, _FAR_LARGER = 3, 100  # suspicious multiples of the typical count: if sparse, and if not
_MANY_COUNTS = 20


def refuse_implausible(grid: CellGrid, counts: Floats, ambiguous: dict[Side, set[int]]) -> None:
    """Refuse negative numbers, fractions among whole counts, and suspiciously large numbers.

    Size is held only against the lines in `ambiguous`, whose names may be those of metadata.
    """
    is_fraction = counts != np.floor(counts)
    for side in SIDES:
        values, has_fraction = (counts, is_fraction) if side == "row" else (counts.T, is_fraction.T)
        lines = grid.lines(side)
        droppable = grid.droppable(side)
        negative = (values < 0).any(axis=1)
        fractional = _fractions_among_counts(values, has_fraction) & droppable
        full = np.isin(lines.numbers, list(ambiguous[lines.side])) & values.all(axis=1)
        if full.any():
            full[full] = _are_too_large(values[full], values[~full])
        if len(values) > 1 and values.shape[1] > 1 and are_years(grid.line(lines.side, 0)):
            full[0] |= droppable[0] and np.median(values[1:]) < values[0].min() / _FAR_LARGER
        if side == "column" and 0 < np.count_nonzero((values < 0).any(axis=0)) < negative.sum():
            continue  # the negatives lie along rows
        which = negative | fractional | full
        if not which.any():
            continue
        names = [shlex.quote(lines.name(i)) for i in np.flatnonzero(which)[:_MAX_LISTED].tolist()]
        flags = " ".join(f"--ignore {name}" for name in names)
        check_counts(
            counts,
            lambda at: grid.locate(*divmod(at, counts.shape[1])),
            f", or leave out {lines.listed(which, _MAX_LISTED)} with ignore=[...] ({flags})",
        )
        reason = "fractions among whole counts" if fractional.any() else "numbers unlike the rest"
        raise ValueError(
            f"there are {reason} in {lines.listed(which, _MAX_LISTED)}. Leave out what is no "
            f"count with ignore=[...] ({flags}), and list what is with keep=[...] "
            "(--keep NAME, or --keep '*')"
        )
    check_counts(counts, lambda at: grid.locate(*divmod(at, counts.shape[1])))


def warn_of_odd_edges(grid: CellGrid, counts: Floats) -> None:
    """Warn of a line at an edge that has an unusual name, and no 0 where most lines have one."""
    for side in SIDES:
        lines, values = grid.lines(side), counts if side == "row" else counts.T
        odd = odd_edge_names(lines.names) & grid.droppable(side)
        if not odd.any() or values.shape[1] < _MIN_CELLS:
            continue
        if (odd & values.all(axis=1)).any() and 2 * values[~odd].all(axis=1).sum() < (~odd).sum():
            grid.cells.warnings.append(
                f"took {lines.listed(odd, _MAX_LISTED)} as counts, though unlike the rest in "
                "name and numbers; ignore (--ignore) what is no count, and keep (--keep) what is"
            )


def _are_too_large(lines: Floats, rest: Floats) -> Mask:
    """Return which of the lines are much larger than the rest. Sparse tables need less."""
    if not rest.any():
        return np.zeros(len(lines), np.bool_)
    sparse = lines.shape[1] >= _MIN_CELLS and (rest == 0).mean() >= _SPARSE_ZERO_SHARE
    typical = np.median(rest[rest != 0])
    large: Mask = np.median(lines, axis=1) > typical * (_LARGER if sparse else _FAR_LARGER)
    return large


def _fractions_among_counts(values: Floats, is_fraction: Mask) -> Mask:
    """Return the lines with fractions, unless fractions are all over, as in a table of biomass."""
    fractions, filled = is_fraction.sum(axis=1), np.count_nonzero(values, axis=1)
    whole, others = (filled > 0) & (fractions == 0), fractions > 0
    found: Mask = (fractions > 1) & (2 * fractions >= filled)
    outnumbered = whole.sum() >= others.sum()
    stand_apart = filled[whole].sum() >= _MANY_COUNTS and (filled[others] == values.shape[1]).all()
    if not found.any() or whole.sum() < 2 or not (outnumbered or stand_apart):
        return np.zeros_like(found)
    # The midpoints of cover classes end in a half, and leave gaps where a plant is absent.
    gapless = (filled == values.shape[1]) & (found == others).all()
    found &= gapless | (2 * values % 1 > 0).any(axis=1)
    found &= 2 * found.sum() > others.sum()
    return found
