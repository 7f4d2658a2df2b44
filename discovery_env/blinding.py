"""The info as an agent that is no oracle may see it.

An item's column would name its expert, and so undo the shuffle. Such an agent gets labels in its
place: 0 for the episode's first interesting item, 1 for the next new one, and so on.
"""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from discovery_env._support.arrays import Array, Mask
from discovery_env._support.labels import Labels

NO_DRAW = {"item": -1, "last_action": -1, "last_reward": 0.0}
_TRUTH = ("missing_mass", "_missing_mass")


class Sightings:
    """One episode's draws, told one by one. `info` describes the last."""

    def __init__(self) -> None:
        self._labels: dict[Hashable, int] = {}
        self.info = NO_DRAW | {"found": 0}

    def add(self, action: int, item: Hashable | None) -> None:
        """An item of None is an uninteresting draw."""
        before = len(self._labels)
        self.info = {
            "item": -1 if item is None else self._labels.setdefault(item, before),
            "found": len(self._labels),
            "last_action": action,
            "last_reward": float(len(self._labels) - before),
        }


class LaneSightings:
    """`Sightings` for a vector environment, whose infos it rewrites."""

    def __init__(self, lanes: int) -> None:
        self._labels = Labels(lanes)

    def restart(self, mask: Mask) -> None:
        self._labels.clear(mask)

    def shown(
        self, info: Mapping[str, Any], pulled: Mask, actions: Any = -1, rewards: Any = 0.0
    ) -> dict[str, Any]:
        """`pulled` says which lanes' info follows a pull; the others' follows a reset."""
        present: Array = info["_item"]
        return without_truth(info) | {
            "item": self._labels.of(np.where(pulled, info["item"], -1)) * present,
            "last_action": np.where(pulled, np.asarray(actions, np.int64), -1) * present,
            "_last_action": present.copy(),
            "last_reward": np.where(pulled, rewards, 0.0),
            "_last_reward": present.copy(),
        }


def without_truth(info: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in info.items() if key not in _TRUTH}
