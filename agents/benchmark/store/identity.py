"""Hashes that show whether two problems, or two agents, are the same."""

import hashlib
import inspect
import sys
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path, PurePath
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

import discovery_env
from agents.benchmark.play.run import Run
from agents.sb3.agent import SB3Agent
from discovery_env import Prior
from discovery_env.catalogue import CATALOGUE, resolve
from discovery_env.engine import packed, packed_pulls
from discovery_env.problems.sources import Source, instances_of, is_mixed, is_plain, size_ranges

_SET_BY_RESET = {"env_spec", "num_experts", "horizon", "_rng", "_adapter", "_copies"}
_LIBRARIES = ("torch", "stable_baselines3", "sb3_contrib")
_MAX_DEPTH = 8  # of nested values; this also ends a cycle of references
_DRAWS_CACHE: WeakKeyDictionary[Source, str] = WeakKeyDictionary()


def digest(value: Any) -> str:
    """Hash nested lists of arrays, text and numbers.

    Saved settings hold these hashes, so this function must never change its results.
    """
    if isinstance(value, Mapping):
        value = [[str(key), item] for key, item in value.items()]
    content: Any
    if isinstance(value, list | tuple):
        content = " ".join(map(digest, value)).encode()
    elif isinstance(value, np.ndarray):
        content = np.ascontiguousarray(value)
    else:  # other objects' reprs may hold an address, which differs from run to run
        content = repr(value if isinstance(value, str | int | float) else type(value)).encode()
    return hashlib.sha256(content).hexdigest()[:12]


def _code_digest() -> str:
    """Hash the source of both packages, and the tables of the built-in problems."""
    agents, environment = Path(__file__).parents[2], Path(discovery_env.__file__).parent
    files = [*agents.rglob("*.py"), *environment.rglob("*.py"), *environment.rglob("*.npz")]
    return digest([np.__version__, *sorted(digest(np.fromfile(f, np.uint8)) for f in files)])


CODE = _code_digest()  # computed on import, so that later edits to the files do not count


def arrays_of(problem: Source) -> list[Any]:
    """List the arrays that decide a problem's episodes. Saved digests hold these, in this order."""
    sizes = [size_ranges(problem)] if is_mixed(problem) else []
    if isinstance(problem, Prior):
        return [problem.hit_rates, problem.sizes, problem.weights, problem.num_experts, *sizes]
    p = packed(problem)
    pulls = () if is_plain(problem) else packed_pulls(problem)
    return [p.rows, p.cells, p.first_item, p.items, p.holders, *pulls, *sizes]


def draws_identity(problem: Source) -> str:
    """Return one hash for all problems with equal draws, whatever their traits or names."""
    if problem not in _DRAWS_CACHE:
        _DRAWS_CACHE[problem] = digest(arrays_of(problem))
    return _DRAWS_CACHE[problem]


def problem_identity(name: str, problem: Source) -> str:
    """An id, or a digest that changes when a table's counts do."""
    if name in CATALOGUE and resolve(name, "test") is problem:
        return name
    instances = instances_of(problem)
    return digest([*arrays_of(problem), *(p.traits for p in instances if p.num_traits)])


def agent_identity(run: Run, wrappers: Sequence[Any]) -> str | None:
    """Hash everything that decides an agent's actions, or return None if some of it is unknown.

    A user's agent may read any function, constant or file. So it has a hash only if it has a
    `fingerprint`, which stands for everything that is not one of its attributes.
    """
    agent = run.agent
    if (fingerprint := getattr(agent, "fingerprint", None)) is not None:
        parts = [str(fingerprint), _state(agent), type(agent), wrappers]
        return digest(_to_plain(parts, strict=False))
    with suppress(_UnknownError):
        if run.self_contained and not wrappers:
            return digest(_to_plain([type(agent).__name__, _state(agent)], strict=True))
        if type(agent) is SB3Agent and not wrappers:
            return digest(_to_plain(_describe_model(agent), strict=True))
    return None


def released_identity(agent: Any) -> str:
    """Describe a built-in agent in the way that folders of format 1 record it."""
    # That release had no `stay`, which matters only with travel.
    state = {key: value for key, value in _state(agent).items() if key[0] != "_" and key != "stay"}
    return f"{type(agent).__name__} {digest(['', state])}"


class _UnknownError(Exception):
    """A value may hold code or state that the hash does not cover."""


def _state(thing: Any) -> dict[str, Any]:
    return {k: v for k, v in getattr(thing, "__dict__", {}).items() if k not in _SET_BY_RESET}


def _describe_model(agent: SB3Agent) -> list[Any]:
    """List what decides an SB3 model's actions. Raise if it includes any of the user's code."""
    model, normaliser = agent.model, agent.normaliser
    policy = getattr(model, "policy", model)
    parts = [model, *getattr(policy, "modules", list)(), *([normaliser] if normaliser else [])]
    for part in parts:
        patched = any(hasattr(type(part), name) for name, v in vars(part).items() if callable(v))
        if _package(part) not in (*_LIBRARIES, "agents") or patched:
            raise _UnknownError
    weights = [[name, tensor.cpu().numpy()] for name, tensor in policy.state_dict().items()]
    return [
        [sys.modules[name].__version__ for name in _LIBRARIES[:2]],
        [type(model).__name__, repr(policy), repr(model.observation_space), weights],
        [agent.deterministic is False, getattr(model, "exploration_rate", 0)],
        normaliser and [_moments(normaliser.obs_rms), normaliser.clip_obs, normaliser.epsilon],
    ]


def _moments(running: Any) -> Any:
    """`VecNormalize` keeps one running mean, or for a dict observation a dict of them."""
    is_dict = isinstance(running, Mapping)
    return {key: vars(part) for key, part in running.items()} if is_dict else vars(running)


def _package(thing: Any) -> str:
    return type(thing).__module__.partition(".")[0]


def _to_plain(value: Any, strict: bool, depth: int = 0) -> Any:
    """Convert a value to the nested lists that `digest` reads.

    A value of an unknown type raises `_UnknownError` if `strict` is true. Otherwise it is
    represented by its name and its data.
    """
    inner = partial(_to_plain, strict=strict, depth=depth + 1)
    if value is None or isinstance(value, str | int | float | bytes | np.generic | PurePath):
        return repr(value)
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return [str(value.dtype), value.shape, value]
    if depth < _MAX_DEPTH:
        if isinstance(value, list | tuple):
            return list(map(inner, value))
        if isinstance(value, Mapping):
            return list(map(inner, value.items()))
        if isinstance(value, partial):
            return inner([value.func, value.args, value.keywords])
        if isinstance(value, set | frozenset):
            return sorted(digest(inner(member)) for member in value)
        if _package(value) in ("agents", "discovery_env") and hasattr(value, "__dict__"):
            return [type(value).__name__, inner(_state(value))]
    if strict:
        raise _UnknownError
    name = getattr(value, "__qualname__", type(value).__qualname__)
    held = _contents(value)
    return [name, inner(held)] if depth < _MAX_DEPTH or isinstance(held, str) else name


def _contents(value: Any) -> Any:
    """Return the data that a user's object holds. The agent's fingerprint stands for its code."""
    if inspect.ismethod(value):
        return value.__self__
    if inspect.isroutine(value) or inspect.isclass(value) or inspect.ismodule(value):
        return None
    if hasattr(value, "state_dict"):
        return repr([t.tolist() for t in value.state_dict().values() if hasattr(t, "tolist")])
    if hasattr(value, "tolist"):  # a tensor, on any device
        return repr(value.tolist())
    if hasattr(value, "__array__"):
        return repr(np.asarray(value).tolist())
    if isinstance(value, deque):
        return list(value)
    slots = (name for kind in type(value).__mro__ for name in vars(kind).get("__slots__", ()))
    return _state(value) | {name: getattr(value, name, None) for name in slots}
