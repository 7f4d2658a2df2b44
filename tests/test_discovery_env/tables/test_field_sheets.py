"""Sheets and DataFrames as ecologists keep them, with more in them than counts."""

import openpyxl
import pandas as pd
import pytest

from discovery_env.tables.reader import read_table

TREES = ["Acer rubrum", "Pinus nigra", "Fagus sylvatica", "Quercus alba", "Ulmus minor"]
TREES += ["Taxus baccata", "Betula nana"]
PLOTS = pd.Index([f"P{i}" for i in range(1, 7)], name="site")
COUNTS = pd.DataFrame([[(i + 2 * j) % 5 for j in range(7)] for i in range(6)], PLOTS, TREES)
EXPECTED = {pair: count for pair, count in COUNTS.stack().items() if count}
WHOLE = [1, 2, 3, 1, 2, 3]


def after(frame, **columns):
    return pd.concat([pd.DataFrame(columns, frame.index), frame], axis=1).to_csv()


@pytest.mark.parametrize(
    "names",
    [["Block", "Treatment"], ["CanopyCover", "Aspect"], ["Dist_to_edge"], ["Flow (cm/s)"]],
)
def test_a_plots_description_is_no_species(read, seen, names):
    assert seen(read(after(COUNTS, **dict.fromkeys(names, WHOLE)))) == EXPECTED


def test_a_doubtful_name_among_numbered_samples_is_left_out_with_a_warning(read, seen):
    table = read(after(COUNTS.T.rename_axis("species"), length=250))
    assert seen(table) == EXPECTED
    assert "'length'" in table.warnings[0]


def test_a_doubtful_name_with_the_only_fractions_is_metadata(read):
    frame = COUNTS.set_axis(list("abcdefg"), axis=1)
    text = frame.assign(N=frame.sum(axis=1), Shannon=1.25).to_csv()
    assert read(text).item_names == list("abcdefg")


def test_an_unknown_name_unlike_the_rest_is_kept_with_a_warning(read):
    text = after(COUNTS, Beweidung=WHOLE)
    assert read(text).counts.sum() == sum(EXPECTED.values()) + sum(WHOLE)
    assert "took column 'Beweidung' as counts" in read(text).warnings[0]
    assert not read(text, keep="Beweidung").warnings
    assert not read(after(COUNTS, Unknown=[0, 1, 0, 0, 2, 0])).warnings


@pytest.mark.parametrize("sign", "-.")
def test_a_dash_is_0_only_where_nothing_else_is(read, seen, sign):
    text = COUNTS.replace(0, sign).to_csv()
    assert seen(read(text)) == EXPECTED
    with pytest.raises(ValueError, match="among counts"):
        read(text.replace(f",{sign}", ",0", 1))


def test_a_frame_of_presences(seen):
    assert seen(read_table(COUNTS > 0)) == dict.fromkeys(EXPECTED, 1)


def test_a_frame_indexed_by_year_and_plot():
    index = pd.MultiIndex.from_product([[2019, 2020], [1, 2, 3]], names=["year", "plot"])
    table = read_table(COUNTS.set_axis(index))
    assert table.expert_names == [f"{year} {plot}" for year, plot in index]
    assert table.totals.tolist() == COUNTS.sum(axis=1).tolist()


def test_frames_of_counts_and_traits_are_joined_by_their_numbers():
    traits = pd.DataFrame({"rain": [60.5, 50.5, 40.5, 30.5, 20.5, 10.5]}, range(6, 0, -1))
    table = read_table(COUNTS.set_axis(range(1, 7)), traits=traits)
    assert table.traits.columns == {"rain": [10.5, 20.5, 30.5, 40.5, 50.5, 60.5]}


def test_words_for_not_measured_are_unknown_among_numbers_only():
    rain = ["ND", "missing: not collected", "Not applicable", 4, 5, 6]
    traits = pd.DataFrame({"rain": rain, "state": ["ND", "SD"] * 3}, PLOTS)
    described = read_table(COUNTS, traits=traits).traits.describe()
    assert described == ["rain (3 unknown)", "state (2 categories)"]


@pytest.mark.parametrize(
    "sources", [["Slope", *PLOTS[1:]], ["Treatment", "Control", "A", "B", "C", "D"]]
)
def test_a_source_may_have_a_doubtful_name(read, sources):
    frame = COUNTS.set_axis(sources).T.rename_axis("species")
    text = after(frame, tax_id=range(3001, 3008)) if "Control" in sources else frame.to_csv()
    assert read(text).expert_names == sources


@pytest.mark.parametrize("plot", range(4))
@pytest.mark.parametrize("plots", [["Q1", "Q2", "Q3", "Q4"], ["bog", "fen", "moor", "wood"]])
def test_a_rare_code_keeps_its_column(read, plots, plot):
    cells = [list("DFOD"), list("FDDO"), ["O", "", "F", ""], ["", "O", "", "F"], list("DDFF")]
    cells[4][plot] = "LA"
    rows = [f"herb {i},{'tall' if i else 'low'},{','.join(row)}" for i, row in enumerate(cells)]
    table = read("\n".join([f"species,form,{','.join(plots)}", *rows]), presence=True)
    assert (table.expert_names, table.totals.tolist()) == (plots, [4, 4, 4, 4])


def test_short_labels_between_numbers_and_codes_are_no_codes(read):
    text = "species,tax_id,tier,Q1,Q2\nash,311,t1,2a,+\nivy,802,hl,.,r\nyew,115,t1,1,.\n"
    assert read(text, presence=True).expert_names == ["Q1", "Q2"]


@pytest.mark.parametrize("options", [{"presence": True}, {}])
def test_items_may_have_a_code_a_layer_and_a_name(read, options):
    text = "abbr,layer,species,R1,R2\nace,tree,Acer rubrum,1,0\npoa,herb,Poa annua,1,1\n"
    table = read(f"{text}ulm,tree,Ulmus minor,0,1\n", experts="columns", **options)
    assert (table.item_names, table.totals.tolist()) == (["ace", "poa", "ulm"], [2, 2])


def test_records_of_presence_are_still_refused_as_long(read):
    with pytest.raises(ValueError, match="as in a long table"):
        read("wood,species,a,b\nHigh,oak,1,+\nHigh,elm,r,1\nLow,oak,+,2\n", presence=True)


def test_every_row_may_be_a_unit_with_no_name(read, seen):
    text = "hora;pato;garza;lugar\n08:00;2;;rio\n08:00;1;1;rio\n08:00;;;rio\n09:00;;4;lago\n"
    for options in ({}, {"unit_column": "hora"}):
        with pytest.raises(ValueError, match="--incidence"):
            read(text, expert_column="lugar", **options)
    table = read(text, expert_column="lugar", incidence=True, pull="unit")
    assert seen(table) == {("rio", "pato"): 2, ("rio", "garza"): 1, ("lago", "garza"): 1}
    assert table.units.tolist() == [3, 1]


@pytest.mark.parametrize(
    ("heading", "cells", "warns"),
    [
        ("flockSize", "1 6 1 1 2 1", True),
        ("Anzahl", "3 1 1 12 NA 1", True),
        ("round", "1 1 1 1 2 2", False),
        ("observerID", "1 2 1 1 3 1", False),
        ("seen", "1 1 1 1 1 1", False),
        ("girth", "31 12 1 40 12 9", False),
    ],
)
def test_a_column_that_looks_like_a_count_brings_a_warning(read, heading, cells, warns):
    rows = map(",".join, zip("aaabbb", ["tit", "jay", "owl"] * 2, cells.split(), strict=True))
    text = "\n".join([f"site,bird,{heading}", *rows])
    columns = {"expert_column": "site", "item_column": "bird"}
    assert [f"{heading!r} looks like a count" in w for w in read(text, **columns).warnings] == [
        True
    ] * warns
    assert not read(text, **columns, ignore=heading).warnings


def test_the_warning_about_metadata_names_the_largest_first(read):
    rows = [
        ["koht", *(f"m{letter}" for letter in "abcdefghijklmn"), *(f"sp{x}" for x in range(30))]
    ]
    for i in range(6):
        counts = [(x + 1) * ((x + i) % 3 == 0) for x in range(30)]
        rows.append([f"plot {i}", *[2 + i % 2] * 13, 9000 + 7 * i, *counts])
    table = read("\n".join(",".join(map(str, row)) for row in rows))
    assert table.warnings[0].startswith("took columns 'mn', 'ma', ")


def workbook(path, change):
    book = openpyxl.Workbook()
    for sheet, count in ((book.active, 1), (book.create_sheet("2024"), 7)):
        for row in (["species", "north", "south"], ["oak", count, 2], ["elm", 3, 0]):
            sheet.append(row)
    change(book)
    book.save(path / "book.xlsx")
    return path / "book.xlsx"


def test_a_visible_sheet_is_preferred_to_a_hidden_one(tmp_path):
    path = workbook(tmp_path, lambda book: setattr(book["Sheet"], "sheet_state", "hidden"))
    assert read_table(path).totals.tolist() == [10, 2]
    assert "hidden sheet 'Sheet'" in read_table(path, sheet=1).summary()


def test_a_distant_cell_matters_only_if_it_holds_a_value(tmp_path):
    path = workbook(tmp_path, lambda book: setattr(book.active["XFD99999"], "number_format", "0.0"))
    assert read_table(path).totals.tolist() == [4, 2]
    path = workbook(tmp_path, lambda book: setattr(book.active["XFD99999"], "value", 1))
    with pytest.raises(ValueError, match="reaches cell XFD99999"):
        read_table(path)
