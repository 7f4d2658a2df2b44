"""`Yields`: the finds to expect from any split, once the model's parameters are given."""

from dataclasses import dataclass

import numpy as np

from agents.live.advice.curve import mean_height
from discovery_env._support.arrays import Array, Floats


@dataclass(frozen=True)
class Yields:
    """Each source uses up items of its own, and all together use up those that they share:

        y_i = Σ_{t < m_i} chance_i (1 + t / scale_i)^−exponent_i
        finds = ∫ (1 + y / shared_scale)^−shared_exponent dy, from 0 to Σ y_i

    The last axis of an array is the sources. One before it holds samples of the parameters.
    """

    chance: Floats  # the new items to expect of a source's next draw
    scale: Floats
    exponent: Floats
    shared_scale: float
    shared_exponent: Array | float

    def alone(self, more: Array) -> Floats:
        """y, which is concave in `more`. A fraction of a draw is the chance of making it."""
        whole, part = np.divmod(more, 1)
        if not part.any():
            return self._sum(whole)
        return np.asarray((1 - part) * self._sum(whole) + part * self._sum(whole + 1))

    def finds(self, more: Array) -> Floats:
        """Each source's part of the finds."""
        alone = self.alone(more)
        total = alone.sum(axis=-1, keepdims=True)
        return alone * mean_height(total / self.shared_scale, self.shared_exponent)

    def _sum(self, more: Array) -> Floats:
        """The first term of y, and the midpoint rule's integral for the rest."""
        rest, start = np.maximum(more - 1, 0), self.scale + 0.5
        height = (start / self.scale) ** -self.exponent * mean_height(rest / start, self.exponent)
        return np.asarray(self.chance * (np.minimum(more, 1) + rest * height))
