"""What a release computes and saves for priors, specialists, data sets and billed searches.

`record.py` saves it, and `test_released_priors.py` computes it again. Only public names are used.
"""

import gymnasium as gym

import agents
from discovery_env import Family, Prior, Problem

TRAIN = "train Discovery-Bayes-Tiny-v0 --out specialist_train --steps"
SPECS = "gittins", "add-one", "specialist:path=specialist.npz"
EXPERTS = ["north", "south"]


def prior(**sizes):
    return Prior([0.9, 0.2], [3, 30], [2, 1], **{"num_experts": 4, "horizon": 25, **sizes})


def specs():
    """A prior with ranges, and a family whose instances have sizes of their own."""
    small, large = Problem([[0.5, 0.25]], horizon=3), Problem([[0.5], [0.1], [1.0]], horizon=8)
    problems = {
        "prior": prior(num_experts=(2, 6), horizon=(10, 30)),
        "mixed": Family([small, large], mixed=True),
    }
    return {
        name: gym.make("Discovery-v0", problem=problem, observation="dict").spec
        for name, problem in problems.items()
    }


def sizes_and_finds(spec):
    """The sizes of some episodes, and what always pulling the first expert finds in each."""
    env, outcomes = gym.make(spec), []
    for seed in range(8):
        (obs, info), ended = env.reset(seed=seed), False
        while not ended:
            obs, _, ended, _, info = env.step(0)
        outcomes.append([int(obs["present"].sum()), obs["horizon"].item(), int(info["found"])])
    return outcomes


def found():
    return {spec: agents.evaluate(spec, prior(), 20).found.tolist() for spec in SPECS}


def bounds():
    bound = agents.upper_bound(prior(), episodes=50, seed=0)
    return [bound.value, agents.optimal_value(prior(num_experts=2, horizon=6))]


def dataset():
    return agents.collect("good-ucb", prior(horizon=(5, 12)), episodes=4, seed=1, labels="gittins")


def search(budget, journal):
    """A search whose experts report their bills."""
    experts = {
        "north": lambda rng: agents.Draw({int(i) for i in rng.integers(40, size=3)}, cost=3),
        "south": lambda rng: agents.Draw({f"s{rng.integers(9)}"}, cost=int(rng.integers(1, 3))),
    }
    return agents.discover(
        experts, None, budget, agent="add-one", journal=journal, seed=5, costs="reported"
    )


def begun_season():
    """A search of the default agent, with every kind of event."""
    season = agents.Search(EXPERTS, 40, costs={"north": 1, "south": 3}, travel=[[0, 2], [4, 0]])
    season.add_history("north", ["oak", "elm"])
    site = season.ask(among=["south"], draws=3)
    season.tell(site, "oak", detail="a sapling")
    season.tell_many(site, ["ash", "yew"], cost=5)
    season.add_expert("east", cost=2, travel={"north": 1, "south": 2})
    season.reserve("east", draws=2)
    season.cancel("east")
    season.budget = 60
    return season


def state(season):
    """What a search knows. Later releases may improve what its agent does with that."""
    return {
        "budget": season.budget,
        "spent": season.spent,
        "draws": season.draws,
        "open_asks": season.open_asks,
        "found": season.found,
        "counts": season.observation.tolist(),
    }
