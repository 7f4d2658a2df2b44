"""Searches a power grid for dangerous sets of branch outages.

`network.py` reads a network, and `solver.py` runs its power flows. `outage_search.py` is the entry
point of `discovery screen`. It solves the single outages (`single_outages.py`), builds the experts
(`proposers.py`), runs the search (`rounds.py`) and writes the results (`results.py`).
"""
