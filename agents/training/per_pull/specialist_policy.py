"""The policy and the critic with which Stable-Baselines3 trains a specialist.

Both work on groups of experts with equal counts, with one row for each group. Only a group's first
expert can be chosen, as in greedy play. So many untried experts do not make the policy explore more
in training than it does in play.
"""

from typing import Any

import numpy as np
import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import PyTorchObs, Schedule
from torch import Tensor, nn
from typing_extensions import override

from agents.trained.specialist.inputs import Groups, read_counts
from agents.training.optimizers import Soap
from agents.training.per_pull.ragged import Ragged
from agents.training.per_pull.specialist_env import SpecialistEnv
from discovery_env.utils.arrays import Array
from discovery_env.utils.compiling import compiled

_WIDTH = 32  # of the scorer's layers, and of the critic's first
_CRITIC = 64  # the width of the critic's layer after the sum over the experts
_LOGIT_SCALE = 3.0  # good policies have sharp logits, which small steps would be slow to reach
_NEVER = -1e4  # the logit of an expert that is not the first of its group
# Whitening stretches no input, and no combination of inputs, as if its spread were less than this.
_LEAST_SPREAD = 0.1


class WhitenedLinear(nn.Linear):
    """A linear layer that first makes its inputs uncorrelated, with mean 0 and variance 1.

    The counts are nearly collinear, and their small differences matter most. Gradient descent finds
    those much sooner after whitening. `folded` gives the plain layer with the same outputs.

    Args:
        sample: typical inputs, as [row, input].
        outputs: the number of outputs.
    """

    mean: Tensor
    whitening: Tensor

    def __init__(self, sample: Array, outputs: int) -> None:
        super().__init__(sample.shape[1], outputs)
        sample = sample.astype(np.float64)
        mean, spread = sample.mean(axis=0), np.maximum(sample.std(axis=0), _LEAST_SPREAD)
        standard = (sample - mean) / spread
        variances, axes = np.linalg.eigh(standard.T @ standard / len(sample))
        whitening = axes / np.sqrt(variances + _LEAST_SPREAD**2) @ axes.T / spread
        self.register_buffer("mean", torch.tensor(mean, dtype=torch.float32))
        self.register_buffer("whitening", torch.tensor(whitening, dtype=torch.float32))

    def folded(self) -> tuple[Tensor, Tensor]:
        """Return the weight and the bias that apply to the inputs as they are."""
        weight = self.weight @ self.whitening
        return weight, self.bias - weight @ self.mean

    @override
    def forward(self, input: Tensor) -> Tensor:
        return nn.functional.linear(input, *self.folded())


class SpecialistScorer(nn.Module):
    """The network of `agents.trained.specialist.network`, in torch. It starts with equal scores.

    Args:
        sample: typical inputs, as [group, input].
    """

    def __init__(self, sample: Array) -> None:
        super().__init__()
        self.own, self.skip = WhitenedLinear(sample, _WIDTH), WhitenedLinear(sample, 1)
        self.context, self.mix = nn.Linear(_WIDTH, _WIDTH), nn.Linear(_WIDTH, _WIDTH, bias=False)
        self.score = nn.Linear(_WIDTH, 1, bias=False)
        nn.init.zeros_(self.score.weight)
        nn.init.zeros_(self.skip.weight)

    def forward(self, inputs: Tensor, rows: Ragged, shares: Tensor) -> Tensor:
        """Score each group. `shares` gives its part of its episode's experts."""
        own = self.own(inputs).relu_()
        context = rows.spread(self.context(rows.weighted_sum(own, shares)))
        mixed = context.addmm_(own, self.mix.weight.T).relu_()
        # The linear term's bias is left out, since it would add the same to every score.
        return mixed @ self.score.weight[0] + inputs @ self.skip.folded()[0][0]

    def weights(self) -> dict[str, Array]:
        """Return the arrays that the agent plays."""
        tensors: dict[str, Tensor] = dict(self.named_parameters())
        tensors["own.weight"], tensors["own.bias"] = self.own.folded()
        tensors["skip.weight"] = self.skip.folded()[0]
        del tensors["skip.bias"]
        return {name: tensor.detach().numpy().copy() for name, tensor in tensors.items()}


class SpecialistPolicy(ActorCriticPolicy):
    """`SpecialistScorer` and a critic, as a policy of Stable-Baselines3.

    It works on the logits itself, since torch's distributions would take longer than the network.

    Args:
        *args: the observation space, the action space and the learning rate schedule, which
            Stable-Baselines3 passes.
        env: the environment. Its episodes under way are the sample for the whitening.
        **keywords: passed on to Stable-Baselines3's `ActorCriticPolicy`.
    """

    def __init__(self, *args: Any, env: SpecialistEnv, **keywords: Any) -> None:
        self._env = env
        super().__init__(*args, **keywords)

    @override
    def _build(self, lr_schedule: Schedule) -> None:
        _, inputs, with_truth = self._read(self._env.reset())
        self.scorer = SpecialistScorer(inputs)
        self.critic_rows, last = WhitenedLinear(with_truth, _WIDTH), nn.Linear(_CRITIC, 1)
        self.critic = nn.Sequential(nn.Linear(_WIDTH, _CRITIC), nn.ReLU(), last)
        nn.init.zeros_(last.weight)
        self.optimizer = Soap(self.parameters(), lr_schedule(1))

    def logits_and_values(self, obs: Any) -> tuple[Tensor, Tensor]:
        """Return the logits as [episode, expert], and the values as [episode, 1]."""
        env, size = self._env, self._env.num_experts
        groups, inputs, with_truth = self._read(obs.numpy())
        rows, sizes = Ragged(groups.episodes, groups.starts), torch.from_numpy(groups.sizes)
        scores = self.scorer(torch.from_numpy(inputs), rows, sizes / size)
        places = torch.from_numpy(groups.episodes * size + groups.leaders)
        logits = obs.new_full((len(obs) * size,), _NEVER)
        logits.index_copy_(0, places, _LOGIT_SCALE * scores)

        own = self.critic_rows(torch.from_numpy(with_truth)).relu_()
        values = self.critic(rows.weighted_sum(own, sizes / size**0.5))
        spent = env.split(obs.numpy())[0].pulls.sum(axis=1, keepdims=True)
        # Little can be won or lost in the last pulls.
        return logits.view(-1, size), values * torch.from_numpy(np.sqrt(1 - spent / env.horizon))

    def _read(self, obs: Array) -> tuple[Groups, Array, Array]:
        """Return the groups, the scorer's inputs, and the critic's, which add the truth."""
        env = self._env
        counts, masses, open_pulls, level = env.split(obs)
        groups, inputs = read_counts(counts, np.full(len(obs), env.horizon), env.observation)
        mass, surplus, planned, share_planned = _true_means(groups, masses, open_pulls, level)
        even_split = env.horizon / env.num_experts
        truth = mass, surplus, planned / even_split, np.log(1 + planned), share_planned
        return groups, inputs, np.vstack([inputs.T, *truth, level[groups.episodes]]).T

    @override
    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        logits, values = self.logits_and_values(obs)
        chances = logits.softmax(dim=1)
        if deterministic:
            actions = logits.argmax(dim=1, keepdim=True)
        else:  # the first expert at which the sum of the chances reaches a number in (0, 1]
            sums = chances.cumsum(dim=1)
            actions = torch.searchsorted(sums, (1 - torch.rand(len(obs), 1)) * sums[:, -1:])
        return actions[:, 0], values, chances.gather(1, actions)[:, 0].log()

    @override
    def evaluate_actions(self, obs: PyTorchObs, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        logits, values = self.logits_and_values(obs)
        logs = logits.log_softmax(dim=1)
        entropy = -(logits.softmax(dim=1) * logs).sum(dim=1)
        return values, logs.gather(1, actions[:, None])[:, 0], entropy

    @override
    def predict_values(self, obs: PyTorchObs) -> Tensor:
        return self.logits_and_values(obs)[1]

    @override
    def _predict(self, observation: Any, deterministic: bool = False) -> Tensor:
        return self.forward(observation, deterministic)[0]


@compiled()
def _true_means(groups: Groups, masses: Array, open_pulls: Array, level: Array) -> Array:
    """Return four means over each group's experts, from the parts of `SpecialistEnv.split`.

    They are of the missing mass, of its part above the level, of the open pulls, and of whether an
    expert has any.
    """
    means = np.zeros((4, len(groups.sizes)), np.float32)
    for j in range(len(masses)):
        for i in range(masses.shape[1]):
            group = groups.of_experts[j, i]
            share = np.float32(1) / groups.sizes[group]
            means[0, group] += share * masses[j, i]
            means[1, group] += share * max(masses[j, i] - level[j], np.float32(0))
            means[2, group] += share * open_pulls[j, i]
            means[3, group] += share * min(open_pulls[j, i], np.float32(1))
    return means
