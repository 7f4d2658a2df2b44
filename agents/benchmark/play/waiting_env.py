"""The vector environment in which agents are scored. It starts no second episode."""

from typing import Any

import numpy as np
from typing_extensions import override

from discovery_env import DiscoveryVectorEnv
from discovery_env.engine import blank_outputs
from discovery_env.interface import lanes_of
from discovery_env.observation import DICT_KEYS
from discovery_env.utils.arrays import Floats, Mask
from discovery_env.vector_env import Seeds, batch_info, checked_actions


class WaitingVectorEnv(DiscoveryVectorEnv):
    """One episode in each sub-environment. One that has ended just waits.

    With costs, episodes end at different steps. An agent goes on seeing such an episode as it was
    before its last step, with something affordable, and its actions there are ignored.
    """

    with_info = True  # False saves the time of copying large sets

    @override
    def reset(self, *, seed: Seeds = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        obs, info = super().reset(seed=seed, options=options)
        self._last = obs, (info if self.with_info else {})
        return self._last

    @override
    def step(self, actions: Any) -> tuple[Any, Floats, Mask, Mask, dict[str, Any]]:
        lanes, size = lanes_of(self), self.num_envs
        rewards, terminated, items, found = out = blank_outputs(size)
        lanes.step(checked_actions(actions, size), out)
        obs, info = self._observe(), {}
        if self.with_info:
            everywhere = np.ones(size, np.bool_)
            info = batch_info(lanes, everywhere, items, found, lanes.state.missing_mass.copy())
        ended = lanes.state.lanes["left"] == 0
        if ended.any() and not ended.all():
            for new, old in zip(_shown(obs, info), _shown(*self._last), strict=True):
                new[ended] = old[ended]
        self._last = obs, info
        return obs, rewards, terminated, np.zeros(size, np.bool_), info

    def _observe(self) -> Any:
        """Share the dict's traits and travel between steps, so that agents' caches hold."""
        lanes: Any = lanes_of(self)
        return lanes.observe_dict() if lanes.observation == "dict" else lanes.observe()


def _shown(obs: Any, info: dict[str, Any]) -> list[Any]:
    """List the arrays by which an agent could tell that its episode has ended."""
    parts = [obs] if isinstance(obs, np.ndarray) else [obs[key] for key in DICT_KEYS]
    return [*parts, info["action_mask"]] if info else parts
