"""The one draw-and-count step. Compiled code checks no bounds: callers check first.

Draws are addressed, not streamed. The n-th draw of an expert is a hash of the episode's key,
the expert and n, like the paper's X(i, n), so every agent meets the same draws.
"""

from typing import Any, NamedTuple

import numpy as np

from discovery_env.engine.packing import Packed
from discovery_env.observation import DISCOVERIES, DOUBLETONS, HAPAXES, HITS, PULLS
from discovery_env.problems.prior import draw_types
from discovery_env.utils.arrays import Array, Floats, Ints, Mask, Observation
from discovery_env.utils.compiling import compiled, inlined
from discovery_env.utils.hashing import hash_at, uniform_at

LANE = np.dtype(
    [
        ("stream", "u8"),  # the seed, advanced at each reset
        ("key", "u8"),  # this episode's draws
        ("instance", "i4"),
        ("left", "i4"),  # pulls until the horizon; 0 once the episode is over
        ("found", "i8"),
    ]
)


class State(NamedTuple):
    """All that changes, one row per lane."""

    lanes: Array  # LANE records
    counts: Observation  # the whole observation; `Lanes.begin` fills in any traits
    missing_mass: Floats  # by action
    permutation: Array  # [lane, 0, action] is its expert, and [lane, 1, expert] its action
    item_states: Array  # by item: 4 × the action that found it + its sightings, capped at 3
    hits: Array  # scratch space: the lanes whose draw was interesting
    types: Array  # by expert, under a prior; for any other source it has no columns


# Nothing here allocates, so Numba's reference counting is off, which saves time on each view.
# Unsigned indices spare the test for a negative one.
kernel = compiled(_nrt=False)


@inlined
def instance_holding(state: State, j: int, action: int) -> Any:
    """The packed instance that holds an action's expert. Under a prior, each has its own."""
    if state.types.shape[1]:
        return state.types[j, state.permutation[j, 0, np.uint64(action)]]
    return np.uint32(state.lanes[j]["instance"])


@inlined
def draw(packed: Packed, instance: Any, key: Any, expert: Any, n: int) -> int:
    """X(expert, n), for n from 0: an item, or -1 if it is uninteresting."""
    row = packed.rows[instance, expert]
    position = uniform_at(hash_at(key, expert), n) * row["num_cells"]
    index = int(position)
    cell = packed.cells[np.uint64(row["first_cell"] + index)]
    return int(cell["outcomes"][np.uint8(position - index >= cell["threshold"])])


@compiled(_nrt=False, forceinline=True)
def count_sighting(counts: Array, num_experts: int, action: int, item_state: int) -> int:
    """Count one sighting of an interesting item, and return the item's new state."""
    sightings = item_state & 3
    # Arithmetic in place of branches, which random draws would mispredict.
    first, second, third = int(sightings == 0), int(sightings == 1), int(sightings == 2)
    finder = (item_state >> 2) + action * first
    counts[np.uint64(HAPAXES * num_experts + finder)] += np.float32(first - second)
    if len(counts) > DOUBLETONS * num_experts:
        counts[np.uint64(DOUBLETONS * num_experts + finder)] += np.float32(second - third)
        counts[np.uint64(DISCOVERIES * num_experts + action)] += np.float32(first)
        counts[np.uint64(HITS * num_experts + action)] += np.float32(1)
    return 4 * finder + min(sightings + 1, 3)


@inlined
def _ask(packed: Packed, state: State, j: int, action: int) -> int:
    """Spend one pull of lane j, and return what the expert draws."""
    lane, at = state.lanes[j], np.uint64(PULLS * state.missing_mass.shape[1] + action)
    n = state.counts[j, at]
    state.counts[j, at] = n + np.float32(1)
    lane["left"] -= 1
    expert = np.uint32(state.permutation[j, 0, np.uint64(action)])
    return draw(packed, instance_holding(state, j, action), lane["key"], expert, int(n))


@inlined
def record(packed: Packed, state: State, j: int, action: int, item: int) -> int:
    """Record the draw of an interesting item in lane j, and return its column."""
    lane, item_state = state.lanes[j], state.item_states[j, np.uint64(item)]
    state.item_states[j, np.uint64(item)] = count_sighting(
        state.counts[j], state.missing_mass.shape[1], action, item_state
    )
    at = packed.first_item[instance_holding(state, j, action)] + item
    if item_state == 0:
        lane["found"] += 1
        for h in range(packed.items[at]["first_holder"], packed.items[at + 1]["first_holder"]):
            holder = packed.holders[np.uint64(h)]
            state.missing_mass[j, state.permutation[j, 1, np.uint64(holder["expert"])]] -= holder[
                "mass"
            ]
    return int(packed.items[at]["column"])


@kernel
def pull(packed: Packed, state: State, j: int, action: int) -> tuple[int, int, int]:
    """One step of lane j. Returns the item's column or -1, the finds, and the pulls left."""
    item = _ask(packed, state, j, action)
    column = record(packed, state, j, action, item) if item >= 0 else -1
    return column, state.lanes[j]["found"], state.lanes[j]["left"]


@inlined
def _instance_of(episode: Any, num_instances: int) -> int:
    return int(uniform_at(episode, 2) * num_instances)


@kernel
def first_instances(streams: Array, num_instances: int, out: Ints) -> None:
    """Fill `out` with the instance that the first episode of each stream plays."""
    for j in range(len(streams)):
        out[j] = _instance_of(hash_at(streams[j], 0), num_instances)


@inlined
def assign_experts(packed: Packed, state: State, j: int, num_shuffled: int) -> None:
    """Put an expert behind each action of lane j. The first `num_shuffled` get a random order."""
    episode, permutation = state.lanes[j]["stream"], state.permutation[j]
    for action in range(permutation.shape[1]):  # Fisher-Yates, from the inside out
        is_shuffled = action < num_shuffled
        other = int(uniform_at(episode, 3 + action) * (action + 1)) if is_shuffled else action
        permutation[0, action] = permutation[0, other]
        permutation[0, other] = action
    for action in range(permutation.shape[1]):
        expert = permutation[0, action]
        row = packed.rows[instance_holding(state, j, action), expert]
        permutation[1, expert], state.missing_mass[j, action] = action, row["mass"]


@kernel
def begin_lanes(packed: Packed, state: State, mask: Mask, horizon: int, shuffle: bool) -> None:
    """Start the next episode of each lane in `mask`."""
    num_instances, num_experts = packed.rows.shape
    for j in range(len(mask)):
        if not mask[j]:
            continue
        lane = state.lanes[j]
        episode = lane["stream"] = hash_at(lane["stream"], 0)
        lane["key"] = hash_at(episode, 1)
        lane["instance"] = _instance_of(episode, num_instances)
        lane["left"], lane["found"] = horizon, 0
        draw_types(episode, packed.type_bounds, state.types[j])
        assign_experts(packed, state, j, num_experts * shuffle)
        state.counts[j, :] = 0
        state.item_states[j, :] = 0


@kernel
def pull_lanes(
    packed: Packed,
    state: State,
    actions: Ints,
    rewards: Floats,
    ended: Mask,
    items: Ints,
    found: Ints,
) -> int:
    """Pull in each running lane, fill the four outputs, and return how many episodes ended.

    A lane whose episode is over makes no pull, and reports what a fresh episode would. If a
    running lane's action is out of range, nothing changes, and it returns -1.
    """
    size, num_experts = np.uint64(len(actions)), np.uint64(state.missing_mass.shape[1])
    for j in range(size):
        if np.uint64(actions[j]) >= num_experts and state.lanes[j]["left"] > 0:
            return -1
    # Two passes, with a list of the hits between them, in place of a branch on each draw: the
    # processor then overlaps the memory reads of many lanes.
    num_ended = num_hits = 0
    for j in range(size):
        lane = state.lanes[j]
        rewards[j] = 0.0
        if lane["left"] == 0:
            ended[j], items[j], found[j] = False, -1, 0
            continue
        items[j] = item = _ask(packed, state, j, actions[j])
        ended[j], found[j] = lane["left"] == 0, lane["found"]
        num_ended += lane["left"] == 0
        state.hits[np.uint64(num_hits)] = j
        num_hits += item >= 0
    for j in state.hits[:num_hits]:
        items[j] = record(packed, state, j, actions[j], items[j])
        rewards[j] = state.lanes[j]["found"] - found[j]
        found[j] = state.lanes[j]["found"]
    return num_ended
