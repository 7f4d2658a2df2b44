"""The environment in which a specialist trains. It is less noisy than `DiscoveryEnv`, and shorter.

- The reward is the loss against OCL on the same draws; see `regret`.
- One decision pulls its expert 1 + n/8 times, as in `PerPullEnv`.
- The counts are followed by the truth, which only the critic reads.
- Episodes are staggered, so that a batch holds every stage of an episode.
"""

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from agents.sb3.vec_env import OneBatch
from agents.training.per_pull.checkpoint_keys import arrays_on_counts
from agents.training.per_pull.counts_env import PULLS_PER_REPEAT
from agents.training.per_pull.regret import (
    BYTES_PER_PULL,
    Plan,
    blank_plan,
    make_plans,
    pull_against_plan,
)
from discovery_env import Counts
from discovery_env.engine import Lanes, Packed, State, bind
from discovery_env.observation import PULLS, num_blocks
from discovery_env.problems.sources import Source
from discovery_env.utils.arrays import Array, Floats, Ints, Mask
from discovery_env.utils.checks import require_memory
from discovery_env.utils.compiling import compiled

_OCL_RETURN = 10  # rewards are scaled so that OCL's finds are worth about this much
_FEW_FINDS = 1e-3  # stands for OCL's finds if it has fewer, since rewards are divided by them
_RANDOM_SHARE = 0.3  # of the decisions that stagger the first episodes; the others are OCL's
_BYTES_PER_ENTRY = 400  # of an observation, for its copies in a rollout
_NO_ACTION = -1


class SpecialistEnv(OneBatch):
    """Episodes of one problem, side by side, as a `VecEnv` of Stable-Baselines3.

    Args:
        problem: what to play. It has no sets or costs.
        num_envs: the number of sub-environments.
        observation: the counts that the policy reads, `"basic"` or `"extended"`.
        seed: for the episodes.
        privileged: if False, the reward is the environment's own, and the truth is left blank.
    """

    render_mode = None

    def __init__(
        self, problem: Source, num_envs: int, observation: str, seed: int, privileged: bool = True
    ) -> None:
        self._shared, self.observation, self.privileged = self, observation, privileged
        self.num_experts, self.horizon = size, horizon = problem.num_experts, int(problem.horizon)
        width = (num_blocks(observation) + 2) * size + 1  # the counts, and the parts of `split`
        require_memory(
            num_envs * (_BYTES_PER_ENTRY * width + BYTES_PER_PULL * horizon),
            f"training on {size} experts with a horizon of {horizon:,}",
            "Use fewer experts, or a shorter horizon.",
        )
        space = gym.spaces.Box(-np.inf, np.inf, (width,), np.float32)
        super().__init__(num_envs, space, gym.spaces.Discrete(size))

        self._lanes, self._oracle = (
            Lanes(num_envs, problem, None, True, observation) for _ in range(2)
        )
        self._plan = blank_plan(num_envs, size, horizon)
        self._streams = np.zeros(num_envs, np.uint64)  # from which the episodes under way began
        packed, state = self._lanes.packed, self._lanes.state
        self._decide = bind(_decide, (packed, state, self._plan), "i8[::1], f8[::1]")
        self._make_plans = bind(make_plans, (packed, self._oracle.state, self._plan), "b1[::1],")

        rng = np.random.default_rng([seed, 1])
        self.begin_all(rng.integers(2**63, size=num_envs))
        self._ocl_finds = max(float(self._plan.masses.sum(dtype=np.float64)) / num_envs, _FEW_FINDS)
        self._stagger(rng)

    def arrays(self) -> dict[str, Array]:
        """Return the whole state by name, but for the long arrays that `begin_all` makes."""
        plan = self._plan
        of_plan = {"first": plan.first, "open_pulls": plan.open_pulls, "last": plan.last}
        return arrays_on_counts(self._lanes.state) | of_plan | {"streams": self._streams}

    def begin_all(self, streams: Array) -> None:
        """Begin the episodes of saved `streams`. Writing into `arrays` then restores the rest."""
        self._lanes.state.lanes["stream"] = streams
        self._begin(np.ones(self.num_envs, np.bool_))

    def reset(self) -> Array:
        """Return the observations. The episodes go on, so that training can resume anywhere."""
        state, plan = self._lanes.state, self._plan
        obs = np.zeros((self.num_envs, *self.observation_space.shape), np.float32)  # type: ignore[misc]
        counts, masses, open_pulls, level = self.split(obs)
        counts.obs[:] = state.counts
        if self.privileged:
            mean_rate = self._ocl_finds / self.horizon
            np.divide(state.missing_mass, mean_rate, out=masses)
            open_pulls[:] = plan.open_pulls
            level[:] = plan.masses[np.arange(self.num_envs), plan.last] / mean_rate
        return obs

    def split(self, obs: Array) -> tuple[Counts, Array, Array, Array]:
        """Return views of the parts of a batch of observations.

        They are the counts, each expert's missing mass, its pulls that are still open in the plan,
        and the mass of the plan's last open pull. The masses are in units of OCL's mean rate.
        """
        size = self.num_experts
        end = num_blocks(self.observation) * size
        counts = Counts(obs[:, :end], size)
        return counts, obs[:, end : end + size], obs[:, end + size : -1], obs[:, -1]

    def step_wait(self) -> VecEnvStepReturn:
        """Step every sub-environment, and return what Stable-Baselines3 expects."""
        rewards, ended = self.step_first(self._actions)
        return self.reset(), rewards, ended, [{}] * self.num_envs

    def step_first(self, actions: Array) -> tuple[Array, Mask]:
        """Step as many sub-environments as there are actions. Return their rewards and ends."""
        lanes, rewards = self._lanes.state.lanes, np.zeros(len(actions))
        found = lanes["found"].copy()
        self._decide(actions.astype(np.int64), rewards)
        if not self.privileged:
            rewards[:] = (lanes["found"] - found)[: len(actions)]
        ended = lanes["left"] == 0
        self._begin(ended)
        return (rewards * _OCL_RETURN / self._ocl_finds).astype(np.float32), ended[: len(actions)]

    def _begin(self, mask: Mask) -> None:
        """Start an episode in these lanes, and let OCL play the same one."""
        if not mask.any():
            return
        streams = self._lanes.state.lanes["stream"][mask]
        self._streams[mask] = self._oracle.state.lanes["stream"][mask] = streams
        self._lanes.begin(mask)
        self._oracle.begin(mask)
        self._make_plans(mask)

    def _stagger(self, rng: np.random.Generator) -> None:
        """Play a random part of each first episode. Nothing is learnt from these pulls."""
        state, size = self._lanes.state, self.num_envs
        stops = rng.integers(1, self.horizon + 1, size)
        while (is_early := state.lanes["left"] > stops).any():
            at_random, best = (
                rng.integers(self.num_experts, size=size),
                state.missing_mass.argmax(1),
            )
            actions = np.where(rng.random(size) < _RANDOM_SHARE, at_random, best)
            self._decide(np.where(is_early, actions, _NO_ACTION), np.zeros(size))
        self._begin(state.lanes["left"] == 0)


@compiled()
def _decide(packed: Packed, state: State, plan: Plan, actions: Ints, rewards: Floats) -> None:
    """Pull each action 1 + n/8 times, or up to the horizon, and add to `rewards`."""
    size = state.missing_mass.shape[1]
    for j, action in enumerate(actions):
        if action != _NO_ACTION:
            repeats = 1 + int(state.counts[j, PULLS * size + action]) // PULLS_PER_REPEAT
            for _ in range(min(repeats, state.lanes[j]["left"])):
                rewards[j] += pull_against_plan(packed, state, plan, j, action)
