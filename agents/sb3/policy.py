"""Permutation-equivariant policies: one small network scores every expert, so any K will do."""

from typing import Any

import numpy as np
import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import PyTorchObs, Schedule
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import Tensor, nn

from discovery_env.features import NUM_FEATURES
from discovery_env.utils.arrays import Array, Ints

LOGIT_SCALE = 5.0  # good policies have sharp logits, which small steps would be slow to reach
_CRITIC_ROWS, _CRITIC = 32, 64  # the widths of the critic's layers, before and after the mean
_RELEASED_PATH = "agents.learned.policy"  # a zip names its policy's class by its module


class Scorer(nn.Module):
    """score_i = w · relu(M a_i + C mean_j(a_j)), where a_i = relu(W features_i)."""

    def __init__(self, features: int, width: int) -> None:
        super().__init__()
        self.own = nn.Linear(features, width)
        self.context = nn.Linear(width, width)
        self.mix = nn.Linear(width, width, bias=False)
        self.score = nn.Linear(width, 1, bias=False)

    def forward(self, rows: Tensor, env_ids: Tensor, sizes: Tensor) -> Tensor:
        """Score each row. `env_ids` gives each row's episode, and `sizes` each episode's K."""
        own = self.own(rows).relu_()
        context = self.context(_mean_by_episode(own, env_ids, sizes)).index_select(0, env_ids)
        scores: Tensor = self.score(torch.addmm(context, own, self.mix.weight.T).relu_())
        return scores[:, 0]

    def score_episodes(self, features: Tensor) -> Tensor:
        """Score features[episode, expert, feature], where all episodes have as many experts."""
        shape = features.shape[:2]
        own = self.own(features.flatten(0, 1)).relu_()
        context = self.context(own.unflatten(0, shape).sum(dim=1) / shape[1])
        mixed = (self.mix(own).unflatten(0, shape) + context[:, None]).relu_()
        scores: Tensor = mixed @ self.score.weight[0]
        return scores

    def best(self, features: Array) -> Ints:
        """Return the best expert of each episode, from features[episode, expert, feature]."""
        return np.asarray(self._scores(features).argmax(axis=1))

    def sample(self, features: Array, rng: np.random.Generator) -> Ints:
        """Sample an expert for each episode, as `ExpertPolicy` does in training."""
        logits = LOGIT_SCALE * self._scores(features)
        return np.asarray((logits + rng.gumbel(size=logits.shape)).argmax(axis=1))

    def _scores(self, features: Array) -> Array:
        with torch.no_grad():
            scores = self.score_episodes(torch.as_tensor(features, device=self.own.weight.device))
        return np.asarray(scores.cpu())


def _mean_by_episode(rows: Tensor, env_ids: Tensor, sizes: Tensor) -> Tensor:
    return rows.new_zeros(len(sizes), rows.shape[1]).index_add_(0, env_ids, rows) / sizes


class ActorCriticHeads(nn.Module):
    """The experts' scores and the state's value, as Stable-Baselines3's `mlp_extractor`."""

    critic_columns = 0  # how many of each expert's last columns the scorer does not read

    def __init__(self, observation_space: Any, action_space: Any, width: int) -> None:
        super().__init__()
        self.experts = int(action_space.n)
        columns = observation_space.shape[0] // self.experts
        self.features = columns - self.critic_columns
        if self.features not in NUM_FEATURES.values():
            raise ValueError(
                "this policy needs scale-free features; wrap the environment in "
                "discovery_env.wrappers.ScaleFree, or use SB3VecEnv(..., scale_free=True)"
            )
        self.scorer = Scorer(self.features, width)
        self.critic_rows = nn.Linear(columns, _CRITIC_ROWS)
        self.critic = nn.Sequential(
            nn.Linear(_CRITIC_ROWS, _CRITIC), nn.ReLU(), nn.Linear(_CRITIC, 1)
        )

    def forward(self, obs: Tensor) -> tuple[Tensor, Tensor]:
        """Return the logits of the experts, and the value, for each observation."""
        rows = obs.reshape(len(obs) * self.experts, -1)
        env_ids = torch.arange(len(rows), device=obs.device) // self.experts
        scores, value = self._score_rows(rows, env_ids, len(obs))
        return LOGIT_SCALE * scores.view(len(obs), -1), value

    def _score_rows(self, rows: Tensor, env_ids: Tensor, num_envs: int) -> tuple[Tensor, Tensor]:
        sizes = torch.bincount(env_ids, minlength=num_envs)[:, None]
        scores = self.scorer(rows[:, : self.features], env_ids, sizes)
        return scores, self.critic(_mean_by_episode(self.critic_rows(rows).relu_(), env_ids, sizes))

    def forward_actor(self, obs: Tensor) -> Tensor:
        """Return the logits alone."""
        return self.forward(obs)[0]

    def forward_critic(self, obs: Tensor) -> Tensor:
        """Return the value alone."""
        return self.forward(obs)[1]


class ExpertPolicy(ActorCriticPolicy):
    """A policy for PPO and A2C whose weights serve any number of experts and any horizon.

    One small network scores each expert from its own features and the mean over all experts. So
    reordering the experts reorders the scores, and changes nothing else.

    Args:
        *args: the observation space, the action space and the learning rate schedule, which
            Stable-Baselines3 passes. The observations must come from `ScaleFree`, or from
            `SB3VecEnv(..., scale_free=True)`.
        width: the size of the scorer's two hidden layers. Set it in `policy_kwargs`.
        _padded: ignored. Policies that earlier releases saved pass it when they are loaded.
        **keywords: passed on to Stable-Baselines3's `ActorCriticPolicy`.

    Raises:
        ValueError: if the observations are not scale-free features.

    Examples:
        >>> from stable_baselines3 import PPO
        >>> from agents.learned import SB3VecEnv
        >>> model = PPO(ExpertPolicy, SB3VecEnv(num_envs=2, scale_free=True))
        >>> model.policy.scorer.own.out_features
        32
    """

    __module__ = _RELEASED_PATH
    _heads = ActorCriticHeads

    def __init__(self, *args: Any, width: int = 32, _padded: bool = False, **keywords: Any) -> None:
        self._width = width
        super().__init__(*args, **keywords)

    @property
    def scorer(self) -> Scorer:
        """The network that scores each expert."""
        heads: Any = self.mlp_extractor
        scorer: Scorer = heads.scorer
        return scorer

    def _build(self, lr_schedule: Schedule) -> None:
        heads: Any = self._heads(self.observation_space, self.action_space, self._width)
        self.mlp_extractor, self.action_net = heads, nn.Identity()
        self.value_net: Any = nn.Identity()
        nn.init.zeros_(heads.scorer.score.weight)  # so that a residual policy starts as its prior
        options = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"width": self._width}


class _DuelingNetwork(QNetwork):
    def __init__(self, heads: type[ActorCriticHeads], width: int, **keywords: Any) -> None:
        super().__init__(**keywords)
        self.q_net = nn.Sequential(heads(self.observation_space, self.action_space, width))

    def forward(self, obs: PyTorchObs) -> Tensor:
        scores, value = self.q_net(self.extract_features(obs, self.features_extractor))
        values: Tensor = value + (scores - scores.amax(dim=1, keepdim=True)) / LOGIT_SCALE
        return values


class ExpertQPolicy(DQNPolicy):
    """`ExpertPolicy` for DQN. The experts' scores are the advantages of a dueling network.

    Args:
        *args: the observation space, the action space and the learning rate schedule, which
            Stable-Baselines3 passes. The observations must come from `ScaleFree`, or from
            `SB3VecEnv(..., scale_free=True)`.
        width: the size of the scorer's two hidden layers. Set it in `policy_kwargs`.
        _padded: ignored. Policies that earlier releases saved pass it when they are loaded.
        **keywords: passed on to Stable-Baselines3's `DQNPolicy`.

    Raises:
        ValueError: if the observations are not scale-free features.

    Examples:
        >>> from stable_baselines3 import DQN
        >>> from agents.learned import SB3VecEnv
        >>> model = DQN(ExpertQPolicy, SB3VecEnv(num_envs=2, scale_free=True), buffer_size=100)
        >>> model.policy.scorer.own.out_features
        32
    """

    __module__ = _RELEASED_PATH
    _heads = ActorCriticHeads

    def __init__(self, *args: Any, width: int = 32, _padded: bool = False, **keywords: Any) -> None:
        self._width = width
        super().__init__(*args, **keywords)

    @property
    def scorer(self) -> Scorer:
        """The network that scores each expert."""
        heads: Any = self.q_net.q_net[0]
        scorer: Scorer = heads.scorer
        return scorer

    def make_q_net(self) -> QNetwork:
        """Build the dueling network. Stable-Baselines3 calls this.

        Returns:
            A new network, on the policy's device.
        """
        arguments = self._update_features_extractor(self.net_args, features_extractor=None)
        return _DuelingNetwork(self._heads, self._width, **arguments).to(self.device)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"width": self._width}
