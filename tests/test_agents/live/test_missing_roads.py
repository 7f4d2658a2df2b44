"""Live searches on maps with one-way and missing roads."""

from math import inf

import numpy as np
import pytest

import agents

CHAIN = [[0, 2, inf], [2, 0, 3], [inf, 3, 0]]


def river(size, upstream):
    steps = np.arange(size) - np.arange(size)[:, None]
    return np.where(steps >= 0, steps, upstream)


@pytest.mark.parametrize("is_reserved", [False, True])
def test_a_draw_beyond_a_missing_road_pays_the_way_round(is_reserved, tmp_path):
    search = agents.Search(["a", "b", "c"], 30, travel=CHAIN, start="a")
    if is_reserved:
        search.reserve("c")
    search.tell("c", "oak")
    search.save(tmp_path / "search.jsonl")
    assert search.spent == agents.Search.load(tmp_path / "search.jsonl").spent == 2 + 3 + 1


def test_a_free_road_counts_in_the_way_round():
    search = agents.Search(range(3), 30, travel=[[0, 0, inf], [0, 0, 3], [inf, 3, 0]], start=0)
    search.tell(2, "oak")
    assert search.spent == 0 + 3 + 1


def test_a_draw_that_no_road_leads_to_is_kept_with_a_warning():
    search = agents.Search(range(3), 30, travel=river(3, inf), start=2)
    with pytest.warns(UserWarning, match="no road leads"):
        assert search.tell(0, "oak")
    assert search.spent == 1


def test_a_new_experts_mean_journeys_leave_out_missing_roads():
    search = agents.Search(["a", "b", "c"], 30, travel=CHAIN, start="b")
    with pytest.warns(UserWarning, match="mean journeys"):
        search.add_expert("d")
    search.tell("d", None)
    search.tell("c", None)
    assert search.spent == ((2 + 3) / 2 + 1) + (3 + 1)


@pytest.mark.parametrize("upstream", [inf, 40])
@pytest.mark.parametrize("size", [4, 8])
def test_a_free_start_is_at_the_top_of_a_river(size, upstream):
    for travel, order in ((river(size, upstream), 1), (river(size, upstream).T, -1)):
        route = agents.Search(range(size), 30 * size, travel=travel).route()
        assert [site for site, _ in route] == list(range(size))[::order]


def test_a_free_start_is_at_a_known_rich_site_if_the_trip_is_short():
    search = agents.Search(range(4), 12, travel=3 * river(4, inf))
    for draw in range(20):
        for site in range(4):
            search.add_history(site, [draw] if site == 3 else [])
    assert search.ask() == 3


def test_a_row_that_leaves_out_a_road_is_named_with_the_fix():
    with pytest.raises(ValueError, match=r"row of 'a'.*inf for no road.*missing 'b'"):
        agents.Search(["a", "b"], 20, travel={"a": {}, "b": {"a": 1}})
