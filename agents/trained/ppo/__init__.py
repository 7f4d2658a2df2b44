"""`ppo`: a rule by hand, a correction that PPO trained, and two changes by hand on top.

A decision has three steps.

1. The rule gives each expert an index, which is an optimistic guess of its new items per unit of
   cost.
2. The candidates are the best three tried experts and the best three untried ones. With travel
   there are six of each, and two of the untried ones are simply the nearest. Each gets 54 features
   of its counts, its neighbours, its price and the routes onward.
3. A network with two layers of 48 units, in `agents.trained.scorer`, adds a correction to the log
   of each candidate's index. The correction starts at 0, so the untrained policy is the rule.

Read `rule.py` first, then `features.py`, and then `agent.py`.
"""
