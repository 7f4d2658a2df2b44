"""Mean finds against simulations that were written apart from this project."""

import numpy as np
import pytest
from support import assert_near_reference

import agents
from discovery_env import paper_problem

SPECS = ("ocl", "uniform", "good-ucb:c=0.5", "good-ucb:c=0.1")
# Horizon, episodes, then a mean and its standard error for each of SPECS.
REFERENCE = {
    "Discovery-v0": (512, 8000, 89.94, 0.03, 56.78, 0.03, 77.95, 0.04, 84.80, 0.03),
    "Discovery-N500-v0": (2000, 2000, 347.61, 0.09, 221.32, 0.11, 321.22, 0.11, 340.15, 0.10),
    "Discovery-N1000-v0": (4000, 1000, 694.38, 0.18, 442.46, 0.22, 655.74, 0.22, 685.85, 0.21),
    "Discovery-N10000-v0": (40_000, 100, 6935.1, 1.1, 4422.8, 1.4, 6821.2, 1.2, 6922.8, 1.2),
    "Discovery-Primes-v0": (5000, 1000, 302.89, 0.14, 231.35, 0.12, 256.49, 0.16, 284.23, 0.20),
    "condit_groups.csv": (500, 4000, 192.79, 0.12, 163.51, 0.10, 182.79, 0.14, 186.72, 0.20),
    "conditwebtable.xls": (1000, 1000, 386.03, 0.15, 251.30, 0.12, 306.36, 0.17, 335.43, 0.21),
}


@pytest.mark.filterwarnings("ignore:no name in row")
@pytest.mark.parametrize("name", REFERENCE)
def test_the_reference_table(name, request):
    horizon, episodes, *figures = REFERENCE[name]
    table = "." in name
    problem = request.getfixturevalue("data") / name if table else name
    for spec, mean, error in zip(SPECS, figures[::2], figures[1::2], strict=True):
        result = agents.evaluate(spec, problem, episodes, horizon if table else None)
        assert result.horizon == horizon
        assert_near_reference(result.found, mean, error)


def test_the_curve_of_uniform_sampling_is_the_closed_form():
    result = agents.evaluate("uniform", paper_problem(), 4000, 700)
    assert_near_reference(result.found, 130 * (1 - (127 / 128) ** 100), 0)
    assert result.curve[::70] == pytest.approx(
        130 * (1 - (127 / 128) ** np.arange(0, 101, 10)), abs=0.35
    )
    assert result.curve[-1] == result.found.mean()
