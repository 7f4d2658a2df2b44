"""`ScaleFree` and `ScaleFreeVector`: features in place of raw counts."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from discovery_env.features import (
    LIMIT,
    NUM_FEATURES,
    FeatureExtractor,
    expert_features,
    feature_horizon,
)
from discovery_env.observation import Counts, as_batch, could_be_counts
from discovery_env.spec import read_spec, single_spaces
from discovery_env.utils.arrays import Observation
from discovery_env.wrappers.common import ShowsHorizon

_NOT_RAW = "this wrapper needs raw counts; apply it before any other that changes the observation"


class _Transform:
    def __init__(self, env: Any) -> None:
        (actions, observations), spec = single_spaces(env), read_spec(env)
        self.num_experts = int(actions.n)
        innermost = single_spaces(env.unwrapped)[1]
        if spec is None or spec.observation is None or not _same_bounds(observations, innermost):
            raise ValueError(_NOT_RAW)
        self.kind, self.largest_set = spec.observation, spec.largest_set
        self.horizon, self._trusted = feature_horizon(self.kind, spec, observations), False
        self._describe = FeatureExtractor()
        width = self.num_experts * NUM_FEATURES[self.kind]
        self.space = gym.spaces.Box(-LIMIT, LIMIT, (width,), np.float32)

    def __call__(self, obs: Any) -> Observation:
        is_batch = np.ndim(obs["pulls"] if self.kind == "dict" else obs) == 2
        counts = Counts(obs if is_batch else as_batch(obs), self.num_experts)
        if not self._trusted:  # a wrapper below may change the counts, and keep their space
            if not could_be_counts(counts.obs, self.num_experts, self.largest_set):
                raise ValueError(_NOT_RAW)
            self._trusted = bool(counts.pulls.any())
        horizons = np.full(len(counts.obs), self.horizon)
        features = expert_features(counts, horizons, self.kind, self._describe, self.largest_set)
        return features.reshape(len(features), -1) if is_batch else features.ravel()


def _same_bounds(space: Any, other: Any) -> bool:
    if isinstance(space, gym.spaces.Dict):
        return bool(space == other)
    return np.array_equal(space.high, getattr(other, "high", None))  # type: ignore[arg-type]


class ScaleFree(
    ShowsHorizon,
    gym.ObservationWrapper[Observation, Any, Observation],
    gym.utils.RecordConstructorArgs,
):
    """Replaces a single environment's counts with features that suit any K and any horizon.

    Each action gets the first 12 features below on the basic observation, the first 24 on the
    extended one, 103 on `observation="traits"`, and all 113 on `observation="dict"`. Where pulls
    yield sets, a pull counts as the most items that one can hold. Each feature lies near the
    range from −1 to 1, most ratios are given as logarithms, and all are clipped to ±4. "Shared"
    marks those that are equal for all experts. `discovery_env.features.FEATURE_NAMES[observation]`
    holds the names in order.

    | Index | Name | Meaning |
    | --- | --- | --- |
    | 0 | `upper_bound` | an upper confidence bound on its missing mass, against the highest |
    | 1 | `relative_mass` | its hapaxes per pull, against all experts' |
    | 2 | `relative_pulls` | its pulls, against the mean |
    | 3 | `hapax_noise` | 1 / √(hapaxes + 1), the relative error of that count |
    | 4 | `pull_noise` | 1 / √(pulls + 1) |
    | 5 | `exploration` | an even share of the horizon, against its pulls |
    | 6 | `hapax_rate` | hapaxes / (pulls + 1), about the Good-Turing estimate |
    | 7 | `progress` | shared: the part of the horizon that is spent, from −1 to 1 |
    | 8 | `inverse_root_experts` | shared: 2 / √K |
    | 9 | `overall_hapax_rate` | shared: the hapaxes per pull of all experts |
    | 10 | `budget_per_expert` | shared: horizon / K |
    | 11 | `untried_share` | shared: the fraction of experts with no pull |
    | 12 | `relative_hit_rate` | its hits per pull, against all experts' |
    | 13 | `relative_novelty` | its discoveries per hit, against all experts' |
    | 14 | `relative_discoveries` | its discoveries, against a typical expert's at as many pulls |
    | 15 | `hapax_share` | its hapaxes per discovery |
    | 16 | `doubleton_share` | its doubletons per discovery |
    | 17 | `hit_noise` | 1 / √(hits + 1) |
    | 18 | `discovery_share` | its discoveries per hit |
    | 19 | `overall_hit_rate` | shared: the hits per pull of all experts |
    | 20 | `overall_hapax_share` | shared: the hapaxes per discovery of all experts |
    | 21 | `overall_doubleton_share` | shared: the doubletons per discovery of all experts |
    | 22 | `hit_dispersion` | shared: how far the experts' hits differ beyond chance |
    | 23 | `discovery_dispersion` | shared: the same for their discoveries |

    The rest come from the traits, and are 0 if the problem has none. An expert's neighbours are the
    other experts, weighted by a Gaussian kernel on standardised traits. A trend is the forecast of
    a Poisson regression on the traits, fitted to the other experts. A capital stands for a run:

    - W is the kernel's width: `narrow` (0.12), `medium` (0.28) and `wide` (0.65).
    - H is each forecast of hits: `neighbour_hit_rate_W`, `hit_trend` and `close_hit_trend`.
    - F is each forecast: H, `neighbour_novelty_W`, `neighbour_hits_W` and `hapax_trend`.

    | Index | Name | Meaning |
    | --- | --- | --- |
    | 24-26 | `neighbour_hit_rate_W` | its neighbours' hits per pull, against a typical expert's |
    | 27-29 | `neighbour_novelty_W` | their hapaxes per hit, against a typical expert's |
    | 30-32 | `neighbour_hits_W` | their total hits |
    | 33-35 | `neighbour_hapaxes_per_hit_W` | their hapaxes per hit |
    | 36-38 | `neighbour_noise_W` | how little they have been pulled, from 1 down to −1 |
    | 39-41 | `neighbour_count_W` | how many they are |
    | 42 | `hit_trend` | its forecast hit rate, against a typical expert's |
    | 43 | `hit_trend_std` | the standard deviation of that forecast |
    | 44 | `close_hit_trend` | the same forecast, with more weight on experts with many hits |
    | 45 | `close_hit_trend_std` | the standard deviation of that forecast |
    | 46 | `hapax_trend` | its forecast hapaxes, against a typical expert's at as many hits |
    | 47 | `hapax_trend_std` | the standard deviation of that forecast |
    | 48 | `distance_from_centre` | how far its traits lie from the mean |
    | 49 | `most_extreme_trait` | its largest standardised trait, in absolute value |
    | 50 | `tail_position` | how far out it lies in the long tails of skewed traits |
    | 51-62 | `calibrated_F` | the centred forecast, times `slope_F` |
    | 63-67 | `residual_H` | its hit rate, against the forecast |
    | 68 | `has_traits` | shared: 1 |
    | 69 | `few_traits` | shared: 1 / √(1 + the number of traits that are not categories) |
    | 70 | `trait_correlation` | shared: 1 if all traits say the same, and less if they differ |
    | 71 | `distance_spread` | shared: how much `distance_from_centre` varies |
    | 72 | `trait_skew` | shared: the largest skewness of any trait |
    | 73 | `crowding` | shared: the mean `neighbour_count_narrow`, against K |
    | 74-85 | `slope_F` | shared: the slope of the counts on the forecast, which is ideally 1 |
    | 86-97 | `z_score_F` | shared: half the z-score of that slope |
    | 98-102 | `likelihood_H` | shared: how much likelier the hits are with the forecast |

    The last ten come from the dict. Here a neighbour weighs exp(−journey / (R × the mean journey)),
    where R is 0.1 for `near` and 0.4 for `far`. Without travel, those four features are 0.

    | Index | Name | Meaning |
    | --- | --- | --- |
    | 103 | `relative_cost` | its cost, against the geometric mean |
    | 104 | `journey` | the journey to it, against its cost |
    | 105 | `here` | 1 if the agent is there |
    | 106 | `affordable` | 1 if the budget covers its price |
    | 107 | `price_share` | the root of its price as a share of the budget left, at most 1 |
    | 108 | `budget_left` | shared: the part of the budget that is left, from 1 down to −1 |
    | 109 | `near_hapax_rate` | its near neighbours' hapaxes per pull, against all experts' |
    | 110 | `near_tried` | how many of them have been pulled |
    | 111 | `far_hapax_rate` | the same rate, over its far neighbours too |
    | 112 | `far_tried` | how many of those have been pulled |

    Args:
        env: an environment that shows raw counts.

    Raises:
        ValueError: if a wrapper beneath this one has changed the observation.

    Examples:
        >>> from discovery_env import DiscoveryEnv
        >>> ScaleFree(DiscoveryEnv()).reset(seed=0)[0].reshape(7, -1).shape
        (7, 12)
    """

    def __init__(self, env: gym.Env[Observation, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.ObservationWrapper.__init__(self, env)
        self._transform = _Transform(env)
        self.observation_space = self._transform.space

    def observation(self, observation: Observation) -> Observation:
        """Compute the features.

        Args:
            observation: raw counts.

        Returns:
            A flat array with the features of the first action, then of the second, and so on.
        """
        return self._transform(observation)


class ScaleFreeVector(VectorWrapper):
    """`ScaleFree` for a vector environment, in any autoreset mode.

    Args:
        env: a vector environment that shows raw counts.

    Raises:
        ValueError: if another wrapper has already changed the observation.
    """

    def __init__(self, env: VectorEnv[Any, Any, Any]) -> None:
        super().__init__(env)
        self._transform = _Transform(env)
        self.single_observation_space = self._transform.space
        self.observation_space = batch_space(self._transform.space, env.num_envs)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Reset the wrapped environment.

        Args:
            seed: passed on.
            options: passed on.

        Returns:
            The observation and the info, with features in place of counts.
        """
        obs, info = self.env.reset(seed=seed, options=options)
        return self._transform(obs), info

    def step(self, actions: Any) -> tuple[Observation, Any, Any, Any, dict[str, Any]]:
        """Step the wrapped environment.

        Args:
            actions: passed on.

        Returns:
            Gymnasium's usual five results, with features in place of counts.
        """
        obs, rewards, terminated, truncated, info = self.env.step(actions)
        for j in np.flatnonzero(info.get("_final_obs", ())):
            info["final_obs"][j] = self._transform(info["final_obs"][j])
        return self._transform(obs), rewards, terminated, truncated, info
