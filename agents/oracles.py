"""Agents that know the true distributions. Other agents are measured against them."""

from typing import Any

import numpy as np

from agents.base import Agent, Info
from agents.capabilities import Capability, declares
from discovery_env import Counts, DiscoveryEnv, DiscoveryVectorEnv, Problem
from discovery_env._support.arrays import Array, Ints
from discovery_env.problems.open_loop import open_loop_sequence


@declares(Capability.ALL)
class OCL(Agent):
    """The closed-loop oracle: ask the expert with the largest true missing mass.

    It is optimal where supports are disjoint (Lemma 1), and only greedy where they overlap.
    """

    oracle = True

    def choose(self, counts: Counts, info: Info) -> Ints:
        if "missing_mass" not in info:
            raise ValueError('OCL needs info["missing_mass"]; call act(obs, info)')
        actions: Ints = np.reshape(info["missing_mass"], counts.pulls.shape).argmax(axis=1)
        return actions


@declares(Capability.ALL)
class OOL(Agent):
    """The open-loop oracle: the best allocation that is fixed before any draw.

    It is exact where supports are disjoint, and greedy where they overlap.
    """

    oracle = True
    _env: DiscoveryEnv | DiscoveryVectorEnv | None = None

    def reset(self, env: Any, seed: int | None = None) -> None:
        if not isinstance(env.unwrapped, DiscoveryEnv | DiscoveryVectorEnv):
            raise ValueError("OOL reads the problem from a DiscoveryEnv or a DiscoveryVectorEnv")
        super().reset(env, seed)
        self._env = env.unwrapped
        self._sequences: dict[Problem, Array] = {}
        self._table: Array = np.empty(0)

    def choose(self, counts: Counts, info: Info) -> Ints:
        if self._env is None:
            raise ValueError("OOL needs the problem; call reset(env) first")
        t = counts.pulls.sum(axis=1).astype(np.int64)
        if not self._table.size or not t.all():  # a new episode shuffles the experts anew
            self._plan(self._env)
        experts = self._table[self._rows, np.minimum(t, self._env.horizon - 1)]
        actions: Ints = self._action_of[np.arange(len(t)), experts]
        return actions

    def _plan(self, env: DiscoveryEnv | DiscoveryVectorEnv) -> None:
        problems = (env.problem,) if isinstance(env, DiscoveryEnv) else env.problems
        rows = {problem: row for row, problem in enumerate(dict.fromkeys(problems))}
        for problem in rows.keys() - self._sequences.keys():
            self._sequences[problem] = open_loop_sequence(problem, env.horizon)
        self._table = np.stack([self._sequences[problem] for problem in rows])
        self._rows = np.array([rows[problem] for problem in problems])
        self._action_of = np.atleast_2d(env.expert_order).argsort(axis=1)
