"""The per-pull method, in which reinforcement learning trains a policy that chooses each pull."""
