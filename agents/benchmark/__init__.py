"""Comparing agents: paired episodes, their statistics, saved runs and reports."""
