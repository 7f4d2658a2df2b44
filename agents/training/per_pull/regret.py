"""The specialist's reward: what each pull loses against OCL on the same draws.

Before an episode, OCL plays it, and its pulls become the plan. Each of the agent's pulls then
takes one open pull out of the plan. That is the plan's next pull of the same expert, if it has one.
If not, it is the plan's last pull, for which there is no time now. The reward is the missing mass
that the agent pulled, less that of the pull that was taken out.

So an episode's rewards add up to the agent's expected finds less OCL's, which no policy can change.
The best policy is therefore the same as for the environment's own reward. But most of the luck has
cancelled, and a wasted pull is charged at once.
"""

from typing import NamedTuple

import numpy as np

from discovery_env.engine import Packed, State, pull
from discovery_env.utils.arrays import Array, Ints, Mask
from discovery_env.utils.compiling import compiled, inlined

BYTES_PER_PULL = 12  # of a plan, in its first three arrays


class Plan(NamedTuple):
    """OCL's pulls in each lane's episode, numbered by t. The horizon stands for no pull."""

    actions: Array  # [lane, t]
    masses: Array  # [lane, t]: the missing mass that was pulled, which never rises with t
    following: Array  # [lane, t]: the next pull of the same action
    first: Array  # [lane, action]: its first open pull, unless that is beyond `last`
    open_pulls: Array  # [lane, action]: how many of its pulls are open
    last: Ints  # [lane]: the last open pull


def blank_plan(lanes: int, num_experts: int, horizon: int) -> Plan:
    """Return the arrays that `make_plans` fills."""
    return Plan(
        actions=np.zeros((lanes, horizon), np.int32),
        masses=np.zeros((lanes, horizon), np.float32),
        following=np.zeros((lanes, horizon), np.int32),
        first=np.zeros((lanes, num_experts), np.int32),
        open_pulls=np.zeros((lanes, num_experts), np.float32),
        last=np.zeros(lanes, np.int64),
    )


@compiled()
def make_plans(packed: Packed, oracle: State, plan: Plan, mask: Mask) -> None:
    """Let OCL play the episodes that have just begun in these lanes of `oracle`."""
    horizon = plan.masses.shape[1]
    for j in range(len(mask)):
        if not mask[j]:
            continue
        mass = oracle.missing_mass[j]
        plan.first[j, :], plan.open_pulls[j, :], plan.last[j] = horizon, 0, horizon - 1
        for t in range(horizon):
            best = 0
            for i in range(len(mass)):
                if mass[i] > mass[best]:
                    best = i
            plan.actions[j, t], plan.masses[j, t] = best, mass[best]
            plan.open_pulls[j, best] += 1
            pull(packed, oracle, j, best)
        for t in range(horizon - 1, -1, -1):
            action = plan.actions[j, t]
            plan.following[j, t], plan.first[j, action] = plan.first[j, action], t


@inlined
def pull_against_plan(packed: Packed, state: State, plan: Plan, j: int, action: int) -> float:
    """Pull once in lane j, and return the reward."""
    last = plan.last[j]
    taken = plan.first[j, action]
    if taken <= last:
        plan.first[j, action] = plan.following[j, taken]
    else:
        taken, last = last, last - 1
    plan.open_pulls[j, plan.actions[j, taken]] -= 1
    while last >= 0 and plan.first[j, plan.actions[j, last]] > last:  # it was taken earlier
        last -= 1
    plan.last[j] = last
    reward: float = state.missing_mass[j, action] - plan.masses[j, taken]
    pull(packed, state, j, action)
    return reward
