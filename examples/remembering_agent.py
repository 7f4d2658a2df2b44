"""An agent that remembers who drew what, which the counts alone do not say.

It trusts an expert less when others keep drawing the same items. From this folder it also joins
the command line: discovery bench Discovery-Overlap-v0 --agent remembering_agent.py:Loner
"""

from collections import defaultdict

import numpy as np

import agents


class Loner:
    batched = False  # one copy for each episode, so the memory is a plain dict

    def reset(self, env, seed=None):
        self.drawn_by = defaultdict(set)
        self.shared = np.zeros(env.action_space.n)  # items that others drew too

    def act(self, obs, info):
        item, expert = info["item"], info["last_action"]  # items are labelled 0, 1, 2, ...
        if item >= 0 and expert not in (earlier := self.drawn_by[item]):
            self.shared[expert] += bool(earlier)
            earlier.add(expert)
        hapaxes, pulls = obs.reshape(2, -1)
        return ((hapaxes + 2 / (1 + self.shared / 10)) / (pulls + 1e-9)).argmax()


if __name__ == "__main__":
    for name, agent in (("Loner", Loner()), ("good-ucb", "good-ucb"), ("uniform", "uniform")):
        print(f"{name:<10}{agents.evaluate(agent, 'Discovery-Overlap-v0', episodes=50).mean}")
