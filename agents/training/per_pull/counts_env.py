"""The environment of the per-pull method. It is less noisy than `DiscoveryEnv`, and shorter.

- Problems with different K run side by side, padded to the largest.
- One decision pulls its expert 1 + n/8 times, so long horizons take few decisions, and each
  decision changes the counts enough to matter.
- The reward is a regret in true missing mass, not the random finds; see `_decide`.
- Each expert's true missing mass follows its features, for the critic.
- Episodes are staggered, so that a batch holds every stage of an episode.
"""

import math
from collections.abc import Sequence

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from agents.rules.adaptive import Constants, compiled_indices
from agents.sb3.vec_env import OneBatch
from agents.training.per_pull.checkpoint_keys import arrays_on_counts
from agents.training.per_pull.padded_policy import (
    BEST_SURPLUS,
    HIDDEN_COLUMNS,
    PRESENT,
    PRIOR,
    TRUE_SHARE,
    TRUE_SURPLUS,
)
from discovery_env.engine import Lanes, Packed, State, begin_lanes, bind, pull
from discovery_env.features import LIMIT, NUM_FEATURES
from discovery_env.features.counts import fill_features
from discovery_env.observation import PULLS
from discovery_env.problems.sources import Source
from discovery_env.utils.arrays import Array, Floats, Ints, Mask
from discovery_env.utils.checks import require_memory
from discovery_env.utils.compiling import compiled

PULLS_PER_REPEAT = 8
_CONSTANTS = tuple(Constants())
_LEVEL, _FINDS = 0, 1  # what OCL leaves on its best expert at the horizon, and what it finds
_FEW_FINDS = 5  # added to OCL's finds, by which rewards are divided
_REWARD_SCALE, _TYPICAL_FINDS = 0.2, 16  # the second is for each expert
_BYTES_PER_ENTRY = 1600  # of an observation, for its copies in the rollouts and the replay buffer


class PerPullEnv(OneBatch):
    render_mode = None

    def __init__(
        self,
        problems: Sequence[Source],
        num_envs: int,
        observation: str,
        residual: bool,
        seed: int,
    ) -> None:
        self._shared, self._size = self, -(-num_envs // len(problems))
        experts = max(problem.num_experts for problem in problems)
        columns = NUM_FEATURES[observation] + HIDDEN_COLUMNS
        self._shape = (self._size * len(problems), experts, columns)
        require_memory(
            _BYTES_PER_ENTRY * math.prod(self._shape),
            f"training on {experts} experts",
            "Use fewer.",
        )
        space = gym.spaces.Box(-LIMIT, LIMIT, (experts * columns,), np.float32)
        super().__init__(self._shape[0], space, gym.spaces.Discrete(experts))

        self._arrays: dict[str, Array] = {}
        self._decide, self._observe = [], []
        rng = np.random.default_rng([seed, 1])
        for g, problem in enumerate(problems):
            lanes = Lanes(self._size, problem, None, True, observation)
            state, oracle = lanes.state, np.zeros((self._size, 2))
            fixed = (lanes.packed, state, oracle, problem.horizon)
            state.lanes["stream"] = rng.integers(2**63, size=self._size)
            for j in range(self._size):
                _begin(*fixed, j)
            state.lanes["left"] = rng.integers(1, problem.horizon + 1, self._size)
            self._decide.append(bind(_decide, fixed, "i8[::1], f4[::1], b1[::1]"))
            self._observe.append(bind(_observe, (*fixed[1:], residual), "f4[:, :, ::1],"))
            arrays = arrays_on_counts(state) | {"oracle": oracle}
            self._arrays |= {f"{g}.{key}": array for key, array in arrays.items()}

    def arrays(self) -> dict[str, Array]:
        """The whole state, by name. Writing into the arrays restores it."""
        return self._arrays

    def reset(self) -> Array:
        """The episodes under way go on, so that training can stop and resume anywhere."""
        obs = np.zeros(self._shape, np.float32)
        groups = obs.reshape(-1, self._size, *obs.shape[1:])
        for observe, out in zip(self._observe, groups, strict=True):
            observe(out)
        return obs.reshape(self.num_envs, -1)

    def step_wait(self) -> VecEnvStepReturn:
        rewards, ended = self.step_first(self._actions)
        return self.reset(), rewards, ended, [{} for _ in range(self.num_envs)]

    def step_first(self, actions: Array) -> tuple[Array, Mask]:
        """Step as many sub-environments as there are actions. Return their rewards and ends."""
        rewards, ended = np.empty(len(actions), np.float32), np.empty(len(actions), np.bool_)
        for decide, first in zip(self._decide, range(0, len(actions), self._size), strict=False):
            group = slice(first, first + self._size)
            decide(actions[group].astype(np.int64), rewards[group], ended[group])
        return rewards, ended


@compiled()
def _begin(packed: Packed, state: State, oracle: Floats, horizon: int, j: int) -> None:
    """Start an episode in lane j, after letting OCL play the same draws."""
    lane, only = state.lanes[j], np.arange(len(oracle)) == j
    stream = lane["stream"]
    begin_lanes(packed, state, only, horizon, True)
    for _ in range(horizon):
        pull(packed, state, j, state.missing_mass[j].argmax())
    oracle[j, _LEVEL], oracle[j, _FINDS] = state.missing_mass[j].max(), lane["found"] + _FEW_FINDS
    lane["stream"] = stream
    begin_lanes(packed, state, only, horizon, True)


@compiled()
def _decide(
    packed: Packed,
    state: State,
    oracle: Floats,
    horizon: int,
    actions: Ints,
    rewards: Array,
    ended: Mask,
) -> None:
    """Pull, and charge the gap between the largest missing mass and the chosen expert's.

    The expected finds would be the unbiased reward, but their variance is too high.
    """
    size = state.missing_mass.shape[1]
    decisions = size * PULLS_PER_REPEAT * math.log1p(horizon / (size * PULLS_PER_REPEAT))
    for j in range(len(actions)):
        lane, mass = state.lanes[j], state.missing_mass[j]
        action = actions[j] % size  # DQN explores among the padding too
        repeats = 1 + int(state.counts[j, PULLS * size + action]) // PULLS_PER_REPEAT
        regret = 0.0
        for _ in range(min(repeats, lane["left"])):
            regret += mass.max() - mass[action]
            pull(packed, state, j, action)
        # Where finds are many, shortfalls are small, and would otherwise teach little.
        finds = oracle[j, _FINDS]
        weight = (finds / (_TYPICAL_FINDS * size)) ** 0.25
        rewards[j] = -_REWARD_SCALE * regret * decisions / finds * weight
        ended[j] = lane["left"] == 0
        if ended[j]:
            _begin(packed, state, oracle, horizon, j)


@compiled()
def _observe(state: State, oracle: Floats, horizon: int, residual: bool, out: Array) -> None:
    lanes, size = state.missing_mass.shape
    features = np.empty((lanes, size, out.shape[2] - HIDDEN_COLUMNS), np.float32)
    horizons, prior = np.full(lanes, float(horizon)), np.ones((lanes, size))
    fill_features(state.counts, horizons, features)
    if residual:
        prior = compiled_indices(state.counts.reshape(lanes, -1, size), horizons, _CONSTANTS)
    for j in range(lanes):
        mass, level, scale = state.missing_mass[j], oracle[j, _LEVEL], horizon / oracle[j, _FINDS]
        best, favourite = mass.max() + 1e-30, prior[j].max()
        for i in range(size):
            for f in range(features.shape[2]):
                out[j, i, f] = features[j, i, f]
            out[j, i, PRESENT] = 1
            out[j, i, PRIOR] = max(math.log(prior[j, i] / favourite), -LIMIT)
            out[j, i, TRUE_SHARE] = mass[i] / best
            out[j, i, TRUE_SURPLUS] = min((mass[i] - level) * scale, LIMIT)
            out[j, i, BEST_SURPLUS] = min((best - level) * scale, LIMIT)
