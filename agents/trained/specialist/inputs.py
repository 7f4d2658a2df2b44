"""What the specialist's network reads: each expert's counts, and the time left.

Experts with equal counts would get equal scores. So they form one group, which is scored once.
With 100 experts and 200 pulls, that leaves about a tenth of the work.
"""

from typing import NamedTuple

import numpy as np

from discovery_env.observation import BLOCKS, Counts
from discovery_env.utils.arrays import Array, Ints
from discovery_env.utils.compiling import compiled
from discovery_env.utils.hashing import hash_at

NUM_INPUTS = {"basic": 7, "extended": 15}


class Groups(NamedTuple):
    """The groups of experts with equal counts in a batch of episodes, sorted by episode."""

    episodes: Ints  # each group's episode
    leaders: Ints  # each group's first expert, which is pulled if the group is chosen
    sizes: Array  # each group's number of experts
    starts: Ints  # each episode's first group
    of_experts: Ints  # [episode, expert]: its group


def read_counts(counts: Counts, horizons: Array, observation: str) -> tuple[Groups, Array]:
    """Group the experts of each episode, and compute the network's inputs.

    Args:
        counts: a batch of observations, with one row for each episode.
        horizons: each episode's horizon.
        observation: `"basic"` or `"extended"`. Any further counts are ignored.

    Returns:
        The groups, and the inputs as [group, input].
    """
    size, blocks = counts.num_experts, BLOCKS[observation]
    shown = np.ascontiguousarray(counts.obs[:, : blocks * size], np.float32)
    *parts, by_group = _group(shown.reshape(len(shown), blocks, size))
    groups = Groups(*parts)
    left = np.maximum(horizons - counts.pulls.sum(axis=1), 0)
    time = (np.asarray(x, np.float32)[groups.episodes] for x in (left, horizons))
    return groups, _inputs(by_group, *time)


def _inputs(by_group: Array, left: Array, horizon: Array) -> Array:
    """Return the logarithms of the counts, some shrunk rates, and the time left."""
    hapaxes, pulls, *extended = by_group
    counted = [hapaxes, pulls, left]
    ratios = [
        (hapaxes + 0.5) / (pulls + 1),
        1 / (pulls + 1),
        np.sqrt(pulls / horizon),
        left / horizon,
    ]
    if extended:
        doubletons, discoveries, hits = extended
        repeats, misses = hits - discoveries, np.maximum(pulls - hits, 0)
        counted += [doubletons, discoveries, hits, repeats, misses]
        ratios += [
            (hits + 0.5) / (pulls + 1),
            (discoveries + 0.5) / (hits + 1),
            discoveries / np.sqrt(horizon),
        ]
    return np.array([*(np.log(1 + count) for count in counted), *ratios]).T


@compiled()
def _group(counts: Array) -> tuple[Ints, Ints, Array, Ints, Ints, Array]:
    """From counts[episode, block, expert], return `Groups`' fields and counts[block, group]."""
    num_episodes, blocks, size = counts.shape
    most = num_episodes * size
    episodes, leaders = np.empty(most, np.int64), np.empty(most, np.int64)
    sizes, by_group = np.empty(most, np.float32), np.empty((blocks, most), np.float32)
    starts, of_experts = np.empty(num_episodes, np.int64), np.empty((num_episodes, size), np.int64)
    # Experts are compared by a hash of their counts. Its 64 bits make a false match negligible.
    keys, group_keys = np.empty(size, np.uint64), np.empty(size, np.uint64)
    end = 0
    for j in range(num_episodes):
        starts[j] = end
        keys[:] = 0
        for block in range(blocks):
            for i in range(size):
                keys[i] = hash_at(keys[i], np.int64(counts[j, block, i]))
        for i in range(size):
            group = starts[j]
            while group < end and group_keys[group - starts[j]] != keys[i]:
                group += 1
            if group == end:
                group_keys[end - starts[j]] = keys[i]
                episodes[end], leaders[end], sizes[end] = j, i, 0
                for block in range(blocks):
                    by_group[block, end] = counts[j, block, i]
                end += 1
            sizes[group] += 1
            of_experts[j, i] = group
    return episodes[:end], leaders[:end], sizes[:end], starts, of_experts, by_group[:, :end]
