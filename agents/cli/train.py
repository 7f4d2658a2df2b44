"""`discovery train`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from agents.cli import options
from agents.cli.output import note, progress_bar, say_table


@options.with_table_options
def train(
    problems: Annotated[list[str] | None, Argument(metavar="[ID or FILE or mixture]...")] = None,
    *,
    out: Annotated[Path, Option(help="A folder for the run; it resumes there.")] = Path(
        "runs/train"
    ),
    algo: Annotated[str, Option(help="ppo, a2c or dqn.")] = "ppo",
    steps: Annotated[int, Option(help="Decisions to learn from.")] = 2_000_000,
    seed: options.Seed = 0,
    observation: Annotated[str, Option(help="basic or extended.")] = "basic",
    residual: Annotated[bool, Option("--residual", help="Learn to correct `adaptive`.")] = False,
    horizon: options.Horizon = None,
    table: dict[str, Any],
) -> None:
    """Train an agent with Stable-Baselines3. Ctrl-C saves, and the same command resumes."""
    from agents.training import run as training

    sources = options.load_problems(problems or ["Discovery-v0"], table, also=training.MIXTURE)
    with progress_bar("Training", resumes=True) as bar:
        shortfalls = training.train(
            sources,
            out,
            algo=algo,
            steps=steps,
            seed=seed,
            observation=observation,
            residual=residual,
            horizon=horizon,
            progress=bar,
        )
    rows = [(name, f"{100 * value:.2f}") for name, value in shortfalls.items()]
    say_table(("agent", "validation shortfall %"), rows)
    note(f"Wrote weights.npz and curve.png. To compare: discovery bench --agent learned:path={out}")
