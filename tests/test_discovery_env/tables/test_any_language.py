"""Tables whose headings the reader does not know, so that only their values can tell."""

import numpy as np
import pandas as pd
import pytest

from discovery_env.tables.reader import read_table

FISH = ["ahven", "hauki", "kuha", "lahna", "muikku", "siika", "särki", "taimen"]
CATCH = pd.DataFrame(
    [
        [3, 0, 0, 7, 0, 1, 12, 0],
        [0, 2, 0, 0, 25, 0, 4, 1],
        [5, 0, 1, 0, 0, 0, 0, 0],
        [1, 1, 0, 2, 9, 0, 6, 0],
        [0, 0, 3, 0, 0, 2, 8, 0],
    ],
    pd.Index(list("ABCDE"), name="site"),
    FISH,
)
RECORDS = {"expert_column": "site", "item_column": "species"}


def size(table):
    return len(table.expert_names), len(table.item_names), table.totals.sum()


def odd_lines(table):
    return "".join(warning for warning in table.warnings if "unlike the rest" in warning)


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("at", [0, len(FISH)])
@pytest.mark.parametrize(
    "cells",
    [[410, 980, 655, 720, 390], [1, 2, 3, 4, 5], [6] * 5, [4, 9, 2, 7, 3]],
    ids=["far larger", "running number", "constant", "no zeros"],
)
def test_an_edge_with_unusual_values_is_named(read, cells, at, transposed):
    frame = CATCH.copy()
    frame.insert(at, "korkeus", cells)
    text = (frame.T.rename_axis("species") if transposed else frame).to_csv()
    assert "'korkeus' as counts" in odd_lines(read(text))
    assert not odd_lines(read(text, keep="korkeus"))
    assert size(read(text, ignore="korkeus")) == (5, 8, CATCH.sum().sum())


def test_a_gap_in_a_measurement_hides_neither_it_nor_its_neighbour(read):
    frame = CATCH[:4].copy()
    frame.insert(0, "syvyys", [31, 48, 22, 57])
    frame.insert(0, "korkeus", ["", 980, 655, 720])
    assert "columns 'korkeus', 'syvyys' as counts" in odd_lines(read(frame.to_csv()))


def test_far_larger_values_stand_out_in_a_table_with_no_zeros(read):
    frame = (CATCH + 1).assign(korkeus=[410, 980, 655, 720, 390])
    assert "column 'korkeus' as" in odd_lines(read(frame.to_csv()))
    assert not odd_lines(read((CATCH + 1).to_csv()))


def test_every_column_of_a_block_of_metadata_is_named(read):
    block = pd.DataFrame({"alue": [2, 2, 5, 5, 8], "peitto": [60, 45, 80, 35, 55]}, CATCH.index)
    text = block.join(CATCH).assign(kerta=1).to_csv()
    assert "'peitto', 'alue' as" in odd_lines(read(text, expert_column="site", unit_column="kerta"))


@pytest.mark.parametrize("why", ["sorted", "numbered", "codes"])
def test_a_dominant_species_at_an_edge_is_not_questioned(read, why):
    frame = CATCH.copy()
    frame.insert(0, "kiiski", [30, 41, 18, 26, 52])
    if why == "sorted":
        frame = frame[frame.sum().sort_values(ascending=False).index]
    else:
        frame.columns = [
            f"OTU{i}" if why == "numbered" else "AB" + 2 * c for i, c in enumerate("CDEFGHIJK")
        ]
    assert not odd_lines(read(frame.to_csv()))


@pytest.mark.parametrize("names", [FISH[:6], [f"laji {i}" for i in range(6)]])
def test_a_row_that_no_count_exceeds_may_be_numbers_of_units(read, names):
    rows = [[12, 20, 8], [12, 15, 7], [6, 9, 3], [4, 4, 1], [2, 1, 1], [1, 0, 1], [0, 1, 0]]
    text = pd.DataFrame(rows, ["näytteitä", *names], ["a", "b", "c"]).to_csv()
    assert "--incidence" in odd_lines(read(text))
    assert read(text, incidence=True).units.tolist() == [12, 20, 8]


def test_the_summary_names_the_three_largest_items(read):
    summary = read("species,A,B\nelm,1,0\nkorkeus,50,41\noak,2,3\nash,1,2\n").summary()
    assert summary.endswith("Largest items: korkeus 91%, oak 5%, ash 3%.")


@pytest.mark.parametrize("transposed", [False, True])
def test_a_matrix_of_0_and_1_is_the_units_of_one_source(read, seen, transposed):
    plots = (CATCH > 0).astype(int).assign(ahven=1)
    text = (plots.T.rename_axis("species") if transposed else plots).to_csv()
    table = read(text, incidence=True, pull="unit")
    assert seen(table) == {("all", fish): times for fish, times in plots.sum().items()}
    assert table.units.tolist() == [5]
    assert table.problem().expected_finds([1]) == pytest.approx(plots.sum(axis=1).mean())


FREQUENCIES = [(1, 52), (2, 19), (3, 9), (4, 5), (6, 2), (11, 1), (40, 1)]


@pytest.mark.parametrize(
    "text",
    [
        "kertaa,lajeja\n" + "".join(f"{k},{f}\n" for k, f in FREQUENCIES),
        "".join(f"{k}\t{f}.0\n" for k, f in FREQUENCIES),
        ",Var1,Freq\n" + "".join(f"{i},{k},{f}\n" for i, (k, f) in enumerate(FREQUENCIES, 1)),
    ],
)
def test_frequency_counts_are_refused_by_name(read, text):
    with pytest.raises(ValueError, match="frequency counts"):
        read(text)


def test_numbered_items_are_not_frequency_counts(read):
    rows = "".join(f"{k},{f}\n" for k, f in FREQUENCIES)
    assert (
        size(read("otu,A\n" + rows)) == size(read("id,A\n" + rows, row_labels=True)) == (1, 7, 89)
    )
    assert read("id,A\n1,3\n2,9\n5,1\n7,12\n8,4\n").warnings == []
    assert "frequency counts" in read("id,A\n1,30\n2,9\n3,5\n4,2\n5,1\n").warnings[0]


RELEVES = """taxon,Schicht,1a,1b,2,3
Poa annua,K,2a,.,r,+
Acer campestre,B,.,2m,-,5
Urtica dioica,K,+,0,1.2,
Hedera helix,K,.,2b,.,r
"""


@pytest.mark.parametrize("corner", ["taxon", ""])
def test_cover_codes_are_read_as_presences(read, corner):
    text = RELEVES.replace("taxon", corner)
    with pytest.raises(ValueError, match=r"cover codes.*--presence"):
        read(text)
    table = read(text, presence=True)
    assert (table.expert_names, table.totals.tolist()) == (["1a", "1b", "2", "3"], [2, 2, 2, 3])
    assert read(text, presence=True, incidence=True).counts.tolist() == [3, 2, 2, 2]


def test_any_word_may_mark_a_presence_but_a_missing_value_may_not(read):
    text = CATCH.map(lambda count: "kyllä" if count else "").to_csv()
    assert size(read(text, presence=True)) == (5, 8, (CATCH > 0).sum().sum())
    with pytest.raises(ValueError, match=r"row 2, column 2 .* holds 'NA'"):
        read(text.replace("kyllä", "NA", 1), presence=True)


def test_cover_codes_in_a_long_table(read, seen):
    text = "site,species,cover\nA,oak,2a\nA,oak,+\nA,elm,.\nB,elm,4\nB,oak,\n"
    with pytest.raises(ValueError, match="--presence"):
        read(text, **RECORDS, count_column="cover")
    table = read(text, **RECORDS, count_column="cover", presence=True)
    assert seen(table) == {("A", "oak"): 1, ("B", "elm"): 1}


SPELLINGS = ["Carex sp.", "carex sp", "Carexsp.", "\uff23arex sp."]


def test_spellings_are_counted_in_the_warning_and_merged_on_request(read, seen):
    rows = [f"{site},1,{name}" for site in ("Bog", "bog") for name in SPELLINGS] + ["Fen,1,Poa"]
    text = "site,visit,species\n" + "\n".join(rows)
    experts, items = read(text, **RECORDS).warnings
    assert "1 expert name(s)" in experts
    assert all(part in items for part in ("3 item name(s)", "'carex sp'", "--merge-names"))
    merged = read(text, **RECORDS, merge_names=True)
    assert (seen(merged), merged.warnings) == ({("Bog", "Carex sp."): 8, ("Fen", "Poa"): 1}, [])
    by_unit = read(text, **RECORDS, unit_column="visit", merge_names=True)
    assert (by_unit.counts.tolist(), by_unit.units.tolist()) == ([1, 1], [1, 1])


def test_repeated_rows_and_columns_are_merged_as_pandas_sums_them(read, seen):
    frame = CATCH.set_axis(list("ABAba")).set_axis([*FISH[:6], "Ahven", "kuha"], axis=1)
    text = frame.to_csv(index_label="site")
    with pytest.raises(ValueError, match="--merge-names"):
        read(text)
    sums = frame.groupby(str.upper).sum().T.groupby(str.lower).sum().T.stack()
    assert seen(read(text, merge_names=True)) == sums[sums > 0].to_dict()


@pytest.mark.parametrize(
    ("cells", "advice"),
    [(list("pqrst"), "--ignore site"), (list("pqpqp"), "own name"), ([1, 2, 1, 2, 1], "own name")],
)
def test_rows_that_another_column_tells_apart_are_not_to_be_added_up(read, cells, advice):
    frame = CATCH.set_axis(list("AABBC")).rename_axis("site")
    frame.insert(0, "näyteala", cells)
    with pytest.raises(ValueError, match=f"Column 2 tells them apart.*{advice}") as error:
        read(frame.to_csv())
    assert "merge" not in str(error.value)


def test_a_long_table_with_no_header_keeps_its_first_record(read, seen):
    text = "A;oak;2\nA;elm;1\nB;oak;4\n"
    columns = {"expert_column": "1", "item_column": 2, "count_column": "3"}
    expected = {("A", "oak"): 2, ("A", "elm"): 1, ("B", "oak"): 4}
    assert seen(read(text, header=False, **columns)) == expected
    with pytest.raises(ValueError, match="--no-header"):
        read(text, **columns)
    with pytest.raises(ValueError, match="row 3, column 3"):
        read(text.replace("4", "-4"), header=False, **columns)


@pytest.mark.parametrize("decimal", [None, ","])
@pytest.mark.parametrize(
    ("cell", "degrees"),
    [
        ("47.062N", 47.062),
        ("47,5 S", -47.5),
        ("W 122.25", -122.25),
        ("47°03'44\"N", 47 + 3 / 60 + 44 / 3600),
        ("8° 30.6\u2032 W", -8.51),
        ("-0°30'", -0.5),
    ],
)
def test_coordinates_with_a_hemisphere_are_numbers(cell, degrees, decimal):
    traits = pd.DataFrame({"paikka": [cell, "12.5N", "", "3E", "7"]}, CATCH.index)
    column = read_table(CATCH, traits=traits, decimal=decimal).traits.columns["paikka"]
    assert column == pytest.approx([degrees, 12.5, np.nan, 3, 7], nan_ok=True)


def test_codes_such_as_3n_stay_text():
    traits = pd.DataFrame({"lohko": ["3N", "3N", "4S", "4S", "1E"]}, CATCH.index)
    assert read_table(CATCH, traits=traits).traits.describe() == ["lohko (3 categories)"]


def test_not_detected_is_an_absence_in_any_spelling(read):
    text = "site,species,present\nA,oak,detected\nA,elm,not_detected\nA,ash,Not-Detected\n"
    assert read(text, **RECORDS).item_names == ["oak"]


@pytest.mark.parametrize(
    ("column", "cell", "suggested"),
    [("n_obs", 2, True), ("yksilöitä", 2, True), ("dbh", 2, False), ("paino", 2.5, False)],
)
def test_the_suggested_command_has_a_likely_count_column(read, column, cell, suggested):
    with pytest.raises(ValueError, match="--item-column species") as error:
        read(f"site,species,{column}\nA,oak,{cell}\nA,elm,0\nB,oak,1\n")
    assert ("--count-column" in str(error.value)) == suggested


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_markdown_code_fence_is_not_data(read, encoding):
    table = read(f"```csv\n{CATCH.T.rename_axis('species').to_csv()}```\n".encode(encoding))
    assert table.item_names == FISH


@pytest.mark.parametrize(
    ("corner", "layout"), [("Sitio/Especie", "rows"), ("Taxa\\Plot", "columns")]
)
def test_a_corner_may_name_both_sides(read, corner, layout):
    assert read(CATCH.to_csv(index_label=corner)).layout == f"in {layout}"


PLOTS = (CATCH.T > 0).astype(int).rename_axis("species")  # 4 + 4 + 2 + 5 + 3 = 18 presences


def under_a_row(name, frame):
    top = pd.DataFrame([[604, 458, 890, 774, 880]], [name], frame.columns)
    return pd.concat([top, frame]).to_csv(index_label="species")


@pytest.mark.parametrize("presence", [False, True])
@pytest.mark.parametrize("name", ["Elevation", "Altitude (m)"])
def test_a_measurement_above_a_matrix_of_0_and_1_is_left_out(read, name, presence):
    table = read(under_a_row(name, PLOTS), incidence=True, presence=presence)
    assert (size(table), table.units.tolist(), table.warnings) == ((1, 8, 18), [5], [])


@pytest.mark.parametrize("presence", [False, True])
def test_an_unknown_row_above_a_matrix_of_0_and_1_is_named(read, presence):
    (warning,) = read(under_a_row("korkeus", PLOTS), incidence=True, presence=presence).warnings
    assert "'korkeus'" in warning
    assert "--ignore" in warning


def test_effort_above_incidence_frequencies_is_the_numbers_of_units(read):
    assert read(under_a_row("effort", CATCH.T), incidence=True).units[0] == 604


@pytest.mark.parametrize(
    "marks", ["·+", "\u2212+", "NY", "FT", ".F", ".N", ".•", ("Not detected", "detected")]
)
def test_marks_of_absence(read, marks):
    table = read(PLOTS.map(marks.__getitem__).to_csv(), presence=True)
    assert (size(table), table.warnings) == ((5, 8, 18), [])


@pytest.mark.parametrize("marks", ["AP", ("nein", "ja")])
def test_marks_are_listed_if_none_is_an_absence(read, marks):
    (warning,) = read(PLOTS.map(marks.__getitem__).to_csv(), presence=True).warnings
    assert all(repr(mark) in warning for mark in marks)


@pytest.mark.parametrize("value", ["nein", "ND", "NA", ""])
def test_an_unknown_value_under_present_is_named(read, value):
    (warning,) = read(f"site,species,present\nA,oak,x\nA,elm,{value}\n", **RECORDS).warnings
    assert f"with {value!r} in column 'present'" in warning


@pytest.mark.parametrize(
    ("other", "degrees", "warned"),
    [("2.2 E", [-3.7, 2.2], False), ("2.2 W", [3.7, -2.2], False), ("2.2 O", [3.7, 2.2], True)],
)
def test_o_is_the_hemisphere_that_the_other_letter_is_not(other, degrees, warned):
    traits = pd.DataFrame({"lon": ["3,7 O", *[other] * 4]}, CATCH.index)
    table = read_table(CATCH, traits=traits)
    assert table.traits.columns["lon"][:2] == pytest.approx(degrees)
    assert any("'lon' has an O" in warning for warning in table.warnings) == warned


@pytest.mark.parametrize(
    "options", [{"row_labels": True}, {"item_column": "j", "count_column": "f"}]
)
def test_frequency_counts_that_are_read_as_items_bring_a_warning(read, options):
    text = "j,f\n" + "".join(f"{k},{f}\n" for k, f in FREQUENCIES)
    assert "frequency counts" in read(text, **options).warnings[0]


def test_frequency_counts_in_descending_order_are_refused(read):
    with pytest.raises(ValueError, match="frequency counts"):
        read("j,f\n" + "".join(f"{k},{f}\n" for k, f in FREQUENCIES[::-1]))


LATIN = [f"{genus} {kind}" for genus in ("Carex", "Poa", "Salix") for kind in ("alba", "nigra")]
LATIN += [f"{name} minor" for name in LATIN]
CHINESE = [first + second for first in "白灰山" for second in "雀鹊燕鹭"]


@pytest.mark.parametrize(
    ("names", "name", "cells"),
    [
        (LATIN, "Hoogte", [0, 120, 340, 560, 210, 800]),
        (CHINESE, "海拔", [177, 612, 253, 394, 215, 140]),
        (LATIN, "Deckung gesamt", [99, 98, 73, 94, 82, 64]),
    ],
)
def test_a_dominant_or_steady_edge_is_named_among_large_counts(read, names, name, cells):
    counts = [np.roll([1, 2, 4, 9, 30, 200 - 10 * (j % 5)], j) for j in range(12)]
    frame = pd.DataFrame(np.transpose(counts), pd.Index(list("ABCDEF"), name="site"), names)
    frame.iloc[:, 5:] //= 2
    assert not odd_lines(read(frame.to_csv()))
    frame.insert(0, name, cells)
    assert f"column {name!r} as counts" in odd_lines(read(frame.to_csv()))


def test_an_unused_column_of_whole_numbers_is_suggested_as_the_counts(read):
    table = read("A,oak,2,0.5\nB,elm,1,1.5\n", header=False, expert_column="1", item_column="2")
    assert ["--count-column 3" in warning for warning in table.warnings] == [True]


def test_a_running_number_before_the_names_is_left_out(read):
    frame = CATCH.T.rename_axis("laji").reset_index().set_axis(range(1, 9))
    table = read(frame.to_csv(index_label="Nro"), experts="columns")
    assert (table.item_names, table.totals.sum()) == (FISH, CATCH.sum().sum())
    assert table.warnings == ["left out rising numbers in column 'Nro'"]
