"""Columns and rows of a wide table that hold no counts."""

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

ITEMS = ["oak", "elm", "ash", "yew", "fir", "box"]
COUNTS = pd.DataFrame(
    {"Mere": [30, 0, 1, 5, 0, 9], "Fell": [1, 20, 0, 5, 2, 7], "Tarn": [0, 3, 0, 4, 8, 1]}
    | {"Holt": [2, 2, 6, 0, 1, 3], "Wold": [0, 0, 1, 7, 2, 2]},
    pd.Index(ITEMS, name="species"),
)
BY_SITE = COUNTS.T.rename_axis("site")
EXPECTED = {pair: count for pair, count in BY_SITE.stack().items() if count}


def inserted(frame, at, **columns):
    frame = frame.copy()
    for name, cells in reversed(columns.items()):
        frame.insert(at, name, cells)
    return frame


def with_rows(at, **rows):
    return inserted(BY_SITE, at, **rows).T.rename_axis("species")


OF_SITES = {
    "habitat": ["bog", "bog", "wood", "heath", "wood"],
    "Date": ["2024-05-01"] * 5,
    "Remarks": ["", "wet", "", "12", ""],
    "decimalLatitude": [61.2, 62.5, -3.1, 60.9, 61.0],
    "Water depth (m)": [310, 280, 355, 12, 90],
    "elev_m": [310, 280, "NA", 12, 90],
    "year": [2019, 2019, 2020, 2021, 2021],
    "No. of species": (BY_SITE > 0).sum(axis=1),
    "Total abundance": BY_SITE.sum(axis=1),
    "Total": BY_SITE.sum(axis=1),
    "N": BY_SITE.sum(axis=1),
    "S": (BY_SITE > 0).sum(axis=1),
    "Shannon index": [1.1, 0.9, 1.3, 1.4, 1.2],
    "Trap nights": [100, 100, 90, 100, 100],
}
OF_ITEMS = {
    "taxonomy": [f"k__Plantae; g__{name}" for name in ITEMS],
    "Family": ["Fagaceae", "NA", "NA", "NA", "Pinaceae", "NA"],
    "tax_id": [3511, 24735, 38871, 25628, 3319, 4001],
    "Mere (%)": COUNTS.Mere / 45 * 100,
    "Fell_frac": COUNTS.Fell / 35,
    "total_reads": COUNTS.sum(axis=1),
    "Abundance": COUNTS.sum(axis=1),
}


@pytest.mark.parametrize("last", [False, True])
@pytest.mark.parametrize("name", [*OF_SITES, *OF_ITEMS])
def test_a_column_that_is_no_count_is_left_out_and_named(read, seen, name, last):
    frame, extras = (BY_SITE, OF_SITES) if name in OF_SITES else (COUNTS, OF_ITEMS)
    table = read(inserted(frame, last * frame.shape[1], **{name: extras[name]}).to_csv())
    assert seen(table) == EXPECTED
    assert repr(name) in table.summary() + "".join(table.warnings)


@pytest.mark.parametrize("at", [0, 6])
@pytest.mark.parametrize("name", [name for name in OF_SITES if name != "Remarks"])
def test_so_is_a_row(read, seen, name, at):
    assert seen(read(with_rows(at, **{name: OF_SITES[name]}).to_csv())) == EXPECTED


@given(st.lists(st.sampled_from(list(OF_SITES)), unique=True), st.sampled_from(",;\t"))
def test_any_mix_of_metadata_leaves_the_same_counts(read, seen, names, separator):
    frame = inserted(BY_SITE, 6, **{name: OF_SITES[name] for name in names})
    assert seen(read(frame.to_csv(sep=separator))) == EXPECTED


def test_summaries_on_both_sides_at_once(read, seen):
    frame = COUNTS.assign(Total=COUNTS.sum(axis=1), notes="rare")
    frame.loc["Total"] = [*COUNTS.sum(), COUNTS.sum().sum(), ""]
    frame.loc["Species richness"] = [*(COUNTS > 0).sum(), "n/a", ""]
    assert seen(read(frame.to_csv())) == EXPECTED


@pytest.mark.parametrize(
    "foot",
    [
        {"Total": BY_SITE.sum(), "Mean": BY_SITE.mean(), "SD": BY_SITE.std()},
        {"Yhteensä": BY_SITE.sum(), "Paikkoja": (BY_SITE > 0).sum()},
    ],
)
def test_a_foot_of_statistics_in_any_language(read, seen, foot):
    frame = pd.concat([BY_SITE, pd.DataFrame(foot).T])
    assert seen(read(frame.to_csv(index_label="site"))) == EXPECTED


def test_a_total_may_be_named_in_another_column_of_text(read):
    text = "Family,Species,A,B\nF,oak,3,1\nF,beech,2,0\nU,elm,0,2\nTotal,,5,3\nNo. of taxa,,2,2\n"
    assert read(text).item_names == ["oak", "beech", "elm"]


def test_plots_numbered_within_sites(read):
    table = read("Site,Plot,oak,elm\nA,1,1,2\nA,2,1,0\nB,1,0,1\n")
    assert table.expert_names == ["A 1", "A 2", "B 1"]


def test_coordinates_under_bare_letters_are_refused(read):
    with pytest.raises(ValueError, match="--ignore X --ignore Y"):
        read(inserted(BY_SITE, 0, X=625754, Y=1011569).to_csv())


def test_subtotals(read, seen):
    parts = [COUNTS[:2], COUNTS[:2].sum().to_frame("Total broadleaves").T, COUNTS[2:]]
    assert seen(read(pd.concat(parts).to_csv(index_label="species"))) == EXPECTED


def test_a_doubtful_name_is_a_site_alone_and_metadata_in_company(read):
    sites = COUNTS.rename(columns={"Mere": "Slope", "Tarn": "LON", "Holt": "Sum 19", "Wold": "Day"})
    assert read(sites.to_csv()).expert_names == list(sites)
    frame = inserted(BY_SITE, 0, Lat=[1, 2, 3, 4, 5], Long=[5, 4, 3, 2, 1], Slope=[0, 5, 9, 0, 1])
    assert read(frame.to_csv()).item_names == ITEMS


@pytest.mark.parametrize(
    "cells", [[1.25, 0.5, 3.75, 2.2, 1.0], [-3, 4, -1, 2, 8], [0.6, 0, 0.3, 0, 0.1]]
)
def test_likely_metadata_is_refused_by_name(read, seen, cells):
    for text in (
        inserted(BY_SITE, 2, **{"NO3 level": cells}).to_csv(),
        with_rows(0, **{"NO3 level": cells}).to_csv(),
    ):
        with pytest.raises(ValueError, match="--ignore 'NO3 level'"):
            read(text)
        assert seen(read(text, ignore=["no3*"])) == EXPECTED


def test_whole_numbers_beside_metadata_are_refused_where_counts_are_sparse(read):
    frame = inserted(BY_SITE // 3, 0, das=[3, 22, 102, 185, 215], pH=[7, 8, 8, 8, 7])
    with pytest.raises(ValueError, match="--ignore das"):
        read(frame.to_csv())


def test_among_words_any_word_is_an_item(read):
    words = ["year", "depth", "average", "diversity", "sea", "n"]
    assert read(COUNTS.set_axis(words).to_csv(index_label="word")).item_names == words


@pytest.mark.parametrize(("top", "header"), [("species,A,B,C\n", True), ("", False)])
def test_a_first_item_named_x_is_no_header(read, top, header):
    assert read(top + "x,1,2,3\ny,0,1,1\n", header=header, experts="columns").counts.sum() == 8


def test_keep_overrides_every_rule(read):
    frame = inserted(BY_SITE, 0, Depth=[1, 2, 3, 4, 5], moss=[1.25, 0.5, 3.75, 2.2, 1], Total=1)
    assert read(frame.to_csv(), keep="*").item_names == list(frame)


@pytest.mark.parametrize("frame", [COUNTS / 7, COUNTS.replace({1: 0.5, 30: 37.5, 20: 62.5})])
def test_a_table_of_fractions_is_no_metadata(read, frame):
    assert read(frame.to_csv()).counts.sum() == pytest.approx(frame.sum().sum())


@pytest.mark.parametrize("suffix", [" total", " %"])
def test_a_word_in_every_heading_marks_none(read, suffix):
    assert len(read(COUNTS.add_suffix(suffix).to_csv()).expert_names) == 5


def test_ignore_takes_rows_columns_and_wildcards(read):
    text = COUNTS.assign(Total=COUNTS.sum(axis=1)).to_csv()
    table = read(text, ignore=["*e*l*", "OAK", "s*"])
    assert (table.expert_names, table.item_names) == (["Mere", "Tarn", "Holt", "Wold"], ITEMS[2:])
    assert "'s*'" in table.warnings[0]
    with pytest.raises(ValueError, match="Did you mean 'Tarn'"):
        read(text, ignore="Tran")


@pytest.mark.parametrize("word", ["many", "x", "NA", "<5"])
def test_a_stray_word_among_counts_stays_an_error(read, word):
    with pytest.raises(ValueError, match=r"row 3, column 2 \('Mere'\)"):
        read(f"species,Mere,Fell,notes\noak,1,2,big\nelm,{word},1,small\nash,,2,\nyew,4,1,\n")


def test_a_column_of_ticks_is_not_taken_for_text(read):
    with pytest.raises(ValueError, match="'x' among counts"):
        read("species,Mere,Fell\noak,x,2\nelm,,1\nash,x,2\nyew,x,1\n")


@pytest.mark.parametrize(
    ("top", "experts"),
    [
        ("species,M,F\n,2019,2020\n", ["M", "F"]),
        ("species,M,F\n,ind.,ind.\n", ["M", "F"]),
        ("species,M,M\nYear,2019,2020\n", ["M 2019", "M 2020"]),
        ("species,Mere,Mere\n,east,west\n", ["Mere east", "Mere west"]),
        ("Site,M,F\nspecies,2019,2020\n", ["M", "F"]),
        ("Site,M,\nReplicate,1,2\n", ["M 1", "M 2"]),
        (",M,F\nspecies,,\n", ["M", "F"]),
    ],
)
def test_a_second_header_is_never_counts(read, top, experts):
    table = read(top + "oak,1,2\nelm,0,1\nash,3,2\nyew,4,1\n")
    assert (table.expert_names, table.item_names, table.counts.sum()) == (experts, ITEMS[:4], 14)


@pytest.mark.parametrize(
    ("header", "rows", "items"),
    [
        ("Family,Species", ["F,oak", "F,beech", "U,elm", "T,yew"], ["oak", "beech", "elm", "yew"]),
        ("No.,Species", ["1,oak", "2,elm", "3,ash", "4,yew"], ITEMS[:4]),
        ("Genus,Species", ["A,b", "A,c", "D,b", "E,sp"], ["A b", "A c", "D b", "E sp"]),
        (",Genus,Species", ["q1,A,NA", "q2,A,NA", "q3,D,b", "q4,E,c"], ["q1", "q2", "q3", "q4"]),
    ],
)
def test_the_labels_are_the_column_that_tells_rows_apart(read, header, rows, items):
    table = read(f"{header},Mere,Fell\n" + "".join(f"{row},1,2\n" for row in rows))
    assert (table.expert_names, table.item_names) == (["Mere", "Fell"], items)


@pytest.mark.parametrize(
    "text",
    [
        "id,plot,species,dbh,height\n1,A,oak,12,3\n2,A,elm,14,5\n3,B,oak,9,2\n4,B,ash,30,9\n",
        "tag,species,dbh,height\nt1,oak,12,3\nt2,elm,14,5\nt3,oak,9,2\nt4,ash,30,9\n",
        "species,where,n\noak,A,1\nelm,A,2\nash,B,2\nyew,B,1\n",
    ],
)
def test_leaving_out_text_does_not_turn_records_into_a_wide_table(read, text):
    with pytest.raises(ValueError, match="expert_column"):
        read(text)


def test_a_column_of_text_does_not_turn_the_first_row_into_a_header(read):
    text = "oak,1,2,tall\nelm,0,1,tall\nash,3,2,low\nyew,4,1,low\nfir,1,1,low\n"
    with pytest.raises(ValueError, match="--no-header"):
        read(text)
    assert read(text, header=False).counts.sum() == 16
