"""`DiscoveryVectorEnv`: many episodes in one compiled step."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from discovery_env import rendering
from discovery_env.catalogue import ProblemLike, resolve
from discovery_env.engine import BudgetedLanes, Lanes, blank_outputs, make_lanes, stream_of
from discovery_env.interface import JsonSpec, known_options
from discovery_env.problems.problem import Problem
from discovery_env.spec import EnvironmentSpec
from discovery_env.utils.arrays import Array, Floats, Ints, Mask
from discovery_env.utils.checks import one_of, whole_number

Seeds = int | Sequence[int | None] | Array | None


class DiscoveryVectorEnv(VectorEnv[Any, Any, Array]):
    """Many episodes of `DiscoveryEnv` side by side, all advanced by one compiled step.

    With the seed s, sub-environment j equals a single environment with the seed s + j, bit for bit.

    Args:
        num_envs: the number of sub-environments.
        problem: as for `DiscoveryEnv`.
        horizon: as for `DiscoveryEnv`.
        shuffle_experts: as for `DiscoveryEnv`.
        observation: as for `DiscoveryEnv`.
        split: as for `DiscoveryEnv`.
        render_mode: as for `DiscoveryEnv`.
        autoreset_mode: a `gymnasium.vector.AutoresetMode`, or its value. Under `NEXT_STEP`, the
            step after an episode's end resets it, ignores its action and is no pull. Under
            `SAME_STEP`, the last step resets it, and puts `final_obs` and `final_info` in the
            info. Under `DISABLED`, you reset it with `options={"reset_mask": mask}`.
        max_episode_steps: truncates episodes, as Gymnasium's `TimeLimit` does.

    Raises:
        ValueError: if an argument is not valid.
        MemoryError: if this many sub-environments would not fit in memory.

    Examples:
        >>> env = DiscoveryVectorEnv(256, "Discovery-v0")
        >>> obs, info = env.reset(seed=0)
        >>> obs, rewards, terminated, truncated, info = env.step(env.action_space.sample())
        >>> obs.shape, rewards.shape
        ((256, 14), (256,))
    """

    metadata = rendering.METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}
    spec: Any = JsonSpec()

    def __init__(
        self,
        num_envs: int = 1,
        problem: ProblemLike = "Discovery-v0",
        horizon: float | None = None,
        *,
        shuffle_experts: bool = True,
        observation: str = "basic",
        split: str = "train",
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
    ) -> None:
        if not isinstance(autoreset_mode, AutoresetMode):
            modes = [mode.value for mode in AutoresetMode]
            autoreset_mode = AutoresetMode(one_of("autoreset_mode", autoreset_mode, modes))
        self.autoreset_mode = autoreset_mode
        self.num_envs = whole_number("num_envs", num_envs, 1)
        source = resolve(problem, split)
        self._lanes = make_lanes(self.num_envs, source, horizon, shuffle_experts, observation)
        self._budgets = self._lanes.budgets if isinstance(self._lanes, BudgetedLanes) else None
        self._renderer = rendering.Renderer(self._lanes, render_mode)
        self.render_mode = self._renderer.mode
        own = {"autoreset_mode": autoreset_mode, "render_modes": self._renderer.modes}
        self.metadata = self.metadata | own
        self._limit = self._lanes.length + 1
        if max_episode_steps not in (None, -1):  # Gymnasium's two ways to say none
            self._limit = whole_number("max_episode_steps", max_episode_steps, 1)
            self._lanes.length = min(self._limit, self._lanes.length)
        self.single_action_space = gym.spaces.Discrete(self.num_experts)
        self.single_observation_space = self._lanes.observation_space
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._all_envs = np.ones(self.num_envs, np.bool_)
        self._any_over = False

    @cached_property
    def observation_space(self) -> Any:  # type: ignore[override]
        """The space of a batch. It is made on demand, because its bounds take much memory."""
        return batch_space(self.single_observation_space, self.num_envs)

    @property
    def env_spec(self) -> EnvironmentSpec:
        """What any agent may know of this environment: its sizes and its observation's layout."""
        return self._lanes.spec

    @property
    def horizon(self) -> Any:
        """The budget of an episode: a number of pulls, or with costs a sum in their units."""
        return self._lanes.horizon

    @property
    def num_experts(self) -> int:
        """K, the number of experts and of actions."""
        return self._lanes.num_experts

    @property
    def problems(self) -> tuple[Problem, ...]:
        """Each sub-environment's problem in this episode. For oracles and metrics only."""
        return tuple(map(self._lanes.instance, range(self.num_envs)))

    @property
    def expert_order(self) -> Ints:
        """The row of P behind each sub-environment's actions. For oracles and metrics only."""
        return self._lanes.expert_order

    def reset(
        self, *, seed: Seeds = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start new episodes.

        Args:
            seed: one seed s, which gives sub-environment j the seed s + j, or a list of seeds.
            options: `reset_mask` picks the sub-environments to reset. `instance` is the index of
                a family's instance, or one index or None for each sub-environment, and holds for
                one episode.

        Returns:
            The observations, and an info in which each key has a mask named `_key`.

        Raises:
            ValueError: if the seeds or the options have the wrong shape.
        """
        given = known_options(options, ["instance", "reset_mask"])
        mask, instances = self._reset_mask(given), self._lanes.chosen(given.get("instance"))
        seeds = self._env_seeds(seed)
        streams = {j: stream_of(s) for j, s in enumerate(seeds) if s is not None and mask[j]}
        if 0 in streams:
            super().reset(seed=int(seeds[0]))
        lanes = self._lanes.state.lanes
        if not self._lanes.started:
            lanes["stream"] = self.np_random.integers(2**63, size=self.num_envs)
        lanes["stream"][list(streams)] = np.array(list(streams.values()), np.uint64)
        self._lanes.begin(mask, instances)
        self._any_over = not lanes["left"].all()
        nothing = np.zeros(self.num_envs, np.int64)
        return self._lanes.observe(), self._info_of(mask, nothing - 1, nothing)

    def step(self, actions: Any) -> tuple[Any, Floats, Mask, Mask, dict[str, Any]]:
        """Pull one expert in each sub-environment.

        Args:
            actions: integers of shape (num_envs,).

        Returns:
            What `DiscoveryEnv.step` returns, with one row for each sub-environment. You may write
            into the arrays, and what was returned earlier never changes.

        Raises:
            ValueError: if the actions have the wrong shape, or one is out of range.
            gymnasium.error.ResetNeeded: if a sub-environment must be reset first.
        """
        lanes, size = self._lanes, self.num_envs
        actions = self._checked(actions)
        if self._renderer.draws_map:
            self._renderer.record(actions)
        over = lanes.state.lanes["left"] == 0 if self._any_over else None
        rewards, ended, items, found = out = blank_outputs(size)
        self._any_over = lanes.step(actions, out)
        final = {}
        if over is not None:
            lanes.begin(over)
        elif self._any_over and self.autoreset_mode is AutoresetMode.SAME_STEP:
            final = self._final(ended, items, found)
            lanes.begin(ended)
            items[ended], found[ended], self._any_over = -1, 0, False
        info = batch_info(lanes, self._all_envs, items, found, lanes.state.missing_mass.copy())
        info.update(final)
        if self._budgets is not None:
            flags = (self._budgets.accounts[name].copy() for name in ("terminated", "truncated"))
            return lanes.observe(), rewards, next(flags), next(flags), info
        truncated = ended.copy() if self._limit <= lanes.horizon else np.zeros(size, np.bool_)
        terminated = ended if self._limit >= lanes.horizon else np.zeros(size, np.bool_)
        return lanes.state.counts.copy(), rewards, terminated, truncated, info

    def action_masks(self) -> Mask:
        """Tell which actions each sub-environment's budget can still pay for.

        Returns:
            Booleans of shape (num_envs, K).
        """
        return self._lanes.affordable()

    def render(self) -> tuple[Any, ...] | None:
        """Render each sub-environment as `DiscoveryEnv.render` does.

        Returns:
            One text or picture for each, or None if there is no `render_mode`.
        """
        if self.render_mode is None:
            return None
        return tuple(map(self._renderer.render, range(self.num_envs)))

    def _checked(self, actions: Any) -> Array:
        if not self._lanes.started:
            raise ResetNeeded("no episode has begun; call reset() before step()")
        if self._any_over and self.autoreset_mode is AutoresetMode.DISABLED:
            raise ResetNeeded(
                "an episode has ended and autoreset is disabled; "
                'call reset(options={"reset_mask": terminated}) before step()'
            )
        return checked_actions(actions, self.num_envs)

    def _reset_mask(self, options: Mapping[str, Any]) -> Mask:
        mask = np.array(options.get("reset_mask", self._all_envs))
        if mask.shape != (self.num_envs,) or mask.dtype != np.bool_:
            raise ValueError(
                f"reset_mask must be booleans of shape ({self.num_envs},); "
                f"got {mask.dtype} of shape {mask.shape}"
            )
        if not self._lanes.started and not mask.all():
            raise ResetNeeded("the first reset() must start every episode; leave out reset_mask")
        return mask

    def _env_seeds(self, seed: Any) -> Sequence[Any]:
        if seed is None:
            return ()
        if np.ndim(seed) == 0:
            first = whole_number("seed", seed)
            return range(first, first + self.num_envs)
        if len(seed) != self.num_envs:
            raise ValueError(
                f"a list of seeds needs {self.num_envs}, one for each episode; got {len(seed)}"
            )
        return list(seed)

    def _info_of(self, mask: Mask, items: Ints, found: Ints) -> dict[str, Any]:
        """The info of the episodes in `mask`. As in Gymnasium's own, the other rows hold 0."""
        mass = self._lanes.state.missing_mass
        return batch_info(self._lanes, mask, items * mask, found * mask, mass * mask[:, None])

    def _final(self, ended: Mask, items: Ints, found: Ints) -> dict[str, Any]:
        final_obs = np.full(self.num_envs, None, object)
        for j in np.flatnonzero(ended):
            final_obs[j] = self._lanes.observe_one(int(j))
        return {
            "final_obs": final_obs,
            "_final_obs": ended.copy(),
            "final_info": self._info_of(ended, items, found),
            "_final_info": ended.copy(),
        }


def checked_actions(actions: Any, num_envs: int) -> Array:
    """Return a batch of actions as an array. `Lanes.step` checks their range."""
    given = np.asarray(actions)
    if given.shape != (num_envs,) or given.dtype.kind not in "iu":
        raise ValueError(
            f"actions must be integers of shape ({num_envs},), one for each episode; "
            f"got {given.dtype} of shape {given.shape}"
        )
    return given


def batch_info(
    lanes: Lanes, mask: Mask, items: Ints, found: Ints, missing_mass: Floats
) -> dict[str, Any]:
    """Make a vector environment's info, in which each key has a copy of `mask` beside it."""
    info = {
        "item": items,
        "_item": mask.copy(),
        "found": found,
        "_found": mask.copy(),
        "missing_mass": missing_mass,
        "_missing_mass": mask.copy(),
    }
    if isinstance(lanes, BudgetedLanes):
        budgets = lanes.budgets
        for key, rows in (("items", budgets.items), ("action_mask", budgets.affordable)):
            info[key], info[f"_{key}"] = rows * mask[:, None], mask.copy()
        if lanes.spec.largest_set > 1:
            del info["item"], info["_item"]
    return info
