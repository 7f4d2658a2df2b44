"""Options that several commands share."""

import functools
import inspect
from collections.abc import Callable, Iterable
from typing import Annotated, Any

from typer import Option

from agents.cli.output import note
from discovery_env.catalogue import built_in_id
from discovery_env.tables import read_table
from discovery_env.tables.table import Table

Seed = Annotated[int, Option(help="The same seed gives the same result.")]
Horizon = Annotated[int | None, Option(help="Pulls per episode. By default the problem's own.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace existing pictures and tables.")]
Workers = Annotated[int, Option(help="Local processes.")]
Cluster = Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler to run on.")]
Driver = Annotated[str, Option("--agent", metavar="SPEC", help="Any agent but an oracle.")]

_TABLE_OPTIONS: dict[str, tuple[Any, str]] = {
    "experts": (str, "Wide table: are the experts its 'rows' or its 'columns'?"),
    "expert_column": (str, "Long table: the column of experts."),
    "item_column": (str, "Long table: the column of items."),
    "count_column": (str, "Long table: the column of counts, if it has one."),
    "interesting_column": (str, "A yes/no column that marks the interesting items."),
    "interesting": (list[str], "An interesting item; repeat for more. By default, all."),
    "sheet": (str, "A workbook's sheet: its name, or its position from 1."),
    "header": (bool, "Wide table: is the first row a header?"),
    "row_labels": (bool, "Wide table: does the first column hold labels?"),
    "decimal": (str, "The decimal mark, '.' or ','."),
    "encoding": (str, "A text file's encoding, such as cp1250."),
}


def with_table_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add `load_table`'s options as flags, and pass those given as the dict `table`."""

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        given = {name: arguments.pop(name) for name in _TABLE_OPTIONS}
        command(**arguments, table={k: v for k, v in given.items() if v not in (None, [])})

    own = [p for p in inspect.signature(command).parameters.values() if p.name != "table"]
    added = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[kind | None, Option(help=text)],
        )
        for name, (kind, text) in _TABLE_OPTIONS.items()
    ]
    vars(wrapper)["__signature__"] = inspect.Signature([*own, *added])
    wrapper.__annotations__ = {p.name: p.annotation for p in (*own, *added)}
    return wrapper


def announced_table(path: str, options: dict[str, Any]) -> Table:
    table = read_table(path, **options)
    note(table.summary())
    for guess in table.guesses:
        note(f"warning: {guess}")
    return table


def load_problems(names: Iterable[str], table: dict[str, Any], also: str = "") -> dict[str, Any]:
    """Ids and the name `also` as they are, and files as problems."""
    problems: dict[str, Any] = {}
    for name in names:
        known = name if name == also != "" else built_in_id(name)
        problems[known or name] = known or announced_table(name, table).problem()
    if table and all(isinstance(problem, str) for problem in problems.values()):
        flag = next(iter(table)).replace("_", "-")
        raise ValueError(f"--{flag} says how to read a table; name a file, or leave it out")
    return problems
