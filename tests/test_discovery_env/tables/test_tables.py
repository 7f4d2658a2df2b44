import csv
import os
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import python

from discovery_env import load_table
from discovery_env.tables import sources
from discovery_env.tables.reader import read_table

WIDE = "species,North,South\nChêne vert,3,0\nelm,1,2\nash,0,4\nyew,2,1\n"
LONG = "plot,species,n\nNorth,Chêne vert,3\nNorth,elm,1\nSouth,elm,2\n"
LONG += "South,ash,4\nNorth,yew,2\nSouth,yew,1\n"
COLUMNS = {"expert_column": "plot", "item_column": "species", "count_column": "n"}
COUNTS = [[3, 1, 0, 2], [0, 2, 4, 1]]


def matrix(table):
    counts = np.zeros((len(table.expert_names), len(table.item_names)))
    counts[table.experts, table.items] = table.counts
    return counts.tolist()


def assert_clean(table):
    assert matrix(table) == COUNTS
    assert table.expert_names == ["North", "South"]
    assert table.item_names == ["Chêne vert", "elm", "ash", "yew"]


MESSES = {
    "clean": lambda text: text,
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: text.encode("cp1252"),
    "tabs": lambda text: text.replace(",", "\t"),
    "decimal commas": lambda text: (
        text.replace(",", ";").replace("\n", ",0\n").replace(",0", "", 1)
    ),
    "spaces": lambda text: text.replace("Chêne vert", '"Chêne vert"').replace(",", "  "),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r").strip(),
    "title": lambda text: "Survey of 2024\n\n" + text,
    "padded title": lambda text: "Survey,,\nExported,2024-01-02,\n" + text,
    "empty rows": lambda text: "\n" + text.replace("\n", "\n,,\n"),
    "empty columns": lambda text: "".join(f",{x.replace(',', ',,')},\n" for x in text.splitlines()),
    "stray spaces": lambda text: text.replace(",", " , ").replace("elm", "elm\u00a0", 1),
    "inner spaces": lambda text: text.replace("Chêne vert", "Che\u0302ne\u00a0 vert"),
    "header case": lambda text: text.replace("species", "SPECIES"),
    "empty zeros": lambda text: text.replace(",0", ","),
    "sep line": lambda text: "sep=;\n" + text.replace(",", ";"),
}


@pytest.mark.parametrize("mess", MESSES)
def test_messy_files_read_as_the_clean_one(read, mess):
    assert_clean(read(MESSES[mess](WIDE)))
    assert_clean(read(MESSES[mess](LONG), **COLUMNS))


@pytest.mark.parametrize(
    "text",
    [
        WIDE + "Total,6,7\n",
        WIDE + ",6,7\n",
        "species,North,South,SUM\nChêne vert,3,0,3\nelm,1,2,3\nash,0,4,4\nyew,2,1,3\nTotals,6,7,13",
        '"North" "South"\n"Chêne vert" 3 0\n"elm" 1 2\n"ash" 0 4\n"yew" 2 1\n',
        "North South\n'x' 3,0 0\nelm 1,0 2\nash 0,0 4\nyew 2,0 1".replace("'x'", '"Chêne vert"'),
        ",species,North,South\n0,Chêne vert,3,0\n1,elm,1,2\n2,ash,0,4\n3,yew,2,1\n",
        "North,South,species\n3,0,Chêne vert\n1,2,elm\n0,4,ash\n2,1,yew\n",
        "plot,Chêne vert,elm,ash,yew\nNorth,3,1,0,2\nSouth,0,2,4,1\n",
    ],
)
def test_other_wide_layouts(read, text):
    assert_clean(read(text))


@pytest.mark.parametrize(
    "text", ["a,b\n3,0\n1,2\n0,4\n2,1", "id,1,2\n7,3,0\n8,1,2\n9,0,4\n10,2,1", "3 0\n1 2\n0 4\n2 1"]
)
def test_tables_without_names(read, text):
    assert matrix(read(text, header=False if text[0] == "3" else None)) == COUNTS


@pytest.mark.parametrize("last", ["Total,,13", ",Total,13", "North,Total,6", ",,13", "South,,0"])
def test_long_totals_are_left_out_and_said(read, last):
    table = read(LONG + last, **COLUMNS)
    assert_clean(table)
    assert "left out" in table.summary()


@pytest.mark.parametrize("suffix", ["xlsx", "ods"])
def test_workbooks_and_sheets(tmp_path, read, suffix):
    read(WIDE)
    frame, path = pd.read_csv(tmp_path / "table.csv"), tmp_path / f"book.{suffix}"
    with pd.ExcelWriter(str(path)) as book:  # a Path would always get xlsx
        frame.to_excel(book, sheet_name="wide", index=False, startrow=2, startcol=1)
        frame.melt("species", var_name="plot", value_name="n").to_excel(book, sheet_name="long")
    assert_clean(read_table(path))
    assert_clean(read_table(path, sheet="Long", **COLUMNS))
    assert_clean(read_table(path, sheet=2, **COLUMNS))
    with pytest.raises(ValueError, match="Did you mean 'long'"):
        read_table(path, sheet="lng")


def test_data_frames():
    frame = pd.DataFrame(COUNTS, ["North", "South"], ["Chêne vert", "elm", "ash", "yew"])
    for form in (frame, frame.T, frame.T.reset_index(), frame.replace(0, np.nan)):
        assert_clean(read_table(form))
    assert_clean(
        read_table(frame.stack().rename_axis(["plot", "species"]).to_frame("n"), **COLUMNS)
    )


@given(st.lists(st.tuples(st.integers(1, 3), st.text('ab,;" é\n', max_size=4)), min_size=1))
def test_any_records_are_counted(tmp_path, records):
    records = [(str(plot), f"<{re.sub(' +', ' ', name)}>") for plot, name in records]
    with (path := tmp_path / "log.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([("plot", "species"), *records])
    table = read_table(path, expert_column="plot", item_column="species")
    assert matrix(table) == [
        [records.count((plot, item)) for item in table.item_names] for plot in table.expert_names
    ]
    assert table.counts.sum() == len(records)


def test_interesting_items_by_list_or_column(read):
    flagged = "species,North,South,rare\nChêne vert,3,0,no\nelm,1,2,YES\nash,0,4,\nyew,2,1,1\n"
    for table in (read(WIDE, interesting=["elm", "yew"]), read(flagged, interesting_column="rare")):
        expected = np.array([[0, 1 / 6, 0, 2 / 6], [0, 2 / 7, 0, 1 / 7]])
        assert table.problem().to_dense() == pytest.approx(expected)
    long = read("plot,species,n,rare\na,x,1,y\na,z,3,n\n", interesting_column="rare", **COLUMNS)
    assert long.problem().to_dense().tolist() == [[0.25, 0]]


def test_unnamed_rows_stay_apart_and_warn(tmp_path, read, capsys):
    read(WIDE + ",1,0\n,1,0\n")
    with pytest.warns(UserWarning, match="no name in row 6, 7"):
        assert load_table(tmp_path / "table.csv").num_items == 6
    assert "2 experts (in columns), 6 items, total count 15" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (WIDE.replace("4", "-4"), {}, r"row 4, column 3 \('South'\).*negative"),
        (WIDE.replace("4", "four"), {}, "row 4, column 3.*'four'"),
        (WIDE.replace("4", "nan"), {}, "row 4, column 3.*'nan'"),
        (WIDE.replace("4", "1e999"), {}, "too large"),
        ("a,b\n3,0\nx,2\n0,4\n2,1", {}, "row 3, column 1"),
        (WIDE.replace(",", ";").replace("4", "1.234"), {}, "row 4, column 3.*1.234 or 1234"),
        (WIDE.replace("4", '"1,234"'), {}, "--decimal"),
        (WIDE + "Total,6,8", {}, "row 6 is named as a total"),
        (WIDE + "elm,1,1", {}, "rows 3 and 6"),
        (WIDE.replace("ash", '"ash'), {}, "row 4, column 1 opens a quote"),
        ("name,a,b\nx,1,2\ny,3,4\nz,5,6", {}, r"--experts rows\|columns"),
        ("oak,1,2\nelm,3,4\nash,0,1\nyew,1,1", {}, "--no-header"),
        ("", {}, "empty"),
        ("species,a,b\n", {}, "no counts"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR" + bytes(range(1, 200)), {}, "neither text"),
        (b"PK\x03\x04 torn", {}, "no readable"),
        (WIDE, {"interesting": ["elmm"]}, "Did you mean 'elm'"),
        (LONG, COLUMNS | {"item_column": "specie"}, "Did you mean 'species'"),
        (LONG, {"expert_column": "plot"}, "both"),
        (LONG + "North,oak,red,1", COLUMNS, "row 8 has a value beyond"),
        (LONG + "North,oak,-1", COLUMNS, "row 8, column 3.*negative"),
        (LONG + "Total,,99", COLUMNS, "looks like a total"),
    ],
)
def test_errors_name_the_cause_and_the_place(read, text, options, message):
    with pytest.raises(ValueError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    "text",
    [
        LONG,
        "species,plot\na,1\nb,1\nc,2\nd,2",
        "what,where,many\na,1,2\nb,1,1\na,2,5\nd,2,1",
        "plot,species,count\n1,11,2\n2,12,1\n3,11,5\n4,13,1",
        "u,v,w\n" + "".join(f"{i // 5},{i * 7 % 9},{i % 3 + 1}\n" for i in range(20)),
    ],
)
def test_a_long_table_is_never_read_as_wide(read, text):
    with pytest.raises(ValueError, match="expert_column"):
        read(text)


@pytest.mark.skipif(not os.access("/dev/fd", os.R_OK), reason="pipes have no path here")
@pytest.mark.parametrize("limit", [1000, 10])
def test_a_pipe_is_read_within_the_limit(monkeypatch, limit):
    monkeypatch.setattr(sources, "MAX_TEXT_BYTES", limit)
    out, into = os.pipe()
    os.write(into, WIDE.encode())
    os.close(into)
    with os.fdopen(out, "rb"):
        if limit > len(WIDE):
            assert_clean(read_table(f"/dev/fd/{out}"))
        else:
            with pytest.raises(ValueError, match="over the limit"):
                read_table(f"/dev/fd/{out}")


def test_limits(read, monkeypatch, tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD90000"] = 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(ValueError, match="XFD90000"):
        read_table(tmp_path / "far.xlsx")
    monkeypatch.setattr(sources, "MAX_TEXT_BYTES", 10)
    with pytest.raises(ValueError, match="over the limit"):
        read(WIDE)


@pytest.mark.parametrize(
    ("name", "options", "shape", "totals"),
    [
        ("conditwebtable.xls", {}, (100, 802), 41_688),
        ("condit_groups.csv", {}, (4, 802), [21_457, 16_292, 2860, 1079]),
        ("trees.csv", {}, (2, 425), [1794, 2074]),
        (
            "Portal_plant_transects_2015_present.csv",
            COLUMNS | {"count_column": None},
            (24, 35),
            15_984,
        ),
    ],
)
def test_published_tables(data, name, options, shape, totals):
    table = read_table(data / name, **options)
    assert (table.problem().num_experts, table.problem().num_items) == shape
    assert (table.totals.tolist() if isinstance(totals, list) else table.totals.sum()) == totals


def test_the_reader_is_not_loaded_until_a_table_is_read():
    listing = "print([name for name in sys.modules if name.startswith('discovery_env.tables.')])"
    assert python("-c", f"import sys, discovery_env, agents; {listing}") == "[]\n"
