"""A live search: which way of drawing numbers finds the most primes?"""

import math
from concurrent.futures import ThreadPoolExecutor

import agents

experts = {
    "small": lambda rng: rng.integers(2, 100),
    "large": lambda rng: rng.integers(10**6, 10**7),
    "6k + 1": lambda rng: 6 * rng.integers(1, 2000) + 1,
}


def is_prime(n):
    return all(n % factor for factor in range(2, math.isqrt(n) + 1))


# Add journal="primes.jsonl", and the same call resumes after a crash.
with ThreadPoolExecutor(2) as pool:
    result = agents.discover(experts, is_prime, budget=1000, time_limit=30, executor=pool)

print(result)
for expert in result.search.report():
    print(f"{expert.name:<8}{expert.pulls:>5} draws, {expert.low:.0%} to {expert.high:.0%} new")
print(f"500 more draws should find about {result.search.forecast(500):.0f}.")
