"""The JAX form's steps per CPU second, against Gymnasium's native vector CartPole."""

import jax
import numpy as np
from environment import timed, vector
from measure import report

from discovery_env import jax_env

NUM_ENVS, STEPS = 256, 1100


def scanned(name, observation):
    """Step under `scan` with a new key for each pull, and keep every observation and reward."""
    env, params = jax_env.make(name, observation=observation)
    actions = np.random.default_rng(0).integers(env.num_actions, size=(STEPS, NUM_ENVS))

    @jax.jit
    def rollout(key, actions, params):
        def step(state, inputs):
            obs, state, reward, done, _ = jax.vmap(env.step, (0, 0, 0, None))(
                inputs[0], state, inputs[1], params
            )
            return state, (obs, reward, done)

        keys = jax.random.split(key, (STEPS + 1, NUM_ENVS))
        _, state = jax.vmap(env.reset, (0, None))(keys[0], params)
        return jax.lax.scan(step, state, (keys[1:], actions))[1]

    return lambda: jax.block_until_ready(rollout(jax.random.key(0), actions, params))


if __name__ == "__main__":
    jax.config.update("jax_platforms", "cpu")
    for name, observation, target in (
        ("Discovery-v0", "basic", 1),
        ("Discovery-Bayes-Tiny-v0", "last_pull", 1),
        ("Discovery-Bayes-Broad-v0", "extended", 1),
        ("Discovery-Field-v0", "traits", None),
    ):
        ours, cartpole = timed(scanned(name, observation), vector("CartPole-v1", NUM_ENVS, STEPS))
        what, rate = f"{name}, {observation}", f"{STEPS * NUM_ENVS / ours:,.0f} steps/s"
        report(f"{what}: speed / vector CartPole", cartpole / ours, at_least=target, note=rate)
