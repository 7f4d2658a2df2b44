"""Where each agent samples on one instance of Discovery-Field-v0, as a picture.

python benchmarks/field.py PICTURE.png
"""

import sys
from pathlib import Path

import numpy as np

import agents
from agents._support import plotting
from discovery_env import DiscoveryVectorEnv
from discovery_env.catalogue import resolve

EPISODES = 200
AGENTS = {
    "good-ucb:c=0.05": "Good-UCB, tuned",
    "kernel-ucb:width=0.2,c=0.1": "kernel-ucb, tuned",
    "learned": "learned",
    "ocl": "OCL, the oracle",
}


def play(spec, problem, horizon):
    """Each expert's mean pulls, and the mean finds."""
    env, agent = (
        DiscoveryVectorEnv(EPISODES, problem, horizon, observation="traits"),
        agents.make(spec),
    )
    obs, info = env.reset(seed=0)
    agent.reset(env, seed=0)
    pulls = np.zeros(problem.num_experts)
    for _ in range(horizon):
        actions = agent.act(obs, info)
        np.add.at(pulls, env.expert_order[np.arange(EPISODES), actions], 1 / EPISODES)
        obs, *_, info = env.step(actions)
    return pulls, info["found"].mean()


if __name__ == "__main__":
    family = resolve("Discovery-Field-v0", "test")
    problem = family.instances[0]
    (x, y), hit_rates = problem.traits.T, problem.to_dense().sum(axis=1)
    figure, axes = plotting.panels(len(AGENTS), columns=len(AGENTS), size=(2.6, 3.3))
    for ax, (spec, title) in zip(axes, AGENTS.items(), strict=True):
        pulls, found = play(spec, problem, family.horizon)
        shades = ax.tricontourf(x, y, hit_rates, levels=8, cmap="YlGn", alpha=0.7)
        ax.scatter(x, y, 3 * pulls, color="black", alpha=0.6, linewidths=0, clip_on=False)
        ax.set(title=f"{title}\n{found:.0f} found", aspect="equal")
        ax.set_axis_off()
        ax.set(xlim=(-0.08, 1.08), ylim=(-0.08, 1.08))
    figure.colorbar(shades, ax=axes, label="true hit rate", shrink=0.7)
    figure.supxlabel(
        "Each dot is an expert. Its area is its share of the 600 pulls.", size="medium"
    )
    plotting.save(figure, Path(sys.argv[1]))
