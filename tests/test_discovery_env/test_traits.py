import copy

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from support import assert_same

from discovery_env import Counts, DiscoveryEnv, DiscoveryVectorEnv, Family, Problem

P = np.diag([0.1, 0.2, 0.4])
NAMES = ["a", "b", "c"]


def shown(traits):
    env = DiscoveryEnv(Problem(P, traits=traits), observation="traits", shuffle_experts=False)
    obs, _ = env.reset()
    assert obs in env.observation_space
    return Counts(obs, 3).traits


def test_traits_are_scaled_and_unknown_ones_take_the_mean():
    traits = [[100, 7, np.nan, None], [300, 7, -1e308, None], [150, 7, 1e308, None]]
    assert shown(traits).T.tolist() == [[0, 1, 0.25], [0.5] * 3, [0.5, 0, 1], [0.5] * 3]


@given(arrays(np.int16, (3, 2)), st.floats(1e-3, 1e6), st.integers(-99, 99))
def test_units_do_not_matter(traits, scale, shift):
    assert shown(scale * (traits + float(shift))) == pytest.approx(shown(traits), abs=1e-6)


def test_text_is_categories_and_a_frame_is_joined_by_name():
    frame = pd.DataFrame({"soil": ["clay", None, "sand", "clay"], "rain": [3, 2, 9, 1]}, [*"cbza"])
    assert_same(
        Problem(P, expert_names=NAMES, traits=frame).traits,
        np.array([[1, 1], [np.nan, 2], [1, 3]]),
    )
    assert shown(["x", "y", "x"]).tolist() == [[1], [0], [1]]
    with pytest.raises(ValueError, match="no row for 'b'"):
        Problem(P, expert_names=NAMES, traits=frame.drop("b"))


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_each_instances_traits_follow_the_shuffle(mode):
    # The trait is the hit rate itself, so the true missing mass shows where it belongs.
    pool = [Problem(np.diag(rates), traits=rates) for rates in ([0, 0.25, 1], [1, 0.5, 0])]
    keywords = {"problem": Family(pool), "horizon": 3, "observation": "traits"}
    env = DiscoveryVectorEnv(30, autoreset_mode=mode, **keywords)
    obs, info = env.reset(seed=0)
    assert_same(obs[4], DiscoveryEnv(**keywords).reset(seed=4)[0])
    seen = set()
    for _ in range(9):
        env = copy.deepcopy(env)
        counts = Counts(obs, 3)
        if not counts.pulls.any():
            assert (counts.traits[..., 0] == info["missing_mass"]).all()
            seen |= set(map(tuple, info["missing_mass"].tolist()))
        obs, *_, info = env.step(np.zeros(30, int))
    assert len(seen) == 12


@pytest.mark.parametrize("traits", [None, [1, 5, 2]])
def test_traits_change_no_draw_and_no_count(traits):
    plain = gym.make("Discovery-v0", problem=Problem(P), observation="extended")
    env = gym.make("Discovery-v0", problem=Problem(P, traits=traits), observation="traits")
    assert env.observation_space.shape == (15 if traits is None else 18,)
    plain.reset(seed=1)
    env.reset(seed=1)
    for t in range(20):
        (ours, *rest), theirs = env.step(t % 3), plain.step(t % 3)
        assert_same((ours[:15], *rest), theirs)
    assert Counts(theirs[0], 3).traits.shape == (3, 0)


@pytest.mark.parametrize(
    ("traits", "cause"),
    [
        ([[1], [2]], "each of the 3 experts"),
        ("sites.csv", "load_table"),
        ([[1], [2, 3], [4]], "only numbers or only text"),
        ([1, "n/a", 3], "'n/a'"),
        ([1, np.inf, 3], "'expert 1' is infinite"),
    ],
)
def test_bad_traits_name_the_cause(traits, cause):
    with pytest.raises(ValueError, match=cause):
        Problem(P, traits=traits)


def test_a_family_needs_one_number_of_traits():
    with pytest.raises(ValueError, match="one number of traits"):
        Family([Problem(P), Problem(P, traits=[1, 2, 3])])


RAIN = [900, 2400, np.nan, 5]


@pytest.mark.parametrize("names", [[*"abcd"], [1, 2, 3, 4]])
@pytest.mark.parametrize("extra", [0, 3])
def test_a_frame_is_joined_by_a_column_of_names(names, extra):
    frame = pd.DataFrame({"rain": RAIN[::-1] + [0] * extra, "site": names[::-1] + [77] * extra})
    problem = Problem(np.eye(4), expert_names=list(map(str, names)), traits=frame)
    np.testing.assert_array_equal(problem.traits.T, [RAIN])


@pytest.mark.parametrize(
    ("names", "frame", "cause"),
    [
        (["Mere", "Fell"], pd.DataFrame({"at": ["Fel", "Mere"], "x": 1}), "'Fell'.*mean 'Fel'"),
        (["1", "2"], pd.DataFrame({"rain": [7, 8]}, [2, 3]), "no row for '1'"),
    ],
)
def test_a_frame_that_names_only_some_experts_is_refused(names, frame, cause):
    with pytest.raises(ValueError, match=cause):
        Problem(np.eye(2), expert_names=names, traits=frame)


@pytest.mark.parametrize(
    "traits",
    [
        ["900", "2400", "NA", " 5"],
        np.array([[900, "clay"], [2400, "sand"], [np.nan, "clay"], [5, "sand"]]),
        np.ma.masked_equal([900, 2400, -999, 5], -999),
        pd.Series(RAIN),
    ],
)
def test_numbers_stay_numbers_in_any_container(traits):
    np.testing.assert_array_equal(Problem(np.eye(4), traits=traits).traits[:, 0], RAIN)


def test_dates_are_days_and_unused_text_is_pointed_out():
    frame = pd.DataFrame({"sown": pd.to_datetime(["2024-02-28", "2024-03-01"]), "by": ["x", "y"]})
    with pytest.warns(UserWarning, match="'x' .* unused"):
        assert np.diff(Problem(np.eye(2), traits=frame).traits, axis=0).tolist() == [[2]]


@pytest.mark.parametrize(
    ("names", "labels"),
    [
        ([1, 2, 3], [3.0, 1.0, 2.0]),
        (["01", "02", "03"], [3, 1, 2]),
        ([0, 1, 2], ["2", "0", "1"]),
        (["Ridge", "Marsh", "Slope"], ["slope", "ridge ", "MARSH"]),
        (["a", "A", "b"], ["B", "a", "A"]),
    ],
)
@pytest.mark.parametrize("as_index", [False, True])
def test_names_join_as_they_do_in_a_file(names, labels, as_index):
    frame = pd.DataFrame({"plot": labels, "rain": [30, 10, 20]})
    frame = frame.set_index("plot") if as_index else frame
    assert Problem(P, expert_names=names, traits=frame).traits.tolist() == [[10], [20], [30]]


def test_a_frame_of_probabilities_names_the_experts_for_the_join():
    frame = pd.DataFrame({"rain": [30, 10, 20]}, [*"cab"])
    assert Problem(pd.DataFrame(P, NAMES), traits=frame).traits.tolist() == [[10], [20], [30]]
    assert Problem(pd.DataFrame(P), traits=frame).traits.tolist() == [[30], [10], [20]]


def test_numbers_that_may_be_names_are_never_passed_over_in_silence():
    frame = pd.DataFrame({"plot": [2, 0, 1], "rain": [30, 10, 20]})
    with pytest.raises(ValueError, match=r"set_index\('plot'\)"):
        Problem(P, expert_names=range(3), traits=frame)
    with pytest.warns(UserWarning, match="in order, though column 'plot'"):
        Problem(P, expert_names=[1, 2, 3], traits=frame)
