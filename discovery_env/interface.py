"""What the single and the vector environment share: their spec, options and engine."""

import dataclasses
import enum
import json
import os
import warnings
from collections.abc import Collection, Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

from discovery_env.catalogue import CATALOGUE, resolve
from discovery_env.engine import Lanes
from discovery_env.problems.records import to_record
from discovery_env.utils.checks import suggestion


class _Spec(EnvSpec):
    """A spec whose JSON holds the problem itself, if no id or path stands for it."""

    def to_json(self) -> str:
        kwargs = {key: _plain(value) for key, value in self.kwargs.items()}
        try:
            json.dumps(kwargs.get("problem"))
        except TypeError:
            kwargs["problem"] = to_record(resolve(self.kwargs["problem"], "train"))
        # `to_json` would copy each number of the problem, one by one.
        shell = json.loads(EnvSpec.to_json(dataclasses.replace(self, kwargs={})))
        return json.dumps(shell | {"kwargs": kwargs})

    def __eq__(self, other: object) -> bool:
        return isinstance(other, EnvSpec) and vars(self) == vars(other)


def _as_ours(spec: EnvSpec) -> _Spec:
    fields = [field.name for field in dataclasses.fields(spec) if field.init]
    return _Spec(**{field: getattr(spec, field) for field in fields})


def register_ids() -> None:
    for name in CATALOGUE:
        gym.register(
            name,
            entry_point="discovery_env:DiscoveryEnv",
            vector_entry_point="discovery_env:DiscoveryVectorEnv",
            kwargs={"problem": name},
            # The environment makes these checks itself, faster than a wrapper can.
            order_enforce=False,
            disable_env_checker=True,
        )
        # Gymnasium's own vector environments get a copy of this spec.
        gym.registry[name] = _as_ours(gym.registry[name])


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(part) for key, part in value.items()}
    if isinstance(value, enum.Enum):
        return value.value
    if isinstance(value, np.generic):
        return value.item()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


class JsonSpec:
    """The `spec` that `gym.make` sets, as one that `to_json` can save whatever `problem=` is."""

    def __get__(self, env: Any, owner: type | None = None) -> Any:
        return getattr(env, "_spec", None)

    def __set__(self, env: Any, spec: Any) -> None:
        plain = (str, int, type(None))
        if type(spec) is EnvSpec and not all(isinstance(x, plain) for x in spec.kwargs.values()):
            spec = _as_ours(spec)
        env._spec = spec  # not through vars(env), after which every attribute is slower to read


def known_options(options: Mapping[str, Any] | None, known: Collection[str]) -> Mapping[str, Any]:
    for key in options or ():
        if key not in known:
            warnings.warn(
                f"reset ignores the option {key!r}. {suggestion(key, known)}", stacklevel=3
            )
    return options or {}


def lanes_of(env: Any) -> Lanes:
    """Return the engine's state behind one of our two environments, beneath any wrappers.

    It holds the truth, so it is for oracles, metrics and this project's own fast loops.
    """
    lanes: Lanes = env.unwrapped._lanes
    return lanes
