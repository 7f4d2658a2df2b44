"""Numbers that are likely to be no counts. Only the user can tell, so they are refused."""

import shlex

import numpy as np

from discovery_env._support.arrays import Floats, Mask
from discovery_env.tables.layout import SIDES, Grid, Side
from discovery_env.tables.metadata import are_years, strangers
from discovery_env.tables.values import check_counts

_LISTED = 12
_LONG_ENOUGH = 5  # for a line with no 0 to stand out
_SPARSE = 0.25  # the share of zeros from which it does
_LARGER, _FAR_LARGER = 3, 100  # times the typical count
_MANY_COUNTS = 20


def refuse_doubtful(grid: Grid, counts: Floats, doubtful: dict[Side, set[int]]) -> None:
    """`doubtful` has the positions of the lines whose names or places leave room for doubt."""
    is_fraction = counts != np.floor(counts)
    for side in SIDES:
        values, marks = (counts, is_fraction) if side == "row" else (counts.T, is_fraction.T)
        lines = grid.lines(side)
        free = grid.free(side)
        negative = (values < 0).any(axis=1)
        fractional = _fractions_among_counts(values, marks) & free
        full = np.isin(lines.numbers, list(doubtful[lines.side])) & values.all(axis=1)
        if full.any():
            full[full] = _stand_out(values[full], values[~full])
        if len(values) > 1 and values.shape[1] > 1 and are_years(grid.line(lines.side, 0)):
            full[0] |= free[0] and np.median(values[1:]) < values[0].min() / _FAR_LARGER
        if side == "column" and 0 < np.count_nonzero((values < 0).any(axis=0)) < negative.sum():
            continue  # the negatives lie along rows
        which = negative | fractional | full
        if not which.any():
            continue
        names = [shlex.quote(lines.name(i)) for i in np.flatnonzero(which)[:_LISTED].tolist()]
        flags = " ".join(f"--ignore {name}" for name in names)
        check_counts(
            counts,
            lambda at: grid.place(*divmod(at, counts.shape[1])),
            f", or leave out {lines.listed(which, _LISTED)} with ignore=[...] ({flags})",
        )
        sign = "fractions among whole counts" if fractional.any() else "numbers unlike the rest"
        raise ValueError(
            f"there are {sign} in {lines.listed(which, _LISTED)}. Leave out what is no count with "
            f"ignore=[...] ({flags}), and list what is with keep=[...] (--keep NAME, or --keep '*')"
        )
    check_counts(counts, lambda at: grid.place(*divmod(at, counts.shape[1])))


def warn_of_strangers(grid: Grid, counts: Floats) -> None:
    """At an edge, an odd name with no 0 may be a measurement, or as well a common taxon."""
    for side in SIDES:
        lines, values = grid.lines(side), counts if side == "row" else counts.T
        odd = strangers(lines.names) & grid.free(side)
        if not odd.any() or values.shape[1] < _LONG_ENOUGH:
            continue
        if (odd & values.all(axis=1)).any() and 2 * values[~odd].all(axis=1).sum() < (~odd).sum():
            grid.cells.guesses.append(
                f"took {lines.listed(odd, _LISTED)} as counts, though unlike the rest in name and "
                "numbers; ignore (--ignore) what is no count, and keep (--keep) what is"
            )


def _stand_out(lines: Floats, rest: Floats) -> Mask:
    """Which lines with no 0 are too large. Among sparse counts, less of a difference tells."""
    if not rest.any():
        return np.zeros(len(lines), np.bool_)
    sparse = lines.shape[1] >= _LONG_ENOUGH and (rest == 0).mean() >= _SPARSE
    typical = np.median(rest[rest != 0])
    large: Mask = np.median(lines, axis=1) > typical * (_LARGER if sparse else _FAR_LARGER)
    return large


def _fractions_among_counts(values: Floats, is_fraction: Mask) -> Mask:
    """Lines of measurements. A table of cover or biomass has fractions all over."""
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
