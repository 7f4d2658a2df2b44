"""The citable suite. Its problems and their pools are frozen: a change gets a new name."""

SUITE_NAME = "discovery-suite-v1"
SUITE = (
    "Discovery-v0",
    "Discovery-N1000-v0",
    "Discovery-Primes-v0",
    "Discovery-Zipf-v0",
    "Discovery-Overlap-v0",
    "Discovery-Many-v0",
    "Discovery-Rare-v0",
    "Discovery-Alike-v0",
    "Discovery-Grid-v0",
)

DEFAULT_AGENTS = ("adaptive", "learned", "good-ucb", "uniform")
SUITE_AGENTS = (*DEFAULT_AGENTS, "gt-ucb", "thompson", "discounted-ucb", "random", "ool")

ORACLE = "ocl"
C_GRID = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5)
# The default's own name stands for C = 0.5, so that it is not run twice.
GRID_AGENTS = {c: "good-ucb" if c == 0.5 else f"good-ucb:c={c}" for c in C_GRID}
TUNED = "good-ucb (best C per problem)"
