"""`TwoStages`: regression for the beliefs, then Stable-Baselines3 for the optimism."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
from numpy.random import RandomState
from stable_baselines3 import A2C, PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import set_random_seed

from agents.training.bonus_env import BonusEnv
from agents.training.muon import Muon
from agents.training.play import LANES, Game
from agents.training.regression import Network, collect, fit
from agents.training.torch_state import moments_of, restore_moments, seed_at
from agents.training.worlds import policy_family, random_family
from discovery_env import Family, Problem
from discovery_env._support.arrays import Array

_FAMILIES, _INSTANCES = 24, 16  # in a round, and in each random family
_REGRESSION_SHARE = 0.45
# Both learning rates fall in a line to 0.
_REGRESSION_RATE, _POLICY_RATE = 3e-3, 0.008
_DECAY = 0.03  # of the network's weights
_GENTLER = 0.5  # the regression's rate from trained weights, against that from none
_FIRST_NOISE = 0.5  # of the actions; it is learned too
_ALGORITHMS: dict[str, tuple[Any, dict[str, Any]]] = {
    "ppo": (PPO, {"batch_size": _FAMILIES * LANES // 2, "n_epochs": 2}),
    "a2c": (A2C, {"normalize_advantage": True, "use_rms_prop": False}),
}


class TwoStages:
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
        problems: Sequence[Problem | Family | None],
        algo: str,
        steps: int,
        seed: int,
        start: Mapping[str, Array] | None = None,
    ) -> None:
        self.problems, self.seed, self.done = problems, seed, 0
        self.steps, self.pretrain = steps, math.ceil(_REGRESSION_SHARE * steps)
        set_random_seed(seed_at(seed, 0))
        self.network = Network()
        self._rate = _REGRESSION_RATE * (1 if start is None else _GENTLER)
        self.optimizer = Muon(self.network.parameters(), self._rate, _DECAY)
        self.env = BonusEnv(self.network.weights(), _FAMILIES)
        algorithm, options = _ALGORITHMS[algo]
        linear = {"net_arch": [], "log_std_init": math.log(_FIRST_NOISE)}
        # A lane's twins are its baseline, so the critic stays at 0.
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
        seed = seed_at(self.seed, self.done + 1)
        set_random_seed(seed)
        rng, recipes = np.random.default_rng(seed), RandomState(seed)
        regressing = self.done < self.pretrain
        chosen = [self.problems[i] for i in rng.integers(len(self.problems), size=_FAMILIES)]
        draw = random_family if regressing else policy_family
        families = [problem or draw(recipes, _INSTANCES) for problem in chosen]
        if regressing:
            self.optimizer.param_groups[0]["lr"] = self._rate * (1 - self.done / self.pretrain)
            games = [Game(family, rng.integers(2**63, size=LANES)) for family in families]
            samples = [collect(self.weights(), game, rng) for game in games]
            fit(self.network, self.optimizer, samples, rng)
            self.done += sum(game.decisions for game in games)
        else:
            self.env.problems, self.env.rng, self.env.decisions = families, rng, 0
            self.model.learn(self.env.num_envs, log_interval=None)
            self.done += self.env.decisions

    def weights(self) -> dict[str, Array]:
        """Views, to read or to write into."""
        policy = self.model.policy.action_net.weight.detach().numpy()
        return self.network.weights() | {"policy": policy}

    def state(self) -> dict[str, Array]:
        moments = moments_of(self.optimizer, "regression")
        moments |= moments_of(self.model.policy.optimizer, "adam")
        return (
            self._arrays()
            | moments
            | {"done": np.array(self.done), "pretrain": np.array(self.pretrain)}
        )

    def restore(self, arrays: Mapping[str, Array]) -> None:
        for name, array in self._arrays().items():
            array[...] = arrays[name]
        restore_moments(self.optimizer, "regression", arrays)
        restore_moments(self.model.policy.optimizer, "adam", arrays)
        self.done, self.pretrain = int(arrays["done"]), int(arrays["pretrain"])

    def _arrays(self) -> dict[str, Array]:
        return self.weights() | {"noise": self.model.policy.log_std.detach().numpy()}
