"""`Trainer`: what a training run needs from a method of training."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from discovery_env.utils.arrays import Array


class Trainer(ABC):
    """Trains in short rounds. Between any two, its whole state can be saved as plain arrays.

    A step is one decision in one episode. A decision may pull its expert several times.

    Attributes:
        agent: the name of the agent that plays its weights.
        model: the algorithm of Stable-Baselines3.
        format_version: the version of its weights and of its checkpoints.
        curve_points: how often the learning curve is measured in a run.
        validation_episodes: how many episodes each such measurement plays.
        pretrain: the steps of regression that come before reinforcement learning.
        least_round: the fewest steps from which a round of reinforcement learning surely learns.
        steps: the budget of the whole run. No round goes beyond it.
        done: the steps played so far.
    """

    agent = "learned"
    model: Any
    format_version: int
    curve_points: int
    validation_episodes: int
    least_round: int
    pretrain = 0

    def __init__(self, steps: int, seed: int) -> None:
        self.steps, self.seed, self.done = steps, seed, 0

    def round_seed(self, step: int) -> int:
        """Return a seed for the round at this step, so that a resumed run repeats exactly."""
        return int(np.random.SeedSequence([self.seed, step]).generate_state(1)[0])

    def statistics(self) -> dict[str, float]:
        """Return the last update's losses and entropy, under Stable-Baselines3's names."""
        values = dict(self.model.logger.name_to_value)
        if "train/entropy_loss" in values:
            values["train/entropy"] = -values["train/entropy_loss"]
        return values

    @abstractmethod
    def play_round(self) -> None:
        """Play some steps, learn from them, and add them to `done`."""

    @abstractmethod
    def weights(self) -> dict[str, Array]:
        """Return the weights that the agent plays."""

    @abstractmethod
    def state(self) -> dict[str, Array]:
        """Return all that `restore` needs."""

    @abstractmethod
    def restore(self, arrays: Mapping[str, Array]) -> None:
        """Go on from a saved `state`."""
