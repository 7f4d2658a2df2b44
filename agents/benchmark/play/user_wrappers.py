"""Supports the user's own wrappers, and the user's own Gymnasium ids for a `DiscoveryEnv`."""

import inspect
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym
from gymnasium import wrappers as stock

from agents.utils.user_code import error_in_user_code, import_spec
from discovery_env import DiscoveryEnv
from discovery_env.catalogue import CATALOGUE
from discovery_env.interface import lanes_of
from discovery_env.problems.sources import Source

Wrapper = Callable[[Any], Any] | str  # a function of an environment, or a spec of one

_CHECKS = (stock.OrderEnforcing, stock.PassiveEnvChecker)  # `gym.make` adds them
_ONE_ENV = (
    "a wrapper takes one Gymnasium environment and returns one. For VecFrameStack, give "
    'FrameStackObservation with padding_type="zero" and then FlattenObservation; for '
    "VecNormalize, give the agent vecnormalize=FILE."
)


class IdOptions(NamedTuple):
    """The settings that an environment id has, apart from its problem and its horizon."""

    shuffle: bool = True
    observation: str = "basic"
    wrappers: tuple[Wrapper, ...] = ()


def as_wrappers(wrappers: Wrapper | Iterable[Wrapper] | None) -> tuple[Wrapper, ...]:
    """Return the wrappers as a tuple, innermost first. Raise at once if one is invalid."""
    if wrappers is None:
        return ()
    if isinstance(wrappers, str) or not isinstance(wrappers, Iterable):
        wrappers = [wrappers]
    found = tuple(wrappers)
    for wrapper in map(_resolve, found):
        kind = getattr(wrapper, "func", wrapper)
        if not callable(wrapper) or (inspect.isclass(kind) and not issubclass(kind, gym.Env)):
            raise ValueError(f"{getattr(kind, '__name__', kind)} will not do: {_ONE_ENV}")
    return found


def apply_wrappers(env: Any, wrappers: Iterable[Wrapper]) -> Any:
    for wrapper in wrappers:
        if not isinstance(env := _resolve(wrapper)(env), gym.Env):
            raise ValueError(f"{wrapper} returned {type(env).__name__}, but {_ONE_ENV}")
    for layer in _layers(env):
        if isinstance(layer, stock.NormalizeObservation) and layer.update_running_mean:
            raise ValueError(
                "NormalizeObservation would start without the statistics of training. Give a "
                "function that sets its obs_rms, and update_running_mean = False."
            )
    return env


def _resolve(wrapper: Wrapper) -> Any:
    """Return the wrapper as a function, and import it if it is a spec."""
    if not isinstance(wrapper, str):
        return wrapper
    if (found := import_spec(wrapper.strip())) is None:
        raise ValueError(f"name the wrapper {wrapper!r} as module:Class or path/to/file.py:Class")
    return partial(found[0], **found[1])


def _layers(env: Any) -> list[Any]:
    """Return an environment's wrappers, innermost first."""
    return [*_layers(env.env), env] if isinstance(env, gym.Wrapper) else []


def is_users_id(name: Any) -> bool:
    """Return whether this is an id, registered or written as `module:Id`, that is not built in."""
    if not isinstance(name, str) or name.removeprefix("discovery_env:") in CATALOGUE:
        return False
    module, _, bare = name.rpartition(":")
    importable = all(part.isidentifier() for part in module.split(".")) and bare[:1].isalnum()
    ours = module == "discovery_env"
    return (name in gym.registry or (importable and not ours)) and not Path(name).exists()


def read_users_id(name: str, split: str) -> tuple[Source, int, IdOptions]:
    """Return the problem, the horizon and the other settings of a user's id."""
    try:
        env: Any = gym.make(name)
        spec, base = env.unwrapped.spec, env.unwrapped
        if isinstance(base, DiscoveryEnv) and "split" not in spec.kwargs and _takes_split(spec):
            env = gym.make(name, split=split)
    except Exception as error:  # the user's module and entry point may raise anything
        raise error_in_user_code(f"cannot make the environment {name!r} ({{}})", error) from error
    base = env.unwrapped
    if (type(base).step, type(base).reset) != (DiscoveryEnv.step, DiscoveryEnv.reset):
        raise ValueError(
            f"{name!r} is a {type(base).__name__}, whose step and reset are not DiscoveryEnv's, so "
            "OCL cannot play the same episodes. Register DiscoveryEnv, and change it by wrappers."
        )
    layers = [layer for layer in _layers(env) if type(layer) not in _CHECKS]
    limits = [layer._max_episode_steps for layer in layers if type(layer) is stock.TimeLimit]  # noqa: SLF001
    wrappers = tuple(
        _as_function(name, layer) for layer in layers if type(layer) is not stock.TimeLimit
    )
    lanes = lanes_of(base)
    if limits and (lanes.spec.has_costs or lanes.spec.mixed):
        raise ValueError(
            f"{name!r} limits its steps, and with costs or mixed sizes all agents must share one "
            "budget; leave out max_episode_steps, and set the horizon"
        )
    options = IdOptions(lanes.shuffle, lanes.observation, wrappers)
    return lanes.source, min([base.horizon, *limits]), options


def _takes_split(spec: Any) -> bool:
    entry = spec.entry_point
    factory = entry if callable(entry) else gym.envs.registration.load_env_creator(entry)
    parameters = inspect.signature(factory).parameters.values()
    fixed = getattr(factory, "keywords", {})
    return "split" not in fixed and any(p.name == "split" for p in parameters)


def _as_function(name: str, layer: Any) -> Wrapper:
    """Return a function that applies this wrapper again, with the same arguments."""
    arguments = {k: v for k, v in vars(layer).get("_saved_kwargs", {}).items() if k != "env"}
    wanted = list(inspect.signature(type(layer)).parameters)[1:]
    if wanted and not isinstance(layer, gym.utils.RecordConstructorArgs):
        raise ValueError(
            f"{name!r} applies {type(layer).__name__}, which does not record its arguments. Let it "
            "inherit gymnasium.utils.RecordConstructorArgs, or give it as wrappers=[...] or "
            "--wrapper over a plain id."
        )
    return partial(layer.__class__, **arguments)
