"""Wide tables with one row for each sampling unit, such as a visit to a site."""

import numpy as np

from discovery_env._support.arrays import Floats
from discovery_env.tables.columns import Coded, find_column
from discovery_env.tables.headings import summaries
from discovery_env.tables.layout import Grid
from discovery_env.tables.options import Options
from discovery_env.tables.records import ONE_SOURCE
from discovery_env.tables.table import Table, summed


class Visits:
    """Takes the columns that name the experts and the units out of the grid."""

    def __init__(self, grid: Grid, options: Options) -> None:
        self._heading = options.expert_column
        titles = [*filter(None, [self._heading]), *options.unit_columns]
        columns = [find_column(grid.header, title) for title in titles]
        keys = list(zip(*(grid.line("column", j) for j in columns), strict=True))
        grid.keep("column", ~grid.only("column", *columns))
        grid.corner, grid.labels = titles[0], [" ".join(key).strip() for key in keys]
        self._key_of = dict(zip(grid.rows.tolist(), keys, strict=True))

        experts = [key[0] for key in keys]
        ignored = options.ignored.mask(experts)
        sums = grid.only("row", *(i for line in zip(*keys, strict=True) for i in summaries(line)))
        grid.leave_out("row", ignored | sums, "totals" if sums.any() else "what is ignored")
        grid.mark_sure("row", np.ones(len(grid.rows), np.bool_))
        row_of: dict[tuple[str, ...], int] = {}
        for row in grid.rows.tolist():
            key = self._key_of[row]
            if not all(key):
                raise ValueError(
                    f"row {row} has no {titles[key.index('')]!r}; write it in every row, or "
                    "remove the row if it is no sampling unit"
                )
            if row_of.setdefault(key, row) != row:
                raise ValueError(
                    f"rows {row_of[key]} and {row} are of the same unit. If each row is a record, "
                    "name its item_column (--item-column); if several columns name a unit, give "
                    "each as unit_column (--unit-column)"
                )

    def table(self, grid: Grid, counts: Floats, item_names: list[str]) -> Table:
        """An item's count is the number of an expert's rows that hold it."""
        keys = (self._key_of[row] for row in grid.rows.tolist())
        names, experts = Coded(key[0] if self._heading else ONE_SOURCE for key in keys).trimmed()
        rows, items = np.nonzero(counts)
        return Table(
            "one row for each unit",
            *(names, item_names, *summed(experts[rows], items, np.ones(len(rows)))),
            interesting=None,
            expert_heading=self._heading or "",
            units=np.bincount(experts),
        )
