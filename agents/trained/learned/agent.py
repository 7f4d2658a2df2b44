"""`Learned`: trained weights, run from plain arrays."""

import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from agents.base import Info
from agents.capabilities import Capability, declares
from agents.per_cost import PerCostAgent
from agents.trained import scorer
from agents.trained.learned import bonus, network
from agents.trained.specialist import network as specialist
from agents.trained.weights_file import ON_COUNTS_ALONE, SPECIALIST_MARK, damaged, read_weights
from agents.utils.blas import first_best, keep_freed_memory, one_thread
from discovery_env import Counts
from discovery_env.features import FeatureExtractor
from discovery_env.utils.arrays import Array, Floats, Ints

# The experts and the episodes scored at once. These keep the hidden layers in the cache.
_BLOCK_EXPERTS, _BLOCK_EPISODES = 10_000, 512
_GOLDEN_RATIO = (1 + 5**0.5) / 2
_ORDER_WEIGHT = 0.1  # small, so that the order only decides between experts with as many pulls


@declares(Capability.ALL)
class Learned(PerCostAgent):
    """A trained network that plays any number of experts, any horizon and any traits.

    The network predicts each expert's missing mass, and the agent pulls the expert whose
    prediction plus exploration bonus is highest. It runs in NumPy, on one thread, and does not
    need torch. docs/learned.md describes its training, and where it fails.

    With fewer pulls than experts, it samples the experts evenly until its first hit, and only then
    uses their traits.

    It was trained with one draw per pull and no costs. Where pulls yield sets, it takes each
    sighting for a pull, and multiplies the index by the expert's mean set size. Where they have
    prices, it divides by them as Good-UCB does.

    Args:
        path: a folder written by `discovery train`, or a weights file. By default, the weights
            that ship with the package.

    Attributes:
        weights: the network's arrays, by name.
        observation: the observation that the weights were trained on. The shipped weights read
            `"traits"`, and also play on `"extended"`.

    Raises:
        FileNotFoundError: if there are no weights at `path`.
        ValueError: if the file is damaged, is from a newer release, or is a Stable-Baselines3 zip.

    Examples:
        >>> import agents
        >>> learned = agents.evaluate(Learned(), episodes=20, horizon=100)
        >>> learned.mean.value > agents.evaluate("uniform", episodes=20, horizon=100).mean.value
        True
    """

    def __init__(self, path: str | os.PathLike[str] | None = None) -> None:
        self.weights, file = read_weights(
            Path(__file__).parent if path is None else path, "learned"
        )
        self.observation = _validate_weights(self.weights, file)
        self._extract = FeatureExtractor(network.RESERVED)
        if self.observation == "traits":
            self._layers = {has: network.select_layers(self.weights, has) for has in (False, True)}

    def choose(self, counts: Counts, info: Info) -> Ints:
        """Choose the expert with the highest index in each episode.

        Args:
            counts: a batch of observations, with one row for each episode.
            info: not used.

        Returns:
            One action for each episode.
        """
        terms = self._pull_terms(counts, info)
        with one_thread():
            if terms is not None:
                self._require_two_stage()
                sightings, horizons, set_sizes = terms.by_sightings(counts)
                index = self._spread_out(self._log_indices(sightings, horizons), counts, horizons)
                return terms.highest(index + np.log(set_sizes / terms.prices()))
            horizons = self.budget(counts)
            if SPECIALIST_MARK in self.weights:
                return specialist.best_experts(self.weights, counts, horizons, self.observation)
            if self.observation != "traits":
                return scorer.best_experts(self.weights, counts, horizons, self.observation)
            index = self._spread_out(self._log_indices(counts, horizons), counts, horizons)
        return first_best(index)

    def _spread_out(self, index: Array, counts: Counts, horizons: Floats) -> Array:
        """Ignore the traits until the first hit, with fewer pulls than experts or with no budget.

        Before any hit the network can only guess where the good experts are, and a short search
        cannot recover from a wrong guess. So the least pulled expert is asked. The environment
        shuffles the experts, which makes that a random sample. For a user's own list, the multiples
        of the golden ratio give an order that is spread evenly over the list.
        """
        is_short = (horizons < counts.num_experts) | (self.horizon is None)
        if not counts.traits.size or not (is_short := is_short & ~counts.hits.any(axis=1)).any():
            return index
        order = np.arange(1, counts.num_experts + 1) * _GOLDEN_RATIO % 1
        return np.where(is_short[:, None], -np.log1p(counts.pulls) - _ORDER_WEIGHT * order, index)

    def _require_two_stage(self) -> None:
        if self.observation != "traits":
            raise ValueError(ON_COUNTS_ALONE)

    def _log_indices(self, counts: Counts, horizons: Floats) -> Array:
        """Return the log of each index as [episode, expert], less a constant for each episode."""
        keep_freed_memory()
        has_traits = counts.traits.size > 0
        distinct, which = np.unique(horizons, return_inverse=True)  # mostly, there is only one
        sizes = bonus.observe_sizes(counts.num_experts, distinct, has_traits)
        weights = bonus.term_weights(bonus.mean_action(self.weights, sizes), has_traits)
        blocks = []
        step = min(max(_BLOCK_EXPERTS // counts.num_experts, 1), _BLOCK_EPISODES)
        for at in range(0, len(horizons), step):
            env_ids = np.arange(at, min(at + step, len(horizons)))
            inputs = network.make_inputs(self._extract, counts, horizons, env_ids)
            layers = self._layers[has_traits]
            blocks.append(bonus.compute_indices(layers, inputs, weights[which[env_ids]]))
        return np.concatenate(blocks, axis=1).T


def _validate_weights(weights: Mapping[str, Array], file: Path) -> str:
    """Return the observation that the weights were trained on, or raise if they are damaged."""
    if {name: w.shape for name, w in weights.items()} == network.SHAPES | bonus.SHAPES:
        return "traits"
    if observation := scorer.trained_on(weights) or specialist.trained_on(weights):
        return observation
    raise damaged(file)
