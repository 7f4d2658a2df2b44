"""The policy and the critic with which Stable-Baselines3 trains `ppo`."""

from typing import Any

import torch
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn
from typing_extensions import override

from agents.sb3.policy import Scorer
from agents.trained.ppo.features import INDEX, NUM_CANDIDATES, NUM_FEATURES, PER_GROUP
from agents.training.per_pull.candidates_env import COLUMNS, NUM_TOTALS, PRESENT, TOTALS
from agents.training.per_pull.padded_policy import PADDING_SCORE
from discovery_env.utils.arrays import Array

_WIDTH = 48  # of the scorer's layers
_CRITIC_ROWS = 32  # the width of the critic's first layer, which reads each candidate
_CRITIC = 96, 64  # the widths of its further layers
# These two bring the critic's outputs near 1. The first stands where a constant term would.
_CONSTANT_TERM, _VALUE_SCALE = 0.05, 0.3
_TYPICAL_LOG_SCALE = 2.5  # of the rewards


class Heads(nn.Module):
    """The candidates' logits and the state's value, as Stable-Baselines3's `mlp_extractor`.

    Attributes:
        sharpness: multiplies the scores. It rises in training, so that the policy that is trained
            comes ever closer to the greedy one that is played.
    """

    sharpness = 1.0

    def __init__(self) -> None:
        super().__init__()
        self.scorer = Scorer(NUM_FEATURES, _WIDTH)
        self.critic_rows, last = nn.Linear(TOTALS, _CRITIC_ROWS), nn.Linear(_CRITIC[1], NUM_TOTALS)
        self.critic = nn.Sequential(
            nn.Linear(2 * _CRITIC_ROWS + NUM_TOTALS, _CRITIC[0]),
            nn.ReLU(),
            nn.Linear(*_CRITIC),
            nn.ReLU(),
            last,
        )
        for weights in (self.scorer.score.weight, last.weight, last.bias):
            nn.init.zeros_(weights)  # so the policy starts as the rule

    def forward(self, obs: Tensor) -> tuple[Tensor, Tensor]:
        rows = obs.view(len(obs), NUM_CANDIDATES, COLUMNS)
        logits = self._logits(rows)
        return logits, self._value(rows, logits.detach())

    def forward_actor(self, obs: Tensor) -> Tensor:
        return self.forward(obs)[0]

    def forward_critic(self, obs: Tensor) -> Tensor:
        return self.forward(obs)[1]

    def _logits(self, rows: Tensor) -> Tensor:
        scores = rows[..., INDEX] + self.scorer.score_episodes(rows[..., :NUM_FEATURES])
        logits = torch.where(rows[..., PRESENT] > 0, self.sharpness * scores, PADDING_SCORE)
        # Untried experts often look alike. Together they get only the chance of the best of them,
        # or their number would make the policy explore more in training than it does in play.
        tried, untried = logits[:, :PER_GROUP], logits[:, PER_GROUP:]
        excess = untried.logsumexp(dim=1, keepdim=True) - untried.amax(dim=1, keepdim=True)
        return torch.cat([tried, untried - excess], dim=1)

    def _value(self, rows: Tensor, logits: Tensor) -> Tensor:
        """The critic predicts which share of each true total the policy will still gain."""
        totals, scale = torch.split(rows[:, :NUM_TOTALS, TOTALS], NUM_TOTALS - 1, dim=1)
        own = self.critic_rows(rows.flatten(0, 1)[:, :TOTALS]).relu_().unflatten(0, rows.shape[:2])
        # One mean is over all candidates, and the other over those that the policy favours.
        means = torch.stack([rows[..., PRESENT] / PER_GROUP, (logits / 2).softmax(dim=1)], 1) @ own
        inputs = means.flatten(1), 2 * totals.sqrt(), scale.log() - _TYPICAL_LOG_SCALE
        terms = torch.cat([totals, torch.full_like(scale, _CONSTANT_TERM)], dim=1)
        shares: Tensor = self.critic(torch.cat(inputs, dim=1))
        return _VALUE_SCALE * scale * (shares * terms).sum(dim=1, keepdim=True)


class CandidatesPolicy(ActorCriticPolicy):
    """`Heads` as a policy of Stable-Baselines3."""

    @property
    def scorer(self) -> Scorer:
        return self.heads.scorer

    @property
    def heads(self) -> Heads:
        heads: Any = self.mlp_extractor
        return heads  # type: ignore[no-any-return]

    @override
    def _build(self, lr_schedule: Schedule) -> None:
        heads: Any = Heads()
        self.mlp_extractor, self.action_net = heads, nn.Identity()
        self.value_net: Any = nn.Identity()
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-6, fused=True)


class InPlaceBuffer(RolloutBuffer):
    """Keeps one array of observations for all rollouts. Copying it took a quarter of the time."""

    @override
    def reset(self) -> None:
        old = getattr(self, "observations", None)
        super().reset()
        if old is not None and old.size == self.observations.size:
            self.observations = old.reshape(self.observations.shape)

    @staticmethod
    @override
    def swap_and_flatten(arr: Array) -> Array:
        """Flatten without the swap, since minibatches are drawn at random anyway."""
        return arr.reshape(arr.shape[0] * arr.shape[1], -1)
