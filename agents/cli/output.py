"""Results go to standard output; notes and progress go to standard error."""

import json
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich.console import Console
from rich.progress import Progress

from agents.utils.terminal import WIDEST, text_table
from discovery_env.utils.text import printable

JSON_FORMAT_VERSION = 1


def say(text: str = "") -> None:
    print(printable(text), flush=True)


def note(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def say_json(content: dict[str, Any]) -> None:
    print(json.dumps({"format_version": JSON_FORMAT_VERSION, **content}, indent=2, allow_nan=False))


def say_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(text_table(header, rows, terminal_width()), flush=True)


def say_document(text: str) -> None:
    """Print Markdown or LaTeX. A file gets UTF-8, whatever the system's own encoding is."""
    if not sys.stdout.isatty() and (reconfigure := getattr(sys.stdout, "reconfigure", None)):
        reconfigure(encoding="utf-8")
    print(text, end="", flush=True)


def terminal_width() -> int:
    return min(shutil.get_terminal_size().columns, WIDEST) if sys.stdout.isatty() else WIDEST


@contextmanager
def progress_bar(what: str, resumes: bool = False) -> Iterator[Callable[[float, float], None]]:
    """A function of the work done and its total. It draws on a terminal only."""
    bar = Progress(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty())
    task = bar.add_task(what, total=None)
    try:
        with bar:
            yield lambda done, total: bar.update(task, completed=done, total=total)
    except KeyboardInterrupt:
        note("Stopped. The same command resumes." if resumes else "Stopped.")
        raise
