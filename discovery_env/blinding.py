"""The info as an agent that is no oracle may see it.

An item's column would name its expert, and so undo the shuffle. Such an agent gets labels in its
place: 0 for the episode's first interesting item, 1 for the next new one, and so on.
"""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from discovery_env.utils.arrays import Array, Ints, Mask
from discovery_env.utils.compiling import compiled

NO_DRAW = {"item": -1, "last_action": -1, "last_reward": 0.0}
_TRUTH = ("missing_mass", "_missing_mass")


class ItemLabeller:
    """One episode's draws, told one by one. `info` describes the last."""

    def __init__(self) -> None:
        self._labels: dict[Hashable, int] = {}
        self.info: dict[str, Any] = NO_DRAW | {"found": 0}

    def add(self, action: int, item: Hashable | None) -> None:
        """An item of None is an uninteresting draw."""
        before = len(self._labels)
        self.info = {
            "item": -1 if item is None else self._labels.setdefault(item, before),
            "found": len(self._labels),
            "last_action": action,
            "last_reward": float(len(self._labels) - before),
        }

    def add_set(self, action: int, items: Ints) -> None:
        """Note a pull's padded array of columns. Its labels are sorted, which hides their order."""
        before = len(self._labels)
        labels = [
            self._labels.setdefault(item, len(self._labels)) for item in items[items >= 0].tolist()
        ]
        padded = np.full_like(items, -1)
        padded[: len(labels)] = sorted(labels)
        self.info = ({"item": int(padded[0])} if len(items) == 1 else {}) | {
            "items": padded,
            "found": len(self._labels),
            "last_action": action,
            "last_reward": float(len(self._labels) - before),
        }


class BatchItemLabeller:
    """`ItemLabeller` for a vector environment, whose infos it rewrites."""

    def __init__(self, num_envs: int) -> None:
        self._labels = Labels(num_envs)

    def restart(self, mask: Mask) -> None:
        self._labels.clear(mask)

    def label(
        self, info: Mapping[str, Any], pulled: Mask, actions: Any = -1, rewards: Any = 0.0
    ) -> dict[str, Any]:
        """`pulled` says which episodes have just made a pull. The others were just reset."""
        present: Array = info["_found"]
        items = info["items"] if "items" in info else info["item"][:, None]
        labels = self._labels.of(np.where(pulled[:, None], items, -1)) * present[:, None]
        shown = {"item": labels[:, 0].copy(), "items": labels}
        return without_truth(info) | {
            **{key: value for key, value in shown.items() if key in info},
            "last_action": np.where(pulled, np.asarray(actions, np.int64), -1) * present,
            "_last_action": present.copy(),
            "last_reward": np.where(pulled, rewards, 0.0),
            "_last_reward": present.copy(),
        }


def without_truth(info: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in info.items() if key not in _TRUTH}


_SCATTER = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio, for Fibonacci hashing
_FIRST_CAPACITY = 16


class Labels:
    """One hash table per episode, from a non-negative key to 0, 1, 2, ... A negative key gives -1.

    >>> labels = Labels(2)
    >>> [labels.of(np.array(keys)).tolist() for keys in ([70, 5], [9, -1], [70, 9])]
    [[0, 0], [1, -1], [0, 1]]
    """

    def __init__(self, num_envs: int) -> None:
        self._sizes = np.zeros(num_envs, np.int64)
        self._keys = np.zeros((num_envs, _FIRST_CAPACITY), np.int64)  # by label
        self._slots = _slots_of(self._keys, self._sizes)

    def of(self, keys: Array) -> Ints:
        """Label one key in each episode, or a row of them. A row's labels come out sorted."""
        if np.shape(keys)[:1] != self._sizes.shape:
            raise ValueError(f"got keys of shape {np.shape(keys)} for {len(self._sizes)} episodes")
        rows = np.ascontiguousarray(keys, np.int64).reshape(len(keys), -1)
        while self._sizes.max() + rows.shape[1] > self._keys.shape[1]:
            self._keys = np.hstack([self._keys, np.zeros_like(self._keys)])
            self._slots = _slots_of(self._keys, self._sizes)
        labels = _label(self._slots, self._keys, self._sizes, rows)
        labels.view(np.uint64).sort()  # as unsigned numbers, so that -1 comes last
        return labels.reshape(keys.shape)

    def clear(self, mask: Mask) -> None:
        self._sizes[mask], self._slots[mask] = 0, -1


@compiled(inline="always")
def _place(slots: Array, keys: Array, key: int) -> int:
    """The slot that holds the key's label, or the free one where it belongs."""
    last = len(slots) - 1  # the length is a power of two
    at = int((np.uint64(key) * _SCATTER) >> np.uint64(32)) & last
    while slots[at] >= 0 and keys[slots[at]] != key:
        at = (at + 1) & last
    return at


@compiled()
def _slots_of(keys: Array, sizes: Ints) -> Array:
    slots = np.full((len(keys), 2 * keys.shape[1]), -1, np.int32)  # never over half full
    for lane in range(len(keys)):
        for label in range(sizes[lane]):
            slots[lane, _place(slots[lane], keys[lane], keys[lane, label])] = label
    return slots


@compiled()
def _label(slots: Array, keys: Array, sizes: Ints, wanted: Ints) -> Ints:
    labels = np.full(wanted.shape, -1, np.int64)
    for lane in range(len(wanted)):
        for place, key in enumerate(wanted[lane]):
            if key >= 0:
                at = _place(slots[lane], keys[lane], key)
                if slots[lane, at] < 0:
                    slots[lane, at], keys[lane, sizes[lane]] = sizes[lane], key
                    sizes[lane] += 1
                labels[lane, place] = slots[lane, at]
    return labels
