"""RL² on Discovery-Bayes-Tiny-v0: a recurrent agent that sees only its last pull.

It follows the layout of PureJaxRL (Lu and colleagues, 2022): the environment, the rollouts and PPO
are all one compiled function. It needs only the extra `jax`. The network must learn by itself what
to count, and what its counts say about each expert.

    python examples/jax_rl2.py [--updates N] [--seed N]
"""

import argparse
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax.example_libraries import optimizers

import agents
from discovery_env import jax_env
from discovery_env.wrappers import LastPull

ENV_ID = "Discovery-Bayes-Tiny-v0"
NUM_ENVS, NUM_MINIBATCHES = 1024, 4  # one update plays a whole episode in each environment
LEARNING_RATE, GAE_LAMBDA = 5e-3, 0.3  # there is no discount
CLIP, ENTROPY_WEIGHT, VALUE_WEIGHT, MAX_GRAD_NORM = 0.2, 0.03, 0.5, 0.5
WIDTH = 48

env, params = jax_env.make(ENV_ID, observation="last_pull")


def new_weights(key):
    """Return a matrix and a bias for each layer."""
    num_inputs = env.observation_space(params).shape[0]
    shapes = {
        "embed": (num_inputs, WIDTH),
        "gates": (2 * WIDTH, 2 * WIDTH),
        "hidden": (WIDTH, WIDTH),
        "heads": (WIDTH, env.num_actions + 1),
    }
    keys, matrix = jax.random.split(key, len(shapes)), jax.nn.initializers.lecun_uniform()
    return {
        name: (matrix(key, shape), jnp.zeros(shape[1]))
        for key, (name, shape) in zip(keys, shapes.items(), strict=True)
    }


def network(weights, memory, obs):
    """One step of a recurrent network with one gate. Returns the memory, and the two heads."""

    def layer(name, x):
        matrix, bias = weights[name]
        return x @ matrix + bias

    inputs = jnp.concatenate([jax.nn.relu(layer("embed", obs)), memory], axis=-1)
    gate, candidate = jnp.split(layer("gates", inputs), 2, axis=-1)
    memory += jax.nn.sigmoid(gate) * (jnp.tanh(candidate) - memory)
    heads = layer("heads", jax.nn.relu(layer("hidden", memory)))
    return memory, (jax.nn.log_softmax(heads[..., :-1]), heads[..., -1])


def chosen(log_policy, action):
    return (log_policy * jax.nn.one_hot(action, env.num_actions)).sum(axis=-1)


def play(weights, key):
    """Play one episode. Returns what PPO learns from at each step, and the finds."""

    def step(carried, key):
        obs, state, memory = carried
        action_key, draw_key = jax.random.split(key)
        memory, (log_policy, value) = network(weights, memory, obs)
        action = jax.random.categorical(action_key, log_policy)
        next_obs, state, reward, _, _ = env.step_env(draw_key, state, action, params)
        return (next_obs, state, memory), (obs, action, chosen(log_policy, action), value, reward)

    keys = jax.random.split(key, 1 + params.max_steps_in_episode)
    start = *env.reset(keys[0], params), jnp.zeros(WIDTH)
    obs, actions, log_probs, values, rewards = jax.lax.scan(step, start, keys[1:])[1]

    # Estimate the advantages, from the last step back to the first.
    errors = rewards + jnp.append(values[1:], 0) - values
    _, advantages = jax.lax.scan(
        lambda later, error: (error + GAE_LAMBDA * later,) * 2, 0.0, errors, reverse=True
    )
    return (obs, actions, log_probs, advantages, advantages + values), rewards.sum()


def loss(weights, episodes, entropy_weight):
    obs, actions, log_probs, advantages, returns = episodes
    replay = jax.vmap(partial(jax.lax.scan, partial(network, weights), jnp.zeros(WIDTH)))
    _, (log_policy, values) = replay(obs)
    advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
    ratio = jnp.exp(chosen(log_policy, actions) - log_probs)
    gain = jnp.minimum(ratio * advantages, ratio.clip(1 - CLIP, 1 + CLIP) * advantages)
    entropy = -(jnp.exp(log_policy) * log_policy).sum(axis=-1)
    return (VALUE_WEIGHT * (values - returns) ** 2 - gain - entropy_weight * entropy).mean()


@partial(jax.jit, static_argnames="updates")
def train(key, updates):
    """Return the trained weights, and the mean finds at each update."""

    def share_left(count):
        return 1 - count / (updates * NUM_MINIBATCHES)

    start, adam, weights_of = optimizers.adam(lambda count: LEARNING_RATE * share_left(count))

    def improve(learner, episodes):
        count, optimizer = learner
        grads = jax.grad(loss)(weights_of(optimizer), episodes, ENTROPY_WEIGHT * share_left(count))
        return (count + 1, adam(count, optimizers.clip_grads(grads, MAX_GRAD_NORM), optimizer)), ()

    def update(learner, key):
        keys = jax.random.split(key, NUM_ENVS)
        episodes, finds = jax.vmap(partial(play, weights_of(learner[1])))(keys)
        minibatches = [x.reshape(NUM_MINIBATCHES, -1, *x.shape[1:]) for x in episodes]
        return jax.lax.scan(improve, learner, minibatches)[0], finds.mean()

    keys = jax.random.split(key, 1 + updates)
    (_, optimizer), finds = jax.lax.scan(update, (0, start(new_weights(keys[0]))), keys[1:])
    return weights_of(optimizer), finds


class Greedy(agents.Agent):
    """Plays the network's most likely action, on the observations of `LastPull`."""

    def __init__(self, weights):
        self.weights, self.network = weights, jax.jit(network)

    def reset(self, env, seed=None):
        super().reset(env, seed)
        self.memory = np.zeros((env.num_envs, WIDTH), np.float32)

    def act(self, obs, info=None):
        self.memory, (log_policy, _) = self.network(self.weights, self.memory, obs)
        return np.asarray(log_policy).argmax(axis=1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Train RL² on Tiny, and compare it.")
    parser.add_argument("--updates", type=int, default=1000)
    parser.add_argument("--episodes", type=int, default=10_000, help="to score it on")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    weights, finds = train(jax.random.key(args.seed), args.updates)
    tenths = np.array_split(np.asarray(finds), min(10, args.updates))
    print("Finds during training:", *(f"{part.mean():.2f}" for part in tenths))
    mine = {"rl2": Greedy(weights)}
    keywords = {"episodes": args.episodes, "seed": args.seed, "tuned": True, "sweep": False}
    print(agents.compare(mine, [ENV_ID], wrappers=[LastPull], **keywords))
