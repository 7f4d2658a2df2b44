"""The manual's code runs, its links lead somewhere, and what it repeats of the code is current."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import gymnasium as gym
import nbclient
import nbformat
import pytest
import yaml

import agents
import discovery_env
from discovery_env.catalogue import CATALOGUE

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"
PAGES = sorted([*ROOT.glob("*.md"), *DOCS.rglob("*.md")])


def read(path):
    return path.read_text(encoding="utf-8")


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.relative_to(ROOT).as_posix())
def test_a_pages_code_runs_and_its_links_lead_somewhere(path, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    if path.name != "tutorial.md":  # whose notebook runs below
        exec("\n".join(re.findall(r"```python\n(.*?)```", read(path), re.DOTALL)), {})
    for link in re.findall(r"\]\((?!https?:|#)([^)#]+)", read(path)):
        assert (path.parent / link).exists()


@pytest.mark.parametrize("name", ["tutorial.ipynb", "reference/commands.md"])
def test_the_generated_pages_are_current(name):
    make = runpy.run_path(str(ROOT / "scripts" / "generated_pages.py"))["PAGES"][name]
    assert read(DOCS / name) == make(), "run python scripts/generated_pages.py"


def test_the_leaderboards_show_the_saved_results():
    script = runpy.run_path(str(ROOT / "scripts" / "leaderboards.py"))
    for page in script["PAGES"]:
        assert "<!-- end -->" in read(page)
        assert read(page) == script["filled"](page), "run python scripts/leaderboards.py"


@pytest.mark.slow
def test_the_notebook_runs_and_prints_what_its_text_says(tmp_path, discovery):
    notebook = nbformat.read(DOCS / "tutorial.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=tmp_path)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    printed = "".join(output.get("text", "") for output in outputs)
    # Independent simulations give 56.78, 77.95 and 84.80 finds, against OCL's 89.94.
    shortfalls = [float(x) for x in re.findall(r"shortfall ([\d.]+)%", printed)]
    assert shortfalls == pytest.approx([36.9, 13.3, 5.7, 0], abs=1)
    assert re.search(r"my-ppo +\d+\.\d+ ±", printed)
    gaps = dict(
        re.findall(r"^(upper bound|optimist|wary) .* ([+-][\d.]+) ± [\d.]+$", printed, re.M)
    )
    assert -0.5 < float(gaps["upper bound"]) < 0 < float(gaps["wary"]) < 5
    assert float(gaps["optimist"]) == pytest.approx(8, abs=0.5)

    command = re.search(r"^discovery (bench .*)", read(DOCS / "tutorial.md"), re.MULTILINE)[1]
    brief = command.replace(agents.SUITE_NAME, "Discovery-v0")
    assert "my-ppo" in discovery(*shlex.split(brief)).out


def test_every_id_has_a_row_with_its_spaces_and_its_horizon():
    row = r"^\| `(Discovery\S+)` \| `Discrete\((\d+)\)` \| `(\S+)` \| ([\d,]+) \|"
    rows = [r for page in DOCS.glob("ids/*.md") for r in re.findall(row, read(page), re.MULTILINE)]
    assert sorted(name for name, *_ in rows) == sorted(CATALOGUE)
    for name, actions, observation, horizon in rows:
        env = gym.make(name, observation="dict" if observation == "Dict" else "basic").unwrapped
        assert (env.action_space.n, f"{env.horizon:,}") == (int(actions), horizon)
        if observation != "Dict":
            shown = gym.make(name, observation="traits") if env.env_spec.num_traits else env
            assert observation == f"Box({shown.observation_space.shape[0]})"


def test_the_citation_names_this_version():
    assert yaml.safe_load(read(ROOT / "CITATION.cff"))["version"] == discovery_env.__version__
