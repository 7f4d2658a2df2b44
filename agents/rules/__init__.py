"""The agents that are formulas: Good-UCB, the oracles, uniform sampling and the baselines."""
