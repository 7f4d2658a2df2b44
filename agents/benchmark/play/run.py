"""`Run`: an agent as the benchmark plays it."""

import sys
from typing import Any, NamedTuple

from agents.benchmark.play.user_wrappers import Wrapper
from agents.capabilities import Capability, has
from agents.registry import as_agent
from agents.sb3.agent import SB3Agent
from agents.utils.user_code import seeded


class Run(NamedTuple):
    """An agent, or one of its training seeds."""

    given: Any  # what a worker gets: a spec or an object
    agent: Any
    wrappers: tuple[Wrapper, ...] = ()
    deterministic: bool | None = None
    isolate: bool = False

    @classmethod
    def of(
        cls, given: Any, seed: int = 0, deterministic: bool | None = None, isolate: bool = False
    ) -> "Run":
        agent = make_seeded(given, seed, deterministic)
        # As an object, an agent stays the same even if its file of weights is replaced.
        return cls(
            agent if has(agent, Capability.SELF_CONTAINED) else given,
            agent,
            (),
            deterministic,
            isolate and not has(agent, Capability.INDEPENDENT_EPISODES),
        )

    @property
    def kind(self) -> str:
        return name_of(getattr(self.agent, "function", self.agent))


def make_seeded(given: Any, seed: int, deterministic: bool | None = None) -> Any:
    """An agent, the same each time even if its constructor uses the global generators."""
    had_torch = "torch" in sys.modules
    with seeded(seed % 2**32):
        agent = as_agent(given)
    if not had_torch and "torch" in sys.modules:  # it came too late to be seeded
        return make_seeded(given, seed, deterministic)
    if deterministic is not None and isinstance(agent, SB3Agent) and agent.deterministic is None:
        return agent.acting(deterministic)
    return agent


def name_of(thing: Any) -> str:
    return str(getattr(getattr(thing, "func", thing), "__name__", type(thing).__name__))
