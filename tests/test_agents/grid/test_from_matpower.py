import codecs
from collections import Counter

import numpy as np
import pandapower as pp
import pandapower.networks as cases
import pypower_reference as reference
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandapower.converter.matpower import to_mpc
from pypower.case24_ieee_rts import case24_ieee_rts
from scipy.io import savemat

from agents.grid.mfile import read_matrices
from agents.grid.network import load_network
from agents.grid.single_outages import SingleOutages
from agents.grid.solver import Solver

pytestmark = pytest.mark.filterwarnings("ignore:::pandapower")
TEXT = reference.m_text(case24_ieee_rts())


@pytest.fixture
def load(tmp_path):
    def load(content):
        (path := tmp_path / "net.m").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return load_network(str(path))

    return load


def assert_agrees(solver, case, outages):
    _, voltages, loading = reference.solved(case)
    energised = case["bus"][:, 1] != 4
    assert solver.base_voltages[energised] == pytest.approx(voltages[energised], abs=1e-7)
    assert solver.base_loading == pytest.approx(loading, abs=1e-6)
    cause = reference.judge(case)
    for lost, outcome in zip(outages, solver.solve(outages), strict=True):
        assert outcome.cause == cause(lost)
        if outcome.branch is not None:
            expected = reference.solved(case, lost)[2][outcome.branch]
            assert outcome.loading == pytest.approx(expected, abs=1e-6)


CHANGES = {  # a matrix, and cells to set
    "as published": [],
    "charging on a transformer": [("branch", (6, 4), 0.3)],
    "a phase shift with no tap": [("branch", (2, 9), 4)],
    "a branch between voltages with no tap": [("branch", (6, 8), 0)],
    "a branch out of service": [("branch", (1, 10), 0)],
    "a branch with no rating": [("branch", (9, 5), 0)],
    "a branch with no reactance": [("branch", (0, 3), 0)],
    "generators out of service": [("gen", (slice(0, 5), 7), 0)],
    "generators on a PQ bus": [("bus", (0, 1), 1), ("gen", (0, 2), 20)],
    "set points that differ on one bus": [("gen", (3, 5), 1.02)],
    "a baseKV of 0": [("bus", (slice(None), 9), 0)],
    "one baseKV of 0": [("bus", (3, 9), 0)],
    "an isolated bus": [("bus", (6, 1), 4)],
    "two reference buses side by side": [("bus", (22, 1), 3), ("bus", (22, 8), 8)],
    "reference buses at other voltages": [("bus", (6, 1), 3), ("bus", (6, 8), -6)],
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_case_agrees_with_pypower(load, change):
    case = case24_ieee_rts()
    for key, cells, value in CHANGES[change]:
        case[key][cells] = value
    solver = Solver(load(reference.m_text(case)))
    outages = [(6,), (9,), (10,), (21,), (17, 19), (4, 9), (22, 26, 28)]
    isolated = case["bus"][case["bus"][:, 1] == 4, 0]
    in_service = (case["branch"][:, 10] > 0) & ~np.isin(case["branch"][:, :2], isolated).any(axis=1)
    assert solver.can_fail.tolist() == in_service.tolist()
    assert_agrees(solver, case, [lost for lost in outages if in_service[list(lost)].all()])


@pytest.mark.parametrize(
    ("name", "overload", "divergence", "islanding"),
    [
        ("case24_ieee_rts", 11, 0, 1),
        ("case30_ieee", 4, 0, 3),
        ("case118_ieee", 33, 1, 9),
        ("case200_activ", 0, 0, 72),
        ("case588_sdet", 245, 4, 229),
    ],
)
def test_published_cases_agree_with_pypower(data, name, overload, divergence, islanding):
    path = data / f"grids/pglib_opf_{name}.m"
    singles = SingleOutages(Solver(load_network(str(path))))
    assert_agrees(singles.solver, reference.matrices(path), [(4,), (2, 11)])
    causes = Counter(outcome.cause for outcome in singles.outcomes.values())
    counts = [causes[cause] for cause in ("overload", "divergence", "islanding")]
    assert counts == [overload, divergence, islanding]


def test_names_give_the_files_rows_and_bus_numbers(load):
    case = case24_ieee_rts()
    case["bus"] = case["bus"][::-1]
    for key, columns in (("bus", [0]), ("gen", [0]), ("branch", [0, 1])):
        case[key][:, columns] *= 10
    solver = Solver(load(reference.m_text(case)))
    assert (solver.names[4], solver.names[6]) == ("row 5 (bus 20-60)", "row 7 (bus 30-240)")
    assert_agrees(solver, case, [(4,), (6,)])


SPELLINGS = {
    "commas": reference.m_text(case24_ieee_rts(), ", "),
    "Windows": TEXT.replace("\n", "\r\n"),
    "old Mac": TEXT.replace("\n", " % note\r"),
    "a byte-order mark": codecs.BOM_UTF8 + TEXT.encode(),
    "UTF-16": TEXT.encode("utf-16"),
    "Latin-1": TEXT.replace("\n", " % l'été … [x]; mpc = f(mpc)\n").encode("cp1252"),
    "no semicolons": TEXT.replace(";", ""),
    "one line": TEXT.replace(";\n", "; "),
    "continued lines": TEXT.replace("\t", " ... and\n"),
    "another name": TEXT.replace("mpc", "s") + "mpc.baseMVA = 1;\nend\n",
    "a script": TEXT.partition("\n")[2],
    "version 1": TEXT.replace("mpc.", "").replace("mpc", "[baseMVA, bus, gen, branch]"),
    "a block comment": TEXT + "%{\n%{\n%}\nmpc.baseMVA = 1;\n%}\n",
    "an early return": TEXT + "return;\nmpc.baseMVA = 1;",
    "other fields": TEXT + "mpc.n = {'50% ]; = it''s', \"b\"; [1 2], -Inf};\nmpc.a.b = [];",
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_file_reads_the_same_however_it_is_written(load, spelling):
    ours, plain = load(SPELLINGS[spelling]), load(TEXT)
    assert ours.base_mva == 100
    np.testing.assert_equal(vars(ours.buses), vars(plain.buses))
    np.testing.assert_equal(vars(ours.branches), vars(plain.branches))


@given(st.lists(st.floats(), min_size=1), st.sampled_from([" ", ",", "\t, "]))
def test_any_number_reads_back(values, between):
    text = f"mpc.bus = [{between.join(map(repr, values))}];"
    np.testing.assert_equal(read_matrices(text)["bus"], [values])


@pytest.mark.parametrize(
    "statement",
    [
        "mpc = scale_load(1.1, mpc);",
        "mpc.version = '2'; mpc.bus(:, 3) = 0;",
        "mpc.name = '%'; mpc.baseMVA = 2 * 50;",
        "mpc.gen = [1 2] * 1.1;",
        "mpc.gen = [1 2]';",
        "mpc.gen = [1 - 2];",
        "mpc.gen = [1 2/3];",
        "mpc.gen = [mpc.gen; 1 2];",
        "mpc.baseMVA = base;",
        "if 0\nmpc.baseMVA = 1;\nend",
        "adjust_loads",
    ],
)
def test_a_file_that_computes_is_refused(load, statement):
    with pytest.raises(ValueError, match=r"it computes values.*savecase"):
        load(TEXT + statement)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("mpc.gen =", "mpc.gens =", "it has no gen"),
        ("1.0\t2.0\t0.0026", "1.0\t99\t0.0026", "row 1 of branch names bus 99"),
        ("1.0\t3.0\t0.0546\t", "1.0\t3.0\t", "row 2 of branch has 12 values"),
        ("1.0\t3.0\t0.0546", "1.0\t3.0\tNaN", "row 2 of branch has nan in column 3"),
        ("0.0026\t0.0139", "0\t0", r"row 1 \(bus 1-2\) has no impedance"),
        ("2.0\t2.0\t97.0", "1.0\t2.0\t97.0", "bus 1 is listed twice"),
        ("2.0\t2.0\t97.0", "2.0\t2.0\t97000", "does not converge"),
        ("7.0\t8.0\t0.0159", "9.0\t8.0\t0.0159", "bus 7 has load or generation, but no path"),
        (TEXT[-40:], "", "no closing bracket"),
    ],
    ids=range(9),
)
def test_a_faulty_file_names_its_fault(load, old, new, cause):
    with pytest.raises(ValueError, match=cause):
        Solver(load(TEXT.replace(old, new)))


@pytest.mark.parametrize("name", ["mpc", "my_case", None])
def test_mat_files(tmp_path, name):
    case = case24_ieee_rts()
    savemat(tmp_path / "net.mat", {name: case} if name else case)
    assert_agrees(Solver(load_network(str(tmp_path / "net.mat"))), case, [(6,)])


def test_a_file_from_pandapower_keeps_its_iron_losses(tmp_path):
    net = cases.case39()
    net.trafo["pfe_kw"], net.trafo["i0_percent"] = 9000.0, 1.0
    to_mpc(net, str(tmp_path / "net.mat"), init="flat")
    pp.runpp(net, numba=False)
    solver = Solver(load_network(str(tmp_path / "net.mat")))
    assert solver.base_voltages == pytest.approx(net.res_bus.vm_pu.to_numpy(), abs=1e-7)
