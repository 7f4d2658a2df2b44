"""Plumbing that knows nothing of agents: run folders, executors and plotting."""
