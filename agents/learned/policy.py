"""The path under which Stable-Baselines3's zips name our policies. The code is in `agents.sb3`."""

from agents.sb3.policy import ExpertPolicy, ExpertQPolicy

__all__ = ["ExpertPolicy", "ExpertQPolicy"]
