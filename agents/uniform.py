"""The two agents that ignore what was found."""

from agents.base import Agent, Info
from discovery_env._support.arrays import Ints
from discovery_env.observation import Counts


class Uniform(Agent):
    """The paper's uniform sampling: cycle through the experts."""

    def choose(self, counts: Counts, info: Info) -> Ints:
        actions: Ints = counts.pulls.argmin(axis=1)
        return actions


class Random(Agent):
    """Pick an expert at random."""

    def choose(self, counts: Counts, info: Info) -> Ints:
        return self.rng.integers(counts.num_experts, size=len(counts.obs))
