import copy

import numpy as np
import pandapower as pp
import pandapower.networks as cases
import pytest
from pandapower.toolbox import reindex_buses, reindex_elements
from pandapower.topology import unsupplied_buses

from agents.grid.single_outages import SingleOutages
from agents.grid.solver import Solver

pytestmark = pytest.mark.filterwarnings("ignore:::pandapower")


@pytest.fixture(scope="module")
def case39():
    return cases.case39()


def put(kind, row, column, value):
    def change(net):
        net[kind].loc[row, column] = value

    return change


def coupler(net, **options):
    bus = pp.create_bus(net, 345)
    net.line.loc[2, "from_bus"] = bus
    pp.create_switch(net, 1, bus, "b", **options)


def objects(net):
    for kind in ("bus", "line", "trafo", "load", "gen"):
        net[kind] = net[kind].astype(object)
    net.line["max_loading_percent"] = None


def renumbered(net):
    reindex_buses(net, {bus: 500 - 3 * bus for bus in net.bus.index})
    reindex_elements(net, "line", 99 - net.line.index)


def spare_transformer(net):
    pp.create_transformer3w(net, 0, 1, 2, "63/25/38 MVA 110/20/10 kV", in_service=False)


CHANGES = {
    "a generator out of service": put("gen", 0, "in_service", False),
    "a load out of service": put("load", 3, "in_service", False),
    "a line out of service": put("line", 0, "in_service", False),
    "a bus out of service": put("bus", 27, "in_service", False),
    "an unsupported element out of service": spare_transformer,
    "an unsupplied bus": lambda net: pp.create_load(net, pp.create_bus(net, 345), 5),
    "an open line switch": lambda net: pp.create_switch(net, 0, 0, "l", closed=False),
    "an open transformer switch": lambda net: pp.create_switch(net, 1, 0, "t", closed=False),
    "a closed coupler": coupler,
    "a coupler with an impedance": lambda net: coupler(net, z_ohm=0.5),
    "parallel lines": put("line", 2, "parallel", 2),
    "parallel transformers": put("trafo", 1, "parallel", 3),
    "a tap on the low side": put("trafo", 3, "tap_side", "lv"),
    "a second external grid": lambda net: pp.create_ext_grid(net, 15, 1.03, -9),
    "a ward": lambda net: pp.create_ward(net, 1, 10, 10, 10, 10),
    "an extended ward": lambda net: pp.create_xward(net, 1, 10, 10, 10, 10, 1, 50, 1.02),
    "an impedance": lambda net: pp.create_impedance(net, 0, 5, 0.01, 0.1, 100),
    "a DC line": lambda net: pp.create_dcline(net, 3, 20, 50, 1, 1, 1.0, 1.03),
    "a static generator": lambda net: pp.create_sgen(net, 3, 80, 10),
    "columns of objects": objects,
    "indices in another order": renumbered,
}


def loadings(net):
    pp.runpp(net, numba=False, lightsim2grid=False)
    percent = np.append(net.res_line.loading_percent, net.res_trafo.loading_percent)
    return np.nan_to_num(percent) / 100


@pytest.mark.parametrize("change", CHANGES)
def test_a_network_agrees_with_pandapower(case39, change):
    CHANGES[change](net := copy.deepcopy(case39))
    singles = SingleOutages(solver := Solver(net))
    net = copy.deepcopy(case39) if change == "columns of objects" else net
    expected, unsupplied = loadings(net), unsupplied_buses(net)
    assert solver.base_loading[: len(expected)] == pytest.approx(expected, abs=1e-6)
    for branch in (2, 21, 26):
        kind, index = solver.names[branch].split()[:2]
        put(kind, int(index), "in_service", False)(after := copy.deepcopy(net))
        outcome = singles.outcomes[branch]
        assert (outcome.cause == "islanding") == (unsupplied_buses(after) != unsupplied)
        if outcome.cause != "islanding":
            assert outcome.loading == pytest.approx(loadings(after).max(), abs=1e-6)


def test_a_line_that_is_open_cannot_be_lost(case39):
    CHANGES["an open line switch"](net := copy.deepcopy(case39))
    assert set(SingleOutages(Solver(net)).outcomes) == set(range(1, 46))


@pytest.mark.parametrize(("percent", "cause"), [(100, "overload"), (110, "safe"), (0, "overload")])
def test_max_loading_percent_is_the_limit(case39, percent, cause):
    net = copy.deepcopy(case39)
    net.line["max_loading_percent"] = percent
    (outcome,) = Solver(net).solve([(7,)])
    put("line", 7, "in_service", False)(net)
    assert 1 < loadings(net)[11] < 1.1
    assert outcome.cause == cause


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (put("load", 4, "const_z_p_percent", 5.0), r"load 4 \(it depends on voltage"),
        (
            lambda net: pp.create_transformer3w(net, 0, 1, 2, "63/25/38 MVA 110/20/10 kV", index=7),
            r"trafo3w 7 \(replace it with three",
        ),
        (lambda net: pp.create_svc(net, 3, 1, -10, 1.0, 140), "svc 0"),
        (
            lambda net: pp.create_impedance(net, 0, 5, 0.01, 0.1, 100, xtf_pu=0.2),
            r"impedance 0 \(bus 0-5\), whose two sides differ",
        ),
        (put("ext_grid", 0, "in_service", False), "cannot be solved"),
        (put("load", slice(None), "scaling", 20), "does not converge"),
    ],
)
def test_a_refusal_names_the_element(case39, change, cause):
    change(net := copy.deepcopy(case39))
    with pytest.raises(ValueError, match=cause):
        Solver(net)
