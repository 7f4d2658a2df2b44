"""Keep the items whose names look like metadata, such as "depth" and "total" in word counts."""

from collections import Counter

import numpy as np

from discovery_env.tables import headings
from discovery_env.tables.layout import CellGrid, Side
from discovery_env.tables.metadata import MAX_CODE_LETTERS, near_edges
from discovery_env.utils.arrays import Floats, Mask

# A line is amid the counts if this many lie on each side of it. One could be unknown metadata.
_MIN_LINES_EACH_SIDE = 2


def protect_words(grid: CellGrid, side: Side) -> None:
    """In a table of words, protect every line except a "total" that no other line exceeds."""
    names = grid.lines(side).names
    if not headings.are_words((grid.corner or "") if side == "row" else "", names):
        return
    grid.word_sides.add(side)
    words = np.array([bool(name) for name in names], np.bool_)
    if totals := [i for i in headings.find_summaries(names) if headings.is_total(names[i])]:
        values = grid.magnitudes(side)
        most = values[~grid.mask_of(side, *totals)].max(axis=0, initial=0)
        # Where two summaries cross, the last cell may be blank.
        blank = (values[totals] == 0) & (np.arange(len(most)) == len(most) - 1) & (len(most) > 1)
        words[totals] = ((values[totals] < most) & ~blank).any(axis=1)
    grid.protect(side, words)


def protect_words_amid_counts(grid: CellGrid, side: Side) -> None:
    """Protect a line named like metadata if it stands amid the counts and resembles them."""
    lines = grid.lines(side)
    names, near = lines.names, near_edges(len(lines.names))
    suspects = [i for i in near if headings.is_measure(names[i])] + headings.find_summaries(names)
    mostly_words = 2 * sum(map(str.isalpha, names)) > len(names)
    if not suspects or not mostly_words or headings.role_of_names(names):
        return
    times = Counter(names)
    single = [i for i in suspects if names[i].isalpha() and times[names[i]] == 1]
    single_words = grid.mask_of(side, *single) & grid.droppable(side)
    tests = headings.may_be_metadata, headings.may_be_sum, headings.is_share
    ordinary = ~grid.mask_of(side, *suspects, *(i for i in near if any(t(names[i]) for t in tests)))
    before = np.cumsum(ordinary)
    amid = (before >= _MIN_LINES_EACH_SIDE) & (before[-1] - before >= _MIN_LINES_EACH_SIDE)
    if not single_words.any() or ordinary.sum() < _MIN_LINES_EACH_SIDE:
        return
    values = grid.magnitudes(side)
    words = single_words & _like_counts(values, ordinary)
    for i in np.flatnonzero(words).tolist():
        words[i] = not (headings.is_total(names[i]) and _is_subtotal(values, i, ordinary))
    if (words & amid).any():
        grid.protect(side, words)
        grid.cells.warnings.append(
            f"kept {lines.listed(words)}, where the place and the numbers are those of counts; "
            "ignore (--ignore) what is not"
        )
        return
    for i in np.flatnonzero(words).tolist():
        words[i] = headings.is_measure(names[i]) and len(names[i]) > MAX_CODE_LETTERS
    if words.any():
        grid.cells.warnings.append(
            f"only the name marks {lines.listed(words)} as metadata; keep (--keep) what is a count"
        )


def _like_counts(values: Floats, ordinary: Mask) -> Mask:
    whole = ((values >= 0) & (values == np.floor(values))).all(axis=1)
    like: Mask = whole & (np.median(values, axis=1) <= values[ordinary].max())
    return like


def _is_subtotal(values: Floats, i: int, ordinary: Mask) -> bool:
    """Return whether a line is the sum of a run of lines that ends or starts beside it."""
    runs = values[:i][ordinary[:i]][::-1], values[i:][ordinary[i:]]
    return any(np.isclose(run.cumsum(axis=0), values[i]).all(axis=1).any() for run in runs)
