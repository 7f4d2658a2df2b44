"""`Search`: ask which expert to try, and tell what it drew.

`search.py` checks the user's arguments, and `state.py` does the work. `events.py` has the history,
and `account.py` the spending. `chooser.py` runs the agent, and `agent_view.py` is what it sees.
"""
