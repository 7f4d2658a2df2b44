"""Playing a mixed problem, whose episodes have different numbers of experts, with no padding."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from gymnasium.spaces import Discrete

from agents.utils.spec_only_env import SpecOnlyEnv
from discovery_env.observation import Counts, dict_space, num_present, without_padding
from discovery_env.utils.arrays import Mask


class CopiesBySize:
    """Gives the episodes of each K to a copy of the agent that was reset for that K.

    So an agent that pools its experts' counts never meets an absent expert, and plays each episode
    as it would play that problem alone. In the same way, episodes whose journeys are all free are
    kept apart from those with travel. The copies share the agent's random generator.
    """

    def __init__(self) -> None:
        self._copies: dict[tuple[int, bool], Any] = {}

    def choose(self, agent: Any, counts: Counts, info: Mapping[str, Any], travels: Mask) -> Any:
        if num_present(counts) is None and travels.all() == travels.any():
            return agent.choose(counts, info)
        actions = np.empty(len(counts.obs), np.int64)
        for rows, own in without_padding(counts, travels):
            size = own.num_experts
            if (kind := (size, bool(travels[rows[0]]))) not in self._copies:
                self._copies[kind] = self._copy_for(agent, size)
            picked = rows if agent.batched else ...  # or it is one environment's own info
            part = {key: _part(key, value, picked, size) for key, value in info.items()}
            actions[rows] = self._copies[kind].choose(own, part)
        return actions

    def _copy_for(self, agent: Any, size: int) -> Any:
        spec = replace(agent.env_spec, num_experts=size, mixed=False)
        longest_journey = 1 if spec.has_travel else None
        space = dict_space(size, spec.num_traits, 1, 1, spec.horizon, 1, longest_journey)
        twin = copy.deepcopy(agent, {id(self): None})  # which leaves out the other copies
        twin.reset(SpecOnlyEnv(spec, spaces=(Discrete(size), space)))
        vars(twin)["_rng"] = agent.rng
        return twin


def _part(key: str, value: Any, rows: Any, size: int) -> Any:
    """Cut an entry of the info down to these episodes, and to their experts."""
    if not isinstance(value, np.ndarray):
        return value
    return value[rows, :size] if key in ("action_mask", "missing_mass") else value[rows]
