"""Read users' tables of counts into a `Problem`.

`sources` turns a file or a DataFrame into `Cells`, which are rows of strings. One of three readers
turns those into a `Table`: `long` for one record a row, `wide` for a matrix of experts and items,
and `biom` for BIOM files. `traits_file`, `costs` and `travel` then add what is known of each
expert, and `Table.problem` builds the problem. `reader` runs these steps.

None of those modules is imported until the first table is read.
"""

import sys
import warnings
from collections.abc import Iterable
from dataclasses import fields
from typing import Any

from discovery_env.problems.problem import Problem
from discovery_env.utils.text import printable


def load_table(
    source: Any,
    experts: str | None = None,
    *,
    expert_column: str | None = None,
    item_column: str | None = None,
    count_column: str | None = None,
    unit_column: str | Iterable[str] | None = None,
    incidence: bool | None = None,
    ignore: str | Iterable[Any] | None = None,
    keep: str | Iterable[Any] | None = None,
    presence: bool = False,
    merge_names: bool = False,
    interesting_column: str | None = None,
    interesting: Iterable[Any] | None = None,
    traits: Any = None,
    pull: str = "item",
    cost_column: str | None = None,
    travel: Any = None,
    coordinates: tuple[str, str] | None = None,
    cost_per_km: float | None = None,
    sheet: str | int | None = None,
    header: bool | None = None,
    row_labels: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    quiet: bool = False,
) -> Problem:
    """Read a table of counts as a problem, in which each expert draws in proportion to its counts.

    A table is either wide, with experts along one side and items along the other, or long, with
    one record a row. Totals and metadata are left out. One line on standard error says how the
    table was read, and anything that had to be guessed brings a warning.

    Args:
        source: A DataFrame, or the path of a text, xlsx, xls, ods or BIOM file, gzipped or not.
        experts: `"rows"` or `"columns"`: the side of a wide table that holds the experts. By
            default the headings and the names decide, and failing that a much shorter side.
        expert_column: The column that names each record's expert. Leave it out if all the
            records come from one source.
        item_column: The column that names each record's item. Giving it makes the table long.
        count_column: The column of a long table's counts. By default each record counts once.
        unit_column: The column, or columns, that name sampling units, such as visits or plots.
            An item's count is then the number of units that held it. Without `item_column`,
            each row is one unit.
        incidence: Whether a wide table starts with each expert's number of units, as iNEXT's do.
            If true, a table of only 0 and 1 is read as the units of a single expert. With
            `expert_column`, each row is a unit of the expert that it names.
        ignore: Columns, rows, experts or items to leave out, with `*` and `?` as wildcards.
        keep: Columns or rows to read as counts, even if they look like metadata or totals.
        presence: If true, any cell counts as 1 unless it is empty, 0, a dot, a dash or a word
            such as "no". This reads cover codes, such as Braun-Blanquet's.
        merge_names: If true, add up repeated names, and names that differ only in letter case,
            spaces, a final full stop or the width of their letters.
        interesting_column: A column of yes and no that says which items are interesting.
        interesting: The names of the interesting items. By default all items are interesting.
        traits: A file or DataFrame of what is known about the experts (their covariates), with
            one row for each. It is joined by the experts' names.
        pull: What one pull yields. With `"item"` it is one item. With `"unit"` it is all the items
            of one of the expert's sampling units, which needs `unit_column`.
        cost_column: The column with the cost of a pull. If `traits` has this column, it is taken
            from there and is not a trait. Otherwise it is a column of the table itself, with the
            cost of each unit or record, and each expert's cost is the mean of those that have
            one. Durations such as `1:30` or `1 hour 5 mins` become minutes, as in `travel`.
        travel: A file or DataFrame with the cost of moving from each row's expert to each
            column's expert. Both sides are joined by name, and other names are ignored. It may
            also be a triangle, or a list with a row for each pair. `inf` forbids a journey.
        coordinates: The columns of `traits` with the latitude and the longitude, in degrees.
            Travel then costs `cost_per_km` times the great-circle distance. They remain traits.
        cost_per_km: The cost of one kilometre of travel, in the units of the other costs.
        sheet: A workbook's sheet, by name or by position from 1. By default it is the first
            sheet that holds a table.
        header: Whether the first row is a header. By default the cells decide. If a long table
            has none, name its columns by their positions from 1.
        row_labels: Whether a wide table's first column names its rows. By default the cells decide.
        decimal: The decimal mark, `"."` or `","`. By default the numbers decide.
        encoding: A text file's encoding, if it is neither Unicode nor Windows-1252.
        quiet: If true, do not print how the table was read. Warnings are still given.

    Returns:
        A `Problem` with the table's experts and items, their names, and any costs.

    Raises:
        FileNotFoundError: If a file does not exist.
        ValueError: If the table is faulty or ambiguous, or the options do not fit it. The
            message names the place in the file and the fix.

    Examples:
        >>> import pandas as pd
        >>> records = pd.DataFrame({"site": ["north", "north", "south"],
        ...                         "species": ["oak", "elm", "oak"], "trees": [3, 1, 5]})
        >>> problem = load_table(records, expert_column="site", item_column="species",
        ...                      count_column="trees", quiet=True)
        >>> list(problem.expert_names), list(problem.item_names)
        (['north', 'south'], ['oak', 'elm'])
        >>> problem.to_dense().tolist()
        [[0.75, 0.25], [1.0, 0.0]]
    """
    given = locals()
    from discovery_env.tables.options import Options
    from discovery_env.tables.reader import read_table

    table = read_table(source, **{option.name: given[option.name] for option in fields(Options)})
    if not quiet:
        print(table.summary(), file=sys.stderr)
    for warning in table.warnings:
        warnings.warn(printable(warning), stacklevel=2)
    return table.problem()
