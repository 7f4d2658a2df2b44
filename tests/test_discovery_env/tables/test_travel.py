"""Tables of travel in the shapes that people and programs save."""

import datetime as dt
import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import agents
from discovery_env.tables.reader import read_table

SITES = ["Old Mill", "St Ann's", "2 Oaks"]
BOTH_WAYS = [[0, 7, 30], [7, 0, 16], [30, 16, 0]]
ONE_WAY = [[0, 7, 30], [8, 0, 16], [31, 17, 0]]


def read(travel, sites=SITES, **options):
    records = pd.DataFrame({"site": sites, "species": [f"sp{i}" for i in range(len(sites))]})
    columns = {"expert_column": "site", "item_column": "species"}
    return read_table(records, travel=travel, **columns, **options)


@pytest.fixture
def travel(tmp_path):
    """Read a file in which A, B and C stand for the sites, and | ends a line."""

    def travel(text, sites=SITES, **options):
        path = tmp_path / "travel.csv"
        names = str.maketrans({"|": "\n"} | dict(zip("ABC", sites, strict=False)))
        path.write_text(text.translate(names), encoding="utf-8")
        return read(path, sites, **options)

    return travel


TRIANGLES = {
    "upper": ",A,B,C|A,0,7,30|B,,0,16|C,,,0",
    "lower, with zeros": ",A,B,C|A,0,0,0|B,7,0,0|C,30,16,0",
    "upper, with NA": ",A,B,C|A,NA,7,30|B,NA,NA,16|C,NA,NA,NA",
    "marks in the other half": ",A,B,C|A,x,x,x|B,7,x,x|C,30,16,x",
    "ragged": "site,A,B,C|A|B,7|C,30,16",
    "no first row or last column": ",A,B|B,7,|C,30,16",
    "sorted rows": ",A,B,C|C,30,16,0|A,0,0,0|B,7,0,0",
    "titled": "road miles||,,,A,B,C|A,east,low,0|B,west,low,7,0|C,west,high,30,16,0|from a map",
    "names on the diagonal": "road miles,,|A,,|7,B,|30,16,C",
    "names at the foot": "B,7|C,30,16|,A,B",
    "an upper one with names at the foot": "A,0,7,30|B,-,0,16|C,-,-,0|site,A,B,C",
    "ragged, with no corner": "A,B,C|A,0|B,7,0|C,30,16,0",
    "R's write.table": "A,B,C|A,0,,|B,7,0,|C,30,16,0",
    "no corner or last column": "A,B|A,,|B,7,|C,30,16",
    "no header": "A,,|B,7,|C,30,16",
    "each pair once": "from,to,km|A,B,7|C,A,30|B,C,16",
    "pairs with no header": "A,B,7|A,C,30|B,C,16",
    "a triangle made long": "a,b,d|A,A,0|A,B,0|A,C,0|B,A,7|B,B,0|B,C,0|C,A,30|C,B,16|C,C,0",
}
FULL = {
    "a mark on the diagonal": ",A,B,C|A,—,7,30|B,8,***,16|C,31,17,X",
    "a title": "walking times,,,|,to,,|from,A,B,C|A,0,7,30|B,8,0,16|C,31,17,0",
    "a short header": 'far "A" "B" "C"|"A" 5 0 7 30|"B" 5 8 0 16|"C" 5 31 17 0',
    "QGIS's standard matrix": "Id,B,A,C|A,7.0,0.0,30.0|B,0.0,8.0,16.0|C,17.0,31.0,0.0",
    "QGIS's linear matrix": "InputId,TargetId,distance|A,B,7|A,C,30|B,A,8|B,C,16|C,B,17|C,A,31",
    "to before from": "to,from,km|B,A,7|C,A,30|A,B,8|C,B,16|B,C,17|A,C,31",
    "numbered pairs": ",a,b,d|1,A,B,7|2,A,C,30|3,B,A,8|4,B,C,16|5,C,B,17|6,C,A,31|7,A,far,9",
    "decimal commas": ";A;B;C|A;0;7,0;30,00|B;8;0;16|C;31;17;0",
    "a route planner": ",A,B,C|A,1 min,7 mins,30 mins|B,8 mins,1 min,16 mins|C,0:31,0:17,1 min",
    "one unit": ",A,B,C|A,1 m,7 km,30 km|B,8 km,0,16 km|C,31 km,17 km,0 m",
    "rounding on the diagonal": ",A,B,C|A,9.5e-05,7,30|B,8,0,16|C,31,17,0",
}


@pytest.mark.parametrize("sites", [SITES, ["11", "12", "13"]], ids=["names", "numbers"])
@pytest.mark.parametrize("form", TRIANGLES)
def test_a_triangle_is_symmetric_and_the_summary_says_so(travel, form, sites):
    if form == "names on the diagonal" and sites != SITES:
        sites = ["plot 1", "plot 2", "plot 3"]
    table = travel(TRIANGLES[form], sites)
    assert (table.travel.tolist(), table.warnings) == (BOTH_WAYS, [])
    assert "the same both ways" in table.summary()


@pytest.mark.parametrize("sites", [SITES, ["1", "2", "3"], ["7", "8", "16"]], ids=" ".join)
@pytest.mark.parametrize("form", FULL)
def test_a_full_table_keeps_its_directions(travel, form, sites):
    table = travel(FULL[form], sites)
    assert (table.travel.tolist(), table.warnings) == (ONE_WAY, [])
    assert "both ways" not in table.summary()


@pytest.mark.parametrize(
    "text",
    ["A,B,C|0,7,30|8,0,16|31,17,0", "site,1,2,3|A,0,7,30|B,8,0,16|C,31,17,0"],
)
def test_one_side_may_lack_the_names_if_the_diagonal_shows_its_order(travel, text):
    table = travel(text)
    assert table.travel.tolist() == ONE_WAY
    assert "in the same order" in table.summary()


def test_the_headings_that_r_makes_are_matched(travel):
    text = '"","X2.Oaks","Old.Mill","St.Ann.s"|"A",30,0,7|"B",16,8,0|"C",0,31,17'
    assert travel(text.replace("St.Ann", "St.ann")).travel.tolist() == ONE_WAY
    text = ",X3,X01,X2|01,30,0,7|2,16,8,0|3,0,31,17"
    assert travel(text, ["01", "2", "3"]).travel.tolist() == ONE_WAY


def test_two_names_that_r_would_spell_alike_are_not_guessed(travel):
    with pytest.raises(ValueError, match="no columns for"):
        travel(",a.b,a.b.1|a b,0,7|a-b,8,0", ["a b", "a-b"])


@pytest.mark.parametrize("mark", ["inf", "Inf", "Infinity", "∞"])
def test_inf_forbids_a_journey(travel, mark):
    table = travel(f",A,B,C|A,{mark},7,{mark}|B,8,0,16|C,31,17,0")
    assert table.travel.tolist() == [[0, 7, 1e30], *ONE_WAY[1:]]
    assert "travel costs up to 31; " in table.summary()
    assert "1 journey(s) with no road" in table.summary()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("agent", ["good-ucb", "forager"])
def test_agents_go_round_a_forbidden_journey(travel, agent):
    problem = travel(",A,B,C|A,0,1,inf|B,,0,1|C,,,0").problem()
    assert agents.evaluate(agent, problem, horizon=60, episodes=6).mean.value == 3


def test_a_list_with_several_costs_needs_a_choice(travel):
    text = "a,b,km,mins,road|A,B,1,7,x1|A,C,2,30,x2|B,C,3,16,x3"
    with pytest.raises(ValueError, match="'km', 'mins' may hold the cost"):
        travel(text)
    assert travel(text, ignore="km").travel.tolist() == BOTH_WAYS
    sites = pd.DataFrame({"site": SITES, "mins": [1, 2, 3]})
    assert travel(text, traits=sites, cost_column="mins").travel.tolist() == BOTH_WAYS


def test_a_list_that_lacks_some_ways_back_warns(travel):
    table = travel("a,b,d|A,B,7|B,A,8|A,C,30|B,C,16")
    assert table.travel.tolist() == [[0, 7, 30], [8, 0, 16], [30, 16, 0]]
    assert "2 journey(s) have no way back" in table.warnings[0]


def test_a_chart_with_miles_and_kilometres_warns(travel):
    assert "miles" in travel(",A,B,C|A,0,16,48|B,10,0,32|C,30,20,0").warnings[0]


@pytest.mark.parametrize("sites", [SITES, ["1", "2", "3"]], ids=" ".join)
@pytest.mark.parametrize(("a", "b"), [(0, 1), (0, 2), (1, 2)])
@pytest.mark.parametrize(
    "text", [",A,B|B,7|C,30,16", "site,B,C|A,7,30|B,,16", ",A,B,C|B,7,0,0|C,30,16,0"]
)
def test_two_experts_are_found_in_a_triangle_with_no_empty_line(tmp_path, text, a, b, sites):
    names = str.maketrans({"|": "\n"} | dict(zip("ABC", sites, strict=True)))
    (path := tmp_path / "travel.csv").write_text(text.translate(names))
    assert read(path, [sites[a], sites[b]]).travel[0, 1] == BOTH_WAYS[a][b]


@pytest.mark.parametrize("text", ["1,2,3|1|2,3|3,1,2", "from,to,km|2,1,3|3,1,1|3,2,2"])
def test_costs_may_equal_the_numbers_of_the_experts(travel, text):
    assert travel(text, list("123")).travel.tolist() == [[0, 3, 1], [3, 0, 2], [1, 2, 0]]


def test_a_numbered_chart_with_no_header_is_no_list(travel):
    text = "1,0|2,1,0|3,1,8,0|4,1,9,9,0|5,1,7,7,7,0"  # its first two columns link four pairs
    assert travel(text, list("12345")).travel[2].tolist() == [1, 8, 0, 9, 7]


def test_a_few_numbered_pairs_are_told_from_a_matrix(travel):
    assert travel("1,2,7|1,3,30|2,3,16", ["1", "2"]).travel.tolist() == [[0, 7], [7, 0]]
    for text in ("1,2,3|0,7,30|7,0,16|30,16,0", "1,0|2,1,0", ",1,two|1,0,7|2,8,0"):
        with pytest.raises(ValueError, match=r"travel\.csv"):
            travel(text, ["1", "2"])


def test_names_on_top_may_stand_above_an_empty_row(travel):
    assert travel("A,B,C|,,|7,,|30,16,").travel.tolist() == BOTH_WAYS


def test_free_journeys_are_reported(travel):
    warnings = travel(",A,B,C|A,0,7,0|B,7,0,0|C,30,16,0").warnings
    assert "2 journey(s) are free one way only, as from 'Old Mill' to '2 Oaks'" in warnings[0]
    assert "2 journey(s) cost 0" in travel(",A,B,C|A,0,7,0|B,7,0,16|C,0,16,0").summary()


def test_a_point_that_may_part_thousands_warns(travel):
    assert "1.250 is read as a fraction" in travel(",A,B|A,0,1.250|B,900,0", SITES[:2]).warnings[0]


def test_free_journeys_stay_free(travel):
    assert not travel(",A,B,C|A,0,0,0|B,0,0,0|C,0,0,0").travel.any()
    assert travel(",A,B,C|A,0,0,5|B,2,0,5|C,5,5,0").travel[0].tolist() == [0, 0, 5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",A,B,C|A,0,7,|B,,0,16|C,,,0", "from 'Old Mill' to '2 Oaks' is missing.* inf "),
        (",A,B,C|A,0,7,|B,8,0,16|C,31,17,0", "from 'Old Mill' to '2 Oaks' is missing"),
        ("a,b,d|A,B,7|B,A,7|C,B,16", "from 'Old Mill' to '2 Oaks' is missing"),
        ("a,b,d|A,B,7|A,C,30|B,C,16|A,B,9", "rows 2 and 5 give different costs"),
        ("a,b,d,unit|A,B,700,m|A,C,3,km|B,C,2,km", "'km', 'm'; give all journeys in one unit"),
        ("a,b|A,B|A,C|B,C", "no column of costs"),
        ("a,b,d|A,B,7|B,A,8", "no row for 1 expert.*'2 Oaks'"),
        ("InputId,mean,stddev,min,max|A,18,11,7,30|B,12,4,8,16|C,24,7,17,31", "each pair"),
        (",A,B,C|A,0,7,1 h|B,8,0,16|C,31,17,0", "to '2 Oaks' holds '1 h'"),
        (";A;B;C|A;0;700;3.000|B;800;0;160|C;310;170;0", "--decimal"),
        (",A,B,C|A,1,.7,.3|B,.7,1,.2|C,.3,.2,1", "to itself is 1"),
        (",A,B,C|A,1 h,2 h,2 h|B,2 h,0,2 h|C,2 h,2 h,0", "to itself is 1"),
        (",A,B,C|A,0,7,-inf|B,8,0,16|C,31,17,0", "holds the text '-inf'"),
        (",A,B,C|A,0,7,30|B,8,0,16|C,31,17,0|A,0,1,1", "rows 2 and 5 are both named"),
        ("A,B,C|8,0,16|0,7,30|31,17,0", "its rows have no names"),
    ],
)
def test_a_faulty_table_names_the_cause(travel, text, message):
    with pytest.raises(ValueError, match=f"travel.csv: .*{message}"):
        travel(text)


def test_a_workbook_may_hold_times_in_a_list_beside_the_traits(tmp_path):
    pairs = [(SITES[a], SITES[b], ONE_WAY[a][b]) for a, b in itertools.permutations(range(3), 2)]
    with pd.ExcelWriter(path := tmp_path / "all.xlsx", engine="openpyxl") as writer:
        sheet = writer.book.create_sheet("roads")
        for row in [("from", "to", "time"), *((a, b, dt.time(0, m)) for a, b, m in pairs)]:
            sheet.append(row)
        pd.DataFrame({"site": SITES, "rain": [4, 5, 6]}).to_excel(writer, index=False)
    table = read(path, traits=path)
    assert (table.travel.tolist(), table.traits.columns) == (ONE_WAY, {"rain": [4, 5, 6]})


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(2, 6), st.booleans(), st.integers(0, 10**6))
def test_every_layout_of_any_distances_reads_the_same(size, numbered, seed):
    rng = np.random.default_rng(seed)
    names = [str(i + 1) if numbered else f"site {i}" for i in range(size)]
    lower = np.tril(rng.integers(1, 9, (size, size)), -1)  # which are often the experts' numbers
    full = pd.DataFrame(lower + lower.T, names, names)
    order = rng.permutation(size)
    sites, expected = [names[i] for i in order], full.iloc[order, order].to_numpy().tolist()
    pairs = full.rename_axis(index="from", columns="to").stack().rename("km").reset_index()
    for layout in (
        full,
        full.where(lower > 0),
        full.where(lower.T > 0, 0),
        pairs,
        pairs[pairs["from"] < pairs["to"]],
    ):
        assert read(layout, sites).travel.tolist() == expected
