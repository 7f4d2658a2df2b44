"""The two-stage method: regression on missing masses, and then PPO on an exploration bonus."""
