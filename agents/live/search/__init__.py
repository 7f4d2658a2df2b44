"""`Search`: ask which expert to try, and tell what it drew.

`search.py` checks the user's arguments, and `state.py` does the work. `events.py` has the history,
`account.py` the spending and `route.py` the journeys. `chooser.py` runs the agent, and
`agent_view.py` is what it sees. `outlook.py` estimates what is left to find.
"""
