"""A table's own totals are used to check how it was read."""

import numpy as np
import pandas as pd
import pytest

BIRDS = pd.DataFrame(
    [[40, 52, 61, 35], [0, 3, 1, 0], [12, 9, 20, 14], [2, 0, 0, 5], [70, 66, 90, 81], [0, 1, 4, 2]],
    ["Mallard", "Teal", "Grey Heron", "Snipe", "Coot", "Water Rail"],
    ["north", "east", "south", "west"],
)
EFFORT = {"Observers": [4, 6, 9, 5], "Party hours": [11, 14, 22, 12]}
SUMS, RICHNESS = BIRDS.sum().tolist(), (BIRDS > 0).sum().tolist()


@pytest.fixture(params=["columns", "rows"])
def survey(request, read):
    """Read the birds between other rows, or the same table turned on its side."""

    def survey(above, below, **options):
        parts = [pd.DataFrame(rows, BIRDS.columns).T for rows in (above, below)]
        frame = pd.concat([parts[0], BIRDS, parts[1]]).astype(int)
        frame = frame if request.param == "columns" else frame.T
        return read(frame.to_csv(), experts=request.param, **options)

    return survey


@pytest.mark.parametrize(
    "total", ["Total", "Total individuals", "Total number of individuals", "Yht"]
)
@pytest.mark.parametrize("effort", [["Observers"], list(EFFORT)], ids=len)
def test_effort_that_the_total_does_not_count_is_left_out(survey, effort, total):
    table = survey({name: EFFORT[name] for name in effort}, {total: SUMS})
    assert (table.item_names, table.totals.tolist()) == (list(BIRDS.index), SUMS)
    assert all(repr(name) in table.warnings[0] for name in [*effort, total])


def test_effort_may_follow_the_total_which_may_have_a_slip(survey):
    table = survey({}, {"Total individuals": np.add(SUMS, [0, 0, 10, 0]), **EFFORT})
    assert table.totals.tolist() == SUMS


def test_keep_overrules_the_total(survey):
    table = survey({"Observers": EFFORT["Observers"]}, {"Total count": SUMS}, keep="Observers")
    assert (table.item_names[0], table.warnings) == ("Observers", [])


@pytest.mark.parametrize(
    ("above", "below", "name"),
    [
        ({}, {"Moorhen": [5, 8, 3, 6], "Total individuals": SUMS}, "Moorhen"),
        ({"gull sp.": [7, 0, 9, 3]}, {"Total individuals": SUMS}, "gull sp."),
        ({"Mink": [2, 1, 3, 1]}, {"Total birds": SUMS}, "Mink"),
        ({"Observers": [4, 6, 9, 5]}, {"Total species": RICHNESS}, "Observers"),
    ],
)
def test_a_line_that_may_be_a_count_stays_with_a_warning(survey, above, below, name):
    table = survey(above, below)
    assert name in table.item_names
    assert repr(name) in table.warnings[0]


def test_counts_that_exceed_their_total_bring_a_warning(survey):
    table = survey({}, {"Total individuals": np.subtract(SUMS, [17, 5, 8, 30])})
    assert "add up to 568, and 'Total individuals' to only 508" in table.warnings[0]


@pytest.mark.parametrize(
    "below",
    [
        {"Total individuals": SUMS, "Total species": RICHNESS},
        {"Total birds": SUMS, "Otter": [1, 2, 1, 1], "Total mammals": [1, 2, 1, 1]},
        {"Total birds": SUMS, "Otter": [1, 2, 1, 1]},
        {"Total reads": np.multiply(SUMS, 3)},
    ],
)
def test_totals_that_fit_bring_no_warning(survey, below):
    table = survey({}, below)
    assert (table.item_names[:6], table.warnings) == (list(BIRDS.index), [])


def test_a_total_shows_that_a_last_column_holds_the_names(read):
    frame = pd.concat([BIRDS, pd.DataFrame({"Total birds": SUMS}, BIRDS.columns).T])
    table = read(frame.assign(Vogel=frame.index).to_csv(index=False), experts="columns")
    assert (table.item_names, table.totals.tolist()) == (list(BIRDS.index), SUMS)
