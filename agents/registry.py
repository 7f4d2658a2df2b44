"""Agents by name: `good-ucb`, `good-ucb:c=0.1`, or your own as `my_module:MyAgent`."""

import importlib
import inspect
import json
import re
from collections.abc import Callable
from functools import partial
from typing import Any

from agents.adaptive import Adaptive
from agents.functions import FunctionAgent
from agents.good_ucb import GoodUCB
from agents.learned.agent import Learned
from agents.learned.sb3_agent import SB3Agent, load_zip
from agents.oracles import OCL, OOL
from agents.rivals import GTUCB, DiscountedUCB, KernelUCB, Thompson
from agents.uniform import Random, Uniform
from discovery_env._support.checks import suggestion

AGENTS: dict[str, Callable[..., Any]] = {
    "adaptive": Adaptive,
    "learned": Learned,
    "good-ucb": GoodUCB,
    "kernel-ucb": KernelUCB,
    "gt-ucb": GTUCB,
    "thompson": Thompson,
    "discounted-ucb": DiscountedUCB,
    "uniform": Uniform,
    "random": Random,
    "ocl": OCL,
    "ool": OOL,
    "sb3": load_zip,
}


def make(spec: str, **parameters: Any) -> Any:
    """An agent from its name and parameters.

    A spec is a built-in name or an import path, then optionally `:key=value,key=value`.

    >>> make("good-ucb:c=0.1").c
    0.1
    """
    name, _, rest = spec.strip().partition(":")
    if name in AGENTS:
        factory = AGENTS[name]
    else:
        factory, rest = _imported(name, rest)
    parameters = _parse(rest, spec) | parameters
    signature = inspect.signature(factory)
    if all(p.kind is not p.VAR_KEYWORD for p in signature.parameters.values()):
        for key in parameters.keys() - signature.parameters.keys():
            hint = suggestion(key, signature.parameters)
            raise ValueError(f"unknown parameter {key!r} of agent {name!r}. {hint}")
    try:
        signature.bind(**parameters)
    except TypeError as error:
        raise ValueError(f"agent {name!r}: {error}; add it as {name}:key=value") from None
    return as_agent(factory(**parameters))


def as_agent(agent: Any) -> Any:
    """Something with `reset` and `act`, from a spec, an agent, or a model with SB3's `predict`."""
    if isinstance(agent, str):
        return make(agent)
    if isinstance(agent, type):
        raise ValueError(f"got the class {agent.__name__}; pass an instance, {agent.__name__}()")
    if hasattr(agent, "act") and hasattr(agent, "reset"):
        return agent
    if hasattr(agent, "predict"):
        return SB3Agent(agent)
    if inspect.isroutine(agent) or isinstance(agent, partial):
        return FunctionAgent(agent)
    raise ValueError(
        f"{type(agent).__name__} is no agent: it needs reset(env, seed) and act(obs, info), "
        "or Stable-Baselines3's predict()"
    )


def _imported(name: str, rest: str) -> tuple[Callable[..., Any], str]:
    """`module:Class` or `module.Class`, and the parameters that follow."""
    attribute, _, after = rest.partition(":")
    if attribute.isidentifier():
        module, rest = name, after
    else:
        module, _, attribute = name.rpartition(".")
    if not all(part.isidentifier() for part in module.split(".")):
        hint = suggestion(name, AGENTS)
        raise ValueError(f"unknown agent {name!r}. {hint} Name your own as module:Class.")
    try:
        loaded = importlib.import_module(module)
    except Exception as error:  # the user's module may raise anything
        raise ValueError(
            f"cannot import {module!r} ({type(error).__name__}: {error}). The module must be "
            "installed, on PYTHONPATH or, for the command line, in the current folder."
        ) from error
    if not callable(factory := getattr(loaded, attribute, None)):
        public = [key for key, value in vars(loaded).items() if inspect.isclass(value)]
        raise ValueError(f"{module!r} has no class {attribute!r}. {suggestion(attribute, public)}")
    return factory, rest


def _parse(text: str, spec: str) -> dict[str, Any]:
    parameters: dict[str, Any] = {}
    for pair in re.split(r",(?=\s*\w+\s*=)", text) if text else ():
        key, equals, value = (part.strip() for part in pair.partition("="))
        if not equals or key in parameters:
            raise ValueError(f"in {spec!r}, write each parameter once, as key=value")
        parameters[key] = value if key == "path" else _value(value)
    return parameters


def _value(text: str) -> Any:
    try:
        return json.loads(text.lower() if text in ("True", "False") else text)
    except ValueError:
        try:
            return float(text)
        except ValueError:
            return text
