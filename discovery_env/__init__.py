"""Optimal discovery with probabilistic expert advice, as a Gymnasium environment.

Importing this package registers `Discovery-v0` and the other ids.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from discovery_env import theory, wrappers
from discovery_env.env import DiscoveryEnv
from discovery_env.interface import register_ids
from discovery_env.observation import Counts
from discovery_env.problems.family import Family
from discovery_env.problems.generators.families import random_family
from discovery_env.problems.paper import paper_problem, primes_problem
from discovery_env.problems.prior import Prior
from discovery_env.problems.problem import Problem
from discovery_env.spec import EnvironmentSpec
from discovery_env.tables import load_table
from discovery_env.vector_env import DiscoveryVectorEnv

__version__ = "0.4.0"

__all__ = [
    "Counts",
    "DiscoveryEnv",
    "DiscoveryVectorEnv",
    "EnvironmentSpec",
    "Family",
    "Prior",
    "Problem",
    "load_table",
    "paper_problem",
    "primes_problem",
    "random_family",
    "theory",
    "wrappers",
]

if TYPE_CHECKING:
    from discovery_env import jax_env as jax_env
else:

    def __getattr__(name):
        """Import `jax_env` at its first use, since JAX is optional and slow to import."""
        if name == "jax_env":
            return import_module(f"{__name__}.{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


register_ids()
