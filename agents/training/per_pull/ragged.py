"""Sums over episodes that have different numbers of rows, for torch.

The two operations are each other's gradient. So both directions can use `embedding_bag`, which adds
up neighbouring rows quickly.
"""

from typing import Any

import torch
from torch import Tensor
from torch.autograd import Function

from discovery_env.utils.arrays import Ints


class Ragged:
    """Rows that are sorted by episode.

    Args:
        episodes: each row's episode.
        starts: each episode's first row.
    """

    def __init__(self, episodes: Ints, starts: Ints) -> None:
        self.episodes, self.starts = torch.from_numpy(episodes), torch.from_numpy(starts)
        self.rows = torch.arange(len(episodes))

    def weighted_sum(self, by_row: Tensor, weights: Tensor) -> Tensor:
        """Return the weighted sum of each episode's rows. The weights get no gradient."""
        return _WeightedSum.apply(by_row, weights, self)  # type: ignore[no-any-return,no-untyped-call]

    def spread(self, by_episode: Tensor) -> Tensor:
        """Return, for each row, a copy of its episode's values."""
        return _Spread.apply(by_episode, self)  # type: ignore[no-any-return,no-untyped-call]


def _sum(by_row: Tensor, ragged: Ragged, weights: Tensor | None = None) -> Tensor:
    return torch.nn.functional.embedding_bag(
        ragged.rows, by_row.detach(), ragged.starts, mode="sum", per_sample_weights=weights
    )


class _WeightedSum(Function):
    @staticmethod
    def forward(ctx: Any, by_row: Tensor, weights: Tensor, ragged: Ragged) -> Tensor:
        ctx.weights, ctx.ragged = weights, ragged
        return _sum(by_row, ragged, weights)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> Any:
        return gradient.index_select(0, ctx.ragged.episodes).mul_(ctx.weights[:, None]), None, None


class _Spread(Function):
    @staticmethod
    def forward(ctx: Any, by_episode: Tensor, ragged: Ragged) -> Tensor:
        ctx.ragged = ragged
        return by_episode.index_select(0, ragged.episodes)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> Any:
        return _sum(gradient, ctx.ragged), None
