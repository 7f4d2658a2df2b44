"""Which side of a wide table is the experts."""

import pandas as pd
import pytest

CODES = [f"q{i}" for i in range(8)]


def table(corner, rows, columns, **extras):
    cells = [[(i + 2 * j) % 4 for j in range(len(columns))] for i in range(len(rows))]
    return pd.DataFrame(cells, rows, columns).assign(**extras).to_csv(index_label=corner)


@pytest.mark.parametrize("case", [str, str.upper, str.lower])
@pytest.mark.parametrize(
    ("text", "layout"),
    [
        (table("Site ID", CODES, list("abc")), "in rows"),
        (table("SampleID", list("12345678"), list("abc")), "in rows"),
        (table("#OTU ID", list("abc"), CODES), "in columns"),
        (table("species", list("abc"), CODES), "in columns"),
        (table("sample", list("abc"), list("def")), "in rows"),
        (table("", CODES, ["Acer rubrum", "Pinus_nigra", "Fagus.sylvatica"]), "in rows"),
        (table("", ["OTU_1", "OTU_2"], CODES), "in columns"),
        (table("", ["plot 1", "plot 2"], ["a", "b"]), "in rows"),
        (table("name", list("abc"), list("def"), Latitude=61), "in rows"),
        (table("name", list("abc"), list("def"), Family="Poaceae"), "in columns"),
    ],
)
def test_headings_and_names_come_before_the_shape(read, text, layout, case):
    assert read(case(text)).layout == layout


def test_the_shape_alone_warns_and_shows_both_sides(read):
    found = read(table("", CODES, ["Upper river", "Lower river", "Middle river"]))
    assert found.layout == "in columns"
    assert "(Upper river, Lower river, Middle river)" in found.warnings[0]
    assert "(q0, q1, q2 and 5 more)" in found.warnings[0]


def test_a_firm_corner_does_not_warn_and_a_bare_one_against_the_shape_does(read):
    assert not read(table("Site ID", CODES, list("abc"))).warnings
    assert "longer side" in read(table("Site", CODES, list("abc"))).warnings[0]


def test_a_corner_may_label_the_header(read):
    trees = ["Acer rubrum", "Pinus nigra", "Fagus sylvatica", "Quercus alba"]
    assert read(table("Site", trees, ["Mere", "Fell"])).layout == "in columns"


def test_the_option_comes_before_all(read):
    found = read(table("species", CODES, list("abc")), experts="rows")
    assert (found.expert_names, found.warnings) == (CODES, [])
