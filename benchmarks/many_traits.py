"""What traits of pure noise cost the learned agents on Field, in shortfall and in time."""

import sys
import time

import numpy as np

import agents
from discovery_env import DiscoveryEnv, Family, Problem
from discovery_env.catalogue import resolve

INSTANCES, EPISODES, DECISIONS = 100, 200, 50
NOISE_TRAITS, MANY_TRAITS = (0, 2, 5, 20), 200


def with_noise(count, instances=INSTANCES):
    field, rng = resolve("Discovery-Field-v0", "test"), np.random.default_rng(0)
    problems = (
        Problem(p.to_dense(), traits=np.c_[p.traits, rng.normal(size=(p.num_experts, count))])
        for p in field.instances[:instances]
    )
    return Family(problems, horizon=field.horizon)


def milliseconds_per_decision(name, family):
    env, agent = DiscoveryEnv(family, observation="traits"), agents.make(name)
    obs, _ = env.reset(seed=0)
    agent.reset(env)
    start = time.process_time()
    for _ in range(DECISIONS):
        obs, *_ = env.step(agent.act(obs))
    return 1000 * (time.process_time() - start) / DECISIONS


if __name__ == "__main__":
    names = sys.argv[1:] or ["learned", "ppo"]
    for count in NOISE_TRAITS:
        family = with_noise(count)
        oracle = agents.evaluate("ocl", family, EPISODES)
        for name in [*names, "good-ucb:c=0.05"]:
            shortfall = agents.evaluate(name, family, EPISODES).shortfall(oracle).value
            print(f"{count} traits of noise, {name}: {100 * shortfall:.1f}", flush=True)
    for count in (2, MANY_TRAITS):
        for name in names:
            spent = milliseconds_per_decision(name, with_noise(count - 2, instances=1))
            print(f"{count} traits, {name}: {spent:.1f} ms for a decision")
