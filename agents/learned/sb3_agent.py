"""Any model with Stable-Baselines3's `predict`, as an agent."""

import json
import zipfile
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from agents.base import Agent, Info, single_spaces
from discovery_env import Counts
from discovery_env._support.arrays import Ints
from discovery_env._support.checks import needs_extra
from discovery_env.features import NUM_FEATURES, expert_features
from discovery_env.observation import BLOCKS


class SB3Agent(Agent):
    """Gives a model what it was trained on, counts or features, and keeps its state."""

    def __init__(self, model: Any) -> None:
        self.model, self._state = model, None
        self._trained_on, self._features = None, False
        if getattr(model, "observation_space", None) is None:
            return
        self._trained_on = getattr(model.action_space, "n", 0)
        inputs = {
            (BLOCKS[name] * self._trained_on,): (name, False) for name in ("basic", "extended")
        }
        inputs |= {(size * self._trained_on,): (name, True) for name, size in NUM_FEATURES.items()}
        if model.observation_space.shape not in inputs:
            raise ValueError(
                f"the model was built for observations {model.observation_space} and actions "
                f"{model.action_space}, which are no DiscoveryEnv's, with or without ScaleFree"
            )
        self.observation, self._features = inputs[model.observation_space.shape]

    def reset(self, env: Any, seed: int | None = None) -> None:
        experts = single_spaces(env)[0].n
        if self._trained_on not in (None, experts) and self._scorer() is None:
            raise ValueError(
                f"the model was built for {self._trained_on} experts, and this problem has "
                f"{experts}. Train it on this problem, or with ExpertPolicy, which serves any K."
            )
        super().reset(env, seed)
        self._state = None

    def choose(self, counts: Counts, info: Info) -> Ints:
        obs = counts.obs[:, : BLOCKS[self.observation] * counts.num_experts]
        if self._features:
            features = expert_features(counts, self.budget(counts), self.observation)
            if (scorer := self._scorer()) is not None:
                best: Ints = scorer.best(features)
                return best
            obs = features.reshape(len(obs), -1)
        if normaliser := getattr(self.model, "get_vec_normalize_env", lambda: None)():
            obs = normaliser.normalize_obs(obs)
        actions, self._state = self.model.predict(
            obs, state=self._state, episode_start=~counts.pulls.any(axis=1), deterministic=True
        )
        return np.asarray(actions)

    def _scorer(self) -> Any:
        """The part of our own policies that serves any K, unless its input was normalised."""
        if not self._features or getattr(self.model, "get_vec_normalize_env", lambda: None)():
            return None
        return getattr(getattr(self.model, "policy", self.model), "scorer", None)


def load_zip(path: str) -> SB3Agent:
    """A model saved by Stable-Baselines3. Loading it runs code, so load only your own."""
    file = Path(path) if Path(path).exists() else Path(f"{path}.zip")
    if not file.is_file():
        raise FileNotFoundError(f"there is no file {path!r}; check the path")
    try:
        with zipfile.ZipFile(file) as archive:
            data = json.loads(archive.read("data"))
    except (zipfile.BadZipFile, KeyError, ValueError):
        raise ValueError(
            f"{path} is no Stable-Baselines3 zip; save one with model.save()"
        ) from None
    with needs_extra("rl"):
        library = import_module("stable_baselines3")
    name = "DQN" if "exploration_fraction" in data else "PPO" if "clip_range" in data else "A2C"
    policy = data.get("policy_class", {}).get("__module__", "")
    for hint, algorithm in (
        ("recurrent", "RecurrentPPO"),
        ("qrdqn", "QRDQN"),
        ("maskable", "MaskablePPO"),
    ):
        if policy.startswith("sb3_contrib") and hint in policy:
            library, name = import_module("sb3_contrib"), algorithm
    try:
        return SB3Agent(getattr(library, name).load(file, device="cpu"))
    except (AttributeError, KeyError, RuntimeError, TypeError) as error:
        raise ValueError(
            f"{path} does not load as {name} ({error}); load it yourself and pass it to evaluate()"
        ) from None
