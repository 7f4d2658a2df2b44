"""PPO from scratch on Discovery-Travel-v0, in one file that reads from top to bottom.

It follows the layout of CleanRL's scripts (Huang and colleagues, 2022), and needs only torch. One
small network scores every site from the dict observation, and the reward is the environment's own.

    python examples/cleanrl_ppo.py [--total-timesteps N] [--seed N]
"""

import argparse

import gymnasium as gym
import numpy as np
import torch
from torch import nn
from torch.distributions import Categorical

import agents
import discovery_env  # noqa: F401  (registers the ids)

ENV_ID, BUDGET, SET_SIZE = "Discovery-Travel-v0", 450, 3
NUM_ENVS, NUM_STEPS = 256, 32  # one rollout
EPOCHS, MINIBATCH = 2, 1024
LEARNING_RATE, GAMMA, GAE_LAMBDA = 3e-3, 0.99, 0.9
CLIP, ENTROPY_WEIGHT, VALUE_WEIGHT, MAX_GRAD_NORM = 0.2, 0.01, 0.5, 0.5
REWARD_SCALE = 0.1  # brings the returns near 1
NUM_FEATURES, WIDTH = 12, 32
REACHES = 4, 12  # a neighbour at a journey of this cost has a weight of 1/e


def describe(obs):
    """Return features[episode, site, feature], and which sites are affordable."""
    obs = {key: torch.tensor(value) for key, value in obs.items()}
    draws, hits, hapaxes = SET_SIZE * obs["pulls"], obs["hits"], obs["hapaxes"]
    journey, left = obs["prices"] - obs["costs"], obs["budget"].expand_as(draws)
    features = [
        4 * (hapaxes + 0.5) / (draws + 3),  # about the Good-Turing estimate
        2 * (hits + 0.5) / (draws + 3),
        3 / (draws + 3),
        obs["here"],
        torch.log1p(journey / obs["costs"]) / 2,
        journey / (journey + left + 1),
        left / BUDGET,
        (draws > 0).float().mean(dim=1, keepdim=True).expand_as(draws),
    ]
    for reach in REACHES:  # what the sites around each one have shown
        sums = torch.exp(obs["travel"] / -reach) @ torch.stack([hits, draws], dim=2)
        features += [2 * (sums[..., 0] + 0.5) / (sums[..., 1] + 3), sums[..., 1].log1p() / 3]
    return torch.stack(features, dim=2), obs["prices"] <= obs["budget"]


class Network(nn.Module):
    """The actor and the critic. Both treat every site alike, so the order of the sites is moot."""

    def __init__(self):
        super().__init__()
        self.site = nn.Sequential(nn.Linear(NUM_FEATURES, WIDTH), nn.ReLU())
        self.context = nn.Linear(2 * WIDTH, WIDTH)
        self.mix = nn.Linear(WIDTH, WIDTH)
        self.actor = nn.Linear(WIDTH, 1)
        self.skip = nn.Linear(NUM_FEATURES, 1)
        self.critic = nn.Sequential(nn.Linear(2 * WIDTH, 64), nn.ReLU(), nn.Linear(64, 1))

    def forward(self, features, affordable):
        sites = self.site(features)
        summary = torch.cat([sites.mean(dim=1), sites.amax(dim=1)], dim=1)
        hidden = torch.relu(self.mix(sites) + self.context(summary)[:, None])
        logits = 4 * (self.actor(hidden) + self.skip(features))[..., 0]  # good policies are sharp
        policy = Categorical(logits=logits.masked_fill(~affordable, -1e9), validate_args=False)
        return policy, self.critic(summary)[:, 0]


def train(total_timesteps, seed):
    torch.manual_seed(seed)
    same_step = gym.vector.AutoresetMode.SAME_STEP
    envs = gym.make_vec(ENV_ID, NUM_ENVS, observation="dict", autoreset_mode=same_step)
    network = Network()
    optimizer = torch.optim.Adam(network.parameters(), LEARNING_RATE, eps=1e-5)
    features, affordable = describe(envs.reset(seed=seed)[0])
    iterations, finds = max(total_timesteps // (NUM_ENVS * NUM_STEPS), 1), []

    for iteration in range(iterations):
        share_left = 1 - iteration / iterations
        optimizer.param_groups[0]["lr"] = share_left * LEARNING_RATE

        # Play one rollout.
        steps, rewards, goes_on = [], [], []
        with torch.no_grad():
            for _ in range(NUM_STEPS):
                policy, value = network(features, affordable)
                action = policy.sample()
                steps.append((features, affordable, action, policy.log_prob(action), value))
                obs, reward, terminated, _, info = envs.step(action.numpy())
                features, affordable = describe(obs)
                rewards.append(REWARD_SCALE * torch.tensor(reward, dtype=torch.float32))
                goes_on.append(torch.tensor(~terminated))
                if terminated.any():
                    finds += info["final_info"]["found"][terminated].tolist()
            next_value = network(features, affordable)[1]

        # Estimate the advantages, from the last step back to the first.
        advantages, advantage = torch.zeros(NUM_STEPS, NUM_ENVS), 0
        for t in reversed(range(NUM_STEPS)):
            value = steps[t][-1]
            error = rewards[t] + GAMMA * goes_on[t] * next_value - value
            advantages[t] = advantage = error + GAMMA * GAE_LAMBDA * goes_on[t] * advantage
            next_value = value
        seen, masks, actions, log_probs, values = map(torch.cat, zip(*steps, strict=True))
        returns = advantages.flatten() + values
        advantages = (advantages.flatten() - advantages.mean()) / (advantages.std() + 1e-8)

        # Improve the policy and the critic.
        for _ in range(EPOCHS):
            for batch in torch.randperm(len(actions)).split(MINIBATCH):
                policy, value = network(seen[batch], masks[batch])
                ratio = (policy.log_prob(actions[batch]) - log_probs[batch]).exp()
                clipped = ratio.clamp(1 - CLIP, 1 + CLIP)
                gain = torch.min(ratio * advantages[batch], clipped * advantages[batch]).mean()
                loss = VALUE_WEIGHT * (value - returns[batch]).square().mean() - gain
                loss -= share_left * ENTROPY_WEIGHT * policy.entropy().mean()
                optimizer.zero_grad()
                loss.backward()
                nn.utils.clip_grad_norm_(network.parameters(), MAX_GRAD_NORM)
                optimizer.step()

        if iteration % 20 == 19:
            print(f"step {(iteration + 1) * len(actions):,}: {np.mean(finds):.1f} finds")
            finds = []
    return network


class Greedy(agents.Agent):
    """Plays the network's most likely action."""

    observation = "dict"

    def __init__(self, network):
        self.network = network

    def act(self, obs, info=None):
        with torch.no_grad():
            return self.network(*describe(obs))[0].logits.argmax(dim=1).numpy()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Train PPO on Travel, and compare it.")
    parser.add_argument("--total-timesteps", type=int, default=2_000_000)
    parser.add_argument("--episodes", type=int, default=1000, help="on the test instances")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    torch.set_num_threads(1)
    mine = {"mine": Greedy(train(args.total_timesteps, args.seed))}
    print(agents.compare(mine, [ENV_ID], episodes=args.episodes, tuned=True, sweep=False))
