"""Pulls that yield whole units, their costs, and travel. pandas gives the expected values."""

import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import agents
from discovery_env import load_table

COLUMNS = {"expert_column": "site", "unit_column": "visit", "item_column": "species"}
LOG = """site,visit,species,minutes
north,1,oak,10
south,1,ash,5
north,1,elm,10
north,1,oak,10
north,2,,40
south,2,ash,7
east,1,,3
north,3,oak,16
south,2,oak,7
"""
SITES = "site,lat,lon,fee\nsouth,0,90,2.5\nwest,,,\neast,90,0,4\nnorth,0,0,1\n"
TRAVEL = ",east,west,south,north\nsouth,1,9,0,2\nnorth,3,9,4,0\nwest,9,0,,9\neast,0,9,5,6.5\n"
JOURNEYS = [[0, 4, 3], [2, 0, 1], [6.5, 5, 0]]  # north, south, east


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in (("log", LOG), ("sites", SITES), ("travel", TRAVEL)):
        write(name, text)


def write(name, text):
    Path(f"{name}.csv").write_text(text)


def load(source="log.csv", **options):
    return load_table(source, **{**COLUMNS, "pull": "unit", "quiet": True, **options})


def dense(problem):
    frame = pd.DataFrame(problem.to_dense(), problem.expert_names, problem.item_names)
    return frame.sort_index().sort_index(axis=1)


@pytest.mark.parametrize("wide", [False, True])
def test_units_and_their_mean_cost_agree_with_pandas(wide):
    rng = np.random.default_rng(0)
    log = pd.DataFrame(
        {
            "site": rng.choice(list("abcd"), 300),
            "visit": rng.integers(30, size=300),
            "species": rng.choice([None, "oak", "elm", "ash", "yew"], 300),
        }
    )
    log["minutes"] = 1.5 + log.groupby(["site", "visit"]).ngroup()
    minutes = log.groupby(["site", "visit"]).minutes.first()
    held = pd.crosstab([log.site, log.visit], log.species).reindex(minutes.index, fill_value=0)
    table = held.join(minutes).reset_index().sample(frac=1, random_state=0) if wide else log
    table.to_csv("log.csv", index=False)

    problem = load(cost_column="minutes", item_column=None if wide else "species")
    assert dense(problem).to_numpy() == pytest.approx((held > 0).groupby("site").mean().to_numpy())
    means = minutes.groupby("site").mean()[list(problem.expert_names)]
    assert problem.costs == pytest.approx(means.to_numpy())


def test_the_printed_line_gives_the_pull_and_the_costs(capsys):
    problem = load(cost_column="Minutes", travel="travel.csv", quiet=False)
    assert problem.costs.tolist() == [22, 6, 3]
    line = capsys.readouterr().err
    assert "6 units; a pull is a unit; a pull costs 3 to 22; travel costs up to 6.5" in line


def test_only_interesting_items_are_found():
    assert load(interesting=["oak"]).expected_finds([1, 0, 0]) == pytest.approx(2 / 3)


def test_the_default_pull_is_one_item_and_names_the_option():
    with pytest.warns(UserWarning, match='pull="unit"'):
        problem = load_table("log.csv", **COLUMNS)
    assert problem.expected_finds([1, 0, 0]) == pytest.approx(1)
    assert (problem.costs, problem.travel) == (None, None)


def test_without_units_the_cost_is_the_mean_over_records():
    problem = load(unit_column=None, pull="item", cost_column="minutes")
    assert problem.costs == pytest.approx([86 / 5, 19 / 3, 3])


def test_a_wide_table_may_hold_each_experts_cost():
    write("wide", "site,fee,oak,elm\nnorth,$2.50,3,1\nsouth,$4,0,2\n")
    problem = load_table("wide.csv", cost_column="fee")
    assert (problem.costs.tolist(), problem.item_names) == ([2.5, 4], ("oak", "elm"))


def test_a_units_cost_may_be_written_once_and_a_conflict_warns():
    write("log", LOG.replace("elm,10", "elm,"))
    assert load(cost_column="minutes").costs[0] == 22
    write("log", LOG.replace("elm,10", "elm,19"))
    with pytest.warns(UserWarning, match="'north', differs from another record"):
        assert load(cost_column="minutes").costs[0] == 23


def test_a_cost_from_the_traits_is_not_a_trait():
    problem = load(traits="sites.csv", cost_column="fee")
    assert problem.costs.tolist() == [1, 2.5, 4]
    assert problem.traits.tolist() == [[0, 0], [0, 90], [90, 0]]
    assert load(traits="sites.csv", cost_column="minutes").costs.tolist() == [22, 6, 3]
    write("sites", SITES.replace("fee", "minutes"))
    assert load(traits="sites.csv", cost_column="minutes").costs.tolist() == [1, 2.5, 4]


@pytest.mark.parametrize(("cell", "fault"), [("0", "0"), ("-2", "-2"), ("", "missing")])
def test_a_bad_cost_names_the_expert_and_the_file(cell, fault):
    write("sites", SITES.replace("2.5", cell))
    with pytest.raises(ValueError, match=f"sites.csv: the cost of 'south' is {fault};"):
        load(traits="sites.csv", cost_column="fee")
    write("log", LOG.replace("ash,5", f"ash,{cell}").replace(",7", f",{cell}"))
    with pytest.raises(ValueError, match=f"log.csv: row 3, .*'south', is {fault};"):
        load(cost_column="minutes", unit_column=None, pull="item")


def test_units_with_no_cost_are_left_out_of_the_mean():
    write("log", LOG.replace(",,40", ",,"))
    with pytest.warns(UserWarning, match="1 of 6 units have no cost, the first in row 6"):
        assert load(cost_column="minutes").costs.tolist() == [13, 6, 3]


def test_an_expert_with_no_timed_unit_gets_the_mean_of_all_units():
    write("log", LOG.replace(",,3", ",,NA"))
    with pytest.warns(UserWarning, match="mean over all experts for 'east'"):
        assert load(cost_column="minutes").costs.tolist() == [22, 6, (10 + 40 + 16 + 5 + 7) / 5]


@pytest.mark.filterwarnings("ignore:most of the finds")
def test_advice_takes_costs_from_the_records(discovery):
    advice = agents.advise("log.csv", 60, cost_column="minutes", quiet=True, **COLUMNS)
    assert [source.cost for source in advice.sources] == [22, 6, 3]
    flags = [word for key, name in COLUMNS.items() for word in (f"--{key.replace('_', '-')}", name)]
    flags += ["--cost-column", "minutes", "--traits", "sites.csv", "--json"]
    result = json.loads(discovery("advise", "log.csv", *flags).out)
    assert [source["cost"] for source in result["sources"]] == pytest.approx([22, 6, 3, 31 / 3])
    assert "mean cost of the other sources for 'west'" in result["warnings"][0]


@pytest.mark.filterwarnings("ignore:most of the finds")
def test_advice_reads_durations_in_the_traits(capsys):
    write("sites", "site,walk\nsouth,0:45\nwest,2:00\neast,1:05\nnorth,0:10\n")
    advice = agents.advise("log.csv", 600, traits="sites.csv", cost_column="walk", **COLUMNS)
    assert [source.cost for source in advice.sources] == [10, 45, 65, 120]
    assert "costs are in minutes (0:45 is read as hours and minutes)" in capsys.readouterr().err


@pytest.mark.parametrize("options", [{}, {"index_col": 0}, None])
def test_travel_is_joined_by_name_on_both_sides(options):
    travel = "travel.csv" if options is None else pd.read_csv("travel.csv", **options)
    assert load(travel=travel).travel.tolist() == JOURNEYS


def test_the_names_of_a_travel_table_may_come_last():
    assert load(travel=pd.read_csv("travel.csv").iloc[:, ::-1]).travel.tolist() == JOURNEYS


@pytest.mark.parametrize("corner", [",", "from,", ""])
def test_travel_between_numbered_experts(corner):
    write("log", "site,visit,species\n2,1,oak\n0,1,elm\n1,1,oak\n")
    write("travel", f"{corner}0,1,2\n1,2,0,1\n0,0,1,2\n2,1,2,0\n")
    assert load(travel="travel.csv").travel.tolist() == [[0, 1, 2], [2, 0, 1], [1, 2, 0]]


def test_one_workbook_may_hold_all_three_tables():
    with pd.ExcelWriter("all.xlsx") as book:
        for name in ("log", "travel", "sites"):
            pd.read_csv(f"{name}.csv").to_excel(book, sheet_name=name, index=False)
    problem = load("all.xlsx", traits="all.xlsx", travel="all.xlsx", cost_column="fee")
    assert (problem.costs.tolist(), problem.travel.tolist()) == ([1, 2.5, 4], JOURNEYS)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (",south,north", ",south,nord", "no columns for 'north'.*square"),
        (",west,", ",east,", "2 columns for 'east'"),
        ("north,3,9,4,0\n", "", "no row for 1 expert.*'north'.*square"),
        ("6.5", "-1", "from 'east' to 'north' is -1"),
        ("6.5", "NA", "from 'east' to 'north' is missing"),
        ("6.5", "far", "from 'east' to 'north' holds the text 'far'"),
        ("east,0", "east,2", "from 'east' to itself is 2"),
    ],
)
def test_a_bad_travel_table_names_the_expert_and_the_file(old, new, message):
    write("travel", TRAVEL.replace(old, new))
    with pytest.raises(ValueError, match=f"travel.csv: .*{message}"):
        load(travel="travel.csv")


def test_coordinates_give_great_circle_distances_and_stay_traits():
    with pytest.raises(ValueError, match="swapped"):
        load(traits="sites.csv", coordinates=("lon", "lat"), cost_per_km=2)
    problem = load(traits="sites.csv", coordinates=("lat", "lon"), cost_per_km=2)
    quarter_of_the_equator = math.pi / 2 * 6371
    assert problem.travel == pytest.approx(2 * quarter_of_the_equator * (1 - np.eye(3)))
    assert problem.num_traits == 3
    # Paris, London and New York, whose published distances are 344, 5,837 and 5,570 km.
    write("sites", "site,y,x\nnorth,48.857,2.352\nsouth,51.507,-0.128\neast,40.713,-74.006\n")
    travel = load(traits="sites.csv", coordinates="y,x", cost_per_km=1).travel
    assert travel[[0, 0, 1], [1, 2, 2]] == pytest.approx([344, 5837, 5570], abs=1)


@pytest.mark.parametrize(
    ("new", "message"),
    [("91,0", "latitude .* is 91"), ("0,-181", "longitude .* is -181"), (",0", "is missing")],
)
def test_bad_coordinates(new, message):
    write("sites", SITES.replace("east,90,0", f"east,{new}"))
    with pytest.raises(ValueError, match=f"sites.csv: .*{message}") as error:
        load(traits="sites.csv", coordinates=("lat", "lon"), cost_per_km=1)
    assert "'east'" in str(error.value)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pull": "units"}, "Did you mean 'unit'"),
        ({"unit_column": None}, "no sampling units"),
        ({"cost_column": "minute"}, "log.csv: .*Did you mean 'minutes'"),
        ({"cost_column": "fees", "traits": "sites.csv"}, "sites.csv: .*Did you mean 'fee'"),
        ({"coordinates": ("lat", "lon"), "traits": "sites.csv"}, "give all of"),
        ({"cost_per_km": 1}, "give all of"),
        ({"coordinates": "lat", "cost_per_km": 1, "traits": "sites.csv"}, "two columns"),
        ({"coordinates": "lat,lon", "cost_per_km": -1, "traits": "sites.csv"}, "at least 0"),
        ({"coordinates": "lat,lon", "travel": "travel.csv"}, "either travel"),
    ],
)
def test_options_that_do_not_fit(options, message):
    with pytest.raises(ValueError, match=message):
        load(**options)


def test_incidence_frequencies_have_no_units_to_pull():
    write("wide", "species,north,south\nunits,5,4\noak,3,1\nelm,0,2\n")
    with pytest.raises(ValueError, match="only incidence frequencies"):
        load_table("wide.csv", incidence=True, pull="unit")


@pytest.mark.parametrize("option", ["pull", "travel", "coordinates", "cost_per_km"])
def test_advice_refuses_the_options_that_it_would_ignore(option, discovery):
    with pytest.raises(TypeError, match=f"no keyword '{option}'"):
        agents.advise("log.csv", **COLUMNS, **{option: "unit"})
    flag = f"--{option.replace('_', '-')}"
    assert f"No such option: {flag}" in discovery("advise", "log.csv", flag, 1, code=2).err
