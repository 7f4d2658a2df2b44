"""Items whose names would otherwise mark them as metadata, totals or missing."""

import pandas as pd
import pytest

TEXT = ["total", "the", "depth", "and", "null", "average", "sea", "sum"]
TERMS = ["ability", "average", "cell", "data", "depth", "field", "total", "model", "weight"]


def counts(words):
    cells = [[(3 * i + 5 * j) % 7 + 1 for j in range(3)] for i in range(len(words))]
    return pd.DataFrame(cells, words, ["Emma", "Moby", "Kim"])


def expected(frame):
    return dict(frame.T.stack().items())


@pytest.mark.parametrize("words", [TEXT, TERMS, [word.upper() for word in TERMS]])
@pytest.mark.parametrize("foot", [False, True])
def test_every_word_is_an_item_and_a_true_total_is_none(read, seen, words, foot):
    frame = counts(words)
    sheet = pd.concat([frame, frame.sum().to_frame("Total").T]) if foot else frame
    for text in (sheet.to_csv(), sheet.T.to_csv()):
        assert seen(read(text)) == expected(frame)


def test_a_word_known_only_by_its_place_comes_with_a_warning(read):
    assert "kept rows 'average', 'depth', 'total'" in read(counts(TERMS).to_csv()).warnings[0]


@pytest.mark.parametrize("cells", [[310, 280, 355], [1.5, 2.5, 0.2]])
def test_numbers_unlike_counts_are_metadata_even_amid_them(read, cells):
    frame = counts(["oak", "elm", "depth", "ash", "yew"]).astype(float)
    frame.loc["depth"] = cells
    assert read(frame.to_csv(index_label="species")).item_names == ["oak", "elm", "ash", "yew"]


def test_a_subtotal_amid_the_counts_is_no_word(read):
    text = "species,A,B\noak,1,2\nelm,2,0\nsubtotal,3,2\nash,9,9\nyew,4,1\nTotal,16,12\n"
    assert read(text).item_names == ["oak", "elm", "ash", "yew"]


@pytest.mark.parametrize("foot", [False, True])
def test_words_in_a_long_table(read, seen, foot):
    frame = counts(TEXT)
    sheet = pd.concat([frame, frame.sum().to_frame("Total").T]) if foot else frame
    text = sheet.stack().rename_axis(["word", "book"]).rename("n").to_csv()
    table = read(text, expert_column="book", item_column="word", count_column="n")
    assert seen(table) == expected(frame)


def test_running_text_has_no_totals(read):
    assert read("word\n" + "\n".join(TEXT), item_column="word").item_names == TEXT


def test_at_an_edge_a_word_is_metadata_with_a_warning(read):
    text = counts(["oak", "elm", "ash", "depth"]).to_csv(index_label="item")
    assert read(text).item_names == ["oak", "elm", "ash"]
    assert "row 'depth'" in read(text).warnings[0]
    assert not read(text, keep="depth").warnings
