"""Searches with real experts: ask and tell, the loop for callables, and their estimates."""
