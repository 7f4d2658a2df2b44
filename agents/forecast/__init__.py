"""What more draws would find, for the advice and for live searches.

An expert is called a source here. `model.py` is fitted to a `Survey`, and `split.py` divides a
budget by it. A source's chance is its expected number of new items per draw: its missing mass.
"""
