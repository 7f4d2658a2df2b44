"""`specialist`: a network for one problem, which reinforcement learning trained from scratch.

One network, with two layers of 32 units, scores each expert. An expert has 15 inputs: the
logarithms of its counts in the extended observation, some ratios of them, and the time left.

`agents.training.per_pull` trains it, with one setting for every problem. PPO runs one epoch on each
rollout of 8,192 steps, with γ = 1 and λ = 0.93. The learning rate and the entropy bonus fall
linearly. The inputs are whitened, and the optimiser is SOAP, a variant of Adam by Vyas and
colleagues. The critic sees each expert's missing mass, and the pulls that OCL would still make.
"""
