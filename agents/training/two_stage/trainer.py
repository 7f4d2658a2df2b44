"""The two-stage method, which made the `learned` agent.

1. Regression teaches a network to predict each expert's missing mass.
2. PPO or A2C tunes the weights of the exploration bonus. It acts once in each episode.

The second stage explores in the weights, and not pull by pull, for two reasons. A policy that
samples its pulls already explores through that noise, so it learns too small a bonus for greedy
play. And one pull changes the finds far less than chance does, while a weight acts on every pull.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from numpy.random import RandomState
from stable_baselines3 import A2C, PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import set_random_seed
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from agents.sb3.vec_env import OneBatch
from agents.trained.learned import bonus
from agents.training.mixture import policy_family
from agents.training.optimizers import Muon, optimizer_arrays, restore_optimizer
from agents.training.trainer import Trainer
from agents.training.two_stage.regression import Network, collect, fit
from agents.training.two_stage.rollout import NUM_ENVS, Rollout, observe_sizes
from discovery_env.problems.generators.at_places import MAX_HORIZON, family_of_any_size
from discovery_env.problems.sources import Source
from discovery_env.utils.arrays import Array

_FAMILIES, _INSTANCES = 24, 16  # in a round, and in each random family
_REGRESSION_SHARE = 0.45
_OVERRUN = 1.1  # regression may finish its last round beyond its share, up to just under a half
# Both learning rates fall linearly to 0.
_REGRESSION_RATE, _POLICY_RATE = 3e-3, 0.008
_WEIGHT_DECAY = 0.03
_FINE_TUNING_FACTOR = 0.5  # on the regression's rate, when it starts from trained weights
_INITIAL_STD = 0.5  # of the actions; it is learned too
_ALGORITHMS: dict[str, tuple[Any, dict[str, Any]]] = {
    "ppo": (PPO, {"batch_size": _FAMILIES * NUM_ENVS // 2, "n_epochs": 2}),
    "a2c": (A2C, {"normalize_advantage": True, "use_rms_prop": False}),
}
_GROUP_SIZE = 4
_NUM_GROUPS = NUM_ENVS // _GROUP_SIZE  # of each family
_BOUND = 10.0  # of the spaces; nothing comes near it
_FEW_FINDS = 10.0  # added to OCL's, so that luck on a nearly empty problem does not dominate
_PERCENT = 100


class BonusEnv(OneBatch):
    """The second stage's environment: a step is a whole episode, and the action is the weights.

    The sub-environments form groups that play with common random numbers. Each one's reward is what
    it found beyond the rest of its group, in percent of OCL's finds.

    Set `problems`, `rng` and `budget`, and reset, before each step. Each decision comes off the
    `budget`. A group that it does not finish gets rewards of 0, which favour no action.
    """

    render_mode = None
    budget: int
    problems: Sequence[Source]
    rng: np.random.Generator

    def __init__(self, weights: Mapping[str, Array], families: int) -> None:
        self._shared, self._weights = self, weights
        observations = gym.spaces.Box(-_BOUND, _BOUND, (bonus.NUM_SIZES,), np.float32)
        actions = gym.spaces.Box(-_BOUND, _BOUND, (bonus.NUM_WEIGHTS,), np.float32)
        super().__init__(families * NUM_ENVS, observations, actions)

    def reset(self) -> Array:
        return np.concatenate([*map(observe_sizes, self.problems)], dtype=np.float32)

    def step_wait(self) -> VecEnvStepReturn:
        pairs = zip(self.problems, np.split(self._actions, len(self.problems)), strict=True)
        rewards = np.concatenate([self._play(*pair) for pair in pairs], dtype=np.float32)
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        return self.reset(), rewards, np.ones(self.num_envs, np.bool_), infos

    def _play(self, problem: Source, actions: Array) -> Array:
        streams = self.rng.integers(2**63, size=_NUM_GROUPS).repeat(_GROUP_SIZE)
        rollout = Rollout(problem, streams, self.budget)
        best = rollout.truth(np.arange(0, len(actions), _GROUP_SIZE)).finds
        for _ in rollout.play(self._weights, actions):
            pass
        self.budget -= rollout.decisions
        finds = rollout.finds.reshape(_NUM_GROUPS, _GROUP_SIZE)
        others = (finds.sum(axis=1, keepdims=True) - finds) / (_GROUP_SIZE - 1)
        rewards: Array = _PERCENT * (finds - others) / (best[:, None] + _FEW_FINDS)
        rewards[rollout.pulls_left.reshape(finds.shape).any(axis=1)] = 0
        return rewards.ravel()


class TwoStageTrainer(Trainer):
    """Spends the first part of its `steps`, which are decisions, on regression.

    A run that is given more steps later spends them all on the second stage.

    Args:
        problems: to learn on. None stands for random problems, drawn afresh in each round.
        start: weights to go on from.
    """

    format_version = 2
    curve_points, validation_episodes = 5, 64

    def __init__(
        self,
        problems: Sequence[Source | None],
        algo: str,
        steps: int,
        seed: int,
        start: Mapping[str, Array] | None = None,
    ) -> None:
        super().__init__(steps, seed)
        self.problems, self.pretrain = problems, math.ceil(_REGRESSION_SHARE * steps)
        # A decision makes at least one pull, so this many finish a group of episodes.
        self.least_round = _GROUP_SIZE * max(p.horizon if p else MAX_HORIZON for p in problems)
        set_random_seed(self.round_seed(0))
        self.network = Network()
        self._rate = _REGRESSION_RATE * (1 if start is None else _FINE_TUNING_FACTOR)
        self.optimizer = Muon(self.network.parameters(), self._rate, _WEIGHT_DECAY)
        self.env = BonusEnv(self.network.weights(), _FAMILIES)
        algorithm, options = _ALGORITHMS[algo]
        linear = {"net_arch": [], "log_std_init": math.log(_INITIAL_STD)}
        # The reward has its baseline subtracted already, so the critic stays at 0.
        self.model = algorithm(
            "MlpPolicy",
            self.env,
            n_steps=1,
            vf_coef=0,
            policy_kwargs=linear,
            device="cpu",
            **options,
        )
        self.model.set_logger(Logger(None, []))
        self.model.lr_schedule = lambda _: (
            _POLICY_RATE * (steps - self.done) / (steps - self.pretrain)
        )
        for layer in (self.model.policy.action_net, self.model.policy.value_net):
            torch.nn.init.zeros_(layer.weight)
        self.model.policy.action_net.bias.requires_grad_(False)  # the observation holds a 1
        for name, array in (start or {}).items():
            self.weights()[name][...] = array

    def play_round(self) -> None:
        seed = self.round_seed(self.done + 1)
        set_random_seed(seed)
        rng, recipes = np.random.default_rng(seed), RandomState(seed)
        regressing = self.done < self.pretrain
        chosen = [self.problems[i] for i in rng.integers(len(self.problems), size=_FAMILIES)]
        draw = family_of_any_size if regressing else policy_family
        families = [problem or draw(recipes, _INSTANCES) for problem in chosen]
        if regressing:
            self.optimizer.param_groups[0]["lr"] = self._rate * (1 - self.done / self.pretrain)
            self._regress(families, rng)
        else:
            self.env.problems, self.env.rng, self.env.budget = families, rng, self.steps - self.done
            self.model.learn(self.env.num_envs, log_interval=None)
            self.done = self.steps - self.env.budget

    def _regress(self, families: Sequence[Source], rng: np.random.Generator) -> None:
        limit, samples = min(int(_OVERRUN * self.pretrain), self.steps), []
        all_streams = rng.integers(2**63, size=(len(families), NUM_ENVS))
        for family, streams in zip(families, all_streams, strict=True):
            if self.done < limit:
                rollout = Rollout(family, streams, limit - self.done)
                samples.append(collect(self.weights(), rollout, rng))
                self.done += rollout.decisions
        loss = fit(self.network, self.optimizer, samples, rng)
        self.model.logger.record("train/regression_loss", loss)

    def weights(self) -> dict[str, Array]:
        """Return writable views of the weights."""
        policy = self.model.policy.action_net.weight.detach().numpy()
        return self.network.weights() | {"policy": policy}

    def state(self) -> dict[str, Array]:
        arrays = self._arrays() | optimizer_arrays(self.optimizer, "regression")
        arrays |= optimizer_arrays(self.model.policy.optimizer, "adam")
        return arrays | {"done": np.array(self.done), "pretrain": np.array(self.pretrain)}

    def restore(self, arrays: Mapping[str, Array]) -> None:
        for name, array in self._arrays().items():
            array[...] = arrays[name]
        restore_optimizer(self.optimizer, "regression", arrays)
        restore_optimizer(self.model.policy.optimizer, "adam", arrays)
        self.done, self.pretrain = int(arrays["done"]), int(arrays["pretrain"])

    def _arrays(self) -> dict[str, Array]:
        return self.weights() | {"noise": self.model.policy.log_std.detach().numpy()}
