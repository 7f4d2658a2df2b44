"""gzip, BIOM, the tables of named programs, and workbooks."""

import gzip
import json
import re
import struct
import zipfile

import openpyxl
import pandas as pd
import pytest

from discovery_env.tables import sources
from discovery_env.tables.reader import read_table

ROWS = [["species", "gut", "skin"], ["a", 4, 0], ["b", 1, 2], ["c", 0, 6]]
TEXT = "".join(",".join(map(str, row)) + "\n" for row in ROWS)
EXPECTED = {("gut", "a"): 4, ("gut", "b"): 1, ("skin", "b"): 2, ("skin", "c"): 6}
BIOM = {
    "rows": [{"id": name, "metadata": None} for name in "abc"],
    "columns": [{"id": "gut"}, {"id": "skin"}],
    "matrix_type": "sparse",
    "data": [[2, 1, 6.0], [0, 0, 4], [1, 0, 1], [1, 1, 2]],
}
FILES = {
    "gzip": gzip.compress(TEXT.encode("utf-16")),
    "sparse BIOM": json.dumps(BIOM, indent=1),
    "dense BIOM": json.dumps(BIOM | {"matrix_type": "dense", "data": [r[1:] for r in ROWS[1:]]}),
    "gzipped BIOM": gzip.compress(json.dumps(BIOM).encode("utf-8-sig")),
    "mothur": "label\tGroup\tnumOtus\ta\tb\tc\t\n"
    "0.03\tgut\t3\t4\t1\t0\t\n0.03\tskin\t3\t0\t2\t6\t\n",
    "mothur, two labels": "LABEL GROUP NUMOTUS a b c\nunique gut 3 4 1 0\nunique skin 3 0 2 6\n"
    "0.05 gut 2 5 0\n0.05 skin 2 2 6\n",
    "mothur's count table": "Representative_Sequence\ttotal\tgut\tskin\n"
    "a\t4\t4\t0\nb\t3\t1\t2\nc\t6\t0\t6\n",
    "Bracken": "name,taxonomy_id,taxonomy_lvl,gut,gut_frac,skin,skin_frac\n"
    "a,91,S,4,0.8,0,0\nb,92,S,1,0.2,2,0.25\nc,93,S,0,0,6,0.75\n",
    "QIIME": "# Constructed from biom file\n#OTU ID\tgut\tskin\tConsensus Lineage\n"
    "a\t4.0\t0.0\tk__A; p__B\nb\t1.0\t2.0\tk__A\nc\t0.0\t6.0\tUnassigned\n",
}


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_same_counts(read, seen, name):
    assert seen(read(FILES[name])) == EXPECTED


def test_biom_takes_the_options_of_a_wide_table(read, seen):
    table = read(json.dumps(BIOM), experts="rows", ignore=["a", "gut"])
    assert seen(table) == {("b", "skin"): 2, ("c", "skin"): 6}


def test_all_that_follows_qiimes_lineages_is_metadata(read):
    table = read("index,k__A;p__B,Unassigned;__,body,days\ns1,7.0,3.0,gut,0\ns2,0.0,2.0,skin,84\n")
    assert table.totals.tolist() == [10, 2]


def test_clades_are_not_counted_beside_their_parts(read):
    table = read("clade_name\tgut\nk__A\t5\nk__A|p__B\t3\nk__A|p__C\t2\n")
    assert table.counts.tolist() == [3, 2]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\x89HDF\r\n\x1a\n" + bytes(99), "biom convert"),
        (gzip.compress(TEXT.encode(), mtime=0)[:-9], "gzip file is damaged"),
        (json.dumps(BIOM)[:-5], "JSON is damaged"),
        ('{"name": 1}', "no BIOM.*'rows'"),
        (json.dumps(BIOM | {"data": [[3, 0, 1]]}), "outside"),
        (json.dumps(BIOM | {"data": [[0, 0, -1]]}), "'a'.*negative"),
        (json.dumps(BIOM | {"matrix_type": "dense"}), "shape"),
    ],
)
def test_damaged_files(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_the_limit_is_on_the_unpacked_size(read, monkeypatch):
    monkeypatch.setattr(sources, "MAX_TEXT_BYTES", 1000)
    with pytest.raises(ValueError, match="unpacks to over the limit"):
        read(gzip.compress(TEXT.encode() + b"\n" * 1000))


@pytest.fixture
def workbook(tmp_path):
    def write(**sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return write


NOTES = [["Pitfall survey"], ["Year", 2024], ["Author", "the team"], ["Licence", "CC0"]]


@pytest.mark.parametrize("first", [[], NOTES[:1], NOTES, [["site", "lat"], ["a", 1], ["b", 2]]])
def test_sheets_with_no_counts_are_passed_over(workbook, seen, first):
    table = read_table(workbook(about=first, counts=ROWS))
    assert seen(table) == EXPECTED
    assert "sheet 'counts', of 2" in table.summary()


def test_records_and_traits_are_found_on_their_own_sheets(workbook):
    records = [["site", "species"], ["gut", "a"], ["skin", "b"]]
    path = workbook(about=NOTES, log=records, sites=[["site", "pH"], ["skin", 5.125], ["gut", 7]])
    table = read_table(path, expert_column="site", item_column="species", traits=path)
    assert table.traits.columns == {"pH": [7, 5.125]}


@pytest.mark.parametrize("cell", ["#DIV/0!", "#N/A", "1.250", "many"])
def test_a_faulty_sheet_is_named_and_not_passed_over(workbook, cell):
    path = workbook(first=[*ROWS, ["d", cell, 1]], second=ROWS)
    with pytest.raises(ValueError, match=f"sheet 'first': row 5, column 2.*{cell}"):
        read_table(path)


def test_the_decimal_mark_applies_to_text_and_not_to_stored_numbers(workbook):
    path = workbook(counts=[["species", "gut"], ["a", "1.250"], ["b", 1.125]])
    assert read_table(path, decimal=",").counts.tolist() == [1250, 1.125]


def test_an_error_cell_in_ods(tmp_path):
    pd.DataFrame([*ROWS[1:], ["d", 77, 1]], columns=ROWS[0]).to_excel(
        tmp_path / "a.ods", index=False, engine="odf"
    )
    with (
        zipfile.ZipFile(tmp_path / "a.ods") as old,
        zipfile.ZipFile(tmp_path / "b.ods", "w") as new,
    ):
        for part in old.namelist():  # as LibreOffice saves one
            error = b'<table:table-cell office:value-type="string" office:string-value="" '
            error += b'calcext:value-type="error">'
            xml = re.sub(rb'<table:table-cell [^>]*"77"[^>]*>', error, old.read(part))
            new.writestr(part, xml.replace(b">77<", b">#DIV/0!<"))
    with pytest.raises(ValueError, match=r"row 5, column 2.*#DIV/0!"):
        read_table(tmp_path / "b.ods")


def test_error_cells_in_xls(data, read):
    content = (data / "conditwebtable.xls").read_bytes()
    assert "no name in row 425, 426, 557:" in "".join(read(content).warnings)
    # The last of them, moved among the counts.
    before, after = (struct.pack("<4H", 0x205, 8, *cell) for cell in ((556, 0), (555, 1)))
    with pytest.raises(ValueError, match=r"row 556, column 2 \('BCI0'\) holds the error"):
        read(content.replace(before, after))


def test_a_single_metaphlan_profile(read):
    table = read(
        "#mpa_v30\n#metaphlan a.fq,b.fq\n#SampleID\tMetaphlan_Analysis\n"
        "#clade_name\tNCBI_tax_id\trelative_abundance\tadditional_species\n"
        "k__B\t2\t100.0\t\nk__B|p__F\t2|1239\t60.5\t\nk__B|p__P\t2|1224\t39.5\t\n"
    )
    assert (table.item_names, table.counts.tolist()) == (["k__B|p__F", "k__B|p__P"], [60.5, 39.5])


def test_feature_counts(read, seen):
    text = "Geneid,Chr,Start,End,Strand,Length,a.bam\ng1,1,10,90,+,81,4\ng2,1,95,99,-,5,7\n"
    assert seen(read(text)) == {("a.bam", "g1"): 4, ("a.bam", "g2"): 7}


@pytest.mark.parametrize(
    "text",
    [
        " 10.00\t10\t10\tU\t0\tunclassified\n 90.00\t90\t1\tR\t1\troot\n",
        "taxlevel\trankID\ttaxon\tdaughterlevels\ttotal\tA\n0\t0\tRoot\t1\t6\t6\n",
    ],
)
def test_reports_of_nested_ranks_are_refused(read, text):
    with pytest.raises(ValueError, match="again at every rank"):
        read(text, experts="columns")
