"""Training PPO with Rejax 0.1.3 and gymnax 1.1.0, which installs Gymnasium 1.3."""

import jax
from rejax import PPO

from discovery_env import jax_env

env, params = jax_env.make("Discovery-Bayes-Tiny-v0", observation="extended")
algorithm = PPO.create(env=env, env_params=params, total_timesteps=131_072, eval_freq=32_768)
_, (lengths, returns) = jax.jit(algorithm.train)(jax.random.PRNGKey(0))
print(returns.mean(axis=1))
