"""`Search`: ask which expert to try, and tell what it drew.

A search keeps its history in `events.py` and its spending in `account.py`. `chooser.py` runs its
agent, to which `agent_view.py` presents the search as an environment.
"""
