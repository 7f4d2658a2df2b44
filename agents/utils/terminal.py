"""Tables as lines of text, in which users' text cannot steer a terminal."""

import io
import sys
from collections.abc import Iterable, Sequence

from discovery_env.utils.text import printable

WIDEST = 100  # columns
_STAND_INS = {"±": "+/-", "†": "+", "─": "-", "−": "-", "…": "..."}


def for_stdout(text: str) -> str:
    """Replace what standard output cannot encode, as on Windows when it is redirected."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    for character, stand_in in _STAND_INS.items():
        if character in text and not character.encode(encoding, "ignore"):
            text = text.replace(character, stand_in)
    return text.encode(encoding, "backslashreplace").decode(encoding)


def text_table(header: Sequence[str], rows: Iterable[Sequence[object]], width: int) -> str:
    """Align the first column left and the others right. Cells wrap to fit `width`."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for i, name in enumerate(header):
        table.add_column(
            Text(for_stdout(printable(name))), justify="right" if i else "left", overflow="fold"
        )
    for row in rows:
        table.add_row(*(Text(for_stdout(printable(cell))) for cell in row))
    text = io.StringIO()
    console = Console(file=text, width=width, color_system=None, force_jupyter=False)
    console.print(table)
    return for_stdout("\n".join(line.rstrip() for line in text.getvalue().splitlines()))
