"""The citable suites. A suite is frozen: a change gets a new name."""

from collections.abc import Iterable, Mapping
from typing import Any

from discovery_env.problems.sources import has_travel, is_plain

SUITE_NAME = "discovery-suite-v1"
"""The name of the suite in which agents see only their counts."""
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
"""The ids of that suite."""
TRAITS_SUITE_NAME = "discovery-traits-v1"
TRAITS_SUITE = (
    "Discovery-Field-v0",
    "Discovery-Linear-v0",
    "Discovery-Niche-v0",
    "Discovery-Decoy-v0",
    "Discovery-Branches-v0",
)
COSTS_SUITE_NAME = "discovery-costs-v1"
COSTS_SUITE = (
    "Discovery-Checklists-v0",
    "Discovery-Cascades-v0",
    "Discovery-Coverage-v0",
    "Discovery-Travel-v0",
    "Discovery-Expedition-v0",
)
BAYES_SUITE_NAME = "discovery-bayes-v1"
BAYES_SUITE = (
    "Discovery-Bayes-Tiny-v0",
    "Discovery-Bayes-Paper-v0",
    "Discovery-Bayes-Broad-v0",
    "Discovery-Bayes-Shallow-v0",
    "Discovery-Bayes-Needle-v0",
    "Discovery-Bayes-Crowd-v0",
)
SUITES = {
    SUITE_NAME: SUITE,
    TRAITS_SUITE_NAME: TRAITS_SUITE,
    COSTS_SUITE_NAME: COSTS_SUITE,
    BAYES_SUITE_NAME: BAYES_SUITE,
}
"""The ids of each suite, by the suite's name."""

DEFAULT_AGENTS = ("adaptive", "learned", "good-ucb", "uniform")
SUITE_AGENTS = (*DEFAULT_AGENTS, "gt-ucb", "thompson", "discounted-ucb", "random", "ool")

ORACLE = "ocl"
GITTINS, BOUND = "gittins", "upper bound"  # the further rows on a problem with a prior


def default_agents(problems: Iterable[Any], is_suite: bool) -> list[str]:
    """List the agents to play on these problems if the user names none."""
    problems, agents = list(problems), list(SUITE_AGENTS if is_suite else DEFAULT_AGENTS)
    agents.append("add-one")
    if any(not is_plain(problem) for problem in problems):
        agents += ["ppo", "forager"]
    elif is_suite:
        agents.append("ppo")
    if is_suite:
        agents += ["ppo-rule", "auto"]
    if any(has_travel(problem) for problem in problems):
        return [agent for agent in [*agents, "planner"] if agent != "ool"]  # which plans no route
    return agents


def is_standard(plan: Any) -> bool:
    """Tell whether these `Episodes` are of a built-in id as it is published."""
    return plan.name is not None and plan.split != "train" and plan.horizon == plan.problem.horizon


def suite_of(plans: Mapping[str, Any]) -> str | None:
    """Return the suite that these `Episodes` are: its ids and no others, all as published."""
    if all(plan.name == name and is_standard(plan) for name, plan in plans.items()):
        return next((name for name, ids in SUITES.items() if set(ids) == set(plans)), None)
    return None
