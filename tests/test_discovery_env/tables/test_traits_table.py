import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from discovery_env import load_table
from discovery_env.tables.reader import read_table

COUNTS = "x,Mere,Fell,Côte\na,1,0,2\nb,0,3,1\nc,1,1,0\n"  # square: only the traits orient it
SITES = "site,rain,soil\nCôte,-2.5,clay\nMere,10,clay\nFell,NA,sand\n"
EXPECTED = [[10, 1], [np.nan, 0], [-2.5, 1]]


@pytest.fixture
def read(tmp_path):
    def read(sites, counts=COUNTS, **options):
        (tmp_path / "counts.csv").write_text(counts, encoding="utf-8")
        if isinstance(sites, str | bytes):
            content, sites = sites, tmp_path / "sites.csv"
            sites.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(tmp_path / "counts.csv", traits=sites, **options)

    return read


FRAME = pd.DataFrame({"rain": [-2.5, 10, None], "soil": ["clay", "clay", "sand"]})
NAMES = ["Côte", "Mere", "Fell"]
FORMS = {
    "clean": SITES,
    "upper case": SITES.upper(),
    "code page": SITES.encode("cp1252"),
    "utf-16": SITES.encode("utf-16"),
    "semicolons": SITES.replace(",", ";").replace(".", ","),
    "title": "Our sites\n\n" + SITES,
    "blank corner": SITES.removeprefix("site"),
    "short header": SITES.removeprefix("site,").replace(",", " "),
    "names last": "rain,soil,where\n-2.5,clay,Côte\n10,Clay,Mere\n,sand,Fell\n",
    "row numbers": ",site,rain,soil\n1,Côte,-2.5,clay\n2,Mere,10,clay\n3,Fell,nan,sand\n",
    "column types": SITES.replace("soil\n", "soil\n#q2:types,numeric,categorical\n"),
    "row of units": SITES.replace("soil\n", "soil\n,mm,\n"),
    "repeated row": SITES + "Mere,10,clay\n",
    "index": FRAME.set_axis(NAMES),
    "column": FRAME.assign(site=NAMES),
}


@pytest.mark.parametrize("form", FORMS)
def test_traits_are_joined_by_name(read, form):
    problem = read(FORMS[form]).problem()
    assert problem.expert_names == ("Mere", "Fell", "Côte")
    assert_array_equal(problem.traits, EXPECTED)


@pytest.mark.parametrize("corner", ["site", ""])
def test_a_table_of_text_alone(read, corner):
    table = read(f"{corner},soil\nFell,sand\nMere,clay\nCôte,clay\n")
    assert table.traits.columns == {"soil": ["clay", "sand", "clay"]}


@pytest.mark.parametrize(
    "sites",
    [
        "id,age,plot\n1,3,2\n2,1,03\n3,2,1.0\n",
        pd.DataFrame({"age": [3, 1, 2], "plot": [2, 3, 1]}, index=[1, 2, 3]),
    ],
)
def test_numbered_experts_are_not_joined_to_other_numbers(read, sites):
    table = read(sites, "plot,sp\n1,a\n2,b\n3,c\n", expert_column="plot", item_column="sp")
    assert table.traits.columns["age"] == [2, 3, 1]


def test_sources_not_yet_visited_are_kept_apart(read):
    table = read(SITES + "Tarn,7,sand\n")
    assert table.traits.unvisited == ["Tarn"]
    assert_array_equal(table.traits.matrix(), [*EXPECTED, [7, 0]])
    assert_array_equal(table.problem().traits, EXPECTED)
    assert "rain (1 unknown), soil (2 categories); 1 source(s)" in table.summary()
    with pytest.raises(ValueError, match="'Mere' has 'clay'"):
        table.traits.take("soil")


@pytest.mark.parametrize(
    ("sites", "message"),
    [
        (SITES.replace("Mere", "Meer"), r"sites.csv: .*'Mere' \(nearest: 'Meer'\)"),
        (SITES.replace("NA", "wet"), r"row 4, column 2 \('rain'\).*'wet'"),
        (SITES.replace("NA", "1e999"), "too large"),
        (SITES + "Mere,11,clay\n", "rows 3 and 5"),
        (SITES.replace("soil", "rain"), "named 'rain'"),
        ("site\nMere\nFell\nCôte\n", "no traits"),
        (COUNTS, "are its columns"),
    ],
)
def test_errors(read, sites, message):
    with pytest.raises(ValueError, match=message):
        read(sites, experts="columns")


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_condits_plots(data):
    problem = load_table(data / "conditwebtable.xls", traits=data / "condit_sites.csv")
    sites = pd.read_csv(data / "condit_sites.csv", index_col=0).loc[list(problem.expert_names)]
    assert_array_equal(problem.traits[:, :5], sites.iloc[:, :5])
    assert problem.num_traits == 5 + (sites.geology.value_counts() > 1).sum()


def seven_sites(read, cells, **options):
    counts = "species," + ",".join("ABCDEFG") + "\noak" + ",1" * 7 + "\n"
    rows = (f"{name};{cell}" for name, cell in zip("ABCDEFG", cells, strict=True))
    return read("\n".join(["site;rain", *rows]), counts, **options)


@pytest.mark.parametrize("form", ["{} mm", "{}mm", "{}%", "{} °C", "${}", "{} kg/ha"])
def test_a_unit_in_every_cell_is_dropped(read, form):
    values = [900, 1200, 900, 5, 7, 80, 80]
    table = seven_sites(read, map(form.format, values))
    assert (table.traits.columns, table.warnings) == ({"rain": values}, [])


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("9mm 9mm 2cm 2cm 3mm 4mm 5mm", "taken as text"),
        ("<0.1 <0.1 <0.1 <0.1 <0.1 0.4 0.7", "taken as text"),
        ("900 1.200 950 2.400 800 700 600", "if it is thousands"),
        ("9 12 -9999 24 8 7 6", "-9999, beside which"),
        ("3A 3A 4A 4A 5B 5B 5B", None),
        ("0.125 1.200 0.950 2.400 8 7 6", None),
    ],
)
def test_a_column_that_may_be_misread_is_pointed_out(read, cells, expected):
    warnings = seven_sites(read, cells.split()).warnings
    assert [expected in warning for warning in warnings] == [True] if expected else not warnings


def test_a_row_of_means_is_no_source_and_a_missing_header_is_named(read):
    assert read(SITES + "Mean,3.75,\n").traits.unvisited == []
    with pytest.raises(ValueError, match="put a row of headings"):
        read(SITES.partition("\n")[2])


def test_an_ignored_column_does_not_name_the_experts(read):
    counts, sites = "species,1,2,3\na,1,0,2\nb,0,3,1\n", "id,code,rain\n1,3,30\n2,1,10\n3,2,20\n"
    options = {"experts": "columns", "header": True}
    assert "('id')" in read(sites, counts, **options).warnings[-1]
    assert read(sites, counts, ignore="id", **options).traits.columns == {"rain": [10, 20, 30]}


def test_a_name_that_the_counts_spell_twice_is_pointed_out(read):
    counts = "site,species\nMere,a\nmere,b\nFell,a\n"
    with pytest.raises(ValueError, match=r"'mere' \(the counts also have 'Mere'\)"):
        read(SITES, counts, expert_column="site", item_column="species")
