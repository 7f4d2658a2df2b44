"""An agent of your own, compared with Good-UCB.

From this folder it also joins the command line: discovery bench --agent custom_agent:AddOne
"""

import agents


class AddOne(agents.Agent):
    """Good-Turing with imagined hapaxes, which keep little-asked experts in the running."""

    def __init__(self, imagined=1.0):
        self.imagined = imagined

    def choose(self, counts, info):
        # Each count has shape (episodes, K). Return one action for each episode.
        return ((counts.hapaxes + self.imagined) / (counts.pulls + 1e-9)).argmax(axis=1)


if __name__ == "__main__":
    comparison = agents.compare([AddOne(), "adaptive"], ["Discovery-v0"], episodes=500)
    for row in comparison.leaderboard():
        print(f"{row['agent']:<32}{row['found']:6.1f} found  {row['verdict']}")
