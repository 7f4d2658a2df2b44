"""The speed and memory of `evaluate`, and the speed of the agents' decisions."""

import math
import random
import tracemalloc
from functools import partial

from measure import cpu_seconds, median_times, report

import agents
from agents.benchmark.play.episodes import Episodes
from agents.benchmark.play.run import Run
from discovery_env import DiscoveryVectorEnv

EPISODES, PLAIN_EPISODES = 2000, 100

timed = partial(median_times, clock=cpu_seconds)


def plain_python():
    """Good-UCB on the paper's problem, with lists and a dict."""
    sizes = [66, 33, 16, 8, 4, 2, 1]
    for _ in range(PLAIN_EPISODES):
        hapaxes, pulls, seen = [0] * 7, [0] * 7, {}
        for t in range(1, 513):
            if t <= 7:
                i = t - 1
            else:
                log = math.log(4 * t)
                bounds = [hapaxes[k] / pulls[k] + 0.5 * math.sqrt(log / pulls[k]) for k in range(7)]
                i = bounds.index(max(bounds))
            pulls[i] += 1
            x = int(random.random() * 128)
            if x < sizes[i]:
                seen[i, x] = count = seen.get((i, x), 0) + 1
                hapaxes[i] += (count == 1) - (count == 2)


def peak_memory(episodes):
    tracemalloc.start()
    agents.evaluate("good-ucb", episodes=episodes)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def decisions(name, batches, env):
    agent = agents.make(name)
    agent.reset(env)
    return lambda: [agent.act(obs) for obs in batches]


if __name__ == "__main__":
    ours, plain = timed(lambda: agents.evaluate("good-ucb", episodes=EPISODES), plain_python)
    ratio = plain / PLAIN_EPISODES / (ours / EPISODES)
    report("evaluate: speed / plain Python", ratio, at_least=100, note=f"{ours:.3f} s")
    growth = peak_memory(10 * EPISODES) / peak_memory(EPISODES)
    report("evaluate: peak memory at 10 x the episodes", growth, at_most=1.5)

    for problem in ("Discovery-v0", "Discovery-Many-v0"):
        steps = Episodes.of(problem, 1000, None, 0).play(Run.of("adaptive"), range(1000))
        batches = [step.counts.obs.copy() for step in steps if step.t % 25 == 0]
        env = DiscoveryVectorEnv(1000, problem, observation="extended")
        names = ("good-ucb", "adaptive", "learned")
        good, adaptive, learned = timed(*(decisions(n, batches, env) for n in names))
        report(
            f"{problem}: adaptive's decisions per second / Good-UCB's",
            good / adaptive,
            at_least=0.25,
        )
        report(f"{problem}: learned's time for a decision / Good-UCB's", learned / good)

    names = ("learned", "ppo", "adaptive")
    jobs = (partial(agents.evaluate, name, "Discovery-Many-v0") for name in names)
    learned, ppo, adaptive = timed(*jobs, repeats=3)
    report("evaluate, K = 50: ppo's time / learned's", ppo / learned, at_most=1)
    report("evaluate, K = 50: learned's time / adaptive's", learned / adaptive, at_most=8)
