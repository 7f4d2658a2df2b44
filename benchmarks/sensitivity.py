"""How `adaptive` does on training problems when each of its constants is halved or doubled."""

import numpy as np

import agents
from agents.adaptive import Constants
from agents.training.mixture import mixture

FAMILIES = [f"Discovery-{name}-v0" for name in ("Zipf", "Overlap", "Many", "Rare", "Alike")]


def finds(agent, problems):
    runs = (agents.evaluate(agent, p, 256, seed=1000, split="train") for p in problems)
    return np.array([run.found.mean() for run in runs])


if __name__ == "__main__":
    problems, agent = [*mixture(256, seed=1), *FAMILIES], agents.Adaptive()
    oracle, shipped = finds("ocl", problems), finds(agent, problems)
    print(f"mean shortfall {100 * np.mean(1 - shipped / oracle):.2f}%; its change in points:")
    for name, value in Constants()._asdict().items():
        for changed in (value / 2, min(2 * value, 5)):
            agent._constants = Constants()._replace(**{name: changed})
            change = 100 * np.mean((shipped - finds(agent, problems)) / oracle)
            print(f"{name:<16}{changed:6.2f}{change:+7.2f}", flush=True)
