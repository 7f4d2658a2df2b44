"""The `discovery` command."""

import sys
import warnings
from pathlib import Path
from typing import Annotated

import typer

from agents.cli import advise, bench, listing, paper, screen, train
from agents.cli.output import note
from discovery_env import __version__
from discovery_env.utils.compile_cache import announcing

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command("bench")(bench.bench)
app.command("list")(listing.listing)
app.command("paper")(paper.paper)
app.command("train")(train.train)
app.command("advise")(advise.advise)
app.command("screen")(screen.screen)


@app.callback(invoke_without_command=True)
def _options(version: Annotated[bool, typer.Option("--version", help="Print it.")] = False) -> None:
    """Optimal discovery with probabilistic expert advice."""
    if version:
        typer.echo(__version__)


def main() -> None:
    sys.path.append(str(Path.cwd()))  # for --agent my_module:MyAgent; last, so it shadows nothing
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")  # for terminals that lack ± or a user's script
    warnings.showwarning = lambda message, *_, **__: note(f"warning: {message}")
    try:
        with announcing(note):
            app(prog_name="discovery")
    except (ValueError, OSError, MemoryError, ImportError) as error:
        note(f"error: {error or type(error).__name__}")
        for frame in getattr(error, "__notes__", ()):
            note(frame)
        sys.exit(1)
