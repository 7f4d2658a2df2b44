"""The agents and problems of a comparison: their names, and what tells one from another."""

import hashlib
import inspect
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from agents.benchmark.suite import TUNED
from agents.registry import as_agent
from discovery_env import Family, Problem
from discovery_env.catalogue import CATALOGUE, resolve
from discovery_env.engine import packed


def named_agents(agents: Any, yardsticks: Iterable[str]) -> dict[str, list[Any]]:
    """Each agent's runs, by name. Bad specs fail here, before any work is done."""
    if not isinstance(agents, Mapping):
        agents = _by_name(agents if isinstance(agents, list | tuple) else [agents], "agents")
    entrants = {
        str(name): list(runs) if isinstance(runs, list | tuple) else [runs]
        for name, runs in agents.items()
    }
    for name in (*yardsticks, TUNED):
        if entrants.get(name, [name]) != [name]:
            raise ValueError(f"the name {name!r} belongs to a yardstick; choose another")
    entrants |= {name: [name] for name in yardsticks}
    for name, runs in entrants.items():
        if not runs:
            raise ValueError(f"the list of runs of {name!r} is empty")
        for run in runs:
            as_agent(run)
    return entrants


def named_problems(problems: Any) -> dict[str, Any]:
    if not isinstance(problems, Mapping):
        problems = _by_name(
            problems if isinstance(problems, list | tuple) else [problems], "problems"
        )
    if not problems:
        raise ValueError("give at least one problem")
    return {str(name): problem for name, problem in problems.items()}


def _by_name(things: Iterable[Any], what: str) -> dict[str, Any]:
    named: dict[str, Any] = {}
    for thing in things:
        name = os.fspath(thing) if isinstance(thing, str | os.PathLike) else type(thing).__name__
        if named.setdefault(name, thing) != thing:
            raise ValueError(f"two {what} would be named {name!r}; pass a dict of them by name")
    return named


def problem_identity(name: str, problem: Problem | Family) -> str:
    """An id, or a digest that changes when a table's counts do."""
    if name in CATALOGUE and resolve(name, "test") is problem:
        return name
    instances = problem.instances if isinstance(problem, Family) else [problem]
    return _digest([*packed(problem), *(p.traits for p in instances if p.num_traits)])


def agent_identity(run: Any) -> str:
    """A digest of an agent's parameters and weights and, for users' own classes, its source."""
    agent = as_agent(run)
    source = ""
    if type(agent).__module__.partition(".")[0] != "agents":
        with suppress(OSError, TypeError):
            source = inspect.getsource(type(agent))
    state = {k: v for k, v in getattr(agent, "__dict__", {}).items() if not k.startswith("_")}
    for set_by_reset in ("num_experts", "horizon"):
        state.pop(set_by_reset, None)
    return f"{type(agent).__name__} {_digest([source, state])}"


def _digest(value: Any) -> str:
    if hasattr(value, "policy"):  # an SB3 model
        value = value.policy
    if hasattr(value, "state_dict"):
        value = {key: tensor.cpu().numpy() for key, tensor in value.state_dict().items()}
    if isinstance(value, Mapping):
        value = [[str(key), item] for key, item in value.items()]
    if isinstance(value, list | tuple):
        content = " ".join(map(_digest, value)).encode()
    elif isinstance(value, np.ndarray):
        content = value.tobytes()
    else:  # other objects' reprs may hold an address, which differs from run to run
        content = repr(value if isinstance(value, str | int | float) else type(value)).encode()
    return hashlib.sha256(content).hexdigest()[:12]
