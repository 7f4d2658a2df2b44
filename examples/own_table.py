"""Compare agents on a table of counts. The counts in birds.csv are made up."""

from pathlib import Path

import agents
import discovery_env

problem = discovery_env.load_table(Path(__file__).with_name("birds.csv"))
oracle = agents.evaluate("ocl", problem, horizon=60)
for name in ("adaptive", "good-ucb", "uniform"):
    result = agents.evaluate(name, problem, horizon=60)
    print(f"{name:<10}finds {result.mean}, {result.shortfall(oracle).value:.1%} short of OCL")
