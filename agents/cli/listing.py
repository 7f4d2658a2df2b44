"""`discovery list`."""

import inspect

from agents.benchmark.suite import SUITE, SUITE_NAME
from agents.cli.output import say
from agents.registry import AGENTS
from discovery_env.catalogue import CATALOGUE


def listing() -> None:
    """Name the built-in problems and agents."""
    say(f"Problems (* in {SUITE_NAME})")
    for name, entry in CATALOGUE.items():
        say(f"{'*' if name in SUITE else ' '} {name:<22}{entry.summary}")
    say()
    say("Agents")
    for name, factory in AGENTS.items():
        say(f"  {name:<16}{(inspect.getdoc(factory) or name).splitlines()[0]}")
        parameters = inspect.signature(factory).parameters.values()
        pairs = [
            f"{p.name}={'...' if p.default in (None, p.empty) else p.default}" for p in parameters
        ]
        if pairs:
            say(f"{'':<18}{name}:{','.join(pairs)}")
