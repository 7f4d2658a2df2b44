"""Promises that an agent's class makes, and that let the benchmark take shortcuts.

An agent that declares nothing is always treated with full care: it gets copies of the
observations, the whole info, and seeded global generators, and its saved results are not trusted.
"""

from collections.abc import Callable
from enum import Flag, auto
from typing import Any, TypeVar

C = TypeVar("C", bound=type)

_METHODS = ("reset", "act", "choose")


class Capability(Flag):
    """What an agent promises. Each comment ends with the shortcut that the promise allows."""

    # Unless it is an oracle, it can do without the info. So no items are labelled for it.
    IGNORES_INFO = auto()
    # It neither keeps nor changes the arrays that it gets. So it reads the engine's own state.
    READS_IN_PLACE = auto()
    # It reads the environment's own counts. So a user's wrappers apply to it only by its name.
    READS_RAW_COUNTS = auto()
    # Its choices depend only on its attributes and on `rng`, and it is small. So it is copied
    # freely, no global generator is seeded for it, and its saved results are reused.
    SELF_CONTAINED = auto()
    # What it chooses in one episode never depends on the other episodes of the batch, except
    # through `rng`. So it is not checked for that, and a saved batch can grow.
    INDEPENDENT_EPISODES = auto()

    ALL = IGNORES_INFO | READS_IN_PLACE | READS_RAW_COUNTS | SELF_CONTAINED | INDEPENDENT_EPISODES


def declares(capabilities: Capability) -> Callable[[C], C]:
    """Make a class decorator that declares capabilities.

    They are promises about the code of that very class. So a subclass does not inherit them, and
    they lapse if `reset`, `act` or `choose` is replaced, on the class or on one object.
    """

    def decorate(cls: Any) -> Any:
        cls._declaration = capabilities, _methods(cls)
        return cls

    return decorate


def declared(agent: Any) -> Capability:
    """Return the capabilities that the agent's own class declares, if they still hold."""
    if (declaration := vars(type(agent)).get("_declaration")) is None:
        return Capability(0)
    capabilities, methods = declaration
    replaced = methods != _methods(type(agent)) or any(name in vars(agent) for name in _METHODS)
    return Capability(0) if replaced else capabilities


def has(agent: Any, capability: Capability) -> bool:
    """Tell whether the agent's own class declares a capability, and that still holds."""
    return capability in declared(agent)


def _methods(cls: type) -> list[Any]:
    return [getattr(cls, name, None) for name in _METHODS]
