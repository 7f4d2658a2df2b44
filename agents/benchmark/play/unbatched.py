"""Episodes in single environments, for wrappers and for agents that take no batches.

Only the pulls are kept. They are then replayed and scored in the bare environment, so that a
wrapper cannot change the score by changing rewards, actions or the info.
"""

import copy
from array import array
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv
from gymnasium.vector.utils import batch_space, concatenate, create_empty_array

from agents.benchmark.play.rollout import rollout
from agents.benchmark.play.run import Run
from agents.benchmark.play.user_wrappers import Wrapper, apply_wrappers
from agents.sb3.agent import SB3Agent
from agents.utils.spec_only_env import SpecOnlyEnv
from agents.utils.user_code import seed_spaces
from discovery_env import DiscoveryEnv
from discovery_env.observation import BLOCKS
from discovery_env.spec import single_spaces
from discovery_env.utils.arrays import Array
from discovery_env.wrappers import Blind


def record_pulls(
    run: Run,
    make_env: Callable[..., DiscoveryEnv],
    observation: str,
    wrappers: Sequence[Wrapper],
    episode_seeds: Sequence[int],
    seed: int,
) -> list[Array]:
    """Let the agent play each episode through its wrappers, and return the experts it pulled."""
    agent, oracle = run.agent, run.is_oracle

    def episode(j: int, layout: str) -> _WrappedEpisode:
        recorder = _Recorder(make_env(observation=layout), episode_seeds[j], oracle)
        return _WrappedEpisode(recorder, wrappers, (seed + j) % 2**32)

    if isinstance(agent, SB3Agent):
        observation = _layout_for_model(agent, lambda layout: episode(0, layout), observation)
    episodes = (episode(j, observation) for j in range(len(episode_seeds)))
    if run.batched and not oracle:
        batch = _Batch(list(episodes))
        for _ in rollout(agent, batch, seed, seed, wrapped=True):
            pass
        return [np.asarray(env.recorder.pulls) for env in batch.envs]
    return [_play_alone(copy.deepcopy(agent), env, bool(wrappers)) for env in episodes]


def _play_alone(agent: Any, episode: "_WrappedEpisode", wrapped: bool) -> Array:
    for _ in rollout(agent, episode, episode.seed, episode.seed, wrapped):
        pass
    return np.asarray(episode.recorder.pulls)


def _layout_for_model(agent: SB3Agent, episode: Callable[[str], Any], usual: str) -> str:
    """A model does not say which layout its wrappers got, but only one gives its space."""
    for layout in (usual, *BLOCKS):
        with suppress(Exception):  # the usual one is tried again, and its error is then shown
            env = episode(layout)
            if agent.takes(SpecOnlyEnv(env.recorder.env_spec, None, single_spaces(env))):
                return layout
    return usual


class _Recorder(gym.Env[Any, Any]):
    """What a user's wrappers wrap: one seeded episode that hides the truth and notes each pull."""

    def __init__(self, env: DiscoveryEnv, seed: int, oracle: bool) -> None:
        self._env: Any = env if oracle else Blind(env)
        self._seed, self._oracle = seed, oracle
        self.action_space, self.observation_space = env.action_space, env.observation_space
        self.env_spec, self.num_experts, self.horizon = env.env_spec, env.num_experts, env.horizon
        self.pulls, self.ended = array("I"), False

    @property
    def unwrapped(self) -> Any:
        return self._env if self._oracle else self

    def reset(self, *, seed: int | None = None, options: Any = None) -> Any:
        if self.pulls or (options and "instance" in options):
            raise ValueError("a wrapper may not choose its episode or start another; leave it out")
        super().reset(seed=seed)
        return self._env.reset(seed=self._seed)

    def step(self, action: Any) -> Any:
        obs, reward, self.ended, truncated, info = self._env.step(action)
        self.pulls.append(action)
        return obs, reward, self.ended, truncated, info

    def action_masks(self) -> Any:
        return self._env.unwrapped.action_masks()


class _WrappedEpisode(gym.Wrapper[Any, Any, Any, Any]):
    """One episode under a user's wrappers. It ends when the episode beneath them does."""

    def __init__(self, recorder: _Recorder, wrappers: Sequence[Wrapper], seed: int) -> None:
        super().__init__(apply_wrappers(recorder, wrappers))
        self.recorder, self.seed = recorder, seed
        seed_spaces(seed, recorder.action_space, self.action_space)

    def __getattr__(self, name: str) -> Any:
        """An oracle that is given this reads `problem` and the like from the environment."""
        if name.startswith("_") or name == "env":
            raise AttributeError(name)
        return getattr(self.env if hasattr(self.env, name) else self.unwrapped, name)

    def step(self, action: Any) -> Any:
        obs, reward, terminated, truncated, info = self.env.step(action)
        if (terminated or truncated) and not self.recorder.ended:
            raise ValueError(
                f"a wrapper ended the episode after {len(self.recorder.pulls)} of "
                f"{self.recorder.horizon} pulls. All agents need one budget, so leave it out, and "
                "set the horizon."
                if not self.recorder.env_spec.has_costs
                else "a wrapper ended the episode before its budget was spent; leave it out"
            )
        return obs, reward, self.recorder.ended, False, info


class _Batch(VectorEnv[Any, Any, Any]):
    """Wrapped episodes side by side. Unlike in `SyncVectorEnv`, one that has ended just waits."""

    def __init__(self, envs: list[_WrappedEpisode]) -> None:
        self.envs, self.num_envs, self.env_spec = envs, len(envs), envs[0].recorder.env_spec
        self.single_action_space, self.single_observation_space = single_spaces(envs[0])
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def reset(self, *, seed: Any = None, options: Any = None) -> Any:
        self._latest = [env.reset(seed=env.seed) for env in self.envs]
        return self._stacked()

    def step(self, actions: Any) -> Any:
        for j, (env, action) in enumerate(zip(self.envs, actions, strict=True)):
            if not env.recorder.ended:
                obs, *_, info = env.step(action)
                if not env.recorder.ended:  # or the agent would see a state with no legal action
                    self._latest[j] = obs, info
        obs, info = self._stacked()
        return obs, None, np.array([env.recorder.ended for env in self.envs]), False, info

    def _stacked(self) -> tuple[Any, dict[str, Any]]:
        """Stack the observations, and those entries of the info that every episode has."""
        observations, infos = zip(*self._latest, strict=True)
        empty: Any = create_empty_array(self.single_observation_space, self.num_envs)
        shared = set(infos[0]).intersection(*infos)
        info = {key: np.array([each[key] for each in infos]) for key in infos[0] if key in shared}
        present = {f"_{key}": np.ones(self.num_envs, np.bool_) for key in info}
        return concatenate(self.single_observation_space, observations, empty), info | present
