"""Any model with Stable-Baselines3's `predict`, as an agent."""

import copy
import inspect
import json
import os
import pickle
import zipfile
from contextlib import nullcontext, suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Dict
from typing_extensions import override

from agents.base import Agent, Info
from agents.sb3.inputs import (
    require_same_normalising,
    require_same_wrapping,
    require_unwrapped,
    trained_on,
)
from agents.sb3.torch_agent import evaluation_mode
from agents.utils.user_code import seeded
from discovery_env import Counts
from discovery_env.features import FeatureExtractor, expert_features, feature_horizon
from discovery_env.observation import BLOCKS, dict_of, layout_of_space
from discovery_env.spec import read_spec, single_spaces
from discovery_env.utils.arrays import Ints
from discovery_env.utils.checks import needs_extra


class SB3Agent(Agent):
    """Plays a Stable-Baselines3 model, on the counts or the features that it was trained on.

    A model whose `predict` takes `action_masks`, as `MaskablePPO`'s does, is given them. Any other
    may choose an expert that it cannot afford, which ends its episode.

    Args:
        model: anything with Stable-Baselines3's `predict`.
        deterministic: False samples the policy, as in training, from the seed of `reset`. True
            takes its argmax. So does None, and a benchmark then warns if sampling is much better.
        vecnormalize: a `VecNormalize`, or the file that it was saved in, which is a pickle. By
            default the model's own, if it still holds it. False says that there was none.

    Raises:
        ValueError: in `reset`, if the model was trained on another kind of observation.
    """

    def __init__(
        self, model: Any, deterministic: bool | None = None, vecnormalize: Any = None
    ) -> None:
        self.model, self.deterministic = model, _flag(deterministic)
        self._space = getattr(model, "observation_space", None)
        if vecnormalize is None:
            vecnormalize = getattr(model, "get_vec_normalize_env", lambda: None)()
        self.normaliser = _normaliser(vecnormalize, self._space)
        self._normalised = None if vecnormalize is None else self.normaliser is not None
        self._until_check = 0  # steps
        self._state, self._features, self._wrapped = None, False, False
        self._describe = FeatureExtractor()
        self._takes_masks = "action_masks" in inspect.signature(model.predict).parameters
        self._largest_set = 1
        self._horizon: float | None = None  # for the features, where pulls have sets or costs
        if self._space is not None:
            with suppress(ValueError):  # `reset` says so, unless wrappers explain it
                self.observation, self._features = trained_on(model)

    @property
    def can_sample(self) -> bool:
        """Whether its policy is a distribution over actions, as PPO's is and DQN's is not."""
        return hasattr(getattr(self.model, "policy", self.model), "get_distribution")

    @property
    def _has_sets(self) -> bool:
        return self._largest_set > 1

    @override
    def reset(self, env: Any, seed: int | None = None) -> None:
        actions, observations = single_spaces(env)
        wrapped, self._state = getattr(env, "wrapped", False), None
        self._wrapped, spec = wrapped and self.takes(env), read_spec(env)
        self._largest_set = spec.largest_set if spec else 1
        if self._wrapped:
            if self._space is not None:
                require_same_normalising(self.model, self._normalised, self._has_sets)
                pulls = env.num_experts if spec and spec.has_costs else env.horizon // 2
                self._until_check = 0 if self._normalised else pulls + 1
            self._rng = np.random.default_rng(seed)
            return
        if wrapped and not layout_of_space(observations, env.num_experts):
            raise ValueError(
                f"the model was built for observations {self._space}, and these wrappers give "
                f"{observations}; give the ones that it was trained with, in the same order"
            )
        if self._space is not None:
            require_same_normalising(self.model, self._normalised, self._has_sets)
            require_unwrapped(self.model, bool(self._normalised), self._has_sets)
        super().reset(env, seed)
        self._adapter.require_counts(self)
        self._horizon = None
        if spec and (self._has_sets or spec.has_costs):
            self._horizon = feature_horizon(self.observation, spec, observations)
        if self._space is None or self._scorer() is not None:
            return
        if self.model.action_space.n != actions.n:
            raise ValueError(
                f"the model was built for {self.model.action_space.n} experts, and this problem "
                f"has {actions.n}. Train it on this problem, or with ExpertPolicy, which serves "
                "any K."
            )
        if self.observation == "dict" and not self._features and not self.takes(env):
            raise ValueError(
                f"the model was built for {self._space}, and this problem shows {observations}. "
                "Train it on this problem, or on ScaleFree's features."
            )
        if self.observation == "traits" and not self._features:
            ours, theirs = (
                Counts(s.low, actions.n).traits.shape[1] for s in (self._space, observations)
            )
            if ours != theirs:
                raise ValueError(
                    f"the model was built for {ours} traits, and this problem shows {theirs}. "
                    "Train it on this problem, or on ScaleFree's features."
                )

    @override
    def act(self, obs: Any, info: Info | None = None) -> Any:
        if not self._wrapped:
            return super().act(obs, info)
        self._until_check -= 1
        if self._until_check == 0:
            require_same_wrapping(self.model, obs, self._has_sets)
        info = info or {}
        return self._predict(obs, np.asarray(info["last_action"]) < 0, info.get("action_mask"))

    @override
    def choose(self, counts: Counts, info: Info) -> Ints:
        obs: Any = counts.obs
        if self._features:
            horizons = np.full(len(obs), self._horizon) if self._horizon else self.budget(counts)
            features = expert_features(
                counts, horizons, self.observation, self._describe, self._largest_set
            )
            if (scorer := self._scorer()) is not None:
                if self.deterministic is False and self.can_sample:
                    return np.asarray(scorer.sample(features, self.rng))
                return self._explore(scorer.best(features), counts.num_experts)
            obs = features.reshape(len(obs), -1)
        elif self.observation == "dict":
            obs = {key: np.array(part) for key, part in (dict_of(counts) or {}).items()}
        elif self.observation != "traits":
            obs = obs[:, : BLOCKS[self.observation] * counts.num_experts]
        mask = info.get("action_mask") if dict_of(counts) is None else counts.affordable
        return self._predict(obs, ~counts.pulls.any(axis=1), mask)

    def _predict(self, obs: Any, starts: Any, mask: Any) -> Ints:
        masks = {"action_masks": mask} if self._takes_masks else {}
        if self.normaliser is not None:
            obs = self.normaliser.normalize_obs(obs)
        # DQN's own exploration tosses one coin for the whole batch, and cannot be seeded.
        explores = hasattr(self.model, "exploration_rate")
        samples = self.deterministic is False and not explores
        randomness = seeded(int(self.rng.integers(2**32))) if samples else nullcontext()
        with randomness, evaluation_mode(getattr(self.model, "policy", self.model)):
            actions, self._state = self.model.predict(
                obs, state=self._state, episode_start=starts, deterministic=not samples, **masks
            )
        actions = np.asarray(actions)
        return self._explore(actions, self.model.action_space.n) if explores else actions

    def _explore(self, actions: Ints, choices: int) -> Ints:
        if self.deterministic is not False:
            return actions
        by_chance = self.rng.random(len(actions)) < getattr(self.model, "exploration_rate", 0)
        return np.where(by_chance, self.rng.integers(choices, size=len(actions)), actions)

    def takes(self, env: Any) -> bool:
        """Tell whether a wrapped environment shows the model's observation space.

        Args:
            env: the environment. Its horizon may differ from that of the model's training.

        Returns:
            Whether the model can read its observations.
        """
        ours, theirs = self._space, single_spaces(env)[1]
        if isinstance(ours, Dict) and isinstance(theirs, Dict):
            return [(k, s.shape) for k, s in ours.items()] == [
                (k, s.shape) for k, s in theirs.items()
            ]
        if not (isinstance(ours, Box) and isinstance(theirs, Box)):
            return ours is None or ours == theirs
        spec = read_spec(env)
        is_plain = spec is None or (spec.largest_set == 1 and not spec.has_costs)
        most = env.horizon if is_plain else theirs.high.max() if spec and spec.observation else None
        return np.array_equal(ours.low, theirs.low) and bool(
            ((ours.high == theirs.high) | (theirs.high == most)).all()
        )

    def acting(self, deterministic: bool) -> "SB3Agent":
        """Make another agent from the same model.

        Args:
            deterministic: whether it takes the argmax, or samples the policy.

        Returns:
            The new agent.
        """
        clone = copy.deepcopy(self)
        clone.deterministic = _flag(deterministic)
        return clone

    def _scorer(self) -> Any:
        """The part of our own policies that serves any K, unless its input was normalised."""
        if not self._features or self.normaliser is not None:
            return None
        return getattr(getattr(self.model, "policy", self.model), "scorer", None)

    def __deepcopy__(self, memo: dict[int, Any]) -> "SB3Agent":
        # A model holds its training environment, which may not copy, and predicting leaves it be.
        clone = copy.copy(self)
        own = copy.deepcopy((self._rng, self._state, self._adapter))
        clone._rng, clone._state, clone._adapter = own  # noqa: SLF001
        clone._describe = FeatureExtractor()  # noqa: SLF001
        return clone


def _flag(deterministic: Any) -> bool | None:
    if deterministic is not None and not isinstance(deterministic, bool | np.bool_):
        raise ValueError(f"deterministic must be true or false, got {deterministic!r}")
    return None if deterministic is None else bool(deterministic)


def _normaliser(source: Any, space: Any) -> Any:
    """The `VecNormalize` that changes observations, if there is one."""
    if source is None or source is False:
        return None
    normaliser = source
    if isinstance(source, str | os.PathLike):
        if not Path(source).is_file():
            raise FileNotFoundError(f"there is no file {os.fspath(source)!r}; check the path")
        with suppress(Exception):  # unpickling may raise anything
            normaliser = pickle.loads(Path(source).read_bytes())
    if not hasattr(normaliser, "normalize_obs"):
        raise ValueError(f"{source} is no VecNormalize; save one with env.save(FILE)")
    if space is not None and normaliser.observation_space.shape != space.shape:
        raise ValueError(
            f"vecnormalize is for observations of shape {normaliser.observation_space.shape}, and "
            f"the model for {space.shape}; name the file that was saved with the model"
        )
    return normaliser if normaliser.norm_obs else None


def load_zip(path: str, deterministic: bool | None = None, vecnormalize: Any = None) -> SB3Agent:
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
        model = getattr(library, name).load(file, device="cpu")
    except (AttributeError, KeyError, RuntimeError, TypeError) as error:
        raise ValueError(
            f"{path} does not load as {name} ({error}); load it yourself and pass it to evaluate()"
        ) from None
    return SB3Agent(model, deterministic, vecnormalize)
