"""Reproduces the paper's figures, and checks each of its claims."""
