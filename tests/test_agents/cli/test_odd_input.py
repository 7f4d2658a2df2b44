"""Paths, names, encodings and files, as other programs and other systems leave them."""

import contextlib
import io
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from filelock import SoftFileLock

import agents
from agents.utils import folders
from discovery_env import Family, Prior, Problem

AGENT = """
class A:
    def __init__(self, config="", expert=0):
        self.config, self.expert = config, expert

    def reset(self, env, seed):
        pass

    def act(self, obs, info):
        return [self.expert] * len(obs)
"""
BRIEFLY = "--episodes", 2, "--horizon", 5
NAMES = ["ε-greedy", "α=0.1, λ≤Δ", "Müller Ødegård ąő", "探索 🙂", "a_b & 100% {x} \\n"]


@pytest.mark.parametrize("folder", ["runs/lr=0.1,seed=0", "lr=0.1", "t_0_lr=1e-3,c=2_12-25/x.py_1"])
def test_a_path_may_hold_equals_signs_and_commas(folder, discovery):
    Path(folder).mkdir(parents=True)
    Path(folder, "a.py").write_text(AGENT)
    shutil.copy(Path(agents.trained.ppo.__file__).with_name("weights.npz"), folder)
    agent = agents.make(f"{folder}/a.py:A:config={folder}/a.py,expert=2")
    assert (agent.config, agent.expert) == (f"{folder}/a.py", 2)

    specs = f"{folder}/a.py:A", f"mine={folder}/a.py:A", f"ppo:path={folder}/weights.npz"
    flags = [part for spec in specs for part in ("--agent", spec)]
    rows = json.loads(discovery("bench", *flags, *BRIEFLY, "--json").out)["results"]
    assert {row["agent"] for row in rows} == {specs[0], "mine", specs[2], "ocl"}


def test_a_parameter_may_name_a_python_file(discovery, monkeypatch):
    Path("my_odd_agent.py").write_text(AGENT)
    monkeypatch.syspath_prepend(Path.cwd())
    assert agents.make("my_odd_agent:A:config=conf.py").config == "conf.py"
    assert agents.make("my_odd_agent:A:config=a/b.py,expert=1").expert == 1
    with pytest.raises(ValueError, match="part of the path, no such file exists"):
        agents.make("sb3:path=runs/lr=0.1,seed=0/model.zip")


@pytest.fixture(scope="module")
def comparison():
    problems = {"# first": Prior(0.5, 3, num_experts=2, horizon=4)}
    return agents.compare(dict.fromkeys(NAMES, "uniform"), problems, 3, tuned=False)


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii", "utf-8"])
def test_a_comparison_prints_in_any_encoding(comparison, encoding):
    stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    with contextlib.redirect_stdout(stream):
        print(comparison)
    text = stream.buffer.getvalue().decode(encoding)
    assert ("0.00 +/- 0.00" if encoding == "ascii" else "0.00 ± 0.00") in text
    assert ("ε-greedy" if encoding in ("utf-8", "cp437") else r"\u03b5-greedy") in text


def test_markdown_is_written_in_utf_8_whatever_the_console_takes(discovery, monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    monkeypatch.setattr(sys, "stdout", stream)
    discovery("bench", "--agent", "ε=uniform", *BRIEFLY, "--markdown")
    assert "| ε | " in (text := stream.buffer.getvalue().decode("utf-8"))
    assert " ± " in text


@pytest.mark.parametrize("name", ["# a", "- a", "+ a", "1. a", "2) a", "> a", "    a", "==="])
def test_a_problems_name_stays_text_in_markdown(name):
    import markdown

    text = agents.compare([], {name: Problem([[1]])}, 2, tuned=False).to_markdown()
    caption = markdown.markdown(text, extensions=["tables"]).partition("</table>")[2].strip()
    assert caption.startswith(f"<p>{name.strip().replace('>', '&gt;')}")


def test_latex_is_ascii_and_compiles(comparison, tmp_path):
    table = comparison.to_latex()
    assert table.isascii()
    assert r"$\varepsilon$-greedy" in table
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    page = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}%s\end{document}"
    (tmp_path / "t.tex").write_text(page % f"\n{table}")
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "t.tex"], cwd=tmp_path, capture_output=True
    )
    assert done.returncode == 0, done.stdout


def test_every_table_fits_in_100_columns_and_keeps_every_figure_whole():
    seeds = {"a long name for an agent of mine, " * 3: ["uniform", "random", "thompson"] * 3}
    problems = {f"problem number {i}": Problem([[0.5], [0.2]], horizon=3) for i in range(12)}
    for result in (
        agents.compare(seeds, problems, 3, tuned=False),
        agents.compare(["uniform"], "Discovery-Travel-v0", 3, sweep=False),
    ):
        text = str(result)
        assert max(map(len, text.splitlines())) <= 100
        for row in result.leaderboard():
            for key in row.keys() & {"shortfall", "vs_tuned", "vs_kernel", "vs_forager"}:
                assert f"{100 * row[key]:z.2f} ±" in text or row[key] == 0


def test_unnamed_problems_are_numbered_and_one_of_anything_is_singular():
    one, two = Problem([[1]], traits=[3], horizon=1), Problem([[0.5], [0.2]])
    result = agents.compare([], [one, two, Family([one])], 1, tuned=False)
    assert [row["problem"] for row in result.summary()] == ["Problem", "Problem 2", "Family"]
    assert repr(one) == "Problem(1 expert, 1 interesting item, 1 trait)"
    assert repr(Family([one])) == "Family(1 instance, 1 expert)"
    assert repr(Prior(1, 1, num_experts=1, horizon=1)) == "Prior(1 type, 1 expert)"
    assert repr(agents.evaluate("ocl", one, 1)) == "Result(1.00 found in 1 pull, 1 episode)"
    text = str(agents.compare([], one, 1, tuned=False))
    assert "1 expert, horizon 1" in text
    assert "1 paired episode," in text


def test_a_lock_that_outlived_its_run_is_named(discovery, monkeypatch):
    monkeypatch.setattr(folders, "FileLock", SoftFileLock)  # as on a file system without flock
    Path("run").mkdir()
    Path("run/.lock").write_text("")
    command = "bench", "--agent", "uniform", *BRIEFLY, "--out", "run"
    assert f"remove the file {Path('run/.lock')}" in discovery(*command, code=1).err


def test_a_table_that_another_program_holds_is_named_and_nothing_is_lost(discovery, monkeypatch):
    replace = Path.replace

    def refuse_tables(draft, path):
        if path.suffix == ".csv":
            raise PermissionError(13, "Access is denied")
        return replace(draft, path)

    monkeypatch.setattr(Path, "replace", refuse_tables)
    error = discovery("bench", "--agent", "uniform", *BRIEFLY, "--out", "run", code=1).err
    assert "episodes.csv. Close any program that has it open" in error
    assert len(list(Path("run/parts").glob("*.npz"))) == 2
