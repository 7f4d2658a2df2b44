"""Tables as lines of text, in which users' text cannot steer a terminal."""

import io
from collections.abc import Iterable, Sequence

from discovery_env.utils.text import printable

_UNLIMITED = 10_000  # columns


def text_table(header: Sequence[str], rows: Iterable[Sequence[object]], width: int | None) -> str:
    """Align the first column left and the others right. Cells wrap to fit `width`, if given."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for i, name in enumerate(header):
        table.add_column(Text(printable(name)), justify="right" if i else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    text = io.StringIO()
    console = Console(file=text, width=width or _UNLIMITED, color_system=None, force_jupyter=False)
    console.print(table)
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())
