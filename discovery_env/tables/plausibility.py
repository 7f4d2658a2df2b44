"""Question the lines of a wide table whose values do not look like counts."""

import shlex

import numpy as np

from discovery_env.tables.headings import share_a_form
from discovery_env.tables.layout import SIDES, CellGrid, Side
from discovery_env.tables.metadata import EDGE_LINES, are_years, near_edges, odd_edge_names
from discovery_env.tables.values import check_counts
from discovery_env.utils.arrays import Floats, Mask

_MAX_LISTED = 12
_MIN_CELLS = 4  # a shorter line may lack zeros, or be regular, by chance
_MIN_LINES = 5  # among fewer, the commonest item is often at an edge by chance
_MIN_TIE = 5  # smaller counts are often equal by chance
_FEW_FULL = 0.1  # lines with no 0 are exceptions if they are at most this share
_STRIKING = 10  # times the largest count; a dominant species seldom leads by so much
_SPARSE_ZERO_SHARE = 0.25  # a table with at least this share of zeros is sparse
_LARGER, _FAR_LARGER = 3, 100  # suspicious multiples of the typical count: if sparse, and if not
_MANY_COUNTS = 20
_DOMINANT_SHARE, _MANY_LINES = 0.4, 10  # among so many lines, one seldom has this share of the sum
_STEADIER = 3  # counts typically vary this many times as much as a measure such as total cover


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
        fix = f", or leave out {lines.listed(which, _MAX_LISTED)} with ignore=[...] ({flags})"
        check_counts(counts, grid.locate_flat, fix)
        reason = "fractions among whole counts" if fractional.any() else "numbers unlike the rest"
        raise ValueError(
            f"there are {reason} in {lines.listed(which, _MAX_LISTED)}. Leave out what is no "
            f"count with ignore=[...] ({flags}), and list what is with keep=[...] "
            "(--keep NAME, or --keep '*')"
        )
    check_counts(counts, grid.locate_flat)


def warn_of_odd_edges(grid: CellGrid, counts: Floats, may_be_incidence: bool) -> None:
    """Warn of the lines at each edge whose values are unlike counts, whatever their language."""
    for side in SIDES:
        lines, values = grid.lines(side), counts if side == "row" else counts.T
        near, usual, odd = near_edges(len(values)), grid.mask_of(side), grid.mask_of(side)
        usual[near] = share_a_form([lines.names[i] for i in near])
        unusual = odd_edge_names(lines.names) | (~usual & usual.any())
        suspect = grid.droppable(side)
        for i in near:  # one of many names such as OTU_1 is never metadata
            suspect[i] &= not (usual[i] and any(map(str.isdigit, lines.names[i])))
        for way in (slice(None), slice(None, None, -1)):
            odd[way] |= _odd_first_lines(values[way], suspect[way], usual[way], unusual[way])
        if (odd := odd & grid.droppable(side)).any():
            grid.describing[side] += lines.numbers[odd].tolist()
            units = may_be_incidence and side == "row" and (values <= values[0]).all()
            hint = " If the first row holds numbers of units, add --incidence." if units else ""
            listed = lines.listed(odd, _MAX_LISTED, sizes=values.sum(axis=1))
            grid.cells.warnings.append(
                f"took {listed} as counts, though the numbers are unlike "
                f"the rest.{hint} Use ignore (--ignore) for metadata, and keep (--keep) for counts"
            )


def _odd_first_lines(values: Floats, suspect: Mask, usual_name: Mask, unusual_name: Mask) -> Mask:
    """Return which of the first lines look like metadata, beside the lines further in.

    We look at the leading lines that have no 0 or an unusual name. They are returned as a block if
    a suspect shows a strong sign: it is a running number, a constant, or far above every count.
    Two weak signs, that it alone has no 0 or that no count exceeds it, also fit a common species.
    They count only if its name is unusual, or if neither its name nor the order of the lines
    explains them. The same goes for a dominant share of the sum, which may come with a few zeros.
    Under an unusual name, it is also a sign to vary far less than the other lines do.
    """
    full, odd = _are_full(values), np.zeros(len(values), np.bool_)
    size = min(int(np.argmin([*(full | unusual_name)[:EDGE_LINES], False])), len(values) - 2)
    if size < 1 or (cells := values.shape[1]) < 2:
        return odd
    rest, totals = values[size:], values.sum(axis=1)
    sparse = cells >= _MIN_CELLS and full[size:].mean() <= _FEW_FULL and size < len(rest)
    # In a table that is sorted by abundance or by frequency, the commonest item is at the edge.
    frequencies = (values > 0).sum(axis=1)
    is_sorted = any((np.diff(key) <= 0).all() for key in (totals, frequencies))
    # Among lines of one frequency, only their totals can explain which comes first.
    ranks = list(zip(frequencies.tolist(), totals.tolist(), strict=True))
    is_ranked = (np.diff(totals) <= 0).all() or ranks == sorted(ranks, reverse=True)
    may_dominate = suspect & (unusual_name | ~(usual_name | is_ranked))
    largest, suspect = rest.max(axis=0), suspect & full
    for i in reversed(range(size)):
        line, steps = values[i], set(np.diff(values[i]).tolist())
        bounds = cells >= 3 - unusual_name[i] and (line >= largest).all() and line.max() > 1
        regular = cells >= _MIN_CELLS and steps in ({1}, {0}) and line[-1] > 1
        far_larger = _is_far_larger(line, largest)
        # A number of units is often matched exactly, by an item that was found in all of them.
        matched = bounds and ((line == largest) & (line >= _MIN_TIE)).any()
        unexplained = not (is_sorted or usual_name[i]) and len(rest) >= _MIN_LINES
        steady = unusual_name[i] and cells >= _MIN_LINES and _is_steady(line, rest)
        weak = steady or ((sparse or bounds) and (unusual_name[i] or unexplained))
        odd[i] = suspect[i] and (weak or far_larger or regular or (matched and not usual_name[i]))
        largest = np.maximum(largest, line)
    if odd.any():
        odd[: np.flatnonzero(odd)[-1]] = True
        odd[:size] |= sparse & suspect[:size] & ~usual_name[:size]
    for i in range(size):
        odd[: i + 1] |= may_dominate[i] and _is_dominant(values[i], totals[i + 1 :])
    return odd


def _are_full(values: Floats) -> Mask:
    """Return which lines have no 0. A leading line far above the counts may have a few gaps."""
    full = np.array(values.all(axis=1))
    few_gaps = (values[:EDGE_LINES] == 0).mean(axis=1) <= _SPARSE_ZERO_SHARE
    size = min(int(np.argmin([*few_gaps, False])), len(values) - 2)
    for i in np.flatnonzero(~full[: max(size, 0)]).tolist():
        full[i] = _is_far_larger(values[i], values[size:].max(axis=0))
    return full


def _is_far_larger(line: Floats, largest: Floats) -> bool:
    return bool(np.median(line / np.maximum(largest, 1)) >= _STRIKING)


def _is_dominant(line: Floats, later_totals: Floats) -> bool:
    """Return whether a line with few zeros holds much of the sum, beside many later lines."""
    if len(line) < _MIN_CELLS or len(later_totals) < _MANY_LINES:
        return False
    is_large = line.sum() > _DOMINANT_SHARE * (line.sum() + later_totals.sum())
    return bool(is_large and (line == 0).mean() < _SPARSE_ZERO_SHARE)


def _is_steady(line: Floats, rest: Floats) -> bool:
    """Return whether a line's coefficient of variation is far below that of a typical line."""
    if line.min() < _MIN_TIE or not (rest := rest[rest.any(axis=1)]).size:
        return False
    typical = np.median(rest.std(axis=1) / rest.mean(axis=1))
    return bool(_STEADIER * line.std() / line.mean() < typical)


def _are_too_large(lines: Floats, rest: Floats) -> Mask:
    """Return which of the lines are much larger than the rest. Sparse tables need less."""
    if not rest.any():
        return np.zeros(len(lines), np.bool_)
    sparse = lines.shape[1] > _MIN_CELLS and (rest == 0).mean() >= _SPARSE_ZERO_SHARE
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
