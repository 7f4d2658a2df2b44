"""What a release computes and saves for problems with sets, costs and travel.

`record.py` saves it, and `test_released_costs.py` computes it again. Only public names are used.
"""

import hashlib

import gymnasium as gym
import numpy as np

import agents
from discovery_env import DiscoveryEnv, Problem
from discovery_env.wrappers import ScaleFree

WEIGHTS = "ppo:path=ppo.npz"
EXPERTS, BUDGET = 9, 150.5
UNITS = {"north": [["oak", "elm"], [], ["oak"]], "south": [["ash"]]}
COSTS, TRAVEL = {"north": 1, "south": 2.5}, [[0, 4], [3, 0]]
LOG = "site,visit,species\n" + "".join(
    f"s{visit % 3},{visit},x{visit % 7}\ns{visit % 3},{visit},y{visit % 11}\n"
    for visit in range(40)
)
MINUTES = "site,minutes\ns0,1\ns1,2\ns2,3\n"
TABLE = "log.csv --expert-column site --unit-column visit --item-column species --pull unit "
TABLE += "--traits minutes.csv --cost-column minutes --horizon 20"
BENCH = f"bench {TABLE} --agent forager --agent thompson --episodes 6 --out costs_bench"
TRAIN = f"train {TABLE} --out ppo_train --steps"


def problem(kind):
    """Experts with shared items. Each kind adds one thing to the kind before it."""
    rng = np.random.RandomState(0)
    place = rng.uniform(size=(EXPERTS, 2))
    P = rng.dirichlet(np.full(120, 0.1), EXPERTS) * place[:, :1]
    options = {"draws_per_pull": 3}
    if kind != "sets":
        options["costs"] = rng.uniform(0.5, 3, EXPERTS).round(2)
    if kind == "travel":
        distances = np.linalg.norm(place[:, None] - place, axis=2)
        options |= {"traits": place, "travel": (8 * distances).round(2)}
    return Problem(P, horizon=BUDGET if kind != "sets" else 60, **options)


KINDS = "sets", "costs", "travel"


def episode(env, seed):
    """The steps of one episode, in which each affordable action is equally likely."""
    rng, (obs, info), ended = np.random.RandomState(seed), env.reset(seed=seed), False
    steps = [(obs, 0.0, info)]
    while not ended:
        action = rng.choice(np.flatnonzero(env.unwrapped.action_masks()))
        obs, reward, ended, _, info = env.step(action)
        steps.append((obs, reward, info))
    return steps


def episode_digest(name):
    """One seeded episode in each split, with the dict observation."""
    digest = hashlib.sha256()
    for split in ("train", "test"):
        for obs, reward, info in episode(gym.make(name, observation="dict", split=split), 7):
            for key, value in sorted({**obs, **info, "reward": reward}.items()):
                # The last bits of a mass, a price or a trait depend on the processor.
                rounded = np.round(np.float32(value).astype(float), 3) + 0.0
                digest.update(key.encode() + rounded.astype("<f8").tobytes())
    return digest.hexdigest()[:16]


def features():
    """`ScaleFree`'s features of the dict, at three times of an episode."""
    envs = {kind: ScaleFree(DiscoveryEnv(problem(kind), observation="dict")) for kind in KINDS}
    return {
        kind: np.array([episode(env, 0)[t][0] for t in (0, 4, 18)]) for kind, env in envs.items()
    }


def choices():
    """The expert that the saved weights choose at each step of fixed episodes."""
    chosen = {}
    for kind in KINDS:
        env, agent = DiscoveryEnv(problem(kind), observation="dict"), agents.make(WEIGHTS)
        chosen[kind] = []
        for seed in range(3):
            agent.reset(env)
            # It leaves out the first steps, where untried experts tie, and the ended episode.
            steps = episode(env, seed)[EXPERTS:-1]
            chosen[kind] += [int(agent.act(obs, info)) for obs, _, info in steps]
    return chosen


def search(budget, journal):
    """A search that draws sets, with bytes among the items, and counts a find by its key."""
    experts = {
        "north": lambda rng: {int(item) for item in rng.integers(40, size=3)},
        "south": lambda rng: {bytes([rng.integers(256)])},
    }
    return agents.discover(
        experts,
        lambda item: agents.Verdict(item != 7, str(item)[:4]),
        budget,
        agent="forager",
        journal=journal,
        seed=5,
        key=lambda item, detail: detail,
        costs=COSTS,
        travel=TRAVEL,
    )


def summary(result):
    return {"found": sorted(map(repr, result.found)), "draws": result.draws}


def go_on(season):
    """The experts that a search asks next, and what it has spent and found by then."""
    asked = []
    for draw in range(10):
        asked.append(season.ask())
        season.tell_many(asked[-1], [f"{asked[-1]}{draw % 4}", f"common{draw % 3}"])
    return {"asked": asked, "spent": season.spent, "finds": len(season.finds)}


def begun_season():
    season = agents.Search(list(COSTS), 300, "forager", 3, costs=COSTS, travel=TRAVEL)
    go_on(season)
    season.tell_many(season.ask(among=["south"]), ["oak", "elm"], cost=9)
    season.cancel(season.ask())
    season.add_expert("east", cost=2, travel={"north": 1, "south": 2})
    season.ask()
    return season


def spec():
    units = Problem.from_units(UNITS, costs=COSTS, travel=TRAVEL)
    return gym.make("Discovery-v0", problem=units, horizon=20.5, observation="dict").spec
