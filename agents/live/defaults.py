"""The default agent for each kind of live search, chosen with `benchmarks/live_defaults.py`."""


class DefaultSpec(str):
    """Marks an agent's spec as the default, so that it can be told from the user's own choice."""


DEFAULT_AGENT = DefaultSpec("adaptive")


def default_agent(has_traits: bool, has_costs: bool, has_travel: bool) -> DefaultSpec:
    """Return the agent with which a search begins."""
    if has_travel or (has_costs and not has_traits):
        return DefaultSpec("forager")
    return DefaultSpec("learned") if has_traits else DEFAULT_AGENT


def agent_for_sets(spec: object, has_travel: bool) -> DefaultSpec | None:
    """Return the agent that takes over from `spec` once a draw has given a set, if any does."""
    is_replaced = isinstance(spec, DefaultSpec) and spec != "learned" and not has_travel
    return DefaultSpec("learned") if is_replaced else None
