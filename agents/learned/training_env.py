"""The game as `discovery train` shows it to the learner: less noisy, and on one time scale.

- Problems with different K run side by side, padded to the largest.
- One decision pulls its expert 1 + n/8 times, so long horizons take few decisions, and each
  decision changes the counts enough to matter.
- The reward is the chosen expert's true missing mass less 0.9 of the largest, not the random finds.
- Each expert's true missing mass follows its features, for the critic and for imitation.
- Episodes are staggered, so that a batch holds every stage of the game.
"""

import math
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numba
import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from agents.learned.policy import HIDDEN_COLUMNS, PRESENT, TRUE_LEVEL, TRUE_SHARE
from agents.learned.vec_env import OneBatch
from discovery_env import Family, Problem
from discovery_env.arrays import Array, Floats, Ints, Mask
from discovery_env.checks import require_memory
from discovery_env.dynamics import State, pull
from discovery_env.features import LIMIT, NUM_FEATURES, fill_features
from discovery_env.lanes import Lanes, bind
from discovery_env.observation import PULLS
from discovery_env.problems.packing import Packed

_REPEAT = 8
# At 1 the reward is the greedy regret, which punishes a late start on a good expert for longer
# than it matters. At 0 it is the expected finds, in whose variance the signal drowns.
_BASELINE = 0.9


class TrainingEnv(OneBatch):
    render_mode = None

    def __init__(
        self, problems: Sequence[Problem | Family], num_envs: int, observation: str, seed: int
    ) -> None:
        self._shared, self._size = self, -(-num_envs // len(problems))
        self._groups = [Lanes(self._size, p, None, True, observation, "train") for p in problems]
        self._decide, self._observe = [], []
        for lanes in self._groups:
            fixed = (lanes.source._packed, lanes.state, _worth(lanes.source))
            self._decide.append(bind(_decide, fixed, "i8[::1], f4[::1], b1[::1]"))
            self._observe.append(bind(_observe, (*fixed[1:], lanes.horizon), "f4[:, :, ::1],"))
        experts = max(problem.num_experts for problem in problems)
        self._shape = (
            self._size * len(problems),
            experts,
            NUM_FEATURES[observation] + HIDDEN_COLUMNS,
        )
        require_memory(
            1600 * math.prod(self._shape), f"training on {experts} experts", "Use fewer."
        )
        space = gym.spaces.Box(-LIMIT, LIMIT, (experts * self._shape[2],), np.float32)
        super().__init__(self._shape[0], space, gym.spaces.Discrete(experts))
        rng = np.random.default_rng([seed, 1])
        for lanes in self._groups:
            lanes.state.lanes["stream"] = rng.integers(2**63, size=self._size)
            lanes.begin(np.ones(self._size, np.bool_))
            lanes.state.lanes["left"] = rng.integers(1, lanes.horizon + 1, self._size)

    def arrays(self) -> dict[str, Array]:
        """The whole state, by name. Writing into the arrays restores it."""
        return {
            f"{g}.{name}": array
            for g, lanes in enumerate(self._groups)
            for name, array in lanes.state._asdict().items()
        }

    def reset(self) -> Array:
        """The episodes under way go on, so that training can stop and resume anywhere."""
        obs = np.zeros(self._shape, np.float32)
        for observe, out in zip(self._observe, self._by_group(obs), strict=True):
            observe(out)
        return obs.reshape(self.num_envs, -1)

    def step_wait(self) -> VecEnvStepReturn:
        rewards, ended = np.empty(self.num_envs, np.float32), np.empty(self.num_envs, np.bool_)
        parts = (
            self._by_group(self._actions.astype(np.int64)),
            self._by_group(rewards),
            self._by_group(ended),
        )
        for lanes, decide, actions, reward, over in zip(
            self._groups, self._decide, *parts, strict=True
        ):
            if decide(actions, reward, over):
                lanes.begin(over)
        return self.reset(), rewards, ended, [{} for _ in range(self.num_envs)]

    def _by_group(self, array: Array) -> Any:
        return array.reshape(len(self._groups), self._size, *array.shape[1:])


def _worth(source: Problem | Family) -> Floats:
    """For each instance, rough finds per pull and per decision, which put all on one scale."""
    size, horizon = source.num_experts, source.horizon
    decisions = size * _REPEAT * np.log1p(horizon / (size * _REPEAT))
    worth = []
    for problem in source.instances if isinstance(source, Family) else [source]:
        mass = np.bincount(problem._experts, problem._probabilities, size) + 1e-30
        finds = problem.expected_finds(horizon * mass / mass.sum()) + 1
        worth.append((finds / horizon, finds / decisions))
    return np.array(worth)


# These two call compiled code in other files, whose changes a disk cache would miss.


@numba.njit  # type: ignore[untyped-decorator]
def _decide(
    packed: Packed, state: State, worth: Floats, actions: Ints, rewards: Array, ended: Mask
) -> bool:
    size = state.missing_mass.shape[1]
    for j in range(len(actions)):
        action, lane = actions[j] % size, state.lanes[j]  # DQN explores among the padding too
        repeats = 1 + int(state.counts[j, PULLS * size + action]) // _REPEAT
        regret = 0.0
        for _ in range(min(repeats, lane["left"])):
            regret += _BASELINE * state.missing_mass[j].max() - state.missing_mass[j, action]
            pull(packed, state, j, action)
        rewards[j], ended[j] = -0.1 * regret / worth[lane["instance"], 1], lane["left"] == 0
    return bool(ended.any())


@numba.njit  # type: ignore[untyped-decorator]
def _observe(state: State, worth: Floats, horizon: int, out: Array) -> None:
    lanes, size = state.missing_mass.shape
    features = np.empty((lanes, size, out.shape[2] - HIDDEN_COLUMNS), np.float32)
    fill_features(state.counts, np.full(lanes, float(horizon)), features)
    for j in range(lanes):
        largest = state.missing_mass[j].max() + 1e-30
        for i in range(size):
            for f in range(features.shape[2]):
                out[j, i, f] = features[j, i, f]
            out[j, i, PRESENT] = 1
            out[j, i, TRUE_SHARE] = state.missing_mass[j, i] / largest
            out[j, i, TRUE_LEVEL] = min(largest / worth[state.lanes[j]["instance"], 0], LIMIT)
