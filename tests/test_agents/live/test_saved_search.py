import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import agents

NAMES = ["nörth\n", ("plot", 2), 7]
TRAITS = [[1.5, 0], [np.nan, 1], [3, 1]]
AGENTS = [{}, {"agent": "thompson"}, {"agent": agents.DiscountedUCB(0.8)}, {"traits": TRAITS}]
STEPS = st.lists(st.tuples(st.sampled_from("aarctt"), st.integers(0, 2), st.integers(-1, 9)))


class Last(agents.Agent):
    def choose(self, counts, info):
        return np.full(len(counts.obs), counts.num_experts - 1)


def play(search, steps):
    answers = []
    for kind, i, n in steps:
        if kind == "a":
            answers.append(search.ask())
        elif kind == "r":
            search.reserve(NAMES[i])
        elif kind == "t":
            answers.append(search.tell(NAMES[i], None if n < 0 else ("x", n / 2), n % 3 > 0))
        else:
            search.cancel(search.ask())
    return answers, search.found, search.open_asks, search.remaining, search.observation.tolist()


@given(st.sampled_from(AGENTS), STEPS, STEPS)
def test_a_loaded_search_goes_on_as_the_saved_one(tmp_path, keywords, before, after):
    search = agents.Search(NAMES, 500, seed=4, **keywords)
    play(search, before)
    search.save(tmp_path / "s.jsonl", overwrite=True)
    loaded = agents.Search.load(tmp_path / "s.jsonl")
    np.testing.assert_array_equal(loaded.traits, search.traits)
    assert play(loaded, after) == play(search, after)


@pytest.mark.parametrize("keywords", [{}, {"agent": "uniform"}])
def test_a_loaded_search_forecasts_the_same(tmp_path, keywords):
    search = agents.Search(NAMES, **keywords)
    play(search, [("t", n % 2, n * (n % 2)) for n in range(60)])
    search.save(tmp_path / "s")
    assert agents.Search.load(tmp_path / "s").forecast(30) == search.forecast(30) > 0


def test_only_an_earlier_save_of_the_same_search_is_replaced(tmp_path):
    path, search = tmp_path / "season/s.jsonl", agents.Search(NAMES)
    for item in ("oak", "elm"):
        search.tell(7, item)
        search.save(path)
    stale = agents.Search.load(path)
    search.tell(7, "ash")
    search.save(path)
    (tmp_path / "notes").write_text("my notes")
    for other, target in (
        (stale, path),
        (agents.Search(NAMES), path),
        (search, tmp_path / "notes"),
    ):
        with pytest.raises(FileExistsError, match="overwrite=True"):
            other.save(target)
    assert agents.Search.load(path).found == ["oak", "elm", "ash"]


def test_a_file_runs_no_code(tmp_path):
    path = tmp_path / "s"
    agents.Search(NAMES, agent=Last()).save(path)
    assert agents.Search.load(path, agent=Last()).ask() == 7
    header = json.loads(path.read_text())
    for spec in (None, f"os:mkdir:path={tmp_path}/made", "sb3:path=model.zip"):
        path.write_text(json.dumps(header | {"agent": spec}))
        with pytest.raises(ValueError, match=r"agent=\.\.\."):
            agents.Search.load(path)
    assert not (tmp_path / "made").exists()


def test_damage_is_named(tmp_path):
    path, search = tmp_path / "s", agents.Search(["a", "b"])
    search.tell(search.ask(), "oak")
    search.save(path)
    good = path.read_text()
    for content, message in (
        ("", "no saved search"),
        (good.replace('"format_version": 3', '"format_version": 4'), "upgrade"),
        (good.replace('"budget"', '"bugdet"'), "line 1"),
        (good.replace('"ask"', '"asq"'), "line 2"),
        (good.replace('"tell": "a"', '"tell": "c"'), "line 3 .* unknown expert"),
        (good[:-9], "line 3"),
    ):
        path.write_text(content)
        with pytest.raises(ValueError, match=message):
            agents.Search.load(path)
    for encoding in ("utf-8-sig", "utf-16"):  # as an editor may leave it
        path.write_bytes(good.replace("\n", "\r\n\r\n").encode(encoding))
        assert agents.Search.load(path).found == ["oak"]


def test_format_1_opens(tmp_path):
    (tmp_path / "s").write_text(
        '{"kind": "discovery-search", "format_version": 1, "experts": ["a", ["b", 1]], '
        '"budget": 9, "agent": "uniform", "default_agent": false, "seed": 0, '
        '"traits": [[1.0], [null]]}\n{"ask": "a"}\n{"reserve": ["b", 1]}\n{"cancel": "a"}\n'
        '{"tell": "a", "item": ["oak", 2], "interesting": true}\n'
    )
    search = agents.Search.load(tmp_path / "s")
    assert (search.found, search.open_asks, search.remaining) == ([("oak", 2)], 1, 7)


def test_a_stale_search_is_told_to_load_the_newer_save(tmp_path):
    search = agents.Search(["north"], budget=9)
    search.tell("north", "oak")
    search.save(tmp_path / "season")
    with pytest.raises(FileExistsError, match=r"that this one lacks.*Search\.load"):
        agents.Search(["north"], budget=9).save(tmp_path / "season")
    assert agents.Search.load(tmp_path / "season").found == ["oak"]


PRICED = [
    {},
    {"agent": "thompson", "costs": [1, 0.1, 2], "traits": TRAITS},
    {"costs": "seconds"},
    {"agent": "uniform", "travel": [[0, 1, 2], [3, 0, 1], [1, 1, 0]], "start": NAMES[1]},
]
MORE_STEPS = st.lists(st.tuples(st.sampled_from("asctttn"), st.integers(0, 9)), max_size=15)


def by_detail(item, detail):
    return detail


def play_with_sets(search, steps, keywords):
    answers = []
    for kind, n in steps:
        expert, size = search.experts[n % len(search.experts)], len(search.experts)
        if kind in "as":
            answers.append(search.ask([expert, NAMES[1]] if kind == "s" else None))
        elif kind == "c":
            search.cancel(search.ask())
        elif kind == "n":
            given = {"traits": [n, None], "travel": ([n] * size, [1] * size)}
            given = {name: value for name, value in given.items() if name in keywords}
            cost = 0.3 if keywords.get("costs", "seconds") != "seconds" else None
            search.add_expert(("new", size), cost=cost, **given)
        else:
            items = [(bytes([250 + m % 6]), m) for m in range(n, n + n % 4)]
            details = [[(m + search.draws) % 3, None] for _, m in items]
            cost = n / 7 if "costs" in keywords and (n % 2 or "agent" not in keywords) else None
            statuses = [m % 5 > 0 for _, m in items]
            answers.append(search.tell_many(expert, items, statuses, details=details, cost=cost))
    finds = [find[:3] for find in search.finds]
    return answers, finds, search.remaining, search.spent, search.report()


@given(st.sampled_from(PRICED), st.sampled_from([None, by_detail]), MORE_STEPS, MORE_STEPS)
def test_sets_costs_keys_and_new_experts_are_saved(tmp_path, keywords, key, before, after):
    search, path = agents.Search(NAMES, 500, key=key, **keywords), tmp_path / "s"
    play_with_sets(search, before, keywords)
    search.save(path, overwrite=True)
    loaded = agents.Search.load(path, key=key)
    assert loaded.finds == search.finds == agents.Search.load(path).finds
    assert play_with_sets(loaded, after, keywords) == play_with_sets(search, after, keywords)
    loaded.save(path)  # which holds an earlier save of it


def test_a_search_that_is_loaded_without_its_key_takes_no_finds(tmp_path):
    search = agents.Search(["a"], key=str.lower)
    search.tell_many("a", ["Oak", "oak", "elm"])
    search.save(tmp_path / "s")
    loaded = agents.Search.load(tmp_path / "s")
    with pytest.raises(ValueError, match=r"key=\.\.\."):
        loaded.tell("a", "OAK")
    loaded.save(tmp_path / "s")
    assert agents.Search.load(tmp_path / "s").found == ["Oak", "elm"]
    assert agents.Search.load(tmp_path / "s", key=len).found == ["Oak"]
