"""The first stage: the network learns each expert's missing mass from the agent's own play."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from agents.learned import belief, bonus
from agents.learned.belief import MASS, QUANTILES, SPREAD, SURPLUS
from agents.training.play import LANES, REPEAT, Game, sizes
from discovery_env._support.arrays import Array
from discovery_env.features.pooled import RELATIVE_MASS

_VARIETY = 0.4  # of the lanes' actions
_CROWD = 64  # at this many experts, near ties about halve the decisions
_SNAPSHOTS = 16  # per episode, about
_BATCH_ROWS = 1200  # experts, from each family in a step
_FAMILIES_PER_STEP = 3
_BATCH_STATES = (8, 96)  # the least and the most
_LOG_RANGE = (-20, 10)
_TINY = 1e-12
_SURPLUS_SHARE = 0.1  # of OCL's finds, roughly
_LEAST_SPREAD = 0.1
_LEAST_LOG_WIDTH = -5
_HINDSIGHT = 0.2  # how far the truth enters a state's weight: enough to cap one outlier's pull
_SURPLUS_WEIGHT, _QUANTILE_WEIGHT = 0.05, 0.1  # of those losses, against the mass's


class Sample(NamedTuple):
    """States of one family, with the truth relative to the pooled mass."""

    own: Tensor
    shared: Tensor
    tried: Tensor
    mass: Tensor
    surplus: Tensor  # per pull left
    usual: Tensor  # what OCL finds per pull, over the whole episode


class Network(nn.Module):
    """`agents.learned.belief`, in torch."""

    def __init__(self) -> None:
        super().__init__()
        start = {
            name: torch.randn(shape) / shape[0] ** 0.5 for name, shape in belief.SHAPES.items()
        }
        for name in ("heads", "skip"):
            start[name].zero_()
        start["skip"][1 + RELATIVE_MASS, MASS] = 1  # so it starts as Good-Turing's estimate
        self.w = nn.ParameterDict(start)

    def forward(self, own: Tensor, shared: Tensor, tried: Tensor) -> Tensor:
        w, features = self.w, own.shape[2]
        width = belief.WIDTH if features == belief.NUM_OWN else belief.PLAIN_WIDTH
        bias = shared @ w["shared"][: shared.shape[1], :width]
        hidden = (own @ w["own"][:features, :width] + bias[:, None]).relu_()
        mean = (tried[:, None] @ hidden)[:, 0] / (1 + tried.sum(dim=1, keepdim=True))
        pools = [
            nn.functional.pad(p, (0, belief.WIDTH - width))
            for p in (mean, hidden.max(dim=1).values)
        ]
        summary = torch.cat([*pools, shared], dim=1)
        context = (summary @ w["context"][: summary.shape[1]]).relu_()
        mixed = (hidden @ w["mix"][:width] + (context @ w["guide"])[:, None]).relu_()
        heads: Tensor = mixed @ w["heads"] + own @ w["skip"][:features]
        return heads

    def weights(self) -> dict[str, Array]:
        """Views, which follow the training."""
        return {name: value.detach().numpy() for name, value in self.w.items()}


def collect(weights: Mapping[str, Array], game: Game, rng: np.random.Generator) -> Sample:
    """States from episodes in which each lane has a random optimism of its own."""
    problem = game.problem
    actions = rng.normal(bonus.mean_action(weights, sizes(problem, LANES)), _VARIETY)
    size, horizon = problem.num_experts, problem.horizon
    usual = game.truth(np.arange(LANES)).finds[:, None] / horizon
    decisions = REPEAT * size * np.log1p(horizon / (REPEAT * size))  # at most
    every, parts = max(round(decisions / _SNAPSHOTS / (1 + size / _CROWD)), 1), []
    phase = rng.integers(every)
    for step, (lanes, given) in enumerate(game.play(weights, actions)):
        if step % every == phase or step == 0:
            truth, pooled = game.truth(lanes), given.mass[:, None]
            left = horizon - given.pulls.sum(axis=1, keepdims=True)
            parts.append(
                (
                    given.own,
                    given.shared,
                    given.pulls > 0,
                    truth.mass / pooled,
                    truth.surplus / pooled / left,
                    usual[lanes] / pooled,
                )
            )
    return Sample(
        *(
            torch.from_numpy(np.ascontiguousarray(np.concatenate(part), np.float32))
            for part in zip(*parts, strict=True)
        )
    )


def loss(network: Network, sample: Sample) -> Tensor:
    """Poisson's deviance for the mass and the surplus, and the pinball loss for the quantiles.

    An error costs finds in proportion to the expert's mass, against the others' and the episode's
    usual one. It also costs more where the mass is well known, so it is divided by the spread.
    """
    heads = network(sample.own, sample.shared, sample.tried).clamp(*_LOG_RANGE)
    believed = heads.detach().exp()
    mass, spread = believed[..., MASS], believed[..., SPREAD]
    stake = _stake(mass, sample.mass, sample.usual)
    losses = stake * _deviance(heads[..., MASS], sample.mass) / (spread + _LEAST_SPREAD).sqrt()

    excess, share = (sample.mass / mass + _TINY).log(), mass / mass.sum(dim=1, keepdim=True)
    for head, level in QUANTILES.items():
        # This has the gradient of the pinball loss over the width, so narrow widths learn too.
        below = (excess < believed[..., head]) & (heads[..., head] > _LEAST_LOG_WIDTH)
        slope = (below.float() - level) / (level * (1 - level)) ** 0.5
        losses += _QUANTILE_WEIGHT * share * slope * heads[..., head]

    stake = _stake(believed[..., SURPLUS], sample.surplus, _SURPLUS_SHARE * sample.usual)
    losses += _SURPLUS_WEIGHT * stake * _deviance(heads[..., SURPLUS], sample.surplus)
    return torch.mean(losses.sum(dim=1))


def _stake(believed: Tensor, true: Tensor, usual: Tensor) -> Tensor:
    """A state's weight. Weighing by the truth alone would teach that rich experts are rare."""
    total = (believed + _HINDSIGHT * true).sum(dim=1, keepdim=True) + _HINDSIGHT * usual
    return total.reciprocal()


def _deviance(log_mean: Tensor, value: Tensor) -> Tensor:
    return log_mean.exp() - value - value * (log_mean - (value + _TINY).log())


def fit(
    network: Network,
    optimizer: torch.optim.Optimizer,
    samples: Sequence[Sample],
    rng: np.random.Generator,
) -> None:
    """About one pass: fresh episodes teach more than old ones seen again."""
    rows = sum(sample.mass.numel() for sample in samples)
    for _ in range(max(rows // (_BATCH_ROWS * _FAMILIES_PER_STEP), 1)):
        optimizer.zero_grad()
        for chosen in rng.integers(len(samples), size=_FAMILIES_PER_STEP):
            states, size = samples[chosen].mass.shape
            batch = torch.from_numpy(
                rng.integers(states, size=np.clip(_BATCH_ROWS // size, *_BATCH_STATES))
            )
            value = loss(
                network, Sample(*(part.index_select(0, batch) for part in samples[chosen]))
            )
            torch.autograd.backward(value)
        nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimizer.step()
