"""Which of 12 prompts give the most distinct valid answers per token? A mock plays the model."""

import asyncio
import itertools
from functools import partial

import agents

# For each prompt, how many birds the mock knows, how many it names at once, and its mean tokens.
PLACES = {"": 30, " of Peru": 600, " of Iceland": 60, " of Kenya": 400}
STYLES = {"Name a bird": (1, 15), "List five birds": (5, 40), "Think, then name a bird": (1, 150)}
MOCK = {f"{ask}{at}.": (PLACES[at], *STYLES[ask]) for at in PLACES for ask in STYLES}
CALLS = itertools.count(1)


async def complete(prompt, rng):
    """Return an HTTP status, the text and the tokens billed. Put a call to your own model here."""
    known, named, tokens = MOCK[prompt]
    await asyncio.sleep(0.02)
    if next(CALLS) % 25 == 0:  # too many requests
        return 429, "", 0
    lines = [f"{rng.choice(['Bird', 'bird', 'Sorry'])} {rng.integers(known)}" for _ in range(named)]
    return 200, "\n".join(lines), rng.poisson(tokens)


async def expert(prompt, rng):
    status, text, tokens = await complete(prompt, rng)
    if status == 429:
        raise agents.TryAgain(after=0.1)
    return agents.Draw(set(text.splitlines()), cost=tokens)


result = agents.discover(
    {prompt: partial(expert, prompt) for prompt in MOCK},
    lambda answer: answer.lower().startswith("bird"),  # which answers are valid
    key=str.lower,  # so that "Bird 7" and "bird 7" are one find
    budget=20_000,
    costs="reported",
    concurrency=8,
    stop_below=0.001,  # finds per token
)
print(f"{len(result.found)} distinct birds for {result.search.spent:,.0f} tokens")
for row in result.search.report():
    print(f"{row.name:<36}{row.discoveries:>4} new for {row.spent:>6,.0f} tokens")
print(f"Another 10,000 tokens should find {result.search.forecast_interval(10_000)} more.")
