"""Costs with units, and durations. Every expected value was worked out by hand."""

import datetime as dt
import zipfile

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from discovery_env.tables.reader import read_table

SITES = ["bog", "dune", "wood"]
COUNTS = pd.DataFrame({"site": SITES, "oak": [3, 0, 1], "elm": [1, 2, 0], "yew": [0, 4, 2]})


@pytest.fixture(params=["traits", "records"])
def costs(request, tmp_path):
    """Read three cells as the sites' costs, from the traits or from the table itself."""

    def costs(cells, heading="cost", sep=",", **options):
        path = tmp_path / "costs.csv"
        frame = pd.DataFrame({"site": SITES, heading: cells, "species": ["oak", "elm", "oak"]})
        frame.to_csv(path, sep=sep, index=False)
        if request.param == "traits":
            return read_table(COUNTS, traits=path, cost_column=heading, **options)
        columns = {"expert_column": "site", "item_column": "species", "cost_column": heading}
        return read_table(path, **columns, **options)

    return costs


@pytest.mark.parametrize(
    ("cells", "heading", "expected"),
    [
        (["2:15", "0:40", "26:00"], "time", [135, 40, 1560]),
        (["00:07:30", "01:00:15", "0:00:01.500"], "time", [7.5, 60.25, 0.025]),
        (["2:15", "00:07:30", "3:00:00"], "time", [135, 7.5, 180]),
        (["2:15", "0:30", "14:00"], "Time (mm:ss)", [2.25, 0.5, 14]),
        (["2:15", "0:30", "14:00"], "Time (hh:mm:ss)", [135, 30, 840]),
        (["2:15", "40:30", "1:02:30"], "time", [2.25, 40.5, 62.5]),
        (["1 min", "2 hours 10 mins", "1 day 3 hours"], "time", [1, 130, 1620]),
        (["1 hr 5 min", "50 Min.", "90 s"], "time", [65, 50, 1.5]),
        (["1h30", "2h", "1 h 05"], "time", [90, 120, 65]),
        (["1h 30m", "45m", "2m30s"], "time", [90, 45, 2.5]),
        (["1,5 h", "20 min", "0,25 h"], "time", [90, 20, 15]),
        (["PT1H30M", "PT45S", "P1DT1M"], "time", [90, 0.75, 1441]),
        (["1 hour and 5 minutes", "1:30 min", "1:30 hrs"], "time", [65, 1.5, 90]),
        (["300ms", "1.2s", "2m 3s"], "time", [0.005, 0.02, 2.05]),
        (["1:30", "45", "2:00"], "seconds", [1.5, 0.75, 2]),
        (["1:30", "45 min", "2"], "hour(s)", [90, 45, 120]),
        (["25", "3 hrs", "40"], "Duration (Min)", [25, 180, 40]),
        (["1.5", "45 min", "2"], "effort_hours", [90, 45, 120]),
    ],
)
def test_durations_are_minutes(costs, cells, heading, expected):
    table = costs(cells, heading)
    assert table.costs == pytest.approx(expected)
    assert f"to {max(expected):,g} minutes" in table.summary()


def test_the_summary_says_which_meaning_a_clock_time_was_given(costs):
    cells = ["2:15", "3:00", "4:00"]
    assert "2:15 is read as hours and minutes" in costs(cells).summary()
    assert "2:15 is read as minutes and seconds" in costs(cells, "min:sec").summary()
    typed_in_excel = ["02:15:00", "00:40:00", "03:00:00"]
    assert "02:15:00 is read as hours, minutes and" in costs(typed_in_excel, "mm:ss").summary()


def test_a_mixture_names_a_cell_of_each_kind(costs):
    with pytest.raises(ValueError, match=r"holds '1:30', and .* holds '45'"):
        costs(["1:30", "45", "2:00"])


@pytest.mark.parametrize("sep", ",;")
@pytest.mark.parametrize("sign", "$£")
def test_a_comma_in_dollars_or_pounds_parts_thousands(costs, sign, sep):
    cells = [sign + number for number in ("1,200", "85", "2,000")]
    assert costs(cells, sep=sep).costs.tolist() == [1200, 85, 2000]


@pytest.mark.parametrize("cells", [["1.200 €", "1.850 €", "2.000 €"], ["1.200", "850", "900"]])
def test_a_point_that_may_part_thousands_warns(costs, cells):
    assert "1.200 is read as a fraction" in costs(cells).warnings[0]
    assert not costs(cells, decimal=".").warnings


@pytest.mark.parametrize(
    ("heading", "cells", "expected", "warns"),
    [
        ("minutes", ["45", "30", "2 hrs"], [45, 30, 120], False),
        ("rain (mm)", ["45", "30", "2 mm"], [45, 30, 2], False),
        ("rain", ["45 mm", "0", "2 mm"], [45, 0, 2], False),
        ("walk", ["45", "30", "2 hrs"], [45, 30, 2], True),
        ("walk (km)", ["4", "3", "800 m"], [4, 3, 800], True),
    ],
)
def test_a_lone_unit_in_a_trait_is_settled_by_the_heading_or_warns(heading, cells, expected, warns):
    table = read_table(COUNTS, traits=pd.DataFrame({"site": SITES, heading: cells}))
    assert table.traits.columns == {heading: expected}
    assert [f"has '{cells[2]}' beside" in warning for warning in table.warnings] == [True] * warns


@pytest.mark.parametrize(
    ("cells", "heading", "unit"),
    [
        (["2 h", "1 h", "3.5 h"], "cost", "h"),
        (["2 miles", "1 mile", "3.5 Miles"], "cost", "Miles"),
        (["$2", "$1.00", "$ 3.50"], "cost", "$"),
        (["2,- €", "1 €", "3,50€"], "cost", "€"),
        (["CHF 2", "CHF 1", "CHF 3.5"], "cost", "CHF"),
        (["2", "1 km", "3.5"], "walk (km)", "km"),
        (["2", "1 h", "3.5"], "hours", "h"),
    ],
)
def test_one_unit_throughout_is_dropped_and_reported(costs, cells, heading, unit):
    table = costs(cells, heading)
    assert table.costs.tolist() == [2, 1, 3.5]
    assert f"1 to 3.5 {unit}" in table.summary()


@pytest.mark.parametrize(
    ("cells", "heading"),
    [
        (["25", "3 hrs", "40"], "time"),
        (["25", "3:00", "40"], "time"),
        (["25", "3 hrs", "40"], "euros per hour"),
        (["25", "3 hrs", "40"], "euros_per_hour"),
        (["25", "3 hrs", "40"], "second visit by Ann's"),
        (["25", "3 hrs", "40"], "d"),
        (["800", "3 km", "400"], "walk"),
        (["800 m", "3 km", "400 m"], "walk"),
        (["$8", "3 €", "$4"], "fee"),
        (["8 min", "3 km", "1 h"], "walk"),
        (["8", "3k", "4"], "fee"),
        (["8", "<3", "4"], "fee"),
        (["8 h", "3-4 h", "4 h"], "time"),
        (["8:00", "3:75", "4:00"], "time"),
        (["8 h", "3 h 2 km", "4 h"], "time"),
    ],
)
def test_other_mixtures_are_refused_by_their_cell(costs, cells, heading):
    with pytest.raises(ValueError, match=f"row 3, column 2 .* holds (the text )?'{cells[1]}'"):
        costs(cells, heading)


@pytest.mark.parametrize(
    ("cells", "sep"),
    [(["70 €", "2.500 €", "90 €"], sep) for sep in ",;\t"]
    + [(["70", "2.500", "90"], sep) for sep in ";\t"]
    + [(["1.100", "2.500", "3.000"], ";")],
)
def test_a_separator_in_doubt_is_asked_for(costs, cells, sep):
    with pytest.raises(ValueError, match="--decimal"):
        costs(cells, sep=sep)
    assert costs(cells, sep=sep, decimal=",").costs[1] == 2500
    assert costs(cells, sep=sep, decimal=".").costs[1] == 2.5


def test_other_cells_may_show_the_separator(costs):
    assert costs(["70,50 €", "2.500 €", "90 €"], sep=";").costs.tolist() == [70.5, 2500, 90]
    assert costs(["0.125", "2.500", "90"], sep=";").costs.tolist() == [0.125, 2.5, 90]


def test_a_libreoffice_time_is_minutes(tmp_path):
    cell = '<table:table-cell office:value-type="{0}" office:{0}-value="{1}"/>'.format
    times = ["PT01H30M00S", "PT00H00M45S", "PT26H00M30S"]
    rows = [cell("string", "site") + cell("string", "time")]
    rows += [cell("string", s) + cell("time", t) for s, t in zip(SITES, times, strict=True)]
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    with zipfile.ZipFile(path := tmp_path / "sites.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        book.writestr("content.xml", f'<table:table table:name="sites">{body}</table:table>')
    assert read_table(COUNTS, traits=path, cost_column="time").costs.tolist() == [90, 0.75, 1560.5]


def test_costs_and_traits_show_each_other_the_separator(tmp_path):
    path = tmp_path / "sites.csv"
    path.write_text("site;a;b\nbog;1,5;900\ndune;2;1.200\nwood;3;800\n")
    assert read_table(COUNTS, traits=path, cost_column="b").costs.tolist() == [900, 1200, 800]
    assert read_table(COUNTS, traits=path, cost_column="a").traits.columns["b"][1] == 1200


def test_excels_times_are_minutes(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["site", "time"])
    times = dt.time(1, 30), dt.timedelta(hours=26, seconds=30), dt.timedelta(seconds=45)
    for row in zip(SITES, times, strict=True):
        book.active.append(row)
    book.save(tmp_path / "sites.xlsx")
    table = read_table(COUNTS, traits=tmp_path / "sites.xlsx", cost_column="time")
    assert table.costs.tolist() == [90, 1560.5, 0.75]


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.integers(1, 300_000), min_size=3, max_size=3))
def test_any_duration_reads_the_same_in_every_spelling(seconds):
    for spell in (
        lambda s: pd.Timedelta(seconds=s),
        lambda s: str(dt.timedelta(seconds=s)),
        lambda s: f"{s // 3600} h {s // 60 % 60} min {s % 60} s",
    ):
        traits = pd.DataFrame({"site": SITES, "time": list(map(spell, seconds))})
        table = read_table(COUNTS, traits=traits, cost_column="time")
        assert table.costs * 60 == pytest.approx(seconds)


def journeys(cell):
    return pd.DataFrame([[0 if a == b else cell for b in SITES] for a in SITES], SITES, SITES)


@pytest.mark.parametrize(("cell", "heading"), [("2 h", "cost"), ("2", "hours")])
def test_costs_and_travel_in_two_units_of_time_both_become_minutes(costs, cell, heading):
    table = costs([cell] * 3, heading, travel=journeys("30 min"))
    assert (table.costs[0], table.travel[0, 1]) == (120, 30)
    table = costs([cell] * 3, heading, travel=journeys("3 h"))
    assert (table.costs[0], table.travel[0, 1]) == (2, 3)


def test_headings_in_two_units_bring_a_warning(costs):
    table = costs(["2"] * 3, "hours", travel=journeys(30).rename_axis("minutes"))
    assert "'hours' and travel costs 'minutes'" in table.warnings[0]
    assert not costs(["2"] * 3, "Time (min)", travel=journeys(30).rename_axis("minutes")).warnings


def test_costs_and_travel_in_other_units_bring_a_warning(costs):
    assert "'€' and travel costs 'km'" in costs(["2 €"] * 3, travel=journeys("5 km")).warnings[0]
