"""Read BIOM 1.0 files: a matrix in JSON, with items in its rows and samples in its columns."""

from collections import Counter
from typing import Any

import numpy as np

from discovery_env.problems.entries import sum_by_pair
from discovery_env.tables.cells import Cells, merge_names
from discovery_env.tables.columns import clean_name
from discovery_env.tables.options import Options
from discovery_env.tables.table import Table
from discovery_env.tables.values import as_text, check_counts
from discovery_env.utils.arrays import Floats, Ints


def read_biom(cells: Cells, options: Options) -> Table:
    """Read a parsed BIOM document. Its samples are the experts, unless `experts="rows"`."""
    if options.long or options.incidence or options.interesting_column:
        raise ValueError("a BIOM table has no columns to name; leave out the options that do")
    try:
        names = [
            [clean_name(as_text(line["id"])) for line in cells.document[side]]
            for side in ("rows", "columns")
        ]
        places, counts = _entries(cells.document, (len(names[0]), len(names[1])))
    except (LookupError, TypeError, ValueError, OverflowError) as error:
        fault = f"it has no {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"this JSON is no BIOM 1.0 table ({fault}); export it again") from None
    check_counts(counts, lambda at: f"row {names[0][places[0][at]]!r}")

    for axis, side in enumerate(("row", "column")):
        for name, times in Counter(names[axis]).most_common(1):
            if times > 1 and not options.merge_names:
                raise ValueError(f"{times} {side}s are named {name!r}; rename them")
        kept = ~options.ignored.mask(names[axis])
        if not kept.all():
            cells.notes.append(f"ignored {np.count_nonzero(~kept):,} {side}(s)")
            stay = kept[places[axis]]
            places, counts = [at[stay] for at in places], counts[stay]
            places[axis] = (np.cumsum(kept) - 1)[places[axis]]
            names[axis] = [name for name, keep in zip(names[axis], kept, strict=True) if keep]
        names[axis], merged = merge_names(names[axis], side, options.merge_names, cells)
        places[axis] = merged[places[axis]]
    experts, items = (0, 1) if options.experts == "rows" else (1, 0)
    entries = sum_by_pair(places[experts], places[items], counts)
    layout = f"in the {options.experts or 'columns'} of a BIOM table"
    return Table(layout, names[experts], names[items], *entries, None)


def _entries(document: Any, shape: tuple[int, int]) -> tuple[list[Ints], Floats]:
    """Return the row and column indices of a dense or sparse matrix's entries, and their values."""
    data = np.array(document["data"], np.float64)
    if str(document["matrix_type"]).casefold() == "dense":
        if data.shape != shape:
            raise ValueError(f"its data have shape {data.shape}, and its names {shape}")
        return list(np.nonzero(data)), data[data != 0]
    if data.size and data.shape[1:] != (3,):
        raise ValueError("each entry must be a row, a column and a count")
    *places, counts = data.reshape(-1, 3).T
    if not all(np.isin(at, np.arange(size)).all() for at, size in zip(places, shape, strict=True)):
        raise ValueError("an entry lies outside its rows and columns")
    return [at.astype(np.int64) for at in places], counts
