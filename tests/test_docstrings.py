"""`help()` explains every public name: what it does, each parameter, and what it returns."""

import inspect
import pkgutil
import re

from released import record


def is_ours(thing):
    return getattr(thing, "__module__", "").startswith(("agents", "discovery_env"))


def overrides_a_librarys_method(name):
    owner, _, member = name.rpartition(".")
    bases = getattr(pkgutil.resolve_name(owner), "__mro__", ())
    return name.startswith("agents.learned.") and any(
        member in vars(base) for base in bases if not is_ours(base)
    )


def public_names():
    for name in record.surface():
        owner, _, member = name.rpartition(".")
        thing = getattr(pkgutil.resolve_name(owner), member, None)
        documented = isinstance(thing, property) or (callable(thing) and is_ours(thing))
        if documented and not overrides_a_librarys_method(name):
            yield name, thing


def missing_parts(thing):
    text = inspect.getdoc(thing) or ""
    if not text:
        yield "a docstring"
    if isinstance(thing, property):
        return
    for name in inspect.signature(thing).parameters:
        listed = re.search(rf"^\s+\**{name}: ", text, re.MULTILINE)
        if not listed and name != "self" and not name.startswith("_"):
            yield name
    returns = inspect.isroutine(thing) and thing.__annotations__.get("return") is not None
    if returns and "Returns:" not in text:
        yield "Returns"


def test_every_public_name_is_explained():
    things = dict(public_names())
    assert {"agents.discover", "agents.Search.found", "discovery_env.Problem"} <= things.keys()
    gaps = {name: parts for name, thing in things.items() if (parts := list(missing_parts(thing)))}
    assert not gaps, gaps
