"""Whole episodes of the learned agent, played quickly, for both stages of its training.

One decision pulls the best few experts whose indices nearly tie, each 1 + n/8 times, so that an
episode takes few decisions. The finished agent decides every pull.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from agents.trained.learned import bonus
from agents.trained.learned.network import RESERVED, Inputs, make_inputs, select_layers
from discovery_env import Counts
from discovery_env.engine import Lanes, Packed, State, pull
from discovery_env.features import FeatureExtractor
from discovery_env.observation import PULLS
from discovery_env.problems.sources import Source
from discovery_env.utils.arrays import Array, Floats, Ints
from discovery_env.utils.compiling import compiled

NUM_ENVS = 48  # episodes of one family, side by side
_PULLS_PER_REPEAT = 8
_NEAR_TIE = 0.1  # in the log of the index
_EXPERTS_PER_TIE = 16  # a decision may pull one more expert for each this many


class Truth(NamedTuple):
    """What OCL would do from here on, with the draws to come."""

    mass: Floats  # [episode, expert]: the missing mass now
    surplus: Floats  # [episode, expert]: what OCL would gain from it, above its final level
    finds: Floats  # [episode]: the sum of the masses that OCL would pull


def observe_sizes(problem: Source) -> Floats:
    """Return the policy's observation of `NUM_ENVS` episodes of a problem."""
    horizons = np.full(NUM_ENVS, problem.horizon)
    return bonus.observe_sizes(problem.num_experts, horizons, problem.num_traits > 0)


class Rollout:
    """A batch of episodes. Those with equal `streams` play with common random numbers.

    It makes at most `budget` decisions, summed over the episodes. If that may be too few for all
    of them, it finishes the first episodes before it goes on with the others.
    """

    def __init__(self, problem: Source, streams: Ints, budget: float = np.inf) -> None:
        self._lanes = lanes = Lanes(len(streams), problem, None, True, "traits")
        lanes.state.lanes["stream"] = streams
        self.problem, self.decisions, self._budget = problem, 0, budget
        lanes.begin(np.ones(len(streams), np.bool_))
        self.finds = np.zeros(len(streams))  # expected ones, which are steadier than those drawn

    def play(
        self, weights: Mapping[str, Array], actions: Array, action_repeat: float = 1
    ) -> Iterator[tuple[Ints, Inputs]]:
        """Play, and before each decision yield the episodes that make it and their inputs.

        `actions` holds the bonus policy's action for each episode. A larger `action_repeat` makes
        each decision pull more experts, and more times.
        """
        lanes, extract = self._lanes, FeatureExtractor(RESERVED)
        counts = Counts(lanes.state.counts, lanes.num_experts)
        has_traits = self.problem.num_traits > 0
        layers, terms = select_layers(weights, has_traits), bonus.term_weights(actions, has_traits)
        horizons = np.full(len(actions), float(lanes.horizon))
        while self.decisions < self._budget and (running := self._next_episodes()).size:
            inputs = make_inputs(extract, counts, horizons, running)
            yield running, inputs
            self.decisions += len(running)
            index = bonus.compute_indices(layers, inputs, terms[running]).T.copy()
            _decide(lanes.packed, lanes.state, running, index, action_repeat, self.finds)

    @property
    def pulls_left(self) -> Ints:
        """The pulls that each episode has left."""
        return np.asarray(self._lanes.state.lanes["left"])

    def _next_episodes(self) -> Ints:
        """Return as many unfinished episodes as the budget will surely finish, and at least one."""
        running = np.flatnonzero(self.pulls_left)
        fits = self.pulls_left[running].cumsum() <= self._budget - self.decisions
        return running[: max(fits.sum(), 1)]

    def truth(self, env_ids: Ints) -> Truth:
        """Let OCL finish copies of these episodes."""
        state = State._make(array[env_ids] for array in self._lanes.state)
        mass = state.missing_mass.copy()
        truth = Truth(mass, np.zeros_like(mass), np.zeros(len(env_ids)))
        _finish_as_oracle(self._lanes.packed, state, truth.surplus, truth.finds)
        return truth


@compiled()
def _decide(
    packed: Packed, state: State, lanes: Ints, indices: Floats, action_repeat: float, finds: Floats
) -> None:
    size = indices.shape[1]
    for row, j in enumerate(lanes):
        index = indices[row]
        least = index.max() - action_repeat * _NEAR_TIE
        for _ in range(1 + int(action_repeat * size / _EXPERTS_PER_TIE)):
            action = index.argmax()
            if index[action] < least:
                break
            index[action] = -np.inf
            pulls = state.counts[j, PULLS * size + action]
            repeats = 1 + int(action_repeat * pulls / _PULLS_PER_REPEAT)
            for _ in range(min(repeats, state.lanes[j]["left"])):
                finds[j] += state.missing_mass[j, action]
                pull(packed, state, j, action)


@compiled()
def _finish_as_oracle(packed: Packed, state: State, surplus: Floats, finds: Floats) -> None:
    for j, mass in enumerate(state.missing_mass):
        pulls, best, stale = np.zeros(len(mass)), 0, True
        for _ in range(state.lanes[j]["left"]):
            best, found = mass.argmax() if stale else best, state.lanes[j]["found"]
            pulls[best] += 1
            surplus[j, best] += mass[best]
            stale = pull(packed, state, j, best)[1] > found
        finds[j] = surplus[j].sum()
        surplus[j] = np.maximum(surplus[j] - pulls * mass.max(), 0)
