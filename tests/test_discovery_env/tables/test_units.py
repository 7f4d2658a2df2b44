"""Tables whose draw is a sampling unit."""

import itertools
import json

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from discovery_env.tables.reader import read_table

COLUMNS = {"expert_column": "site", "item_column": "species"}
ROWS = "oak,12,0\nelm,1,7\nash,0,20\n"
INCIDENCES = {("Ridge", "oak"): 12, ("Ridge", "elm"): 1, ("Gully", "elm"): 7, ("Gully", "ash"): 20}

RECORD = st.tuples(
    *map(st.sampled_from, ("AB", "12", "pq", ["", "fox", "owl"], "012", ["present", "absent"]))
)


@given(st.lists(RECORD))
def test_an_item_counts_once_in_each_unit_and_every_unit_counts(read, seen, records):
    records.append(("A", "1", "p", "fox", "2", "present"))
    text = "site,year,line,species,n,occurrenceStatus\n" + "\n".join(map(",".join, records))
    table = read(text, **COLUMNS, count_column="n", unit_column=["year", "line"])
    found = {r[:4] for r in records if r[3] and r[4] != "0" and r[5] == "present"}
    pairs = [(site, item) for site, _, _, item in found]
    assert seen(table) == {pair: pairs.count(pair) for pair in pairs}
    assert dict(zip(table.expert_names, table.units, strict=True)) == {
        site: len({r[1:3] for r in records if r[0] == site}) for site, *_ in records
    }


def test_a_record_with_no_unit_is_left_out(read):
    table = read("site,visit,species\nA,1,fox\nA,,owl\n", **COLUMNS, unit_column="visit")
    assert (table.item_names, table.units.tolist()) == (["fox"], [1])
    assert "1 record(s) with no unit" in table.summary()


def test_the_portal_transects(data, seen):
    path, unit = data / "Portal_plant_transects_2015_present.csv", ["year", "transect"]
    table = read_table(path, expert_column="plot", item_column="species", unit_column=unit)
    frame = pd.read_csv(path, dtype=str)
    sightings = frame.drop_duplicates(["plot", "species", *unit])
    assert seen(table) == sightings.groupby(["plot", "species"]).size().to_dict()
    units = frame.drop_duplicates(["plot", *unit]).groupby("plot").size()
    assert table.units.tolist() == units[table.expert_names].tolist()


@pytest.mark.parametrize(
    ("first", "options"),
    [
        ("plot.no,20,20", {}),
        ("Number of sampling units,15,20", {}),
        ("nT,15,20", {}),
        ("Total,15,20", {"incidence": True}),
        ("Effort,15,20", {"incidence": True}),
    ],
)
@pytest.mark.parametrize("last", ["", "Species richness,2,2\n"])
def test_incidence_frequencies(read, seen, first, options, last):
    table = read(f"Ridge,Gully\n{first}\n{ROWS}{last}", **options)
    assert seen(table) == INCIDENCES
    assert table.units.tolist() == list(map(int, first.split(",")[1:]))


def test_incidence_frequencies_with_experts_in_rows(read, seen):
    table = read("site,T,oak,elm,ash\nRidge,15,12,1,0\nGully,20,0,7,20\n", incidence=True)
    assert (seen(table), table.units.tolist()) == (INCIDENCES, [15, 20])


@pytest.mark.parametrize(("first", "options"), [("15,20", {"incidence": False}), ("3,3", {})])
def test_units_over_counts_of_individuals_are_metadata(read, seen, first, options):
    table = read(f"species,Ridge,Gully\nsampling units,{first}\n{ROWS}", **options)
    assert (seen(table), table.units) == (INCIDENCES, None)


@pytest.mark.parametrize(
    ("first", "options", "message"),
    [
        ("T,15,20", {}, "--incidence"),
        ("plot no,21,22", {}, "--incidence"),
        ("T,15,19", {"incidence": True}, r"row 5, column 3 \('Gully'\) holds 20.* 19 "),
    ],
)
def test_doubtful_or_impossible_incidences_are_refused(read, first, options, message):
    with pytest.raises(ValueError, match=message):
        read(f"species,Ridge,Gully\n{first}\n{ROWS}", **options)


def test_a_problem_draws_single_sightings_and_says_so(read):
    with pytest.warns(UserWarning, match="one sighting"):
        problem = read(f"Ridge,Gully\nunits,15,20\n{ROWS}").problem()
    assert problem.to_dense()[0].tolist() == pytest.approx([12 / 13, 1 / 13, 0])


@pytest.mark.parametrize(
    ("flags", "draws"),
    [([], [2, 51, 1]), (["--unit-column", "year", "--unit-column", "line"], [2, 2, 1])],
)
def test_advice_counts_empty_draws_and_units(discovery, tmp_path, flags, draws):
    rows = "A,1,p,fox\nA,1,q,owl\nB,2,p,elk\n" + "B,1,p,\n" * 50 + "C,1,p,\n"
    (tmp_path / "log.csv").write_text("site,year,line,species\n" + rows)
    columns = ["--expert-column", "site", "--item-column", "species"]
    advice = json.loads(discovery("advise", "log.csv", *columns, *flags, "--json").out)
    assert [source["draws"] for source in advice["sources"]] == draws
    assert [source["species"] for source in advice["sources"]] == [2, 1, 0]


VISITS = (
    "site,visit,observer,Depth (m),Carex nigra,Poa annua,Juncus effusus\n"
    "Bog,1,AB,1.5,4,0,1\nBog,2,CD,2.5,0,0,0\nFen,1,AB,0.5,2,9,\nBog,3,AB,1.5,1,0,0\n"
)
BY_VISIT = {"expert_column": "site", "unit_column": "visit"}


@pytest.mark.parametrize("last", ["", "Total,,,,7,9,1\n"])
def test_a_sheet_with_one_row_for_each_visit(read, seen, last):
    table = read(VISITS + last, **BY_VISIT)
    assert (table.expert_names, table.units.tolist()) == (["Bog", "Fen"], [3, 1])
    assert seen(table) == {
        ("Bog", "Carex nigra"): 2,
        ("Bog", "Juncus effusus"): 1,
        ("Fen", "Carex nigra"): 1,
        ("Fen", "Poa annua"): 1,
    }
    assert read(VISITS + last, **BY_VISIT, ignore="Fen").units.tolist() == [3]
    assert read(VISITS + last, unit_column=["site", "visit"]).units.tolist() == [4]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (VISITS.replace("Bog,3", ",3"), "row 5 has no 'site'"),
        (VISITS.replace("Bog,3", "Bog,1"), "rows 2 and 5 are of the same unit"),
        ("site,visit,species,n\nBog,1,oak,2\nBog,2,elm,1\n", "long table"),
    ],
)
def test_rows_that_are_no_units_are_refused(read, text, cause):
    with pytest.raises(ValueError, match=cause):
        read(text, **BY_VISIT)


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("A,1,fox\nA,,owl\nA,,elk\n", "67% of the records have no unit"),
        ("A,1,fox\n,1,owl\n", "50% of the records have no source"),
        ("A,1,fox\nA,2,none\n", "took 'none' as an item"),
    ],
)
def test_a_field_sheets_habits_are_pointed_out(read, rows, expected):
    (warning,) = read("site,visit,species\n" + rows, **COLUMNS, unit_column="visit").warnings
    assert expected in warning


SEEN = {("A", 1, "wren"), ("A", 2, "wren"), ("A", 2, "snipe"), ("B", 1, "teal"), ("B", 2, "wren")}


def melted(title, yes, no):
    cells = itertools.product("AB", (1, 2), ("wren", "snipe", "teal"))
    rows = (",".join(map(str, [*cell, yes if cell in SEEN else no])) for cell in cells)
    return f"site,visit,species,{title}\n" + "\n".join(rows)


@pytest.mark.parametrize(
    ("column", "unit"),
    [
        (("count", 3, 0), "visit"),
        (("n", "2.0", "0.0"), "visit"),
        (("present", 1, 0), "visit"),
        (("Presence/absence", "present", "absent"), "visit"),
        (("detected", "TRUE", "FALSE"), "visit"),
        (("present", "yes", "no"), None),
    ],
)
def test_the_absences_of_a_melted_table_are_no_sightings(read, seen, column, unit):
    table = read(melted(*column), **COLUMNS, unit_column=unit)
    assert seen(table) == {("A", "wren"): 2, ("A", "snipe"): 1, ("B", "teal"): 1, ("B", "wren"): 1}
    assert [repr(column[0]) in warning for warning in table.warnings] == [True]


@pytest.mark.parametrize("unit", ["visit", None])
@pytest.mark.parametrize("column", [("Anzahl", 3, 0), ("count", 3, "")])
def test_absences_that_cannot_be_told_bring_a_warning(read, column, unit):
    table = read(melted(*column), **COLUMNS, unit_column=unit)
    assert any("wide table made long" in warning for warning in table.warnings)


def test_counts_above_zero_do_not_matter_to_units(read):
    table = read("site,visit,species,count\nA,1,fox,3\nA,2,,0\n", **COLUMNS, unit_column="visit")
    assert (table.counts.tolist(), table.units.tolist(), table.warnings) == ([1], [2], [])


def test_a_list_of_distinct_items_is_no_melted_table(read):
    rows = "\n".join(f"sp{i}" for i in range(20))
    assert read(f"species\n{rows}", item_column="species").warnings == []
