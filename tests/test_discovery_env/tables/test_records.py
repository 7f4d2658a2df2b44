"""What the records of a long table mean."""

import csv
import shlex

import pytest
from hypothesis import given
from hypothesis import strategies as st

COLUMNS = {"expert_column": "site", "item_column": "species"}
COUNTED = COLUMNS | {"count_column": "n"}


def test_a_record_with_no_item_is_a_draw_that_found_nothing(read):
    table = read("site,species,n\nA,fox,1\nA,,\nA,NA,2\nB,,\nC,hare,4\n", **COUNTED)
    assert (table.item_names, table.totals.tolist()) == (["fox", "hare"], [4, 1, 4])
    assert table.problem().to_dense().tolist() == [[0.25, 0], [0, 0], [0, 1]]
    assert "total count 9; 3 record(s) with no item" in table.summary()


def test_blank_counts_absences_and_missing_sources_are_each_counted(read, seen):
    rows = "Aa,fox,X,\nAa,fox,,present\nAa,owl,NA,\nBb,elk,,Absent\n"
    rows += ",owl,3,\n,,7,\nNA,owl,1,\nBb,fox,2,"
    table = read("site,species,n,occurrence_status\n" + rows, **COUNTED)
    assert seen(table) == {("Aa", "fox"): 2, ("Aa", "owl"): 1, ("Bb", "fox"): 2}
    assert table.item_names == ["fox", "owl"]
    for said in ("3 record(s) with no source", "1 absence(s)", "3 record(s) with a blank count"):
        assert said in table.summary()


def test_na_among_codes_of_two_letters_is_a_code(read):
    table = read("site,species\nZA,DM\nNA,NA\n", **COLUMNS)
    assert (table.expert_names, table.item_names) == (["ZA", "NA"], ["DM", "NA"])
    assert len(table.warnings) == 2


def test_the_blanks_of_a_melted_table_are_zeros(read):
    rows = [f"{s},{x},{'' if s == x.upper() else 2}" for s in "ABC" for x in "abcd"]
    table = read("\n".join(["site,species,n", *rows]), **COUNTED)
    assert (table.counts.sum(), len(table.warnings)) == (18, 1)


@pytest.mark.parametrize(
    "rows", ["A,Total individuals,3\nA,Species richness,2", "Total,fox,4\nTotal,owl,2"]
)
def test_summaries_are_no_records(read, rows):
    table = read(f"site,species,n\nA,fox,1\nA,owl,2\nB,fox,3\n{rows}", **COUNTED)
    assert (table.expert_names, table.totals.tolist()) == (["A", "B"], [3, 3])


def test_one_source_needs_no_expert_column(read, seen):
    assert seen(read("species\nfox\nowl\nfox\n", item_column="species")) == {
        ("all", "fox"): 2,
        ("all", "owl"): 1,
    }


def test_one_source_tells_a_draw_that_found_nothing_from_an_empty_row(read):
    table = read("night,species\n1,fox\n2,\n\n,\n3,owl\n", item_column="species")
    assert table.totals.tolist() == [3]


def test_ignore_leaves_out_experts_and_items(read, seen):
    text = "site,species,notes\nA,fox,\nA,unknown 1,\ntest,owl,\nB,Unknown bird,\nB,owl,\n"
    table = read(text, **COLUMNS, ignore=["unknown*", "test", "notes"])
    assert (seen(table), table.warnings) == ({("A", "fox"): 1, ("B", "owl"): 1}, [])


@given(st.lists(st.tuples(*[st.text('a" ,', max_size=4)] * 2), min_size=1))
def test_no_quote_in_tab_separated_text_loses_a_row(read, remarks):
    rows = [f"{before}\tMere\tfox\t{after}\n" for before, after in remarks]
    table = read("".join(["a\tsite\tspecies\tb\n", *rows]), **COLUMNS)
    assert table.counts.tolist() == [len(rows)]


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("quoting", [csv.QUOTE_ALL, csv.QUOTE_MINIMAL])
def test_rightly_quoted_text_may_still_span_lines(read, seen, tmp_path, separator, quoting):
    rows = [("site", "species", "notes"), ('The "Mere"', "fox", "wet,\nand cold"), ("B", "owl", "")]
    with (tmp_path / "log").open("w", newline="") as file:
        csv.writer(file, delimiter=separator, quoting=quoting).writerows(rows)
    table = read((tmp_path / "log").read_bytes(), **COLUMNS)
    assert seen(table) == {('The "Mere"', "fox"): 1, ("B", "owl"): 1}


@pytest.mark.parametrize(
    "text",
    [
        'site,species,notes\nA,fox,"by the gate\nA,owl,\nB,elk,a hole of 3"\nB,fox,\n',
        'site\tspecies\tnotes\nA\tfox\t"by the gate\nA\towl\nB\telk\ta hole of 3"\nB\tfox\n',
    ],
)
def test_stray_quotes_that_could_be_meant_are_refused(read, text):
    with pytest.raises(ValueError, match="row 2, column 3 opens a quote that swallows"):
        read(text, **COLUMNS)


def test_darwin_core_is_unquoted_even_with_short_rows(read):
    text = 'gbifID\tsite\tspecies\tnotes\n1\tA\tfox\t"gate\n2\tA\towl\n3\tB\telk\t3"\n'
    assert read(text, **COLUMNS).item_names == ["fox", "owl", "elk"]


EXPORTS = {
    "GBIF": "gbifID\tspecies\tlocality\tstateProvince\tindividualCount\n1\tfox\t\tMere\t2\n",
    "eBird": "Submission ID,Common Name,Count,Location ID,Location\nS1,fox,2,L1,Mere\n",
    "an eBird": "COMMON NAME\tOBSERVATION COUNT\tLOCALITY\tSAMPLING EVENT IDENTIFIER\t\n"
    "fox\t2\tMere\tS1\t\n",
    "iNaturalist": "id,observed_on,place_guess,scientific_name\n" + "1,2024-01-01,Mere,fox\n" * 2,
    "Camtrap DP": "observationID,deploymentID,observationType,scientificName,count\n"
    "o1,Mere,animal,fox,2\no2,Mere,blank,,\n",
}


@pytest.mark.parametrize("name", EXPORTS)
def test_the_flags_suggested_for_an_export_read_it(read, seen, name):
    with pytest.raises(ValueError, match=name) as refusal:
        read(EXPORTS[name])
    words = shlex.split(str(refusal.value).partition("Try: ")[2])
    options = {
        flag[2:].replace("-", "_"): n for flag, n in zip(words[::2], words[1::2], strict=True)
    }
    assert seen(read(EXPORTS[name], **options)) == {("Mere", "fox"): 2}


def test_a_column_of_counts_that_was_not_named_brings_a_warning(read):
    text = "site,species,Count\nA,fox,3\nB,owl,2\n"
    assert "column 'Count'" in read(text, **COLUMNS).warnings[0]
    assert not read(text, **COLUMNS, ignore="count").warnings


def test_the_pictures_of_an_event_are_not_counted_again(read, seen):
    rows = "A,fox,2,event\nA,fox,2,media\nA,fox,1,media\nB,owl,1,media\n"
    table = read("site,species,n,observationLevel\n" + rows, **COUNTED)
    assert seen(table) == {("A", "fox"): 2, ("B", "owl"): 1}
