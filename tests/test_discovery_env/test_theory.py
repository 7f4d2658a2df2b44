import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from discovery_env import theory

proportions = st.lists(st.floats(0.01, 1), min_size=1, max_size=6).map(np.array)
times = st.floats(0.01, 12)


@given(proportions, times)
def test_the_allocation_and_its_finds_match_numerical_optimisation(q, t):
    best = optimize.minimize(
        lambda nu: np.log(q @ np.exp(-nu)),
        np.full(len(q), t / len(q)),
        bounds=[(0, None)] * len(q),
        constraints={"type": "eq", "fun": lambda nu: nu.sum() - t},
        tol=1e-13,
    )
    assert theory.open_loop_allocation(q, t) == pytest.approx(best.x, abs=2e-3)
    assert theory.found_fraction(q, t) == pytest.approx(q.sum() - np.exp(best.fun), abs=1e-7)
    assert theory.uniform_found_fraction(q, t) == pytest.approx(sum(q - q * np.exp(-t / len(q))))


@given(proportions, times)
def test_the_finds_match_numerical_inversion_of_the_waiting_time(q, t):
    def time_to_reach(level):  # the sum in Theorem 3
        return sum(math.log(proportion / level) for proportion in q if proportion > level)

    level = optimize.brentq(lambda x: time_to_reach(x) - t, 1e-12, 1, xtol=1e-15)
    assert theory.oracle_waiting_time(q, level) == pytest.approx(t, rel=1e-5)
    assert theory.oracle_level(q, t) == pytest.approx(level, rel=1e-5)
    assert theory.found_fraction(q, t) == pytest.approx(np.maximum(q - level, 0).sum())


@given(proportions, st.floats(0.001, 0.009))
def test_uniform_waits_until_its_slowest_expert_is_down(q, level):
    time = optimize.brentq(lambda t: (q * np.exp(-t / len(q))).max() - level, 0, 100)
    assert theory.uniform_waiting_time(q, level) == pytest.approx(time)


def test_breakpoints_of_halving_proportions():
    expected = [0, math.log(2), math.log(4 * 2), math.log(8 * 4 * 2), math.inf]
    assert theory.breakpoints([0.1, 0.8, 0, 0.2, 0.4]) == pytest.approx(expected)


def test_edges_and_shapes():
    assert theory.oracle_waiting_time([0.2, 0.4], [0.4, 0.9]).tolist() == [0, 0]
    assert theory.uniform_waiting_time([0.2, 0.4], [0.4, 1]).tolist() == [0, 0]
    assert theory.found_fraction([0.3, 0, 0.3], [0, 500]) == pytest.approx([0, 0.6])
    assert theory.found_fraction([0, 0], 3) == 0
    assert theory.open_loop_allocation([0.1, 0.2], np.ones((3, 4))).shape == (3, 4, 2)


def test_bounds_against_values_worked_by_hand():
    # log(4 / delta) = 4 and n = 400 make the radius (1 + √2) / 10.
    low, high = theory.good_turing_interval(100, 400, 4 * math.exp(-4))
    assert (low, high) == pytest.approx((0.0060786, 0.4914214), abs=1e-6)
    assert theory.regret_bound(4, 100) == pytest.approx(729.6284 + 400 + 4 + 12.8755)
    assert pytest.approx(4.1815406) == theory.REGRET_BOUND_C
    assert theory.waiting_time_bound_c(2) == pytest.approx(4.8284271)
    assert theory.waiting_time_bound_level(2, 10_000, 0.5) == pytest.approx(0.4031315)
    assert theory.waiting_time_bound_probability(8, 2, 10) == pytest.approx(0.96)
    assert theory.waiting_time_bound(2, 5, 100) == pytest.approx(100 + 10 * math.log(1168.41361))


@pytest.mark.parametrize(
    ("function", "arguments", "name"),
    [
        (theory.found_fraction, ([0.5, 1.5], 1), "q"),
        (theory.found_fraction, ([], 1), "q"),
        (theory.found_fraction, ([0.5], [1, -1]), "t"),
        (theory.oracle_waiting_time, ([0.5], 0), "level"),
        (theory.uniform_waiting_time, ([0.5], math.nan), "level"),
        (theory.good_turing, (1, 0), "pulls"),
        (theory.good_turing_interval, (1, 2, 0), "delta"),
    ],
)
def test_bad_arguments_are_named(function, arguments, name):
    with pytest.raises(ValueError, match=f"^{name} must"):
        function(*arguments)
