"""The paper's figures, and a check of each of its claims."""

from collections.abc import Callable
from concurrent.futures import Executor
from pathlib import Path

from agents._support import plotting
from agents.benchmark.paper import figures
from agents.benchmark.paper.claims import HEADER, Claim, check_claims
from agents.benchmark.paper.experiments import run_experiments
from discovery_env._support.files import write_atomically

FILES = ("figure1.png", "figure2.png", "convergence.png", "claims.md")


def reproduce(
    out: Path,
    seed: int,
    largest: int,
    executor: Executor | None,
    progress: Callable[[int, int], None],
) -> list[Claim]:
    data = run_experiments(seed, largest, executor, progress)
    claims = check_claims(data)
    drawings = (figures.seven_experts, figures.primes, figures.convergence)
    for name, draw in zip(FILES, drawings, strict=False):
        plotting.save(draw(data), out / name)
    rows = [HEADER, ["---"] * len(HEADER), *claims]
    write_atomically(out / FILES[-1], "".join(f"| {' | '.join(row)} |\n" for row in rows))
    return claims
