"""`ExpertPolicy` and `ExpertQPolicy` for `PerPullEnv`, which pads problems to the largest K."""

from torch import Tensor

from agents.sb3.policy import LOGIT_SCALE, ActorCriticHeads, ExpertPolicy, ExpertQPolicy
from agents.trained.scorer import RESIDUAL_WEIGHT

# In `PerPullEnv`, each expert's features end with these columns, which the scorer never sees.
# PRIOR is the score that it corrects: 0, or the log of `adaptive`'s index.
PRESENT, PRIOR, TRUE_SHARE, TRUE_SURPLUS, BEST_SURPLUS = range(-5, 0)
HIDDEN_COLUMNS = 5
PADDING_SCORE = -1e9  # so low that padding is never chosen


class _PaddedHeads(ActorCriticHeads):
    critic_columns = HIDDEN_COLUMNS

    def forward(self, obs: Tensor) -> tuple[Tensor, Tensor]:
        # Padding is dropped first, so that an episode costs only as much as its own experts.
        rows = obs.reshape(len(obs) * self.experts, -1)
        places = rows[:, PRESENT].nonzero()[:, 0]
        rows = rows.index_select(0, places)
        own, value = self._score_rows(rows, places // self.experts, len(obs))
        scores = obs.new_full((len(obs) * self.experts,), PADDING_SCORE)
        scores = scores.index_copy(0, places, own + RESIDUAL_WEIGHT * rows[:, PRIOR])
        return LOGIT_SCALE * scores.view(len(obs), -1), value


class PaddedPolicy(ExpertPolicy):
    _heads = _PaddedHeads


class PaddedQPolicy(ExpertQPolicy):
    _heads = _PaddedHeads
