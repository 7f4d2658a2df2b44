"""An episode drawn as a map: where the sites lie, how often each was pulled, and the route.

North is up if the travel was computed from latitude and longitude. If those are only traits, it
takes a longitude beyond 90 degrees to tell the two apart.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache, lru_cache
from itertools import pairwise, permutations
from typing import Any, NamedTuple

import numpy as np

from discovery_env.problems.costs import LARGEST
from discovery_env.problems.problem import Problem
from discovery_env.problems.traits import scaled
from discovery_env.utils.arrays import Array, Floats, Ints
from discovery_env.utils.geography import great_circle_km
from discovery_env.utils.text import shorten

# Sizes are in pixels. Video encoders want sides that are multiples of 16.
WIDTH, HEIGHT = 768, 560
_HEADER = 48  # the title and the budget stand above the map
_SIDE = HEIGHT - _HEADER  # the map is a square, and the legend stands to its right
_MARGIN = 44
_OVERSAMPLING = 2  # the map is drawn larger and then shrunk, which smooths its edges
_SMALLEST_RADIUS, _LARGEST_RADIUS = 4, 22
_MOST_LISTED = 12
_SITES_TO_COMPARE = 20  # enough to tell whether travel is the distance between two traits
_GROUND, _GREY, _ROUTE, _HERE = "#f6f4ee", "#555555", "#6f9fc8", "#d1452e"
_EXHAUSTED, _RICH = np.array([255, 255, 255]), np.array([52, 178, 132])


class Layout(NamedTuple):
    points: Floats  # each expert's x and y in pixels, from the top left corner of the map
    caption: str
    largest_mass: float  # at the start of an episode, so that colours compare between frames


class Scene(NamedTuple):
    """What changes during an episode. Experts are numbered as in the problem, not by action."""

    title: str
    share_left: float  # of the budget
    pulls: Ints
    missing_mass: Floats
    route: Sequence[int]  # the last is where the agent is


def lay_out(problem: Problem, budget: float) -> Layout:
    """Fit the sites into the map. Those that would hide each other are set on a small circle."""
    places, caption = locate(problem, budget)
    places = places - (places.min(axis=0) + places.max(axis=0)) / 2
    places /= np.ptp(places, axis=0).max() or 1
    points = _SIDE / 2 + places * [1, -1] * (_SIDE - 2 * _MARGIN)
    at_pixel = defaultdict(list)
    for expert, point in enumerate(points.round().tolist()):
        at_pixel[tuple(point)].append(expert)
    for experts in at_pixel.values():
        if len(experts) > 1:
            angles = np.linspace(0, 2 * np.pi, len(experts), endpoint=False)
            radius = min(2 * _SMALLEST_RADIUS + len(experts), _MARGIN - _LARGEST_RADIUS)
            points[experts] += radius * np.column_stack([np.cos(angles), np.sin(angles)])
    return Layout(points, caption, np.bincount(problem._experts, problem._chances, 1).max())


def locate(problem: Problem, budget: float) -> tuple[Floats, str]:
    """Return each site's x and y on one scale, with y upward, and a caption for the axes."""
    traits, travel = problem.traits, problem.travel
    if columns := _find_latitude_and_longitude(problem):
        latitude, longitude = traits[:, columns].T
        if np.ptp(longitude % 360) < np.ptp(longitude) - 180:  # the sites straddle the date line
            longitude = longitude % 360
        east = longitude * np.cos(np.radians(latitude.mean()))
        return np.column_stack([east, latitude]), "longitude across, latitude up"
    if problem.num_traits >= 2:
        places = traits[:, :2]
        if travel is not None and (np.abs(places) <= LARGEST).all():  # so none is unknown
            some = places[:_SITES_TO_COMPARE]
            if _is_proportional(travel, np.linalg.norm(some[:, None] - some, axis=2)):
                return places, "trait 0 across, 1 up"
        # The two traits may have unlike units, so each is stretched to fill the map.
        return scaled(places).astype(np.float64), "trait 0 across, 1 up"
    if travel is not None:
        # A journey that is forbidden by a huge cost would squeeze all other sites into a point.
        return _scale_classically(np.minimum(travel, budget)), "placed by the costs of travel"
    order = np.linspace(1, 0, problem.num_experts)
    return np.column_stack([scaled(traits), order]), "trait 0 across, experts down"


def _find_latitude_and_longitude(problem: Problem) -> tuple[int, int] | None:
    """Traits have no names, so tell these by the travel that they explain, or by their range."""
    extent = np.abs(problem.traits).max(axis=0)
    if problem.travel is not None:
        some = np.radians(problem.traits[:_SITES_TO_COMPARE])
        for i, j in permutations(np.flatnonzero(extent <= 180).tolist(), 2):
            lengths = great_circle_km(some[:, i], some[:, j])
            if extent[i] <= 90 and _is_proportional(problem.travel, lengths):
                return i, j
    # Only a longitude can pass 90 degrees.
    return (0, 1) if len(extent) >= 2 and extent[0] <= 90 < extent[1] <= 180 else None


def _is_proportional(travel: Floats, lengths: Floats) -> bool:
    """Whether travel among the first sites is a multiple of these lengths, which are not all 0."""
    costs = travel[: len(lengths), : len(lengths)]
    if not (costs.max() > 0 and lengths.max() > 0):
        return False
    return np.allclose(costs / costs.max(), lengths / lengths.max(), rtol=0, atol=1e-9)


def _scale_classically(travel: Floats) -> Floats:
    """Classical multidimensional scaling: points on a plane whose distances resemble the costs."""
    squares = ((travel + travel.T) / 2) ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    values, vectors = np.linalg.eigh(-centred / 2)
    axes = (vectors * np.sqrt(np.maximum(values, 0)))[:, ::-1][:, :2]
    return np.pad(axes, [(0, 0), (0, 2 - axes.shape[1])])


@cache
def load_font(size: int = 13) -> Any:
    import matplotlib
    from PIL import ImageFont

    return ImageFont.truetype(f"{matplotlib.get_data_path()}/fonts/ttf/DejaVuSans.ttf", size)


def draw_map(problem: Problem, layout: Layout, scene: Scene) -> Array:
    from PIL import Image

    image = Image.new("RGB", (WIDTH, HEIGHT), "white")
    _write(image, (10, 16), scene.title)
    image.paste("#dddddd", (10, 31, WIDTH - 10, 39))
    image.paste(_GREY, (10, 31, 10 + round((WIDTH - 20) * scene.share_left), 39))
    image.paste(_draw_sites(layout, scene), (0, _HEADER))
    _draw_legend(image, problem, layout, scene)
    return np.array(image)


def _draw_sites(layout: Layout, scene: Scene) -> Any:
    from PIL import Image, ImageDraw

    image = Image.new("RGB", (_SIDE * _OVERSAMPLING,) * 2, _GROUND)
    pen = ImageDraw.Draw(image)
    points = (layout.points * _OVERSAMPLING).tolist()
    radii = np.minimum(_SMALLEST_RADIUS + 2 * np.sqrt(scene.pulls), _LARGEST_RADIUS)
    shades = np.sqrt(np.clip(scene.missing_mass / (layout.largest_mass or 1), 0, 1))
    colours = (_EXHAUSTED + shades[:, None] * (_RICH - _EXHAUSTED)).astype(int).tolist()

    def draw_circle(expert: int, radius: float, **style: Any) -> None:
        (x, y), r = points[expert], radius * _OVERSAMPLING
        pen.ellipse((x - r, y - r, x + r, y + r), **style)

    for start, end in set(pairwise(scene.route)):
        pen.line(points[start] + points[end], _ROUTE, width=2 * _OVERSAMPLING)
    for expert in np.argsort(-radii, kind="stable"):  # small circles lie on top of large ones
        style = {"fill": tuple(colours[expert]), "outline": _GREY, "width": _OVERSAMPLING}
        draw_circle(expert, radii[expert], **style)
    for here in scene.route[-1:]:
        draw_circle(here, radii[here] + 4, outline=_HERE, width=3 * _OVERSAMPLING)
    image = image.reduce(_OVERSAMPLING)

    # A count is left out where it would run into a larger one.
    is_free = scene.pulls > 0
    for expert in np.argsort(-scene.pulls, kind="stable"):
        if is_free[expert]:
            _write(image, layout.points[expert], str(scene.pulls[expert]), size=10, align=0.5)
            is_free &= np.abs(layout.points - layout.points[expert]).max(axis=1) > 12
    return image


def _draw_legend(image: Any, problem: Problem, layout: Layout, scene: Scene) -> None:
    left, spacing = _SIDE + 12, 20
    _write(image, (left, _HEADER + 10), "most pulled", _GREY)
    _write(image, (WIDTH - 10, _HEADER + 10), "pulls", _GREY, align=1)
    listed = np.argsort(-scene.pulls, kind="stable")[:_MOST_LISTED]
    for row, expert in enumerate(listed[scene.pulls[listed] > 0].tolist()):
        y, colour = _HEADER + 34 + spacing * row, _HERE if expert in scene.route[-1:] else "black"
        _write(image, (left, y), _fit(problem.expert_names[expert], WIDTH - left - 76), colour)
        _write(image, (WIDTH - 10, y), str(scene.pulls[expert]), colour, align=1)
    has_travel = problem.travel is not None
    notes = [
        *([("line: the route so far", _ROUTE)] if has_travel else []),
        ("ring: where the agent is" if has_travel else "ring: the last pull", _HERE),
        ("green: true missing mass", "#1f8a63"),
        ("size and number: pulls", _GREY),
        (layout.caption, _GREY),
    ]
    for row, (note, colour) in enumerate(notes):
        _write(image, (left, HEIGHT - spacing * (len(notes) - row)), note, colour)


@lru_cache(maxsize=256)
def _fit(name: str, pixels: int) -> str:
    """Shorten a name until it is at most this wide."""
    texts = (shorten(name, length) for length in range(40, 0, -1))
    return next(text for text in texts if load_font().getlength(text) <= pixels)


def _write(
    image: Any, point: Any, text: str, colour: str = "black", size: int = 13, align: float = 0
) -> None:
    """Write text that is centred in height on a point. An `align` of 0 is left, and 1 is right."""
    mask = _text_mask(text, size)
    corner = round(point[0] - align * mask.width), round(point[1] - mask.height / 2)
    image.paste(colour, corner, mask)


@lru_cache(maxsize=1024)
def _text_mask(text: str, size: int) -> Any:
    """Setting type is the slowest part of a frame, and most of the text repeats between frames."""
    from PIL import Image, ImageDraw

    font = load_font(size)
    mask = Image.new("L", (int(font.getlength(text)) + 1, sum(font.getmetrics())))
    ImageDraw.Draw(mask).text((0, 0), text, 255, font)
    return mask
