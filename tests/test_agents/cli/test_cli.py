import csv
import json
import sys

import pytest

import agents


def test_bench_prints_what_evaluate_finds(discovery):
    output = discovery("bench", "--episodes", 50)
    assert "7 experts, horizon 512" in output.out
    assert output.err == ""  # no progress bar off a terminal
    for name in ("ocl", "learned", "adaptive", "good-ucb", "uniform"):
        assert str(agents.evaluate(name, episodes=50).mean) in output.out


def test_bench_on_a_table_as_json_with_a_plot(discovery, tmp_path):
    command = (
        "bench",
        "counts.csv",
        "--agent",
        "uniform",
        "--episodes",
        1,
        "--json",
        "--plot",
        "f.png",
    )
    output = discovery(*command)
    assert "2 experts (in columns), 34 items, total count 66" in output.err
    row = json.loads(output.out)["results"][-1]
    assert (row["agent"], row["episodes"], row["found_low"]) == ("uniform", 1, None)
    assert (tmp_path / "f.png").read_bytes().startswith(b"\x89PNG")
    assert "--overwrite" in discovery(*command, code=1).err
    discovery(*command, "--overwrite")


def test_own_agents_join_and_a_broken_one_costs_nothing_else(discovery, tmp_path):
    (tmp_path / "my_agents.py").write_text(
        "import agents\nclass Mine(agents.Uniform): pass\nclass Bad(agents.Agent): pass"
    )
    specs = ("my_agents:Mine", "my_agents:Bad", "pair=random", "pair=good-ucb:c=1")
    output = discovery("bench", "--episodes", 9, *(f"--agent={spec}" for spec in specs), code=1)
    assert "my_agents:Mine" in output.out
    assert "pair (2 seeds)" in output.out
    assert "my_agents:Bad failed on Discovery-v0: NotImplementedError" in output.err


def test_the_suite(discovery):
    output = discovery("bench", "--suite", "--episodes", 4, "--horizon", 60, "--json")
    content = json.loads(output.out)
    assert {row["problem"] for row in content["results"]} == set(agents.SUITE)
    assert len(content["leaderboard"]) == 20
    names = {"ocl", "ool", "ppo", "ppo-rule", "auto", "add-one"}
    assert names < {row["agent"] for row in content["leaderboard"]}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("bench Discovery-v1", "Did you mean 'Discovery-v0'"),
        ("bench nowhere.csv", "no file"),
        ("bench .", "folder"),
        ("bench --agent oracle", "unknown agent"),
        ("bench --agent ocl=uniform", "belongs to OCL"),
        ("bench --agent learned:path=nowhere", "discovery train"),
        ("bench --agent sb3:path=counts.csv", "no Stable-Baselines3 zip"),
        ("bench --episodes 0", "episodes"),
        ("bench --episodes 999999999999", "memory"),
        ("bench --horizon 99999999", "horizon"),
        ("bench --seed -1", "seed"),
        ("bench --workers 0", "workers"),
        ("bench --plot f.docx", "picture format"),
        ("bench --experts rows", "name a file"),
        ("bench counts.csv --experts diagonal", "rows, columns"),
        ("bench --out counts.csv", "is a file"),
        ("train --algo ppp", "Did you mean 'ppo'"),
        ("train --steps 0", "steps"),
        ("advise counts.csv --next 0", "next draws"),
        ("advise counts.csv --agent ocl", "oracle"),
        ("paper --out . --seed -1", "seed"),
        ("screen case118 --out o", "no usable ratings"),
        ("screen case_ilinois200 --out o", "Did you mean 'case_illinois200'"),
        ("screen counts.csv --out o", "cannot be read as a network"),
        ("screen case39 --out o --order 1", "--order"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(discovery, tmp_path, arguments, message):
    last = discovery(*arguments.split(), code=1).err.splitlines()[-1]
    assert last.startswith("error: ")
    assert message in last
    assert [path.name for path in tmp_path.iterdir()] == ["counts.csv"]


def test_a_missing_extra_says_what_to_install(discovery, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert 'pip install ".[cluster]"' in discovery("bench", "--cluster", "127.0.0.1:1", code=1).err


def test_list(discovery):
    text = discovery("list").out
    assert all(name in text for name in (*agents.SUITE, "good-ucb:c=0.5", "adaptive", "ocl"))


@pytest.mark.slow
def test_paper(discovery, tmp_path):
    command = ("paper", "--out", "p", "--largest", 1000, "--workers", 1)
    discovery(*command)
    rows = [
        line.strip("| ").split(" | ")
        for line in (tmp_path / "p/claims.md").read_text().splitlines()
    ]
    verdicts = {row[0].partition(":")[0]: row[3] for row in rows}
    assert verdicts["Theorem 3"] == verdicts["Theorem 4"] == "holds"
    assert "vacuous" in verdicts["Theorem 1"]
    assert verdicts["Corollary"].startswith("not reached")
    assert len(list((tmp_path / "p").glob("*.png"))) == 3
    assert "--overwrite" in discovery(*command, code=1).err


@pytest.mark.slow
def test_screen_resumes_and_finds_only_dangerous_sets(discovery, tmp_path):
    from discovery_env.problems.grid import grid_problem

    def found():
        with (tmp_path / "s/dangerous.csv").open() as file:
            return [tuple(row[:3]) for row in csv.reader(file)][1:]

    command = ("screen", "case_illinois200", "--out", "s", "--budget")
    assert "173 are safe" in discovery(*command, 150).out
    first = found()
    assert "in 400 draws" in discovery(*command, 400, "--workers", 2).out
    assert set(first) < set(found())
    assert 10 < len(first) < len(found()) == len(set(found()))
    assert set(found()) <= set(grid_problem().item_names)
    assert "order was 3" in discovery(*command, 400, "--order", 2, code=1).err
