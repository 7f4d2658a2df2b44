"""`LastPull` and `LastPullVector`: the raw history, one pull at a time."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from discovery_env.spec import read_spec, single_spaces
from discovery_env.utils.arrays import Observation
from discovery_env.wrappers.common import Restarts, ShowsHorizon, final_steps

_NO_ACTION = -1
# The entries that follow the K of the last action. The mask takes K more, or none.
_REWARD, _HITS, _TIME_LEFT, _MASK = range(4)


class _Encoder:
    """Lays out one pull, or a batch of them."""

    def __init__(self, env: Any) -> None:
        if (spec := read_spec(env)) is None:
            raise ValueError(f"LastPull needs a discovery environment, got {env}")
        actions, observations = single_spaces(env)
        is_dict = isinstance(observations, gym.spaces.Dict)
        self._reads_budget = is_dict and "budget" in observations.spaces
        self._shows_mask = spec.has_costs or spec.mixed
        if self._shows_mask and not self._reads_budget:
            raise ValueError(
                "in this problem, only the dict observation shows the budget that is left. Make "
                'the environment with observation="dict", or set observation = "dict" on your '
                "agent, and apply LastPull before any wrapper that changes the observation."
            )
        self._num_experts = size = int(actions.n)
        self._horizon = np.float32(spec.horizon)
        high = np.ones(size + _MASK + size * self._shows_mask, np.float32)
        high[[size + _REWARD, size + _HITS]] = spec.largest_set
        # No entry is negative. But with a lower bound of 0, the six entries of three experts would
        # have the space of the basic observation, and agents would read them as counts.
        self.space = gym.spaces.Box(np.float32(-1), high)

    def __call__(
        self, obs: Any, info: Mapping[str, Any], action: Any, found_before: Any, steps: Any
    ) -> Observation:
        size = self._num_experts
        out = np.empty((*np.shape(steps), *self.space.shape), np.float32)
        out[..., :size], rest = np.equal.outer(action, np.arange(size)), out[..., size:]
        rest[..., _REWARD] = info["found"] - found_before
        rest[..., _HITS] = (info["items"] >= 0).sum(-1) if "items" in info else info["item"] >= 0
        left = obs["budget"][..., 0] if self._reads_budget else self._horizon - np.float32(steps)
        rest[..., _TIME_LEFT] = left / self._horizon
        if self._shows_mask:
            rest[..., _MASK:] = info["action_mask"]
        return out


class LastPull(ShowsHorizon, gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Replaces the observation with the last pull alone, so that an agent must remember the rest.

    This is the input of RL² (Duan and colleagues, 2016). It has K + 3 numbers, as float32. With
    costs, or in a mixed problem, some actions may not be allowed, and it has K more.

    | Entries | Meaning |
    | --- | --- |
    | K | the last action, one-hot; all are 0 after a reset |
    | 1 | the reward, which is the number of new items in that pull |
    | 1 | its hits, which are its interesting items, new or not; without sets, 0 or 1 |
    | 1 | the time left: the budget that is left, as a share of `env_spec.horizon` |
    | K or none | the action mask |

    It shows nothing that `Blind` hides. The info stays as it is, so add `Blind` if your agent
    reads the info too.

    Args:
        env: a `DiscoveryEnv`, with or without other wrappers.

    Raises:
        ValueError: if the problem has costs or is mixed, and the observation is not the dict.

    Examples:
        >>> from discovery_env import DiscoveryEnv, Problem
        >>> env = LastPull(DiscoveryEnv(Problem([[1.0], [1.0]]), horizon=4))
        >>> env.reset(seed=0)[0].tolist()
        [0.0, 0.0, 0.0, 0.0, 1.0]
        >>> env.step(1)[0].tolist(), env.step(0)[0].tolist()
        ([0.0, 1.0, 1.0, 1.0, 0.75], [1.0, 0.0, 0.0, 1.0, 0.5])
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        self._encode = _Encoder(env)
        self.observation_space = self._encode.space
        self._found = self._steps = 0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Reset the wrapped environment.

        Args:
            seed: passed on.
            options: passed on.

        Returns:
            The observation and the info, with the last pull in place of the counts.
        """
        obs, info = self.env.reset(seed=seed, options=options)
        self._found = self._steps = 0
        return self._encode(obs, info, _NO_ACTION, self._found, self._steps), info

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        """Step the wrapped environment.

        Args:
            action: passed on.

        Returns:
            Gymnasium's usual five results, with the last pull in place of the counts.
        """
        obs, reward, terminated, truncated, info = self.env.step(action)
        self._steps += 1
        shown = self._encode(obs, info, action, self._found, self._steps)
        self._found = info["found"]
        return shown, reward, terminated, truncated, info


class LastPullVector(VectorWrapper):
    """`LastPull` for a vector environment, in any autoreset mode.

    Args:
        env: a vector environment of discovery episodes.

    Raises:
        ValueError: if the problem has costs or is mixed, and the observation is not the dict.
    """

    def __init__(self, env: VectorEnv[Any, Any, Any]) -> None:
        super().__init__(env)
        self._encode, self._restarts = _Encoder(env), Restarts(env)
        self.single_observation_space = space = self._encode.space
        self.observation_space = batch_space(space, env.num_envs)
        self._found, self._steps = np.zeros((2, env.num_envs), np.int64)
        self._shown = np.zeros((env.num_envs, *space.shape), np.float32)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Reset the wrapped environment.

        Args:
            seed: passed on.
            options: passed on.

        Returns:
            The observation and the info, with the last pull in place of the counts.
        """
        obs, info = self.env.reset(seed=seed, options=options)
        restarted = self._restarts.by_reset(info)
        self._found[restarted] = self._steps[restarted] = 0
        first = self._encode(obs, info, _NO_ACTION, self._found, self._steps)
        self._shown[restarted] = first[restarted]
        return self._shown.copy(), info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """Step the wrapped environment.

        Args:
            actions: passed on.

        Returns:
            Gymnasium's usual five results, with the last pull in place of the counts.
        """
        obs, rewards, terminated, truncated, info = self.env.step(actions)
        self._steps += 1
        for j, final_obs, final_info in final_steps(info):
            last = int(actions[j]), self._found[j], self._steps[j]
            info["final_obs"][j] = self._encode(final_obs, final_info, *last)
        restarted = self._restarts.by_step(terminated | truncated)
        self._found[restarted] = self._steps[restarted] = 0
        pulled = np.where(restarted, _NO_ACTION, np.asarray(actions, np.int64))
        self._shown = self._encode(obs, info, pulled, self._found, self._steps)
        self._found[:] = info["found"]
        return self._shown.copy(), rewards, terminated, truncated, info
