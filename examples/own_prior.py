"""Define a prior, and see how far Good-UCB is from the best that any agent can do.

Importing this file registers the id, so in this folder you can also run

    discovery bench own_prior:Prompts-v0
    discovery train own_prior:Prompts-v0
"""

import gymnasium as gym

import agents
from discovery_env import Prior

# Most prompts give the same few answers again and again, and one in five has many to give.
prior = Prior(hit_rates=[0.9, 0.4], sizes=[3, 30], weights=[4, 1], num_experts=12, horizon=120)
gym.register("Prompts-v0", "discovery_env:DiscoveryEnv", kwargs={"problem": prior})

if __name__ == "__main__":
    print(agents.compare(["uniform"], "Prompts-v0", sweep=False))
