"""`discovery paper`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from agents.cli import options
from agents.cli.output import note, progress_bar, say
from agents.utils.executors import open_executor
from discovery_env.utils.checks import whole_number
from discovery_env.utils.files import refuse_existing


def paper(
    out: Annotated[Path, Option(help="A folder for the figures and the table of claims.")],
    seed: options.Seed = 0,
    largest: Annotated[int, Option(help="The largest N. A smaller one is quicker.")] = 100_000,
    workers: options.Workers = 2,
    overwrite: options.Overwrite = False,
) -> None:
    """Draw the paper's figures, and check its claims."""
    from agents.benchmark.paper.claims import check_claims
    from agents.benchmark.paper.experiments import run_experiments
    from agents.benchmark.paper.report import FILES, write_report

    whole_number("seed", seed)
    whole_number("--largest", largest, 128, 400_000)
    for name in FILES:
        refuse_existing(out / name, overwrite)
    out.mkdir(parents=True, exist_ok=True)
    with progress_bar("Simulating") as bar, open_executor(workers) as pool:
        data = run_experiments(seed, largest, pool, bar)
    claims = check_claims(data)
    write_report(data, claims, out)
    for claim in claims:
        say(claim.name)
        for heading in ("paper", "measured", "verdict"):
            say(f"  {heading:<10}{getattr(claim, heading)}")
    note(f"Wrote {', '.join(FILES)} to {out}")
