"""`Run`: an agent, and how it is to be played. That is decided here, once, and passed on."""

import copy
import sys
from typing import Any, NamedTuple

from agents.benchmark.play.user_wrappers import Wrapper
from agents.capabilities import Capability, declared
from agents.registry import as_agent
from agents.sb3.agent import SB3Agent
from agents.utils.user_code import seeded


class Run(NamedTuple):
    """An agent, or one of its training seeds. Make it with `Run.of`."""

    agent: Any
    given: Any  # from which a worker makes the agent: a spec or an object
    wrappers: tuple[Wrapper, ...]
    deterministic: bool | None
    is_oracle: bool  # it gets the environment itself, and the true missing masses
    batched: bool  # or it plays single environments, one by one
    isolate: bool  # each episode is played apart, by a fresh copy
    needs_check: bool  # that its episodes share nothing
    gets_info: bool
    in_place: bool  # it may read the engine's own state, with no copies
    reads_raw_counts: bool  # wrappers apply to it only if they are given by its name
    self_contained: bool  # it uses no global generator, and its attributes say all about it
    keeps_every_promise: bool  # as the built-in agents do

    @classmethod
    def of(
        cls,
        given: Any,
        seed: int = 0,
        deterministic: bool | None = None,
        isolate: bool = False,
        wrappers: tuple[Wrapper, ...] = (),
    ) -> "Run":
        agent = make_seeded(given, seed, deterministic)
        promises = declared(agent)
        is_oracle, batched = getattr(agent, "oracle", False), getattr(agent, "batched", True)
        may_share = Capability.INDEPENDENT_EPISODES not in promises
        self_contained = Capability.SELF_CONTAINED in promises
        return cls(
            agent,
            # As an object, an agent stays the same even if its file of weights is replaced.
            agent if self_contained else given,
            wrappers,
            deterministic,
            is_oracle,
            batched,
            isolate=isolate and may_share,
            needs_check=may_share and not isolate,
            gets_info=is_oracle or Capability.IGNORES_INFO not in promises,
            in_place=(Capability.READS_IN_PLACE | Capability.IGNORES_INFO) in promises,
            reads_raw_counts=Capability.READS_RAW_COUNTS in promises,
            self_contained=self_contained,
            keeps_every_promise=Capability.ALL in promises,
        )

    def afresh(self, seed: int) -> "Run":
        """Return this run with a new agent, so that no result depends on what it played before."""
        agent = make_seeded(self.given, seed, self.deterministic)
        return self._replace(agent=agent if isinstance(self.given, str) else copy.deepcopy(agent))

    def copied(self) -> "Run":
        """Return this run with a copy of its agent as it is now."""
        try:
            return self._replace(agent=copy.deepcopy(self.agent))
        except Exception:  # it may hold a lock or an open file, which `reset` will leave alone
            return self._replace(agent=copy.copy(self.agent))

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
