"""The step for problems whose pulls yield sets of items, have costs, or need travel.

It shares the draws and the counting of `dynamics`, and keeps what is new in arrays of its own, so
the plain step stays as it is. Compiled code checks no bounds: callers check first.
"""

from typing import NamedTuple

import numpy as np

from discovery_env.engine.dynamics import (
    State,
    assign_experts,
    draw,
    instance_holding,
    kernel,
    record,
)
from discovery_env.engine.packing import Packed, PackedPulls
from discovery_env.observation import HITS, PULLS
from discovery_env.problems.prior import draw_sizes
from discovery_env.utils.arrays import Array, Floats, Ints, Mask
from discovery_env.utils.compiling import inlined
from discovery_env.utils.hashing import hash_at, uniform_at

ACCOUNT = np.dtype(
    [
        ("left", "f8"),  # of the budget
        ("rounding", "f8"),  # what the subtractions from `left` have lost, by Kahan's method
        ("here", "i8"),  # the action that was pulled last, or at first the starting point
        ("set_size", "i8"),  # of the last pull
        ("terminated", "?"),  # by the last step
        ("truncated", "?"),
    ],
    align=True,
)
# A row of `Budgets.shown` holds K of each of these, and then the budget that is left.
COSTS, PRICES, HERE, NUM_SHOWN = range(4)
_SHUFFLE_DRAWS_FROM = 3  # `begin_lanes` uses an episode's random numbers from this one, K in all


class Budgets(NamedTuple):
    """All that changes beyond the plain `State`. All but the last two have one row per lane."""

    accounts: Array  # ACCOUNT records
    shown: Array  # float32, as the dict observation shows it
    affordable: Array  # int8, by action
    items: Ints  # the columns of the last pull's interesting items, and then -1
    hits: Floats  # by action; a float32 would stop counting at 2^24
    num_present: Ints  # the episode's own K; any further actions are padding
    horizons: Floats  # the episode's own budget
    last_pull: Ints  # by item: the number of the last pull, in any lane, that drew it
    num_pulls: Ints  # one number: the pulls so far, in all lanes


@inlined
def _price(pulls: PackedPulls, state: State, j: int, here: int, action: int) -> float:
    instance, experts = state.lanes[j]["instance"], state.permutation[j, 0]
    price = pulls.costs[instance, experts[action]]
    if pulls.travel.shape[1]:
        price += pulls.travel[instance, experts[here], experts[action]]
    return float(price)


@inlined
def _show_prices(pulls: PackedPulls, state: State, budgets: Budgets, j: int) -> None:
    size, here, shown = budgets.affordable.shape[1], budgets.accounts[j]["here"], budgets.shown[j]
    for action in range(budgets.num_present[j]):
        shown[PRICES * size + action] = _price(pulls, state, j, here, action)
        shown[HERE * size + action] = action == here


@inlined
def _show_budget(budgets: Budgets, j: int) -> bool:
    """Return whether any action is affordable.

    The test compares the very float32 numbers that are shown. So an agent that compares them
    agrees with the mask, and ten pulls at 0.1 fit in a budget of 1.
    """
    size, shown = budgets.affordable.shape[1], budgets.shown[j]
    shown[NUM_SHOWN * size] = max(budgets.accounts[j]["left"], 0.0)
    any_affordable = False
    for action in range(size):
        affordable = shown[PRICES * size + action] <= shown[NUM_SHOWN * size]
        budgets.affordable[j, action] = affordable
        any_affordable |= affordable
    return any_affordable


@inlined
def _clear_items(budgets: Budgets, j: int) -> None:
    budgets.items[j, : budgets.accounts[j]["set_size"]] = -1
    budgets.accounts[j]["set_size"] = 0


@kernel
def begin_mixed(
    packed: Packed, state: State, budgets: Budgets, ranges: Floats, mask: Mask, shuffle: bool
) -> None:
    """Give each new episode its own K and horizon, and make its experts the first actions."""
    for j in range(len(mask)):
        if mask[j]:
            lane = state.lanes[j]
            size, budgets.horizons[j] = draw_sizes(lane["stream"], ranges[lane["instance"]])
            budgets.num_present[j] = int(size)
            assign_experts(packed, state, j, int(size) * shuffle)
            state.missing_mass[j, int(size) :] = 0


@kernel
def begin_budgets(
    pulls: PackedPulls, state: State, budgets: Budgets, mask: Mask, absent_price: float
) -> None:
    """Finish what `begin_lanes` began: fill the budget, and pick the starting point."""
    size = budgets.affordable.shape[1]
    for j in range(len(mask)):
        if not mask[j]:
            continue
        lane, account, present = state.lanes[j], budgets.accounts[j], budgets.num_present[j]
        start = int(uniform_at(lane["stream"], _SHUFFLE_DRAWS_FROM + present) * present)
        account["left"], account["rounding"] = budgets.horizons[j], 0.0
        account["here"] = state.permutation[j, 1, start]
        for action in range(size):
            cost = pulls.costs[lane["instance"], state.permutation[j, 0, action]]
            cost = cost if action < present else absent_price
            budgets.shown[j, COSTS * size + action], budgets.hits[j, action] = cost, 0.0
            budgets.shown[j, PRICES * size + action] = cost
            budgets.shown[j, HERE * size + action] = 0
        _clear_items(budgets, j)
        _show_prices(pulls, state, budgets, j)
        _show_budget(budgets, j)


@kernel
def copy_by_action(
    pool: Array, lanes: Array, permutation: Array, mask: Mask, is_square: bool, out: Array
) -> None:
    """Copy each masked lane's matrix, with its rows and perhaps its columns in action order."""
    for j in range(len(mask)):
        if mask[j]:
            matrix, experts = pool[lanes[j]["instance"]], permutation[j, 0]
            for row in range(out.shape[1]):
                for column in range(out.shape[2]):
                    source = experts[column] if is_square else column
                    out[j, row, column] = matrix[experts[row], source]


@inlined
def _pay(pulls: PackedPulls, state: State, budgets: Budgets, j: int, action: int) -> None:
    account = budgets.accounts[j]
    change = -_price(pulls, state, j, account["here"], action) - account["rounding"]
    left = account["left"] + change
    account["left"], account["rounding"] = left, (left - account["left"]) - change
    if account["here"] != action:
        account["here"] = action
        _show_prices(pulls, state, budgets, j)


@inlined
def _sight(packed: Packed, state: State, budgets: Budgets, j: int, action: int, item: int) -> None:
    """Count an item of this pull, unless it is uninteresting or the pull has it already."""
    if item >= 0 and budgets.last_pull[item] != budgets.num_pulls[0]:
        budgets.last_pull[item] = budgets.num_pulls[0]
        account = budgets.accounts[j]
        budgets.items[j, account["set_size"]] = record(packed, state, j, action, item)
        account["set_size"] += 1


@inlined
def _draw_set(
    packed: Packed, pulls: PackedPulls, state: State, budgets: Budgets, j: int, action: int
) -> None:
    """Make the expert's n-th pull, which depends only on the episode's key, the expert and n."""
    size, lane = budgets.affordable.shape[1], state.lanes[j]
    expert = np.uint32(state.permutation[j, 0, action])
    instance = instance_holding(state, j, action)
    key, draws = lane["key"], pulls.draws[instance]
    n = int(state.counts[j, PULLS * size + action])
    state.counts[j, PULLS * size + action] = n + 1
    budgets.num_pulls[0] += 1
    if draws:
        for k in range(n * draws, (n + 1) * draws):
            _sight(packed, state, budgets, j, action, draw(packed, instance, key, expert, k))
    else:
        first, end = pulls.first_unit[instance, expert], pulls.first_unit[instance, expert + 1]
        unit = first + int(uniform_at(hash_at(key, expert), n) * (end - first))
        for at in range(pulls.unit_starts[unit], pulls.unit_starts[unit + 1]):
            _sight(packed, state, budgets, j, action, pulls.unit_items[at])
    budgets.hits[j, action] += budgets.accounts[j]["set_size"]
    if state.counts.shape[1] > HITS * size:
        state.counts[j, HITS * size + action] = budgets.hits[j, action]


@inlined
def _step(
    packed: Packed, pulls: PackedPulls, state: State, budgets: Budgets, j: int, action: int
) -> None:
    """An action that is not affordable draws nothing, and ends the episode."""
    lane, account = state.lanes[j], budgets.accounts[j]
    _clear_items(budgets, j)
    can_go_on = False
    if budgets.affordable[j, action]:
        _pay(pulls, state, budgets, j, action)
        _draw_set(packed, pulls, state, budgets, j, action)
        can_go_on = _show_budget(budgets, j)
    account["terminated"], account["truncated"] = not can_go_on, lane["left"] == 1
    lane["left"] = lane["left"] - 1 if can_go_on else 0


@kernel
def pull_budgeted(
    packed: Packed, pulls: PackedPulls, state: State, budgets: Budgets, j: int, action: int
) -> tuple[int, int, int]:
    """One step of lane j. Returns the first item's column or -1, the finds, and 0 at the end."""
    _step(packed, pulls, state, budgets, j, action)
    return budgets.items[j, 0], state.lanes[j]["found"], state.lanes[j]["left"]


@kernel
def pull_budgeted_lanes(
    packed: Packed,
    pulls: PackedPulls,
    state: State,
    budgets: Budgets,
    actions: Ints,
    rewards: Floats,
    ended: Mask,
    items: Ints,
    found: Ints,
) -> int:
    """Do for these problems what `pull_lanes` does for plain ones."""
    for j in range(len(actions)):
        if state.lanes[j]["left"] and not 0 <= actions[j] < budgets.affordable.shape[1]:
            return -1
    num_ended = 0
    for j in range(len(actions)):
        lane, account = state.lanes[j], budgets.accounts[j]
        if lane["left"] == 0:
            rewards[j], ended[j], items[j], found[j] = 0.0, False, -1, 0
            account["terminated"] = account["truncated"] = False
            continue
        before = lane["found"]
        _step(packed, pulls, state, budgets, j, actions[j])
        rewards[j], ended[j] = lane["found"] - before, lane["left"] == 0
        items[j], found[j] = budgets.items[j, 0], lane["found"]
        num_ended += lane["left"] == 0
    return num_ended
