"""Advice on where to spend the next draws.

`plan.py` is the entry point. It turns a table into a `Survey` (`inputs.py`), and splits the budget
by the model in `agents.forecast`, or as an agent would (`agent_split.py`).
"""
