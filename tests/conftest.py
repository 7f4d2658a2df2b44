import gc
import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Tests run in parallel processes, where more threads only get in one another's way.
os.environ.setdefault("OMP_NUM_THREADS", "1")

# Importing this builds every pool, so the search for doctests must not.
collect_ignore = ["every_id.py"]

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")


# These build the pools of the ids, which takes each worker half a minute. So they come first, where
# one worker gets them all.
USING_POOLS = (
    "tests/released/",
    "tests/test_docs.py",
    "tests/test_discovery_env/problems/",
    "tests/test_discovery_env/test_contracts.py",
    "tests/test_agents/test_agents.py",
    "tests/test_agents/trained/test_shipped.py",
    "tests/test_agents/benchmark/test_baselines.py",
    "tests/test_agents/benchmark/test_citable.py",
    "tests/test_agents/cli/test_cli.py",
)


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: not item.nodeid.startswith(USING_POOLS))


def pytest_collection_finish():
    gc.freeze()  # or each full collection would walk all of torch, pandas and Numba


@pytest.fixture
def data():
    """The folder of published tables, which are not ours to ship."""
    folder = os.environ.get("DISCOVERY_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("DISCOVERY_DATA does not name the folder of published tables")
    return Path(folder).resolve()


@pytest.fixture
def discovery(tmp_path, monkeypatch, capsys):
    """Runs the command in this process, in an empty folder, and checks its exit code."""
    from agents.cli import main
    from discovery_env.utils.compile_cache import COMPILING

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def run(*arguments, code=0):
        monkeypatch.setattr(sys, "argv", ["discovery", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        output = capsys.readouterr()
        assert stop.value.code == code, output.err
        # Whether it compiles depends on the tests that ran before.
        return output._replace(err=output.err.replace(f"{COMPILING}\n", ""))

    return run


@pytest.fixture
def spawn(tmp_path):
    """Starts Python in the background, in an empty folder, and kills it after the test."""
    started = []

    def start(*arguments):
        command = [sys.executable, *map(str, arguments)]
        started.append(subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.DEVNULL))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()
