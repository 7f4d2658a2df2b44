"""The agents that know which types of expert there are, and must learn which expert is which.

Read `likelihood.py` first, then `index.py`, and then the agents in `gittins.py` and `posterior.py`.
"""
