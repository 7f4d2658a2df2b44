"""Helpers for all the charts. Nothing here touches pyplot's global state."""

import io
import warnings
from pathlib import Path
from typing import Any

from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from agents.utils.threads import ONE_AT_A_TIME
from discovery_env.utils.checks import one_of
from discovery_env.utils.files import write_atomically
from discovery_env.utils.text import shorten

# Okabe and Ito's colours, which stay apart for colour-blind readers, and then some more.
COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"),
    *("#6a3d9a", "#8c564b", "#999933", "#777777", "#882255", "#117733"),
)


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def label(text: object, width: int = 40) -> str:
    """Escape a user's text. Matplotlib reads $...$ as TeX, and hides labels that start with _."""
    line = shorten(text, width).replace("$", r"\$")
    return f" {line}" if line.startswith("_") else line


def panels(
    count: int, columns: int = 2, size: tuple[float, float] = (5.2, 3.6)
) -> tuple[Figure, list[Any]]:
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    axes = [figure.add_subplot(rows, columns, i + 1) for i in range(count)]
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(alpha=0.2)
    return figure, axes


def picture_format(path: Path) -> str:
    known = [kind for kind in FigureCanvasBase.get_supported_filetypes() if kind != "pgf"]
    return one_of("picture format", path.suffix.lstrip(".").lower(), known)


def picture(figure: Figure, kind: str) -> bytes:
    content = io.BytesIO()
    with ONE_AT_A_TIME, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(content, format=kind, dpi=120)
    return content.getvalue()


def save(figure: Figure, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, picture(figure, picture_format(path)))
