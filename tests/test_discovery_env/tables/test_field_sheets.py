"""Sheets and DataFrames as ecologists keep them, with more in them than counts."""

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
