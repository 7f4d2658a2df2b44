"""Plain functions as agents."""

import inspect
from collections.abc import Callable
from typing import Any

from agents.base import Agent, Info
from discovery_env.observation import Counts


class FunctionAgent(Agent):
    """A plain function as an agent: `f(obs)`, `f(obs, info)`, or `f(counts, info)`.

    One whose first parameter is named `counts` stands for `choose`. Any other gets one observation
    at a time. Attributes of the function stand for `Agent`'s class attributes.
    """

    _runs_others_code = True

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

    def choose(self, counts: Counts, info: Info) -> Any:
        return self.function(counts, info) if self._takes_info else self.function(counts)

    def act(self, obs: Any, info: Info | None = None) -> Any:
        return super().act(obs, info) if self._chooses else self.choose(obs, info or {})

    def __deepcopy__(self, memo: dict[int, Any]) -> "FunctionAgent":
        return FunctionAgent(self.function)  # a method would copy its object, perhaps a network
