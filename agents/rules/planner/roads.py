"""What `planner` derives from the matrix of travel: the shortest ways, and which sites are near."""

import numpy as np

from discovery_env.utils.arrays import Array
from discovery_env.utils.compiling import compiled, inlined

REACH = 0.27  # a neighbour's weight falls by e over this share of the median journey
_ROUNDING = 1e-5  # a way round must save this share, so that rounding never makes one


class Roads:
    """The maps of a batch of episodes. Each is worked out again only when it has changed.

    Attributes:
        travel: the direct journeys, as [episode, from, to].
        shortest: the cost of the shortest way, as [episode, from, to]. The agent can move only by
            pulling, so that includes one pull at each site on the way.
        nearness: the weight of each site for each other one, as [episode, site, site].
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shortest, self.nearness, self.travel = np.zeros((3, *shape), np.float32)
        self._costs = np.zeros(shape[:2], np.float32)  # no real cost is 0
        self._last: Array | None = None

    def update(self, travel: Array, costs: Array) -> None:
        """Take the journeys and the costs that the episodes now have."""
        changed = (costs != self._costs).any(axis=1)
        if travel is not self._last or travel.flags.writeable:
            changed |= (travel != self.travel).any(axis=(1, 2))
        self._last = travel
        for row in np.flatnonzero(changed):
            self.travel[row], self._costs[row] = travel[row], costs[row]
            self.shortest[row] = travel[row]
            shorten_ways(self.shortest[row], self._costs[row])
            self.nearness[row] = nearness_of(self.shortest[row])


@compiled()
def shorten_ways(journeys: Array, costs: Array) -> None:
    """Replace each journey by the shortest way, in place, as Floyd and Warshall do."""
    size = len(costs)
    onward = np.empty(size, np.float32)
    for via in range(size):
        for end in range(size):
            onward[end] = costs[via] + journeys[via, end]
        for start in range(size):
            row, first_leg = journeys[start], journeys[start, via]
            for end in range(size):
                way = first_leg + onward[end]
                row[end] = way if way < row[end] else row[end]


def nearness_of(shortest: Array) -> Array:
    """Weigh each other site by exp(−distance / (REACH × the median distance))."""
    distances, others = np.minimum(shortest, shortest.T), ~np.eye(len(shortest), dtype=np.bool_)
    if not (apart := distances[distances > 0]).size:
        return others
    with np.errstate(over="ignore"):  # a forbidden journey may be too long to express in reaches
        return np.asarray(np.exp(-distances / (REACH * np.median(apart))) * others)


@inlined
def first_step(travel: Array, shortest: Array, costs: Array, start: int, end: int) -> int:
    """Return the site to pull next, on the shortest way from `start` to `end`."""
    best, least = end, travel[start, end] * (1 - _ROUNDING)
    for via in range(len(costs)):
        way = travel[start, via] + costs[via] + shortest[via, end]
        if via != start and way < least:
            best, least = via, way
    return best


def shortest_way(travel: Array, shortest: Array, costs: Array, start: int, end: int) -> list[int]:
    """List the sites on the shortest way, with `start` and `end`."""
    way = [start]
    while way[-1] != end and len(way) <= len(costs):
        way.append(first_step(travel, shortest, costs, way[-1], end))
    return way
