import copy
import json
from collections import Counter
from itertools import chain, combinations

import numpy as np
import pandapower as pp
import pandapower.networks as cases
import pytest
from pandapower.converter.matpower import to_mpc
from pandapower.topology import unsupplied_buses
from scipy import stats

from agents.grid.__main__ import build_branches, build_table
from agents.grid.network import load_network
from agents.grid.random_experts import make_random_experts
from agents.grid.single_outages import SingleOutages
from agents.grid.solver import Solver
from discovery_env.problems.grid import TABLE, branches_problem, grid_problem

pytestmark = pytest.mark.filterwarnings("ignore:::pandapower")


@pytest.fixture(scope="module")
def illinois():
    net = cases.case_illinois200()
    return net, SingleOutages(Solver(net))


def without(net, outage):
    net = copy.deepcopy(net)
    for branch in outage:
        table, row = (
            (net.line, branch) if branch < len(net.line) else (net.trafo, branch - len(net.line))
        )
        table.loc[table.index[row], "in_service"] = False
    return net


def pandapower_verdict(net, outage):
    net = without(net, outage)
    if unsupplied_buses(net):
        return "islanding", None
    try:
        pp.runpp(net, numba=False, lightsim2grid=False)
    except pp.LoadflowNotConverged:
        return "divergence", None
    worst = max(net.res_line.loading_percent.max(), net.res_trafo.loading_percent.max()) / 100
    return "overload" if worst > 1 else "safe", worst


@pytest.mark.slow
def test_the_table_agrees_with_pandapower(illinois):
    net, singles = illinois
    rng = np.random.default_rng(0)
    dangerous = [tuple(row) for row in np.load(TABLE)["sets"].tolist()]
    sample = [dangerous[i] for i in rng.choice(len(dangerous), 30)]
    for expert in make_random_experts(singles, 3).values():
        sample += [expert(rng) for _ in range(7)]
    causes = set()
    for outage, outcome in zip(sample, singles.solver.solve(sample), strict=True):
        cause, loading = pandapower_verdict(net, outage)
        assert (outage in dangerous) == (cause in ("overload", "divergence"))
        assert (outcome.cause, outcome.loading) == (cause, pytest.approx(loading, abs=1e-5))
        causes.add(cause)
    assert causes == {"safe", "overload", "divergence", "islanding"}
    assert (len(singles.outcomes), len(singles.candidates)) == (245, 173)


def test_each_sampler_follows_its_stated_probabilities(illinois):
    _, singles = illinois
    index = {outage: i for i, outage in enumerate(combinations(singles.candidates.tolist(), 3))}
    sets = np.fromiter(chain.from_iterable(index), int).reshape(-1, 3)
    dangerous = [index[tuple(row)] for row in np.load(TABLE)["sets"].tolist()]
    shipped, rng = grid_problem().to_dense(), np.random.default_rng(1)
    for row, expert in zip(shipped, make_random_experts(singles, 3).values(), strict=True):
        chances = expert.probabilities(sets)
        assert chances.sum() == pytest.approx(1)
        np.testing.assert_allclose(row, chances[dangerous], rtol=1e-4, atol=1e-15)
        drawn = [index[expert(rng)] for _ in range(6000)]
        assert stats.binomtest(int(np.isin(drawn, dangerous).sum()), 6000, row.sum()).pvalue > 1e-4
        order = np.argsort(chances)  # 20 bins of about equal mass, from unlikely sets to likely
        bins = np.empty(len(sets), int)
        bins[order] = np.minimum(20 * np.cumsum(chances[order]), 19)
        seen = Counter(bins[drawn])
        expected = np.bincount(bins, chances)[list(seen)]
        assert stats.chisquare(list(seen.values()), 6000 * expected / expected.sum()).pvalue > 1e-4


def test_dc_screening_matches_a_dc_power_flow(illinois):
    def dc_flows(outage):
        pp.rundcpp(after := without(net, outage), numba=False)
        return np.append(after.res_line.p_from_mw, after.res_trafo.p_hv_mw)

    net = illinois[0]
    singles = SingleOutages(solver := Solver(net))
    solver.power = dc_flows(()) + 0j  # start from DC flows, with one rating of 100 MW for all
    solver.base_loading = np.abs(solver.power) / 100
    outages = np.load(TABLE)["sets"][::900]
    expected = [np.abs(dc_flows(outage)).max() / 100 for outage in outages]
    assert singles.dc_stress(outages) == pytest.approx(expected, rel=1e-4)


@pytest.mark.slow
def test_a_rebuilt_table_lists_dangerous_pairs():
    table, net = build_table("case39", 2), cases.case39()
    assert table["probabilities"].shape == (7, len(table["sets"]))
    for outage in table["sets"][:: len(table["sets"]) // 4]:
        assert pandapower_verdict(net, outage)[0] in ("overload", "divergence")


def test_a_branch_overloaded_in_the_base_case_gets_a_margin():
    net = cases.case39()
    pp.runpp(net, numba=False)
    net.line.loc[0, "max_i_ka"] = net.res_line.i_ka[0] / 1.5
    assert Solver(net).limits[:2] == pytest.approx([1.6, 1])


def test_json_and_matpower_files(tmp_path):
    net = cases.case39()
    pp.to_json(net, str(tmp_path / "net.json"))
    case = to_mpc(net, str(tmp_path / "net.mat"), init="flat")["mpc"]
    text = "function mpc = net\nmpc.version = '2';\nmpc.baseMVA = {};\n".format(case["baseMVA"])
    for key, width in (("bus", 13), ("gen", 21), ("branch", 13)):
        rows = np.nan_to_num(case[key][:, :width].real).tolist()
        text += f"mpc.{key} = [\n" + "".join("\t".join(map(str, r)) + ";\n" for r in rows) + "];\n"
    (tmp_path / "net.m").write_text(text)
    expected = np.sort(Solver(net).base_loading)
    for name in ("net.json", "net.mat", "net.m"):
        loading = Solver(load_network(str(tmp_path / name))).base_loading
        assert np.sort(loading) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("hiding", ["top", "cell", "other file"])
def test_a_json_file_cannot_import_a_module(tmp_path, monkeypatch, hiding):
    (tmp_path / "planted.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w').close()")
    monkeypatch.syspath_prepend(tmp_path)
    planted = {"_module": "planted", "_class": "function", "_object": "f"}
    table = json.dumps({"columns": ["name"], "index": [0], "data": [[planted]]})
    (tmp_path / "other.json").write_text(table)
    content = json.loads(pp.to_json(cases.case9()))
    if hiding == "top":
        content["_object"]["name"] = planted
    else:
        content["_object"]["bus"]["_object"] = (
            table if hiding == "cell" else str(tmp_path / "other.json")
        )
    (tmp_path / "net.json").write_text(json.dumps(content))
    cause = "not stored in the file" if hiding == "other file" else "could run code"
    with pytest.raises(ValueError, match=cause):
        load_network(str(tmp_path / "net.json"))
    assert not (tmp_path / "ran").exists()


def test_the_shipped_traits_of_the_branches_are_pandapowers_base_case():
    net, problem = cases.case_illinois200(), branches_problem()
    pp.runpp(net, numba=False, lightsim2grid=False)
    for name, (loading, power, voltage, _) in zip(
        problem.expert_names, problem.traits, strict=True
    ):
        kind, index = name.split()[0], int(name.split()[1])
        result, bus = net[f"res_{kind}"].loc[index], "to_bus" if kind == "line" else "lv_bus"
        assert 100 * loading == pytest.approx(result.loading_percent, abs=0.01)
        assert power == pytest.approx(np.hypot(*result.iloc[:2]), abs=0.01)
        assert voltage == net.bus.vn_kv[net[kind][bus][index]]
    assert build_branches("case_illinois200")["traits"] == pytest.approx(problem.traits)
