"""Searches with real experts: `Search`, `discover` and `advise`.

`Search` is an ask-and-tell interface to an agent. `discover` drives a `Search` with the user's
functions. `advise` plans a batch of draws from a table. Two files can be written: a saved search
(`saved_search.py`) is a snapshot from `Search.save`, and a journal (`journal.py`) is a log that
`discover` appends to while it runs.

A `Search` keeps its history in `events.py` and its spending in `account.py`. `planning.py` runs its
agent, to which `showing.py` presents the search as an environment.
"""
