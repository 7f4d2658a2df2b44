"""`discovery train`."""

import shlex
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from agents.cli import options
from agents.cli.output import note, progress_bar, say_table
from discovery_env.catalogue import CATALOGUE

_METHOD_HELP = (
    "per-pull learns a policy that chooses each pull. two-stage learns to predict missing masses, "
    "and then tunes an exploration bonus. By default it follows --observation; without that, it is "
    "two-stage if there are traits or --start but no sets or costs, and otherwise per-pull."
)
_OBSERVATION_HELP = (
    "Under per-pull: basic, extended, or dict, which trains an agent like ppo. The default is dict "
    "with sets or costs, and otherwise basic. Under two-stage: traits."
)
_ALGO_HELP = (
    "Under per-pull, ppo, a2c or dqn learns which expert to pull. Under two-stage, ppo or a2c runs "
    "in the second stage only, and learns the 39 weights of the bonus."
)


@options.with_table_options
def train(
    problems: Annotated[
        list[str] | None,
        Argument(
            metavar="[ID or FILE or mixture]...", help="What to train on; by default Discovery-v0."
        ),
    ] = None,
    *,
    out: Annotated[Path, Option(help="A folder for the run; it resumes there.")] = Path(
        "runs/train"
    ),
    method: Annotated[str | None, Option(help=_METHOD_HELP)] = None,
    algo: Annotated[str, Option(help=_ALGO_HELP)] = "ppo",
    steps: Annotated[
        int, Option(help="Decisions to make, over all stages. More extend a run.")
    ] = 2_000_000,
    seed: options.Seed = 0,
    observation: Annotated[
        str | None,
        Option(help=_OBSERVATION_HELP),
    ] = None,
    start: Annotated[
        str | None, Option(metavar="DIR", help="Go on from these weights; 'learned' is ours.")
    ] = None,
    residual: Annotated[bool, Option("--residual", help="Learn to correct `adaptive`.")] = False,
    horizon: options.Horizon = None,
    tensorboard: Annotated[
        bool, Option("--tensorboard", help="Log the finds, losses and entropy in OUT/tensorboard.")
    ] = False,
    table: dict[str, Any],
) -> None:
    """Train an agent with Stable-Baselines3. Ctrl-C saves, and the same command resumes."""
    from agents.training import run as training
    from agents.training.curve import OWN_LABEL

    sources = options.load_problems(problems or ["Discovery-v0"], table, also=training.MIXTURE)
    with progress_bar("Training", resumes=True) as bar:
        trained = training.train(
            sources,
            out,
            algo=algo,
            steps=steps,
            seed=seed,
            observation=observation,
            residual=residual,
            horizon=horizon,
            progress=bar,
            start=start,
            method=method,
            tensorboard=tensorboard,
        )
    rows = [(name, f"{100 * value:.2f}") for name, value in trained.shortfalls.items()]
    say_table(("agent", "validation shortfall %"), rows)
    stages = f"{trained.steps - trained.regression_steps:,} of {algo.upper()}"
    if trained.method == training.TWO_STAGE:
        stages = f"{trained.regression_steps:,} of regression, then {stages}"
    note(f"{out} holds {trained.steps:,} steps of the {trained.method} method: {stages}.")
    if trained.new_steps:
        note(f"This command ran {trained.new_steps:,} of them. It wrote weights.npz and curve.png.")
    else:
        least = trained.steps + trained.least_round
        note(f"Nothing was trained. To train further, give at least --steps {least}.")
    named = [name for name in problems or () if name != training.MIXTURE]
    has_tables = any(name not in CATALOGUE for name in named)  # which need their options again
    same = ", with your tables and their options in place of the dots" if has_tables else ""
    yours = shlex.quote(f"{OWN_LABEL}={trained.agent}:path={out}")
    start_of_command = " ".join(["discovery bench", *(["..."] if has_tables else named)])
    bench = f"{start_of_command} --agent {yours} --agent {trained.agent}"
    note(f"To compare with the shipped weights{same}: {bench}")
