"""Maps show the right places and routes, and tables show sets and costs."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from scipy.spatial.distance import cdist

from discovery_env import DiscoveryEnv, DiscoveryVectorEnv, Problem, load_table
from discovery_env.maps import locate

CORNERS = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])
# The row and the column of each corner in a picture. Its y runs upward.
PIXELS = np.array([[516, 44], [516, 468], [92, 468], [92, 44]])
ROUTE, RING = (0x6F, 0x9F, 0xC8), (0xD1, 0x45, 0x2E)
P = np.kron(np.eye(4), np.full(10, 0.1))
SQUARE = Problem(P, traits=CORNERS, travel=cdist(CORNERS, CORNERS))


def has_colour(frame, pixel, colour, reach):
    row, column = np.round(pixel).astype(int)
    patch = frame[row - reach : row + reach, column - reach : column + reach]
    return (np.abs(patch - np.array(colour)).max(axis=2) < 30).any()


def journeys(frame):
    """The pairs of corners that a line joins. The diagonals cross, so look short of the middle."""
    pairs = [(a, b) for a in range(4) for b in range(a + 1, 4)]
    return {
        (a, b) for a, b in pairs if has_colour(frame, (2 * PIXELS[a] + PIXELS[b]) / 3, ROUTE, 3)
    }


def ringed(frame):
    return [corner for corner in range(4) if has_colour(frame, PIXELS[corner], RING, 30)]


@pytest.mark.parametrize("seed", range(4))
def test_the_route_is_whole_without_a_frame_at_each_step(seed):
    env = DiscoveryEnv(SQUARE, 6.5, observation="dict", render_mode="rgb_array")
    for _ in range(2):  # the second episode must forget the first
        obs, _ = env.reset(seed=seed)
        order = env.expert_order.tolist()
        start = order[obs["here"].argmax()]
        assert (journeys(env.render()), ringed(env.render())) == (set(), [start])
        second, third = (start + 1) % 4, (start + 3) % 4
        for site in (second, second, third):
            env.step(order.index(site))
        env = copy.deepcopy(env)
        assert env.step(order.index(start))[2]  # this costs 2, and about 1.09 is left
        frame = env.render()
        assert journeys(frame) == {tuple(sorted(p)) for p in [(start, second), (second, third)]}
        assert ringed(frame) == [third]


@pytest.mark.parametrize("autoreset", ["NextStep", "SameStep"])
@pytest.mark.parametrize("problem", [SQUARE, Problem(P, traits=CORNERS)], ids=["travel", "plain"])
def test_a_sub_environments_map_equals_a_single_ones(problem, autoreset):
    arguments = {"problem": problem, "horizon": 6, "render_mode": "map"}
    batch = DiscoveryVectorEnv(2, autoreset_mode=autoreset, **arguments)
    singles = gym.vector.SyncVectorEnv(
        [lambda: DiscoveryEnv(**arguments)] * 2, autoreset_mode=autoreset
    )
    for env in (batch, singles):
        env.reset(seed=3)
    for actions in np.random.default_rng(0).integers(4, size=(15, 2)):
        for env in (batch, singles):
            env.step(actions)
        assert np.array_equal(batch.render(), singles.render())


def test_without_travel_the_map_marks_the_last_pull_and_no_route():
    env = gym.make("Discovery-v0", problem=Problem(P, traits=CORNERS * [5, 900]), render_mode="map")
    env.reset(seed=0)
    assert ringed(env.render()) == []
    for action in (0, 1, 2):
        env.step(action)
    assert ringed(env.render()) == [env.unwrapped.expert_order[2]]
    assert not journeys(env.render())


@pytest.mark.parametrize(
    "problem",
    [
        "Discovery-Field-v0",
        Problem([[0.0]], travel=[[0]]),
        Problem(P, travel=np.zeros((4, 4)), expert_names=["W" * 200, "", "\x1b[2J", "a\nb"]),
        Problem(P, travel=1e30 * (1 - np.eye(4))),
        Problem(P, traits=[1, 2, np.nan, 2]),
        Problem(P, traits=[[1e308, np.nan]] * 2 + [[-1e308, np.nan]] * 2, travel=SQUARE.travel),
    ],
)
@pytest.mark.filterwarnings("error")
def test_every_map_has_one_size(problem):
    env = DiscoveryEnv(problem, 5, render_mode="map")
    env.reset(seed=0)
    env.step(0)
    frame = env.render()
    assert (frame.shape, frame.dtype) == ((560, 768, 3), np.uint8)


def test_a_map_needs_places():
    with pytest.raises(ValueError, match="traits or by travel"):
        DiscoveryEnv("Discovery-v0", render_mode="map")
    assert "map" not in DiscoveryEnv("Discovery-v0").metadata["render_modes"]


def test_sites_without_traits_are_placed_at_their_distances():
    points = np.array([[0, 0], [3, 0], [3, 4], [-1, 2]])
    places, _ = locate(Problem(P, travel=cdist(points, points)), 100)
    assert cdist(places, places) == pytest.approx(cdist(points, points))


@pytest.mark.parametrize("east", [(10, 20, 30), (170, 179, -175)])
def test_north_is_up_and_east_is_right(tmp_path, east):
    rows = zip("abc", (500, 20, 70), east, (5, -10, 40), strict=True)
    lines = ["site,height,lon,lat", *(",".join(map(str, row)) for row in rows)]
    (tmp_path / "sites.csv").write_text("\n".join(lines))
    (tmp_path / "seen.csv").write_text("site,species\na,oak\nb,elm\nc,ash\na,elm\n")
    problem = load_table(
        tmp_path / "seen.csv",
        expert_column="site",
        item_column="species",
        traits=tmp_path / "sites.csv",
        coordinates=["lat", "lon"],
        cost_per_km=0.01,
        quiet=True,
    )
    assert locate(problem, 100)[0].argsort(axis=0).T.tolist() == [[0, 1, 2], [1, 0, 2]]


def test_the_table_shows_sets_costs_and_the_budget_left():
    units = {"north": [["oak", "elm", "ash"]], "south": [["oak", "fir"], []]}
    problem = Problem.from_units(units, costs=[0.1, 2], travel=[[0, 0.5], [0, 0]])
    env = DiscoveryEnv(problem, 3, shuffle_experts=False, render_mode="ansi")
    env.reset(seed=0)
    env.step(0)
    title, headings, *rows = env.render().splitlines()
    assert title == "pull 1, found 3, budget left 2.9 of 3, at north"
    assert headings.split()[-2:] == ["cost", "travel"]
    assert [row.split()[1:] for row in rows] == [
        ["north", "1", "3", "3.0000", "0.0000", "0.1", "0"],
        ["south", "0", "0", "-", "0.5000", "2", "0.5"],
    ]


def test_costs_add_a_column_to_the_picture():
    widths = []
    for costs in (None, [1, 2, 3, 4]):
        env = DiscoveryEnv(Problem(P, costs=costs), 10, render_mode="rgb_array")
        env.reset(seed=0)
        widths.append(env.render().shape[1])
    assert widths == [704, 832]
