"""What `screen` tells its user: the load and buses cut off, and why it refuses a file."""

import csv
from pathlib import Path

import pandapower as pp
import pandapower.networks as cases
import pypower_reference as reference
import pytest
from pypower.case9 import case9

from agents.grid.network import load_network
from agents.grid.outage_search import OutageSearch
from agents.grid.rounds import SearchLimits

pytestmark = pytest.mark.filterwarnings("ignore:::pandapower")


def cuts(path):
    with Path(path).open() as file:
        return {(row[0], row[1]): row[2:] for row in csv.reader(file)}


def test_motors_and_coupled_buses_count_as_cut_off(discovery):
    net = cases.case9()
    near, far = pp.create_buses(net, 2, 345)
    pp.create_switch(net, near, far, "b")
    for _ in range(2):
        pp.create_line_from_parameters(net, 4, near, 1, 1, 10, 0, 1)
    pp.create_load(net, far, 3)
    pp.create_motor(net, near, 8, 0.9, efficiency_percent=80)
    pp.create_motor(net, near, 50, 0.9, in_service=False)
    pp.create_asymmetric_load(net, near, 0.25, 0.5, 1)
    pp.to_json(net, "net.json")
    discovery("screen", "net.json", "--order", 2, "--out", "s")
    assert cuts("s/islanding.csv")["line 9 (bus 4-9)", "line 10 (bus 4-9)"] == ["14.75", "2"]


def test_a_negative_load_is_written_as_a_number(discovery):
    case = case9()
    case["bus"][[2, 4], 2] = -5, -10
    Path("net.m").write_text(reference.m_text(case))
    out = discovery("screen", "net.m", "--order", 2, "--out", "s").out
    assert cuts("s/islanding.csv")["row 2 (bus 4-5)", "row 3 (bus 5-6)"] == ["-10.00", "1"]
    assert "row 4 (bus 3-6),islanding,,,-5.00" in Path("s/single_outages.csv").read_text()
    assert "Sets that hold any other branch are not searched" in out


def test_a_changed_file_is_named_as_the_cause(tmp_path):
    (path := tmp_path / "net.m").write_text(text := reference.m_text(case9()))
    OutageSearch(str(path), 2).run(tmp_path / "s", SearchLimits(1))
    path.write_text(text.replace("90.0", "91.0"))
    with pytest.raises(ValueError, match="the file has changed"):
        OutageSearch(str(path), 2).run(tmp_path / "s", SearchLimits(2))


@pytest.mark.parametrize("name", ["case9.m", "grids/case9"])
def test_a_missing_file_is_not_taken_for_a_case_name(name):
    with pytest.raises(ValueError, match=f"there is no file at .*{name}"):
        load_network(name)


def test_a_mat_file_of_format_7_3_is_told_how_to_be_saved(tmp_path):
    (path := tmp_path / "net.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    with pytest.raises(ValueError, match=r"save it again with -v7\)\.$"):
        load_network(str(path))
