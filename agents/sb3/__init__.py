"""The glue to Stable-Baselines3 and torch: their models as agents, policies, and a `VecEnv`."""
