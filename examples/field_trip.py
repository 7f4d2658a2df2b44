"""A survey in which a visit yields a checklist, visits differ in cost, and moving takes time."""

import numpy as np

import agents
from discovery_env import Problem

rng = np.random.default_rng(0)
# Each site's position along a road in kilometres, its number of species, and minutes per visit.
sites = {
    "car park": (0, 8, 10),
    "meadow": (2, 40, 20),
    "wood": (3, 70, 30),
    "quarry": (20, 15, 15),
    "fen": (45, 200, 30),
    "dunes": (48, 90, 20),
}
kilometres, richness, minutes = np.transpose(list(sites.values()))
checklists = {
    name: [[f"{name} {i}" for i in rng.integers(species, size=6)] for _ in range(60)]
    for name, species in zip(sites, richness, strict=True)
}
driving = 2 * abs(kilometres[:, None] - kilometres)
problem = Problem.from_units(checklists, costs=minutes, travel=driving, horizon=900)

# Good-UCB and forager are tuned on other episodes, and every agent is tested against them.
print(agents.compare(["adaptive", "uniform"], {"field trip": problem}, episodes=200, sweep=False))
