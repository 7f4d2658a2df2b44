"""Workers that are stopped, killed or missing."""

import os
import re
import signal
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import psutil
import pytest
from support import start_cluster, wait_for

import agents
from agents.benchmark.play import dispatch
from agents.utils import executors
from discovery_env import Problem, paper_problem

READS = f"__import__('sys').modules['{dispatch.__name__}']._load_payload.cache_info().misses"
ENDLESS = (
    "import os, time\ndef hang(obs):\n    open(f'{os.getpid()}.pid', 'w')\n    time.sleep(999)"
)


@pytest.fixture
def hanging(tmp_path):
    """Starts a bench whose agent never returns, so that the bench ends only by not waiting."""
    (tmp_path / "endless.py").write_text(ENDLESS)
    started = []
    agents.evaluate("ocl", episodes=2, horizon=2)  # or the command may say that it compiles

    def start(*options):
        command = [sys.executable, "-m", "agents", "bench", "--agent", "endless.py:hang", *options]
        keywords = {"stderr": subprocess.PIPE, "text": True, "start_new_session": True}
        # A shell's background job ignores Ctrl-C, and its children would inherit that.
        earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
        started.append(subprocess.Popen(command, cwd=tmp_path, **keywords))
        signal.signal(signal.SIGINT, earlier)
        wait_for(lambda: any(tmp_path.glob("*.pid")))
        return started[0], int(next(tmp_path.glob("*.pid")).stem)

    yield start
    for process in started:
        process.kill()
        process.wait()


@pytest.mark.slow
def test_one_ctrl_c_stops_the_workers(hanging):
    run, worker = hanging("--workers", "2")
    os.killpg(run.pid, signal.SIGINT)  # as a terminal does
    assert (run.communicate(timeout=60)[1], run.returncode) == ("Stopped.\n", 130)
    assert not psutil.pid_exists(worker)


@pytest.mark.slow
def test_a_killed_worker_gets_one_line(hanging):
    run, worker = hanging("--workers", "2")
    os.kill(worker, signal.SIGKILL)
    (line,) = run.communicate(timeout=60)[1].splitlines()
    assert (line.startswith("error: a worker process died"), run.returncode) == (True, 1)


@pytest.mark.slow
def test_a_cluster_without_workers_or_scheduler_gets_a_message(hanging, spawn, monkeypatch):
    processes = []
    address, workers = start_cluster(lambda *args: processes.append(spawn(*args)) or processes[-1])
    run, _ = hanging("--cluster", address)
    for worker in workers:
        worker.kill()
    assert "has no workers; waiting" in run.stderr.readline()
    monkeypatch.setattr(executors, "WORKER_SECONDS", 0.1)
    with pytest.raises(ConnectionError, match="dask worker"), executors.open_executor(1, address):
        pass
    processes[0].kill()
    text = run.communicate(timeout=60)[1]
    assert re.fullmatch(r"error: .*scheduler.*\n", text), text


def test_a_problem_is_sent_once_and_read_once_by_each_worker(monkeypatch):
    problem, sent = paper_problem(50), []
    monkeypatch.setattr(Problem, "__getstate__", lambda p: sent.append(p) or vars(p), raising=False)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        result = agents.compare("uniform", problem, 5, 20, executor=pool)
        assert pool.submit(eval, READS).result() == 1
    assert sent == [problem]
    assert result.records() == agents.compare("uniform", problem, 5, 20).records()
