"""`discovery list`."""

import inspect
import textwrap

from agents.benchmark.results.tables import NO_TEST_POOL
from agents.benchmark.suite import SUITES
from agents.cli.output import say
from agents.registry import AGENTS
from agents.utils.terminal import WIDEST
from discovery_env.catalogue import CATALOGUE

_WIDTH = 70


def listing() -> None:
    """Name the built-in problems, suites and agents."""
    say("Problems")
    for name, entry in CATALOGUE.items():
        say(f"  {name + NO_TEST_POOL * entry.is_fixed:<28}{entry.summary}")
    say(f"  {NO_TEST_POOL} has no test pool, so an agent trained on it may memorise it.")
    say()
    say("Suites")
    for name, ids in SUITES.items():
        for line in textwrap.wrap(" ".join(ids), _WIDTH, break_on_hyphens=False):
            say(f"  {name:<28}{line}")
            name = ""
    say()
    say("Agents")
    for name, factory in AGENTS.items():
        summary = (inspect.getdoc(factory) or name).splitlines()[0]
        for line in textwrap.wrap(f"  {name:<16}{summary}", WIDEST, subsequent_indent=" " * 18):
            say(line)
        parameters = inspect.signature(factory).parameters.values()
        pairs = [
            f"{p.name}={'...' if p.default in (None, p.empty) else p.default}" for p in parameters
        ]
        if pairs:
            say(f"{'':<18}{name}:{','.join(pairs)}")
