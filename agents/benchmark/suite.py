"""The citable suites. A suite is frozen: a change gets a new name."""

from collections.abc import Mapping
from typing import Any

SUITE_NAME = "discovery-suite-v1"
SUITE = (
    "Discovery-v0",
    "Discovery-N1000-v0",
    "Discovery-Primes-v0",
    "Discovery-Zipf-v0",
    "Discovery-Overlap-v0",
    "Discovery-Many-v0",
    "Discovery-Rare-v0",
    "Discovery-Alike-v0",
    "Discovery-Grid-v0",
)
TRAITS_SUITE_NAME = "discovery-traits-v1"
TRAITS_SUITE = (
    "Discovery-Field-v0",
    "Discovery-Linear-v0",
    "Discovery-Niche-v0",
    "Discovery-Decoy-v0",
    "Discovery-Branches-v0",
)
SUITES = {SUITE_NAME: SUITE, TRAITS_SUITE_NAME: TRAITS_SUITE}

DEFAULT_AGENTS = ("adaptive", "learned", "good-ucb", "uniform")
SUITE_AGENTS = (*DEFAULT_AGENTS, "gt-ucb", "thompson", "discounted-ucb", "random", "ool")

ORACLE = "ocl"


def is_standard(plan: Any) -> bool:
    """Tell whether these `Episodes` are of a built-in id as it is published."""
    return plan.name is not None and plan.split != "train" and plan.horizon == plan.problem.horizon


def suite_of(plans: Mapping[str, Any]) -> str | None:
    """Return the suite that these `Episodes` are: its ids and no others, all as published."""
    if all(plan.name == name and is_standard(plan) for name, plan in plans.items()):
        return next((name for name, ids in SUITES.items() if set(ids) == set(plans)), None)
    return None
