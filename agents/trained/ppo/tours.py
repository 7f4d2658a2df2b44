"""What `ppo` reads from the matrix of travel: the lengths of tours, and any missing roads."""

import numpy as np

from discovery_env.utils.arrays import Array, Ints, Mask
from discovery_env.utils.compiling import compiled

MOST_STOPS = 24  # so that the work grows only in proportion to the number of experts
_MUCH_DEARER = 2  # a journey that costs this many times another is much dearer than it


@compiled()
def tour_lengths(travel: Array, untried: Mask, starts: Ints) -> Array:
    """Return the travel of a tour that always moves on to the nearest untried expert.

    Args:
        travel: the journeys, as [episode, from, to].
        untried: [episode, expert].
        starts: [episode, candidate]. A start that is untried counts as the tour's first stop.

    Returns:
        The lengths, as [episode, candidate].
    """
    lengths = np.zeros(starts.shape, np.float32)
    for episode, candidate in np.ndindex(starts.shape):
        here, ahead = starts[episode, candidate], np.flatnonzero(untried[episode])
        for stop in range(min(len(ahead), MOST_STOPS)):
            journeys, nearest = travel[episode, here], stop
            for other in range(stop + 1, len(ahead)):
                if journeys[ahead[other]] < journeys[ahead[nearest]]:
                    nearest = other
            here, ahead[nearest] = ahead[nearest], ahead[stop]
            lengths[episode, candidate] += journeys[here]
    return lengths


def has_missing_roads(travel: Array, costs: Array) -> Mask:
    """Tell for each episode whether no journey is one-way, but some are much dearer than a detour.

    That is how a user says that there is no direct road. To keep the work at K², this tries only
    the detour by way of each expert's nearest neighbour, with a pull there.
    """
    episodes = np.arange(len(travel))[:, None]
    to_others = np.where(np.eye(travel.shape[1], dtype=np.bool_), np.inf, travel)
    nearest = to_others.argmin(axis=2)
    first_leg = to_others.min(axis=2) + costs[episodes, nearest]
    detours = first_leg[:, :, None] + travel[episodes, nearest]
    is_two_way = (travel <= _MUCH_DEARER * (travel.mT + costs[:, :, None])).all(axis=(1, 2))
    return np.asarray(is_two_way & (travel > _MUCH_DEARER * detours).any(axis=(1, 2)))
