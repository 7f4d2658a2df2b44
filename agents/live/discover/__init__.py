"""`discover`: run a whole search with the user's functions.

`arguments.py` builds the loop in `loop.py`. That asks `scheduler.py` which expert to call, has
`runner.py` and `tester.py` make the calls, and gives what they return to `result_builder.py`.
"""
