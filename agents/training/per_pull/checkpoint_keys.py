"""The keys under which checkpoints hold the episodes that are under way.

They are part of the saved formats, so they stay as they are if the engine renames a field.
"""

from discovery_env.engine import Budgets, State
from discovery_env.utils.arrays import Array


def arrays_on_counts(state: State) -> dict[str, Array]:
    """Name the state of episodes on counts alone, as in checkpoints of version 1."""
    return {
        "lanes": state.lanes,
        "counts": state.counts,
        "missing_mass": state.missing_mass,
        "seats": state.permutation,
        "marks": state.item_states,
        "hits": state.hits,
    } | _types(state)


def arrays_on_the_dict(state: State, budgets: Budgets) -> dict[str, Array]:
    """Name the state of episodes with a budget, as in checkpoints of version 3."""
    return {
        "lanes": state.lanes,
        "counts": state.counts,
        "missing_mass": state.missing_mass,
        "permutation": state.permutation,
        "item_states": state.item_states,
        "hits": budgets.hits,
        "accounts": budgets.accounts,
        "shown": budgets.shown,
        "affordable": budgets.affordable,
        "items": budgets.items,
        "last_pull": budgets.last_pull,
        "num_pulls": budgets.num_pulls,
    } | _types(state)


def _types(state: State) -> dict[str, Array]:
    """Only episodes of a prior have types."""
    return {"types": state.types} if state.types.size else {}
