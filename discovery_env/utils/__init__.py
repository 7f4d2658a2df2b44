"""Plumbing that knows nothing of the game: checks, array types, compiling, files and text."""
