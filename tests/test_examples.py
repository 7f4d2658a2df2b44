"""The examples and the installed package run."""

import re
import shutil
import zipfile
from pathlib import Path

import pytest
from support import python

ROOT = Path(__file__).parent.parent
EXPECTED = {
    "cleanrl_ppo.py": r"(?s)mine +\d+\.\d+ ±.*tuned on other episodes",
    "jax_rl2.py": r"(?s)rl2 +\d\.\d+ ±.*tuned on other episodes",
    "step_loop.py": r"pull 512 of 512, found [789]\d",
    "custom_agent.py": r"AddOne +8\d\.\d found",
    "remembering_agent.py": r"Loner +2[3-6]\d\.",
    "train_sb3.py": r"Discovery-v0 +ppo +[78]\d\.",
    "site_traits.py": r"learned +finds [67]\d\.",
    "field_trip.py": r"(?s)forager \(best.*uniform",
    "own_prior.py": r"(?s)upper bound.*gittins \(knows the prior\).*better",
    "own_table.py": r"adaptive +finds [12]\d\.",
    "field_advice.py": r"(?s)Advice\(.*\nfen +[1-9]\d* visits",
    "live_search.py": r"Discovery\([23]\d\d found; 1000 draws",
    "parser_coverage.py": r"(?s)[4-9]\d\d lines in .*\d+ distinct errors",
    "prompts.py": r"\d\d\d distinct birds for (19|20),\d\d\d tokens",
    "grid_screen.py": r"(?s)the list is complete.*Losing line",
    "grid_outages.py": r"(?s)found \d\d\d\n.*dangerous set: line",
}
BRIEFLY = {
    "cleanrl_ppo.py": ("--total-timesteps", "16384", "--episodes", "10"),
    "jax_rl2.py": ("--updates", "1", "--episodes", "10"),
}


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_examples(path, tmp_path, monkeypatch):
    monkeypatch.setenv("JAX_DISABLE_MOST_OPTIMIZATIONS", "1")  # compiling takes most of the time
    assert re.search(EXPECTED[path.name], python(path, *BRIEFLY.get(path.name, ()), cwd=tmp_path))


@pytest.mark.slow
def test_the_wheel_runs_outside_the_checkout(tmp_path):
    python("-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path)  # the current folder comes first on the path
        assert {"agents/py.typed", "discovery_env/py.typed"} <= set(wheel.namelist())
    assert str(tmp_path) in python("-c", "import agents; print(agents.__file__)", cwd=tmp_path)
    # The compiled code is sealed with its source, so it is used only if the wheel's is the same.
    for package in ("agents", "discovery_env"):
        for entry in (ROOT / package).rglob("*.nbc"):
            (folder := tmp_path / entry.parent.relative_to(ROOT)).mkdir(parents=True, exist_ok=True)
            shutil.copy(entry, folder)
    command = ("bench", "Discovery-Grid-v0", "--episodes", "2", "--horizon", "9", "--out", "run")
    assert "learned" in python("-m", "agents", *command, cwd=tmp_path)
