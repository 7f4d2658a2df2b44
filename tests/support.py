"""Independent models of the game, and other helpers that several test files use."""

import socket
import subprocess
import sys
import time
from collections import Counter

import numpy as np
from hypothesis import strategies as st

from agents.registry import AGENTS
from discovery_env import Prior, Problem

# These need a model, a prior or a problem of their own, so they have tests of their own.
_SPECIAL = ("sb3", "gittins", "posterior", "specialist")
GENERAL_AGENTS = [name for name in AGENTS if name not in _SPECIAL]


@st.composite
def matrices(draw, max_experts=4, max_items=8):
    """Small P with overlap, zeros, empty rows and rows that sum to exactly 1."""
    experts, items = draw(st.integers(1, max_experts)), draw(st.integers(1, max_items))
    row = st.lists(st.integers(0, 4), min_size=items + 1, max_size=items + 1)
    weights = np.array(draw(st.lists(row, min_size=experts, max_size=experts)), float)
    return (weights / np.maximum(weights.sum(axis=1, keepdims=True), 1))[:, :-1]


@st.composite
def budgeted_problems(draw):
    """Small problems with any mix of units, several draws, costs and travel, all in halves."""
    size, halves = len(P := draw(matrices())), st.integers(1, 8).map(lambda n: n / 2)
    costs = draw(st.none() | st.lists(halves, min_size=size, max_size=size))
    travel = draw(st.none() | st.lists(halves, min_size=size**2, max_size=size**2))
    travel = travel and np.reshape(travel, (size, size)) * (1 - np.eye(size))
    keywords = {"costs": costs, "travel": travel, "horizon": draw(st.integers(4, 30))}
    if draw(st.booleans()):
        return Problem(P, draws_per_pull=draw(st.integers(1, 4)), **keywords)
    units = st.lists(st.lists(st.integers(0, 9), max_size=5), min_size=1, max_size=4)
    return Problem.from_units(draw(st.lists(units, min_size=size, max_size=size)), **keywords)


@st.composite
def priors(draw, max_experts=4, max_horizon=8):
    """Small priors, with hit rates of 0 and of 1, and with types that are never drawn."""
    rate = st.sampled_from([0, 1]) | st.integers(1, 19).map(lambda n: n / 20)
    types = draw(st.lists(st.tuples(rate, st.integers(1, 5)), min_size=1, max_size=4))
    weights = [draw(st.integers(int(i == 0), 4)) for i in range(len(types))]
    experts, horizon = draw(st.integers(1, max_experts)), draw(st.integers(1, max_horizon))
    return Prior(*zip(*types, strict=True), weights, num_experts=experts, horizon=horizon)


def recount(history, num_experts):
    """The extended observation, from scratch, of a list of (action, item or -1)."""
    seen = Counter(item for _, item in history if item >= 0)
    finder = {item: action for action, item in reversed(history)}
    blocks = [
        [finder[x] for x in seen if seen[x] == 1],
        [action for action, _ in history],
        [finder[x] for x in seen if seen[x] == 2],
        [finder[x] for x in seen],
        [action for action, item in history if item >= 0],
    ]
    return [block.count(i) for block in blocks for i in range(num_experts)]


def assert_same(ours, theirs):
    """Equal in structure, type and every bit."""
    if isinstance(ours, dict):
        assert ours.keys() == theirs.keys()
        for key in ours.keys() - {"t"}:  # an episode's wall time
            assert_same(ours[key], theirs[key])
    elif isinstance(ours, tuple | list) or getattr(ours, "dtype", None) == np.dtype(object):
        for a, b in zip(ours, theirs, strict=True):
            assert_same(a, b)
    else:
        np.testing.assert_array_equal(ours, theirs, strict=True)


def assert_near_reference(found, mean, error):
    """Within four combined standard errors."""
    own = found.std(ddof=1) / np.sqrt(len(found))
    assert abs(found.mean() - mean) <= 4 * np.hypot(own, error)


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.01)


def python(*arguments, cwd=None):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, cwd=cwd)
    assert done.returncode == 0, done.stderr or done.stdout
    return done.stdout


def start_cluster(spawn):
    """A real Dask scheduler and two workers on loopback. Returns the address and the workers."""
    from distributed import Client

    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, local = f"tcp://127.0.0.1:{port}", ("--host", "127.0.0.1", "--no-dashboard")
    local += ("--dashboard-address", "127.0.0.1:0")
    spawn("-m", "dask", "scheduler", "--port", port, *local)
    worker = ("-m", "dask", "worker", address, "--nthreads", 1, "--no-nanny", *local)
    workers = [spawn(*worker), spawn(*worker)]
    with Client(address, timeout=90) as client:
        client.wait_for_workers(2, timeout=90)
    return address, workers


def trained_with_and_without_stops(trainer):
    """Returns a trainer that was stopped after each round, and one that never was."""
    straight, state = trainer(), None
    while straight.done < straight.steps:
        straight.play_round()
        resumed = trainer()
        if state:
            resumed.restore(state)
        resumed.play_round()
        state = resumed.state()
    return resumed, straight
