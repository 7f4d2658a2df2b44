"""Searches with real experts.

`Search` is an ask-and-tell interface to an agent, and `discover` drives a `Search` with the user's
functions. Two files can be written: a saved search is a snapshot from `Search.save`, and a journal
is a log that `discover` appends to while it runs.
"""
