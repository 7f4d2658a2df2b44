"""The citable suites, and the tuned baselines. A suite is frozen: a change gets a new name."""

from collections.abc import Mapping
from typing import Any, NamedTuple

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
C_GRID = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5)
# The default's own name stands for C = 0.5, so that it is not run twice.
GRID_AGENTS = {c: "good-ucb" if c == 0.5 else f"good-ucb:c={c}" for c in C_GRID}
TUNED = "good-ucb (best C per problem)"

WIDTHS = (0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1.2)
KERNEL_C_GRID = (0.02, 0.05, 0.1, 0.2, 0.5, 1, 2)
KERNEL_AGENTS = {(w, c): f"kernel-ucb:width={w},c={c}" for w in WIDTHS for c in KERNEL_C_GRID}
TUNED_KERNEL = "kernel-ucb (best width and C per problem)"


class Baseline(NamedTuple):
    """An agent that is tuned for each problem, and against which the others are tested."""

    title: str
    gap_key: str  # in records
    verdict_key: str
    grid: Mapping[tuple[float, float], str]  # specs by width and C


_PLAIN = {(0.0, c): spec for c, spec in GRID_AGENTS.items()}  # a kernel of no width is Good-UCB
BASELINES = {
    TUNED: Baseline("tuned Good-UCB", "vs_tuned", "verdict", _PLAIN),
    TUNED_KERNEL: Baseline(
        "tuned kernel-ucb", "vs_kernel", "kernel_verdict", _PLAIN | KERNEL_AGENTS
    ),
}


def sweep(has_traits: bool) -> list[str]:
    """The agents that tune the baselines on one problem."""
    return list(BASELINES[TUNED_KERNEL if has_traits else TUNED].grid.values())


def suite_of(plans: Mapping[str, Any]) -> str | None:
    """The suite that these `Episodes` are: its ids and no others, each at its own horizon."""
    if all(p.name == name and p.horizon == p.problem.horizon for name, p in plans.items()):
        return next((name for name, ids in SUITES.items() if set(ids) == set(plans)), None)
    return None
