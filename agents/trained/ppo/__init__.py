"""`ppo`: a rule by hand, a correction that PPO trained, and two changes by hand on top.

Read `rule.py` first, then `features.py`, and then `agent.py`.
"""
