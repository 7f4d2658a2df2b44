"""Agents by name: `good-ucb`, `good-ucb:c=0.1`, or your own as `my_module:MyAgent`."""

import copy
import inspect
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from typing_extensions import override

from agents.auto import Auto
from agents.base import Agent, Info
from agents.rules.adaptive import Adaptive
from agents.rules.add_one import AddOne
from agents.rules.baselines import GTUCB, DiscountedUCB, KernelUCB, Thompson
from agents.rules.bayes.gittins import Gittins
from agents.rules.bayes.posterior import Posterior
from agents.rules.forager import Forager
from agents.rules.good_ucb import GoodUCB
from agents.rules.oracles import OCL, OOL
from agents.rules.planner.agent import Planner
from agents.rules.uniform import Random, Uniform
from agents.sb3.agent import SB3Agent, load_zip
from agents.sb3.torch_agent import TorchAgent
from agents.trained.learned.agent import Learned
from agents.trained.ppo.agent import PPOAgent, StartingRule
from agents.trained.specialist.agent import Specialist
from agents.utils.user_code import error_in_user_code, generators_in, import_spec, parse_parameters
from discovery_env.observation import Counts
from discovery_env.utils.checks import suggestion

AGENTS: dict[str, Callable[..., Any]] = {
    "auto": Auto,
    "adaptive": Adaptive,
    "learned": Learned,
    "ppo": PPOAgent,
    "ppo-rule": StartingRule,
    "specialist": Specialist,
    "good-ucb": GoodUCB,
    "add-one": AddOne,
    "kernel-ucb": KernelUCB,
    "forager": Forager,
    "planner": Planner,
    "gt-ucb": GTUCB,
    "thompson": Thompson,
    "discounted-ucb": DiscountedUCB,
    "uniform": Uniform,
    "random": Random,
    "gittins": Gittins,
    "posterior": Posterior,
    "ocl": OCL,
    "ool": OOL,
    "sb3": load_zip,
}


def make(spec: str, **parameters: Any) -> Any:
    """Make an agent from its name and parameters.

    Args:
        spec: a built-in name, `module:Name` or `path/to/file.py:Name`, and then optionally
            `:key=value,key=value`. `Name` is a class, a function that makes an agent, or a
            function that is one. `discovery list` shows the built-in names.
        **parameters: further parameters, which override those of the spec.

    Returns:
        An object with `reset(env, seed)` and `act(obs, info)`.

    Raises:
        ValueError: if the name or a parameter is unknown, or your own code cannot be imported.

    Examples:
        >>> make("good-ucb:c=0.1").c
        0.1
    """
    name, _, rest = spec.strip().partition(":")
    found = (
        (AGENTS[name], parse_parameters(rest, spec))
        if name in AGENTS
        else import_spec(spec.strip())
    )
    if found is None:
        hint = suggestion(name, AGENTS)
        raise ValueError(f"unknown agent {name!r}. {hint} Name your own as module:Class.")
    factory, parameters = found[0], found[1] | parameters
    signature = inspect.signature(factory)
    if all(p.kind is not p.VAR_KEYWORD for p in signature.parameters.values()):
        for key in parameters.keys() - signature.parameters.keys():
            hint = suggestion(key, signature.parameters)
            if "path" in parameters:
                hint += " If that is part of the path, no such file exists."
            raise ValueError(f"unknown parameter {key!r} of agent {name!r}. {hint}")
    if name not in AGENTS and _takes_observations(factory, parameters):
        return as_agent(partial(factory, **parameters))
    try:
        signature.bind(**parameters)
    except TypeError as error:
        raise ValueError(f"agent {name!r}: {error}; add it as {name}:key=value") from None
    if name in AGENTS:
        return as_agent(factory(**parameters))
    try:
        agent = factory(**parameters)
    except Exception as error:  # the user's code may raise anything
        raise error_in_user_code(f"cannot make the agent {spec!r} ({{}})", error) from error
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
    if (torch := sys.modules.get("torch")) and isinstance(agent, torch.nn.Module):
        return TorchAgent(agent)
    if inspect.isroutine(agent) or isinstance(agent, partial) or _names_its_argument(agent):
        return FunctionAgent(agent)
    raise ValueError(
        f"{type(agent).__name__} is no agent: it needs reset(env, seed) and act(obs, info), "
        "or Stable-Baselines3's predict(), or to be a function of the observation"
    )


def _has_spaces(model: Any) -> bool:
    return hasattr(model, "observation_space") and hasattr(model, "action_space")


def _names_its_argument(thing: Any) -> bool:
    parameters = inspect.signature(thing).parameters.values() if callable(thing) else ()
    return any(p.kind < p.VAR_POSITIONAL for p in parameters)


def _takes_observations(factory: Any, parameters: dict[str, Any]) -> bool:
    """Whether it is a function whose first argument is still to come."""
    first = next(iter(inspect.signature(factory).parameters.values()), None)
    if first is None or not inspect.isfunction(factory) or first.name in parameters:
        return False
    return first.default is first.empty and first.kind < first.VAR_POSITIONAL


class FunctionAgent(Agent):
    """A plain function as an agent: `f(obs)`, `f(obs, info)`, or `f(counts, info)`.

    One whose first parameter is named `counts` stands for `choose`. Any other gets one observation
    at a time. Attributes of the function stand for `Agent`'s class attributes.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        parameters = list(inspect.signature(function).parameters.values())
        if not parameters:
            raise ValueError("a function that is an agent must take obs, or obs and info")
        first, *others = parameters
        self._chooses = first.name == "counts" or first.annotation in (Counts, "Counts")
        placed = [p for p in others if p.kind < p.VAR_POSITIONAL]
        self._takes_info = any(p.name == "info" or p.default is p.empty for p in placed[:1])
        self.batched = self._chooses
        for name in ("observation", "oracle", "batched", "fingerprint"):
            if hasattr(own := getattr(function, "func", function), name):
                setattr(self, name, getattr(own, name))

    @override
    def choose(self, counts: Counts, info: Info) -> Any:
        return self.function(counts, info) if self._takes_info else self.function(counts)

    @override
    def act(self, obs: Any, info: Info | None = None) -> Any:
        return super().act(obs, info) if self._chooses else self.choose(obs, info or {})

    def __deepcopy__(self, memo: dict[int, Any]) -> "FunctionAgent":
        """Copy a callable object too, since it may keep a table. Its generators run on."""
        function = self.function
        if not inspect.isroutine(function):  # a method would copy its object, which may be huge
            with suppress(Exception):  # it may hold a lock or a file; the check on sharing remains
                function = copy.deepcopy(function, {id(g): g for g in generators_in(function)})
        return FunctionAgent(function)
