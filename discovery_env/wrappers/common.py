"""What several wrappers share. It is no part of the public surface."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv

from discovery_env.utils.arrays import Mask


class ShowsHorizon:
    """So that `set_attr("horizon", ...)` raises, and does not leave a number on the wrapper."""

    @property
    def horizon(self: Any) -> Any:
        """The budget of an episode."""
        return self.env.unwrapped.horizon


class Restarts:
    """Tells which sub-environments have just begun an episode, in any autoreset mode."""

    def __init__(self, env: VectorEnv[Any, Any, Any]) -> None:
        self._at_once = env.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP
        self._over = np.zeros(env.num_envs, np.bool_)

    def by_reset(self, info: Mapping[str, Any]) -> Mask:
        """Return those that a reset has restarted. A `reset_mask` may have left some out."""
        restarted: Mask = info["_found"]
        self._over = self._over & ~restarted
        return restarted

    def by_step(self, ended: Mask) -> Mask:
        """Return those that a step has restarted, given the episodes that it has ended."""
        if self._at_once:
            return ended
        restarted, self._over = self._over, ended
        return restarted


def final_steps(info: Mapping[str, Any]) -> Iterator[tuple[int, Any, dict[str, Any]]]:
    """Yield the index, last observation and last info of each episode that `SAME_STEP` reset."""
    for j in np.flatnonzero(info.get("_final_obs", ())):
        own = {key: rows[j] for key, rows in info["final_info"].items() if np.ndim(rows)}
        yield int(j), info["final_obs"][j], own
