"""Steps per second, against CartPole and against an environment that does nothing."""

import gymnasium as gym
import numpy as np
from measure import median_times, report

import discovery_env

STEPS = 50_000


class Idle(gym.Env):
    """The limit for any environment that is called from Python."""

    action_space = gym.spaces.Discrete(7)
    observation_space = gym.spaces.Box(0, 1, (14,))
    obs = np.zeros(14, np.float32)

    def reset(self, *, seed=None, options=None):
        return self.obs, {}

    def step(self, action):
        return self.obs, 0.0, False, False, {}


def single(env, steps=STEPS):
    actions = list(np.random.default_rng(0).integers(env.action_space.n, size=steps))

    def job():
        env.reset(seed=0)
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return job


def vector(name, lanes, steps=1100):
    env = gym.make_vec(name, num_envs=lanes, vectorization_mode="vector_entry_point")
    actions = np.random.default_rng(0).integers(env.single_action_space.n, size=(steps, lanes))
    env.reset(seed=0)

    def job():
        for batch in actions:
            env.step(batch)

    return job


if __name__ == "__main__":
    ours, cartpole, idle = median_times(
        single(gym.make("Discovery-v0")), single(gym.make("CartPole-v1")), single(Idle())
    )
    rate = f"{STEPS / ours:,.0f} steps/s"
    report("single: speed / CartPole-v1", cartpole / ours, at_least=2.5, note=rate)
    report("single: speed / an environment that does nothing", idle / ours)
    for lanes in (256, 4096):
        ours, cartpole = median_times(vector("Discovery-v0", lanes), vector("CartPole-v1", lanes))
        rate = f"{1100 * lanes / ours:,.0f} steps/s"
        report(f"{lanes} lanes: speed / vector CartPole", cartpole / ours, at_least=2, note=rate)
    large, small = median_times(
        *(
            single(gym.make("Discovery-v0", problem=discovery_env.paper_problem(n)), 400_000)
            for n in (100_000, 10_000)
        ),
        repeats=3,
    )
    report("single: time at N = 100,000 / at N = 10,000", large / small, at_most=1.5)
