"""The speed and memory of problems with sets, costs and travel."""

import tracemalloc
from functools import partial

import gymnasium as gym
import numpy as np
from environment import STEPS, single, timed
from measure import report

from discovery_env import Problem
from discovery_env.catalogue import resolve

TRAVEL, NUM_ENVS, VECTOR_STEPS = "Discovery-Travel-v0", 256, 450
STAY = 10  # pulls in a row, so that episodes have about the length that a good agent's have


class PlainTravel:
    """Travel in plain NumPy, with the same dict, missing masses and resets as the environment."""

    def __init__(self, num_envs):
        family = resolve(TRAVEL, "train")
        pool = family.instances[:num_envs]
        self.horizon, self.rng = family.horizon, np.random.default_rng(0)
        # The experts share no items, so each keeps its own list of them.
        rows = [[row[row > 0] for row in problem.to_dense()] for problem in pool]
        width = 1 + max(len(row) for instance in rows for row in instance)
        self.P = np.array([[np.pad(r, (0, width - len(r))) for r in each] for each in rows])
        self.cumulative, self.chances = self.P.cumsum(axis=2), 1 - (1 - self.P) ** 3
        self.full_mass = self.chances.sum(axis=2)
        self.travel = np.array([problem.travel for problem in pool], np.float32)
        self.traits = np.array([problem.traits for problem in pool], np.float32)
        self.costs = np.array([problem.costs for problem in pool], np.float32)
        self.envs, shape = np.arange(num_envs), self.costs.shape
        self.seen = np.zeros(self.P.shape, np.uint16)
        names = ("hapaxes", "pulls", "doubletons", "discoveries", "hits")
        self.counts = {name: np.zeros(shape, np.float32) for name in names}
        self.mass, self.here = np.zeros(shape), np.zeros(num_envs, int)
        self.budget = np.zeros(num_envs, np.float32)
        self.restart(self.envs)

    def restart(self, envs):
        for array in (self.seen, *self.counts.values()):
            array[envs] = 0
        self.mass[envs], self.budget[envs] = self.full_mass[envs], self.horizon
        self.here[envs] = self.rng.integers(self.costs.shape[1], size=len(envs))

    def step(self, actions):
        at, counts = (self.envs, actions), self.counts
        price = self.costs[at] + self.travel[self.envs, self.here, actions]
        paid = price <= self.budget
        self.budget -= price * paid
        self.here = actions.copy()
        counts["pulls"][at] += paid
        chances = self.rng.random((len(actions), 3, 1))
        items = np.sort((self.cumulative[at][:, None, :-1] < chances).sum(axis=2), axis=1)
        rewards, previous = np.zeros(len(actions)), -1
        for item in items.T:
            is_hit = paid & (item != previous) & (self.P[*at, item] > 0)
            self.seen[*at, item] += is_hit
            times, previous = self.seen[*at, item] * is_hit, item
            first, second, third = (1.0 * (times == n) for n in (1, 2, 3))
            counts["hapaxes"][at] += first - second
            counts["doubletons"][at] += second - third
            counts["discoveries"][at] += first
            counts["hits"][at] += is_hit
            self.mass[at] -= first * self.chances[*at, item]
            rewards += first
        prices = self.costs + self.travel[self.envs, self.here]
        ended = ~paid | (prices.min(axis=1) > self.budget)
        if ended.any():
            self.restart(np.flatnonzero(ended))
            prices = self.costs + self.travel[self.envs, self.here]
        obs = {name: count.copy() for name, count in counts.items()}
        obs |= {"prices": prices, "budget": self.budget[:, None].copy(), "costs": self.costs}
        obs |= {"travel": self.travel, "traits": self.traits}
        obs["here"] = np.eye(prices.shape[1], dtype=np.float32)[self.here]
        info = {"missing_mass": self.mass.copy(), "action_mask": prices <= obs["budget"]}
        return obs, rewards, ended, np.zeros_like(ended), info | {"items": items}


def stepping(env, stay):
    actions = np.random.default_rng(0).integers(30, size=(VECTOR_STEPS // stay, NUM_ENVS))

    def job():
        for batch in actions.repeat(stay, axis=0):
            env.step(batch)

    return job


def recorded_units(units_each, set_size, experts=10):
    rng = np.random.default_rng(0)
    return rng.integers(100 * set_size, size=(experts, units_each, set_size)).tolist()


def build_and_play(units):
    problem = Problem.from_units(units, horizon=500)
    single(gym.make("Discovery-v0", problem=problem, observation="dict"), 5000)()


def peak_memory(units):
    tracemalloc.start()
    build_and_play(units)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


if __name__ == "__main__":
    for stay in (STAY, 1):
        how = f"moving every {stay} pulls" if stay > 1 else "moving at every pull"
        env = gym.make(TRAVEL, observation="dict")
        ours, cartpole = timed(single(env, stay=stay), single(gym.make("CartPole-v1")))
        rate = f"{STEPS / ours:,.0f} steps/s"
        report(f"Travel, {how}: speed / CartPole-v1", cartpole / ours, at_least=1.5, note=rate)
        envs = gym.make_vec(TRAVEL, NUM_ENVS, observation="dict")
        envs.reset(seed=0)
        ours, plain = timed(stepping(envs, stay), stepping(PlainTravel(NUM_ENVS), stay))
        rate = f"{VECTOR_STEPS * NUM_ENVS / ours:,.0f} steps/s"
        report(f"  {NUM_ENVS} sub-environments / plain NumPy", plain / ours, at_least=3, note=rate)
    small = recorded_units(300, 30)
    for what, large in (
        ("units", recorded_units(3000, 30)),
        ("set size", recorded_units(300, 300)),
    ):
        slow, quick = timed(*(partial(build_and_play, u) for u in (large, small)), repeats=3)
        report(f"time to build and play, at 10 x the {what}", slow / quick, at_most=11)
        report("  peak memory", peak_memory(large) / peak_memory(small), at_most=11)
