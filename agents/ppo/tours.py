"""How far it is from a candidate through the experts that have not been tried."""

import numpy as np

from discovery_env._support.arrays import Array, Ints, Mask
from discovery_env._support.compiling import compiled

MOST_STOPS = 24  # so that the work grows only in proportion to the number of experts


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
