"""Agents by name: `good-ucb`, `good-ucb:c=0.1`, or your own as `my_module:MyAgent`."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

from agents._support.frames import blamed
from agents._support.specs import imported, parsed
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

    A spec is a built-in name, `module:Name` or `path/to/file.py:Name`, then optionally
    `:key=value,key=value`. `Name` is a class, a function that makes an agent, or one that is one.

    >>> make("good-ucb:c=0.1").c
    0.1
    """
    name, _, rest = spec.strip().partition(":")
    found = (AGENTS[name], parsed(rest, spec)) if name in AGENTS else imported(spec.strip())
    if found is None:
        hint = suggestion(name, AGENTS)
        raise ValueError(f"unknown agent {name!r}. {hint} Name your own as module:Class.")
    factory, parameters = found[0], found[1] | parameters
    signature = inspect.signature(factory)
    if all(p.kind is not p.VAR_KEYWORD for p in signature.parameters.values()):
        for key in parameters.keys() - signature.parameters.keys():
            hint = suggestion(key, signature.parameters)
            raise ValueError(f"unknown parameter {key!r} of agent {name!r}. {hint}")
    if name not in AGENTS and _takes_observations(factory, parameters):
        return as_agent(partial(factory, **parameters))
    try:
        signature.bind(**parameters)
    except TypeError as error:
        raise ValueError(f"agent {name!r}: {error}; add it as {name}:key=value") from None
    if factory.__module__.startswith("agents."):
        return as_agent(factory(**parameters))
    try:
        agent = factory(**parameters)
    except Exception as error:  # the user's code may raise anything
        raise blamed(f"cannot make the agent {spec!r} ({{}})", error) from error
    return as_agent(agent)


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
    if inspect.ismethod(agent) and agent.__name__ == "predict" and _has_spaces(agent.__self__):
        return as_agent(agent.__self__)  # it returns a pair, and its model tells what to feed it
    if inspect.isroutine(agent) or isinstance(agent, partial) or _names_its_argument(agent):
        return FunctionAgent(agent)
    raise ValueError(
        f"{type(agent).__name__} is no agent: it needs reset(env, seed) and act(obs, info), "
        "or Stable-Baselines3's predict(), or to be a function of the observation"
    )


def _has_spaces(model: Any) -> bool:
    return hasattr(model, "observation_space") and hasattr(model, "action_space")


def _names_its_argument(thing: Any) -> bool:
    """A torch module does not, and it takes tensors and returns no action."""
    parameters = inspect.signature(thing).parameters.values() if callable(thing) else ()
    return any(p.kind < p.VAR_POSITIONAL for p in parameters)


def _takes_observations(factory: Any, parameters: dict[str, Any]) -> bool:
    """Whether it is a function whose first argument is still to come."""
    first = next(iter(inspect.signature(factory).parameters.values()), None)
    if first is None or not inspect.isfunction(factory) or first.name in parameters:
        return False
    return first.default is first.empty and first.kind < first.VAR_POSITIONAL
