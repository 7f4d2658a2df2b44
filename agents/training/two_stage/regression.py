"""The first stage: the network learns each expert's missing mass from the agent's own play."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from agents.trained.learned import bonus, network
from agents.trained.learned.network import MASS, QUANTILES, SPREAD, SURPLUS
from agents.training.two_stage.rollout import NUM_ENVS, Rollout, observe_sizes
from discovery_env.utils.arrays import Array

_ACTION_NOISE = 0.4  # the standard deviation of the bonus policy's actions
_ACTION_REPEAT = 2.5  # the targets are right whoever chose the pulls, so rough play will do
_SNAPSHOTS = 11  # per episode, evenly spaced in (t / horizon) ** _EARLINESS
_EARLINESS = 0.6
_INITIAL_STATES = 4  # episodes whose state before any pull is kept too
_EPOCHS = 2
_BATCH_ROWS = 2000  # experts, from each family in a step
_FAMILIES_PER_STEP = 4
_BATCH_STATES = (8, 128)  # the least and the most
_LOG_RANGE = (-20, 10)
_TINY = 1e-12
_SURPLUS_SHARE = 0.1  # of OCL's finds, roughly
_LEAST_SPREAD = 0.1
_LEAST_LOG_WIDTH = -5
_TRUTH_SHARE = 0.2  # how far the truth enters a state's loss weight, which limits outliers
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
    """`agents.trained.learned.network`, in torch."""

    def __init__(self) -> None:
        super().__init__()
        start = {
            name: torch.randn(shape) / shape[0] ** 0.5 for name, shape in network.SHAPES.items()
        }
        for name in ("heads", "skip", "trust"):
            start[name].zero_()
        # So it starts as Good-Turing's estimate.
        start["skip"][MASS, network.OWN_NAMES.index("relative_mass")] = 1
        self.w = nn.ParameterDict(start)

    def forward(self, x: Tensor, g: Tensor, tried: Tensor) -> Tensor:
        """Return heads[state, head, expert] from x[state, expert, feature]."""
        w = network.select_layers(dict(self.w), has_traits=x.shape[2] == network.FULL.own)
        a = (x @ w["own"]).add_((g @ w["shared"])[:, None]).relu_()
        mean = (tried[:, None] @ a)[:, 0] / (1 + tried.sum(dim=1, keepdim=True))
        c = (torch.cat([g, mean, a.max(dim=1).values], dim=1) @ w["context"]).relu_()
        z = (a @ w["mix"]).add_((c @ w["guide"])[:, None]).relu_()
        trust = w["skip"] + (c @ w["trust"]).view(len(c), -1, network.NUM_HEADS).mT
        heads: Tensor = (z @ w["heads"].T).mT + trust @ x.mT
        return heads

    def weights(self) -> dict[str, Array]:
        """Return views of the weights, which change as training goes on."""
        return {name: value.detach().numpy() for name, value in self.w.items()}


def collect(weights: Mapping[str, Array], rollout: Rollout, rng: np.random.Generator) -> Sample:
    """Play episodes, each with a random bonus of its own, and return some of their states."""
    horizon = rollout.problem.horizon
    mean = bonus.mean_action(weights, observe_sizes(rollout.problem))
    actions = rng.normal(mean, _ACTION_NOISE)
    usual = rollout.truth(np.arange(NUM_ENVS)).finds[:, None] / horizon
    phase, taken, parts = rng.random(NUM_ENVS), np.zeros(NUM_ENVS), []
    for env_ids, inputs in rollout.play(weights, actions, _ACTION_REPEAT):
        pulls = inputs.pulls.sum(axis=1, keepdims=True)
        snapshots = np.floor(_SNAPSHOTS * (pulls[:, 0] / horizon) ** _EARLINESS + phase[env_ids])
        due = (snapshots > taken[env_ids]) | ((pulls[:, 0] == 0) & (env_ids < _INITIAL_STATES))
        if due.any():
            taken[env_ids] = snapshots
            truth, pooled = rollout.truth(env_ids[due]), inputs.mass[due, None]
            features = inputs.own[due].mT, inputs.shared[due], inputs.pulls[due] > 0
            surplus = truth.surplus / pooled / (horizon - pulls[due])
            parts.append((*features, truth.mass / pooled, surplus, usual[env_ids[due]] / pooled))
    arrays = (np.concatenate(part) for part in zip(*parts, strict=True))
    return Sample._make(torch.from_numpy(np.ascontiguousarray(a, np.float32)) for a in arrays)


def loss(model: Network, sample: Sample) -> Tensor:
    """Poisson's deviance for the mass and the surplus, and the pinball loss for the quantiles.

    An error costs finds in proportion to the expert's mass, against the others' and the episode's
    usual one. It also costs more where the mass is well known, so it is divided by the spread.
    """
    heads = model(sample.own, sample.shared, sample.tried).clamp(*_LOG_RANGE).unbind(dim=1)
    predicted = [head.detach().exp() for head in heads]
    mass, spread = predicted[MASS], predicted[SPREAD]
    weight = _loss_weight(mass, sample.mass, sample.usual)
    losses = weight * _deviance(heads[MASS], sample.mass) / (spread + _LEAST_SPREAD).sqrt()

    excess, share = (sample.mass / mass + _TINY).log(), mass / mass.sum(dim=1, keepdim=True)
    for head, level in QUANTILES.items():
        # This has the gradient of the pinball loss over the width, so narrow widths learn too.
        below = (excess < predicted[head]) & (heads[head] > _LEAST_LOG_WIDTH)
        slope = (below.float() - level) / (level * (1 - level)) ** 0.5
        losses += _QUANTILE_WEIGHT * share * slope * heads[head]

    weight = _loss_weight(predicted[SURPLUS], sample.surplus, _SURPLUS_SHARE * sample.usual)
    losses += _SURPLUS_WEIGHT * weight * _deviance(heads[SURPLUS], sample.surplus)
    return torch.mean(losses.sum(dim=1))


def _loss_weight(predicted: Tensor, true: Tensor, usual: Tensor) -> Tensor:
    """Return each state's weight. Weighting by the truth alone would bias predictions down."""
    total = (predicted + _TRUTH_SHARE * true).sum(dim=1, keepdim=True) + _TRUTH_SHARE * usual
    return total.reciprocal()


def _deviance(log_mean: Tensor, value: Tensor) -> Tensor:
    return log_mean.exp() - value - value * (log_mean - (value + _TINY).log())


def fit(
    model: Network,
    optimizer: torch.optim.Optimizer,
    samples: Sequence[Sample],
    rng: np.random.Generator,
) -> float:
    """Train for a few epochs only, since fresh episodes help more than repeated ones.

    Returns:
        The mean loss of the minibatches.
    """
    losses = []
    rows = _EPOCHS * sum(sample.mass.numel() for sample in samples)
    for _ in range(max(rows // (_BATCH_ROWS * _FAMILIES_PER_STEP), 1)):
        optimizer.zero_grad()
        for chosen in rng.integers(len(samples), size=_FAMILIES_PER_STEP):
            states, size = samples[chosen].mass.shape
            batch = torch.from_numpy(
                rng.integers(states, size=np.clip(_BATCH_ROWS // size, *_BATCH_STATES))
            )
            value = loss(model, Sample(*(part.index_select(0, batch) for part in samples[chosen])))
            torch.autograd.backward(value)
            losses.append(value.item())
        nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        optimizer.step()
    return float(np.mean(losses))
