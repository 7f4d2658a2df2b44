"""`read_table`: from a file or a DataFrame to a `Table`, by the reader that suits it."""

from functools import partial
from typing import Any

from discovery_env.tables.biom import read_biom
from discovery_env.tables.cells import TOP_ROWS, Cells, prefix_errors
from discovery_env.tables.columns import NoTableError, heading_key
from discovery_env.tables.costs import add_costs_from_traits, in_one_unit
from discovery_env.tables.long import read_long
from discovery_env.tables.options import Options
from discovery_env.tables.sources import sheets, source_name
from discovery_env.tables.table import Table
from discovery_env.tables.traits_file import TraitsFile
from discovery_env.tables.travel import add_travel
from discovery_env.tables.wide import read_wide


def read_table(source: Any, *, for_advice: bool = False, **keywords: Any) -> Table:
    """Read a table of counts without building a problem. The keywords are `load_table`'s.

    With `for_advice`, a column of costs in the traits stays there, since advice also needs the
    costs of the sources that have no counts.
    """
    options = Options(**keywords)
    name = source_name(source, "the DataFrame" if hasattr(source, "itertuples") else "the table")
    traits = None if options.traits is None else TraitsFile(source, options)
    table, cells = _first_table(source, name, options, traits)
    if traits is not None:
        table = traits.add_traits(table, cells)
    if traits is None or not for_advice:
        table = add_costs_from_traits(table, options)
    if options.travel is not None:
        table = in_one_unit(add_travel(table, source, cells, options))
    with prefix_errors(cells.locate(name)):
        table.warnings.extend(options.ignored.check_unmatched("ignore"))
    return table


def _first_table(
    source: Any, name: str, options: Options, traits: TraitsFile | None
) -> tuple[Table, Cells]:
    """Read the first sheet that holds a table. A faulty table is an error."""
    errors = []
    for cells in sheets(source, name, options):
        try:
            with prefix_errors(cells.locate(name)):
                cost_column = _own_cost_column(cells, options, traits)
                if cells.document is not None:
                    table = read_biom(cells, options)
                elif options.long:
                    table = read_long(cells, options, cost_column)
                else:
                    named = None if traits is None else partial(traits.matching_share, cells)
                    table = read_wide(cells, options, cost_column, named)
                return table.finalize(name, cells, options), cells
        except NoTableError as error:
            errors.append(str(error))
    raise ValueError("\n".join(errors) or f"{name}: the workbook has no sheets")


def _own_cost_column(cells: Cells, options: Options, traits: TraitsFile | None) -> str | None:
    """Return `cost_column` if it is to be read from the data table, and not from the traits."""
    name = options.cost_column
    if name is None or traits is None:
        return name
    in_data = any(heading_key(name) in map(heading_key, row) for row in cells.peek()[:TOP_ROWS])
    return name if in_data and not traits.has_column(cells, name) else None
