"""Steps per second, against CartPole and against an environment that does nothing."""

from functools import partial

import gymnasium as gym
import numpy as np
from measure import cpu_seconds, median_times, report

import discovery_env

STEPS = 50_000

timed = partial(median_times, clock=cpu_seconds)


class Idle(gym.Env):
    """The limit for any environment that is called from Python."""

    action_space = gym.spaces.Discrete(7)
    observation_space = gym.spaces.Box(0, 1, (14,))
    obs = np.zeros(14, np.float32)

    def reset(self, *, seed=None, options=None):
        return self.obs, {}

    def step(self, action):
        return self.obs, 0.0, False, False, {}


def single(env, steps=STEPS, stay=1):
    actions = list(
        np.random.default_rng(0).integers(env.action_space.n, size=steps // stay).repeat(stay)
    )

    def job():
        env.reset(seed=0)
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return job


def vector(name, num_envs, steps=1100, **keywords):
    env = gym.make_vec(name, num_envs=num_envs, vectorization_mode="vector_entry_point", **keywords)
    actions = np.random.default_rng(0).integers(env.single_action_space.n, size=(steps, num_envs))
    env.reset(seed=0)

    def job():
        for batch in actions:
            env.step(batch)

    return job


def with_traits(num_traits, experts=64):
    rng = np.random.default_rng(0)
    P = rng.dirichlet(np.full(1000, 0.05), experts) / 2
    return discovery_env.Problem(P, horizon=500, traits=rng.normal(size=(experts, num_traits)))


if __name__ == "__main__":
    ours, cartpole, idle = timed(
        single(gym.make("Discovery-v0")), single(gym.make("CartPole-v1")), single(Idle())
    )
    rate = f"{STEPS / ours:,.0f} steps/s"
    report("single: speed / CartPole-v1", cartpole / ours, at_least=6, note=rate)
    report("single: speed / an environment that does nothing", idle / ours)
    for num_envs, target in ((256, 7), (4096, 4)):
        ours, cartpole = timed(vector("Discovery-v0", num_envs), vector("CartPole-v1", num_envs))
        rate = f"{1100 * num_envs / ours:,.0f} steps/s"
        report(
            f"{num_envs} sub-environments: speed / vector CartPole",
            cartpole / ours,
            at_least=target,
            note=rate,
        )
    large, small = timed(
        *(
            single(gym.make("Discovery-v0", problem=discovery_env.paper_problem(n)), 400_000)
            for n in (100_000, 10_000)
        ),
        repeats=3,
    )
    report("single: time at N = 100,000 / at N = 10,000", large / small, at_most=1.5)
    for num_traits in (2, 4, 8):
        make = partial(vector, "Discovery-v0", 256, problem=with_traits(num_traits))
        traits, extended = timed(make(observation="traits"), make(observation="extended"))
        what = f"K = 64, 256 sub-environments: time with {num_traits} traits / extended"
        report(what, traits / extended, at_most=1.5)
