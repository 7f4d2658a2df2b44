"""Options that several commands share."""

import functools
import inspect
from collections.abc import Callable, Iterable
from dataclasses import fields
from typing import Annotated, Any

from typer import Option

from agents.benchmark.play.user_wrappers import is_users_id
from agents.cli.output import note
from agents.live.items import int_if_whole
from discovery_env.catalogue import built_in_id
from discovery_env.tables.options import PROBLEM_OPTIONS, Options
from discovery_env.tables.reader import read_table
from discovery_env.tables.table import Table

Seed = Annotated[int, Option(help="The same seed gives the same result.")]
_HORIZON_HELP = (
    "The budget of an episode: a number of pulls, or with costs a sum in their units. By default "
    "the problem's own."
)
Horizon = Annotated[float | None, Option(help=_HORIZON_HELP, callback=int_if_whole)]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace existing pictures and tables.")]
Workers = Annotated[int, Option(help="Local processes.")]
Cluster = Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler to run on.")]
Driver = Annotated[str, Option("--agent", metavar="SPEC", help="Any agent but an oracle.")]


def with_table_options(
    command: Callable[..., None], leave_out: Iterable[str] = ()
) -> Callable[..., None]:
    """Add `load_table`'s options as flags, and pass those given as the dict `table`."""
    offered = [option for option in fields(Options) if option.name not in leave_out]

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        given = {option.name: arguments.pop(option.name) for option in offered}
        command(**arguments, table={k: v for k, v in given.items() if v not in (None, [])})

    own = [p for p in inspect.signature(command).parameters.values() if p.name != "table"]
    added = [
        inspect.Parameter(
            option.name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[
                option.metadata["type"] | None, Option(help=option.metadata["help"])
            ],
        )
        for option in offered
    ]
    vars(wrapper)["__signature__"] = inspect.Signature([*own, *added])
    wrapper.__annotations__ = {p.name: p.annotation for p in (*own, *added)}
    return wrapper


def with_reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the same flags, except for those that only matter when a problem is built."""
    return with_table_options(command, leave_out=PROBLEM_OPTIONS)


def announced_table(path: str, options: dict[str, Any], *no_traits: str | None) -> Table:
    table = read_table(path, **options)
    note(table.summary(*no_traits))
    for warning in table.warnings:
        note(f"warning: {warning}")
    return table


def load_problems(names: Iterable[str], table: dict[str, Any], also: str = "") -> dict[str, Any]:
    """Ids and the name `also` as they are, and files as problems."""
    problems: dict[str, Any] = {}
    for name in names:
        known = name if name == also != "" or is_users_id(name) else built_in_id(name)
        problems[known or name] = known or announced_table(name, table).problem()
    if table and all(isinstance(problem, str) for problem in problems.values()):
        flag = next(iter(table)).replace("_", "-")
        raise ValueError(f"--{flag} says how to read a table; name a file, or leave it out")
    return problems
