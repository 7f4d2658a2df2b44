"""Which prompts give the most distinct answers for a dollar? A function stands in for the model."""

import numpy as np

import agents

rng = np.random.default_rng(0)
# For each prompt, how many answers the stand-in knows, and the dollars for one completion.
PROMPTS = {
    "Name a bird.": (15, 0.001),
    "Name a rare bird.": (150, 0.002),
    "Think, then name a bird.": (300, 0.01),
}
LATER = {"Name a bird of Peru.": (400, 0.002)}


def complete(prompt, n=4):
    """Return n completions, and the bill. Put a call to your own model here."""
    known, price = (PROMPTS | LATER)[prompt]
    answers = [f"{rng.choice(['Bird', 'bird'])} {rng.integers(known)}" for _ in range(n)]
    return answers, price * n * rng.uniform(0.5, 1.5)


# The cost is a first guess, which the bills correct. The key makes "Bird 7" and "bird 7" one find.
search = agents.Search(PROMPTS, budget=1.00, costs=0.005, key=str.lower)
while search.remaining:
    prompt = search.ask()
    answers, dollars = complete(prompt)
    search.tell_many(prompt, answers, cost=dollars)
    if search.draws == 30:
        search.add_expert(*LATER, cost=0.005)

print(f"{len(search.found)} distinct answers for ${search.spent:.2f}")
for prompt in search.report():
    print(f"{prompt.name:<26}{prompt.discoveries:>4} new for ${prompt.spent:.2f}")
print(f"Another $0.50 should find about {search.forecast(0.50):.0f} more.")
