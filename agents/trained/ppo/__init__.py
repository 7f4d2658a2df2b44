"""`ppo`: a policy that Stable-Baselines3's PPO trained to choose every pull.

Read `rule.py` first, then `features.py`, and then `agent.py`.
"""
