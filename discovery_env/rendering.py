"""An episode as text or as a picture: pulls, hapaxes, and estimated and true missing mass."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from gymnasium.error import ResetNeeded

from discovery_env._support.arrays import Array
from discovery_env._support.checks import one_of
from discovery_env._support.text import shorten
from discovery_env.engine import Lanes
from discovery_env.observation import Counts

METADATA: dict[str, Any] = {"render_modes": ["ansi", "rgb_array"], "render_fps": 30}
_HEADINGS = ("pulls", "hapaxes", "estimated mass", "true mass")
_COLOURS = ("#c5ccd4", "#f2cf85", "#9ccbea", "#8fd6bd")


class _Row(NamedTuple):
    label: str
    values: tuple[float, ...]
    texts: tuple[str, ...]


def valid_mode(mode: str | None) -> str | None:
    return None if mode is None else one_of("render_mode", mode, METADATA["render_modes"])


def render(lanes: Lanes, j: int, mode: str | None) -> str | Array | None:
    if mode is None:
        return None
    if not lanes.started:
        raise ResetNeeded("no episode has begun; call reset() before render()")
    counts = Counts(lanes.state.counts[j], lanes.num_experts)
    names = lanes.instance(j).expert_names
    rows = []
    for action, expert in enumerate(lanes.state.permutation[j, 0]):
        pulls, hapaxes = int(counts.pulls[action]), int(counts.hapaxes[action])
        estimate, mass = hapaxes / max(pulls, 1), lanes.state.missing_mass[j, action]
        texts = (str(pulls), str(hapaxes), f"{estimate:.4f}" if pulls else "-", f"{mass:.4f}")
        label = f"{action}: {shorten(names[expert], 18)}"
        rows.append(_Row(label, (pulls, hapaxes, estimate, mass), texts))
    lane = lanes.state.lanes[j]
    title = f"pull {lanes.length - lane['left']} of {lanes.horizon}, found {lane['found']}"
    return _as_text(title, rows) if mode == "ansi" else _as_picture(title, rows)


def _as_text(title: str, rows: list[_Row]) -> str:
    table = [("action", _HEADINGS), *((row.label, row.texts) for row in rows)]
    width = max(len(label) for label, _ in table)
    lines = [label.ljust(width) + "{:>9}{:>9}{:>16}{:>11}".format(*texts) for label, texts in table]
    return "\n".join([title, *lines]) + "\n"


@cache
def _font() -> Any:
    import matplotlib
    from PIL import ImageFont

    return ImageFont.truetype(f"{matplotlib.get_data_path()}/fonts/ttf/DejaVuSans.ttf", 13)


def _as_picture(title: str, rows: list[_Row]) -> Array:
    from PIL import Image, ImageDraw

    # Video encoders want sides that are multiples of 16.
    image = Image.new("RGB", (704, -(-(64 + 22 * len(rows)) // 16) * 16), "white")
    pen = ImageDraw.Draw(image)
    pen.font = _font()
    pen.text((10, 8), title, "black")
    values = np.array([row.values for row in rows])
    scale = np.maximum(values.max(axis=0), 1e-12)
    scale[2:] = scale[2:].max()  # the two masses share a scale, to be compared
    for column, heading in enumerate(("action", *_HEADINGS)):
        pen.text((10 if column == 0 else 58 + 128 * column, 34), heading, "#555555")
    for i, row in enumerate(rows):
        y = 56 + 22 * i
        pen.text((10, y), row.label, "black")
        for column, length in enumerate(120 * values[i] / scale):
            x = 186 + 128 * column
            pen.rectangle((x, y - 1, x + length, y + 16), _COLOURS[column])
            pen.text((x + 3, y), row.texts[column], "black")
    return np.array(image)
