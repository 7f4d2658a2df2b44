"""`PPOAgent`, and the rule from which its training starts."""

import os
from pathlib import Path

import numpy as np
from typing_extensions import override

from agents.base import Info
from agents.capabilities import Capability, declares
from agents.per_cost import PerCostAgent
from agents.trained import scorer
from agents.trained.ppo.features import INDEX, JOURNEY, NUM_FEATURES, Candidates, find_candidates
from agents.trained.ppo.neighbours import Neighbours
from agents.trained.ppo.rule import Estimates, estimate
from agents.trained.ppo.tours import has_missing_roads
from agents.trained.weights_file import PPO_MARK, damaged, read_weights
from agents.utils.blas import first_best, keep_freed_memory, one_thread
from discovery_env.observation import Counts
from discovery_env.utils.arrays import Array, Ints, Mask, total

_BLOCK = 250  # episodes scored at once, so that the layers stay in the cache


@declares(Capability.ALL)
class StartingRule(PerCostAgent):
    """The rule by hand that `ppo` corrects. It pulls the candidate with the highest index."""

    observation = "traits"

    def __init__(self) -> None:
        self._neighbours = Neighbours()

    @override
    def choose(self, counts: Counts, info: Info) -> Ints:
        with one_thread():
            candidates, _ = self._candidates(counts, info)
            scores = self._final_scores(candidates.features, counts)
        best = first_best(np.where(candidates.present, scores, -np.inf))
        actions: Ints = candidates.actions[np.arange(len(best)), best]
        return actions

    def _candidates(self, counts: Counts, info: Info) -> tuple[Candidates, Estimates]:
        """Apply the rule, and describe its candidates. Training calls this too.

        Args:
            counts: a batch of observations, with one row for each episode.
            info: its `action_mask` is read if the observation is not the dict.

        Returns:
            The experts to choose among, and the rule's estimates of all experts.
        """
        keep_freed_memory()
        terms = self._any_pull_terms(counts, info)
        costs: Array = terms.costs.astype(np.float32)
        terms = terms._replace(
            costs=costs,
            journeys=np.maximum(terms.journeys, 0, dtype=np.float32),
            # An episode that has ended has nothing left, and its features must stay finite.
            left=np.maximum(terms.left, costs.min(axis=1, keepdims=True), dtype=np.float32),
        )
        estimates = estimate(counts, terms, self._neighbours)
        return find_candidates(counts, terms, estimates, self.budget(counts)), estimates

    def _final_scores(self, features: Array, counts: Counts) -> Array:
        """Score features[episode, candidate, feature]. The highest score is pulled."""
        return features[..., INDEX]


@declares(Capability.ALL)
class PPOAgent(StartingRule):
    """A rule by hand with a correction that PPO trained, and two changes by hand on top.

    It plays any number of experts, sets, costs, travel and traits.

    A rule by hand gives each expert an index, and names the best few tried experts and the best few
    untried ones as candidates. A small network reads 54 features of each candidate, and adds a
    correction to the log of its index. The agent pulls the candidate with the highest sum. It runs
    in NumPy, on one thread, and does not need torch. docs/ppo.md describes its training, and where
    it fails.

    With travel, two things are set by hand. A penalty on journeys grows with the share of hits that
    were repeats. And where some journeys are much dearer than a detour, the rule plays alone.

    Args:
        path: a folder written by `discovery train --observation dict`, or its weights file. By
            default, the weights that ship with the package.

    Attributes:
        weights: the network's arrays, by name.
        observation: `"traits"`. It also plays on `"extended"`, and needs `"dict"` to see prices.

    Raises:
        FileNotFoundError: if there are no weights at `path`.
        ValueError: if the file is damaged, is from a newer release, or is for another agent.

    Examples:
        >>> from agents import evaluate
        >>> trained = evaluate(PPOAgent(), "Discovery-Travel-v0", episodes=20)
        >>> trained.mean.value > evaluate("uniform", "Discovery-Travel-v0", episodes=20).mean.value
        True
    """

    # Where most hits are repeats, as in real surveys, the trained policy moves on too soon. The
    # training problems score the same with a little more patience, so PPO cannot learn it from
    # them. This is about the largest penalty on a journey that costs nothing on those problems.
    _reluctance = 3.0
    _last_map: tuple[Array, Array, Mask] | None = None  # travel, costs, and `has_missing_roads`

    def __init__(self, path: str | os.PathLike[str] | None = None) -> None:
        super().__init__()
        self.weights, file = read_weights(Path(__file__).parent if path is None else path, "ppo")
        expected = scorer.shapes(self.weights, NUM_FEATURES) | {PPO_MARK: ()}
        if {name: array.shape for name, array in self.weights.items()} != expected:
            raise damaged(file)

    @override
    def _final_scores(self, features: Array, counts: Counts) -> Array:
        scores, journeys = self._scores(features), features[..., JOURNEY]
        if not journeys.any() or (travel := counts.travel) is None:
            return scores
        repeats = 1 - (total(counts.discoveries) + 1) / (total(counts.hits) + 1)
        scores -= self._reluctance * repeats * journeys
        # The network has never met a map with missing roads, and the rule does better there.
        lacks_roads = self._lacks_roads(travel, counts.costs)
        return np.where(lacks_roads[:, None], features[..., INDEX], scores)

    def _lacks_roads(self, travel: Array, costs: Array) -> Mask:
        """Return `has_missing_roads`, which is computed again only if the map may have changed."""
        if self._last_map is not None and not travel.flags.writeable:
            last_travel, last_costs, answer = self._last_map
            if travel is last_travel and np.array_equal(costs, last_costs):
                return answer
        self._last_map = travel, costs.copy(), (answer := has_missing_roads(travel, costs))
        return answer

    def _scores(self, features: Array) -> Array:
        """Return the scores of the policy that was trained, as [episode, candidate]."""
        blocks = np.split(features, range(_BLOCK, len(features), _BLOCK))
        corrections = np.concatenate([scorer.forward(self.weights, block) for block in blocks])
        return np.asarray(features[..., INDEX] + corrections)
