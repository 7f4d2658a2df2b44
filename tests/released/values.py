"""The numbers that a release computes: features, `learned`'s choices with traits, and advice.

`record.py` saves them, and `test_released.py` computes them again. Only public names are used.
"""

from pathlib import Path

import numpy as np

import agents
from discovery_env import DiscoveryEnv, Problem, random_family
from discovery_env.wrappers import ScaleFree

WEIGHTS = "learned:path=weights.npz"
EXPERTS, HORIZON = 14, 160


def problem(traits):
    """Experts with shared items, whose traits are of every kind: skewed, unknown, categories."""
    rng = np.random.RandomState(0)
    place = rng.uniform(size=(EXPERTS, 2))
    P = rng.dirichlet(np.full(120, 0.1), EXPERTS) * place[:, :1] ** 2
    skewed = np.where(np.arange(EXPERTS) == 3, np.nan, np.exp(4 * place[:, 1]))
    columns = np.column_stack([place, skewed, np.arange(EXPERTS) % 4 == 0, np.ones(EXPERTS)])
    return Problem(P, horizon=HORIZON, traits=columns[:, :traits] if traits else None)


def observations(env, seed):
    """One episode in which some experts are pulled far more than others."""
    rng = np.random.RandomState(seed)
    actions = rng.choice(EXPERTS, HORIZON - 1, p=rng.dirichlet(np.ones(EXPERTS)))
    return np.array([env.reset(seed=seed)[0], *(env.step(action)[0] for action in actions)])


def features():
    """`ScaleFree`'s features at five times of an episode, for each observation."""
    cases = {"basic": 0, "extended": 0, "traits0": 0, "traits1": 1, "traits5": 5}
    envs = {
        name: ScaleFree(DiscoveryEnv(problem(traits), observation=name.rstrip("015")))
        for name, traits in cases.items()
    }
    return {name: observations(env, 0)[[0, 3, 20, 70, 159]] for name, env in envs.items()}


def choices():
    """The expert that the saved weights choose at each step of fixed episodes."""
    chosen = {}
    for traits in (0, 1, 5):
        env, agent = DiscoveryEnv(problem(traits), observation="traits"), agents.make(WEIGHTS)
        agent.reset(env)
        batch = np.concatenate([observations(env, seed) for seed in range(4)])
        chosen[f"traits{traits}"] = agent.act(batch)
    return chosen


def found_with_traits():
    ids = ("Discovery-Field-v0", "Discovery-Linear-v0", "Discovery-Niche-v0")
    return {name: agents.evaluate(WEIGHTS, name, 20, 100).found.tolist() for name in ids}


def advice():
    """From counts and from sampling units, with traits, costs and a site not yet visited."""
    rng = np.random.RandomState(1)
    rows = [
        f"site{site},visit{site}-{visit},species{species}"
        for site in range(6)
        for visit in range(4 + site)
        for species in np.unique(rng.geometric(0.4 / (1 + site), 5) + 3 * site)
    ]
    Path("visits.csv").write_text("\n".join(["site,visit,species", *rows]))
    sites = [f"site{site},{100 * site},{1 + site % 3}" for site in range(7)]
    Path("places.csv").write_text("\n".join(["site,rain,cost", *sites]))
    columns = {"expert_column": "site", "item_column": "species", "quiet": True}
    cases = {
        "counts": {},
        "units": {"unit_column": "visit"},
        "costs": {"unit_column": "visit", "traits": "places.csv", "cost_column": "cost"},
        "agent": {"agent": "good-ucb:c=0.1"},
    }
    results = {name: agents.advise("visits.csv", 30, **columns, **c) for name, c in cases.items()}
    return {
        name: [*a.forecast, *a.forecast_if_even, a.richness, a.coverage]
        + [n for s in a.sources for n in (s.next_draws, s.finds_per_draw, s.expected_finds)]
        for name, a in results.items()
    }


def random_families():
    """Each family's sizes and, for each instance, sums that any change to it would move."""
    cases = {f"seed {seed}": {"seed": seed} for seed in range(6)} | {
        "sized": {"seed": 6, "num_experts": 12, "num_traits": 2, "horizon": 100},
        "costs": {"seed": 7, "costs": True},
        "travel": {"seed": 8, "travel": True},
        "sized travel": {"seed": 9, "travel": True, "num_experts": 5, "horizon": 40},
    }
    families = {name: random_family(instances=3, **case) for name, case in cases.items()}
    return {
        name: [family.num_experts, family.num_traits, family.horizon]
        + [number for problem in family.instances for number in _sums(problem)]
        for name, family in families.items()
    }


def _sums(problem):
    tables = problem.to_dense(), problem.traits, problem.costs, problem.travel
    flat = [np.ravel([] if table is None else table) for table in tables]
    sums = [float(np.nansum(values * np.arange(1, len(values) + 1))) for values in flat]
    return [problem.num_items, problem.expected_finds(np.arange(problem.num_experts)), *sums]
