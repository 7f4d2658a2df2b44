"""The agents with trained weights. They run in NumPy, and need no torch."""
