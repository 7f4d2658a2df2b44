import csv
import shutil
from itertools import combinations
from pathlib import Path

import numpy as np
import pandapower as pp
import pandapower.networks as cases
import pypower_reference as reference
import pytest
from pypower.case9 import case9
from pypower.case24_ieee_rts import case24_ieee_rts
from support import start_cluster

from agents.grid import proposers
from agents.grid.findings import Findings
from agents.grid.from_matpower import matpower_grid
from agents.grid.single_outages import SingleOutages
from agents.grid.solver import Solver

pytestmark = pytest.mark.filterwarnings("ignore:::pandapower")


def table(path):
    with Path(path).open() as file:
        return list(csv.DictReader(file))


def lost(row):
    """The rows of a MATPOWER case that a result names, from 0."""
    return tuple(int(v.split()[1]) - 1 for k, v in row.items() if k.startswith("branch") and v)


@pytest.fixture
def rts(discovery):
    Path("rts.m").write_text(reference.m_text(case := case24_ieee_rts()))
    return case


def test_when_all_sets_fit_the_list_is_complete(discovery):
    out = discovery("screen", "case39", "--out", "s", "--simulations", 2600).out
    assert "Found 455 dangerous sets in 2,600 draws and 2,600 simulations; the list is comp" in out
    loadings = [float(row["worst_loading_percent"] or "inf") for row in table("s/dangerous.csv")]
    assert loadings == sorted(loadings, reverse=True)


def test_voltage_limits_and_islands_agree_with_pypower(discovery, rts):
    command = ("screen", "rts.m", "--out", "s", "--order", 2, "--voltage", 0.93, 1.05)
    assert "the list is complete" in discovery(*command).out
    cause, rows = reference.judge(rts, (0.93, 1.05)), table("s/dangerous.csv")
    outcomes = {lost(row): row["cause"] for row in table("s/single_outages.csv")}
    assert outcomes == {(b,): why for b in range(38) if (why := cause((b,))) != "safe"}
    islanding = table("s/islanding.csv")
    ours = {lost(row): row.get("cause", "islanding") for row in rows + islanding}
    pairs = list(combinations([b for b in range(38) if (b,) not in outcomes], 2))
    assert all(ours.get(pair, "safe") == cause(pair) for pair in {*ours, *pairs[::10]})
    assert set(map(lost, islanding)) == {pair for pair in pairs if reference.cut_off(rts, pair)}
    for row in islanding:
        cut = np.isin(rts["bus"][:, 0], list(reference.cut_off(rts, lost(row))))
        assert float(row["load_cut_off_mw"]) == rts["bus"][cut, 2].sum()
    first, *_, last = [row for row in rows if row["cause"] == "voltage"]
    assert rows[-1] is last
    voltages = reference.solved(rts, lost(first))[1]
    assert float(first["worst_voltage_pu"]) == pytest.approx(voltages.min(), abs=1e-4)
    assert first["worst_bus"] == f"bus {voltages.argmin() + 1}"


def test_a_bus_outside_the_band_in_the_base_case_gets_a_margin():
    voltages = reference.solved(case := case24_ieee_rts())[1]
    solver = Solver(matpower_grid(case), (0.99, 1.05))
    free, expected = case["bus"][:, 1] == 1, np.where(voltages < 0.99, voltages - 0.01, 0.99)
    assert solver.lowest[free] == pytest.approx(expected[free], 1e-5)
    assert solver.out_of_band.sum() == (voltages < 0.99).sum()  # some buses are held at 1.05


def test_minimal_sets_are_minimal_by_pypower(discovery, rts):
    out = discovery("screen", "rts.m", "--out", "s", "--minimal", "--simulations", 300).out
    assert "and 300 simulations" in out
    cause, sets = reference.judge(rts), [lost(row) for row in table("s/dangerous.csv")]
    assert {len(outage) for outage in sets} == {2, 3}
    for outage in sets[::6]:
        assert cause(outage) in ("overload", "divergence")
        assert {cause(rest) for rest in combinations(outage, len(outage) - 1)} == {"safe"}


@pytest.mark.slow
def test_a_cluster_and_a_resume_leave_the_result_unchanged(discovery, rts, spawn):
    command = ("screen", "rts.m", "--minimal", "--voltage", 0.9, 1.1, "--out")
    discovery(*command, "whole", "--simulations", 250)
    discovery(*command, "parts", "--budget", 37)
    journal = Path("parts/journal.jsonl")
    journal.write_bytes(journal.read_bytes()[:-200])  # as if killed while it wrote
    discovery(*command, "parts", "--simulations", 250, "--cluster", start_cluster(spawn)[0])
    assert table("parts/dangerous.csv") == table("whole/dangerous.csv") != []
    other = discovery("screen", "rts.m", "--minimal", "--out", "parts", code=1)
    assert "voltage was [0.9, 1.1]" in other.err


def test_a_grid_with_too_few_safe_branches_still_gets_its_single_outages(discovery):
    (case := case9())["branch"][1, 10] = 0  # its one ring is open
    Path("tree.m").write_text(reference.m_text(case))
    assert "the list is complete" in discovery("screen", "tree.m", "--out", "s").out
    cuts = {row["branch"]: float(row["load_cut_off_mw"]) for row in table("s/single_outages.csv")}
    assert (len(cuts), cuts["row 3 (bus 5-6)"], cuts["row 1 (bus 1-4)"]) == (8, 90, 315)


def test_the_load_cut_off_is_not_netted_against_generation(discovery):
    net = cases.case39()
    pp.create_sgen(net, 19, 50)
    pp.to_json(net, "net.json")
    discovery("screen", "net.json", "--out", "s", "--budget", 1)
    cuts = {row["branch"]: row["load_cut_off_mw"] for row in table("s/single_outages.csv")}
    assert float(cuts["line 21 (bus 15-18)"]) == net.load.p_mw[net.load.bus == 19].sum() > 0


def test_a_released_folder_keeps_its_experts(discovery):
    shutil.copytree(Path(__file__).parents[2] / "released/0.1.0/screen", "s")
    command = ("screen", "case39", "--order", 2, "--seed", 1, "--out", "s")
    assert "name a new folder" in discovery(*command, "--simulations", 90, code=1).err
    assert "minimal was False" in discovery(*command, "--minimal", code=1).err
    assert "more remain" in discovery(*command, "--budget", 60).out
    assert "ranking" not in Path("s/journal.jsonl").read_text()


@pytest.mark.parametrize(
    "flags", ["--voltage 95 105", "--voltage 1.05 0.95", "--voltage nan 1", "--simulations 0"]
)
def test_a_bad_flag_is_named(discovery, flags):
    flag = flags.split()[0]
    assert flag in discovery("screen", "case39", "--out", "s", *flags.split(), code=1).err


def test_the_estimates_from_single_outages_are_exact_for_one_branch():
    (case := case24_ieee_rts())["branch"][:, 4] = 0  # so that both ends carry the same current
    case["branch"][:, 8], case["bus"][:, 5] = 0, 0
    singles = SingleOutages(Solver(matpower_grid(case), (0.9, 1.2)))
    for branch in singles.candidates[::7]:
        _, voltages, loading = reference.solved(case, [branch])
        alone = np.array([[branch]])
        assert singles.corrected_stress(alone) == pytest.approx(loading.max(), abs=1e-5)
        lowest = voltages[case["bus"][:, 1] == 1].min()
        assert singles.voltage_stress(alone) == pytest.approx(1.9 - lowest, abs=1e-5)


@pytest.mark.parametrize("fits", [True, False])
def test_a_ranking_is_walked_if_it_fits_and_sampled_if_not(monkeypatch, fits):
    monkeypatch.setattr(proposers, "_MAX_RANKED_SETS", 10**6 if fits else 0)
    singles = SingleOutages(Solver(matpower_grid(case24_ieee_rts())))
    expert = proposers.make_proposers(singles, range(3, 4))["DC ranking"]
    findings, rng = Findings(3, minimal=False), np.random.default_rng(0)
    for _ in range(20):
        findings.add_draw("DC ranking", expert(rng, findings))
    drawn = np.array([outage for _, outage in findings.waiting])
    every = np.sort(singles.dc_stress(np.array(list(combinations(singles.candidates, 3)))))
    assert len(np.unique(drawn, axis=0)) == 20
    assert singles.dc_stress(drawn).min() >= np.quantile(every, 0.97)
    assert np.array_equal(singles.dc_stress(drawn), every[::-1][:20]) == fits
