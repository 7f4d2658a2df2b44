"""Advice on where to spend the next draws. An expert is called a source here.

`plan.py` is the entry point. It turns a table into a `Survey` (`inputs.py`), fits a model to it
(`model.py`), and splits the budget (`split.py`). In the model, a source's chance is its expected
number of new items per draw, which is its missing mass.
"""
