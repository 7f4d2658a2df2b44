"""`discovery train`."""

import shlex
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from agents.cli import options
from agents.cli.output import note, progress_bar, say_table
from agents.trained.specialist.agent import PROBLEMS

_DEFAULT_PROBLEM = "Discovery-v0"
_METHOD_HELP = (
    "per-pull learns a policy that chooses each pull. two-stage learns to predict missing masses, "
    "and then tunes an exploration bonus. By default it follows --observation; without that, it is "
    "two-stage if there are traits or --start but no sets or costs, and otherwise per-pull."
)
_OBSERVATION_HELP = (
    "Under per-pull: basic, extended, or dict, which trains an agent like ppo. The default is dict "
    "with sets or costs, extended with a prior, and otherwise basic. On one problem, PPO with "
    "extended trains a specialist. Under two-stage: traits."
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

    sources = options.load_problems(problems or [_DEFAULT_PROBLEM], table, also=training.MIXTURE)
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
    named = {name: sources[name] for name in sources if problems and name != training.MIXTURE}
    note(_how_to_compare(named, trained.agent, out, horizon))


def _how_to_compare(named: dict[str, Any], agent: str, out: Path, horizon: float | None) -> str:
    """Return a sentence with the command that plays the folder beside the shipped weights."""
    from agents.training.curve import OWN_LABEL

    shipped = agent
    if agent == "specialist":  # if none ships for this problem, the generalist stands in
        name = next(iter(named), _DEFAULT_PROBLEM)
        shipped = f"shipped=specialist:problem={name}" if name in PROBLEMS else "learned"
    has_tables = not all(isinstance(source, str) for source in named.values())
    words = ["discovery", "bench", *(["..."] if has_tables else named)]
    words += ["--agent", f"{OWN_LABEL}={agent}:path={out}", "--agent", shipped]
    if horizon is not None:
        words += ["--horizon", str(horizon)]
    same = ", with your tables and their options in place of the dots" if has_tables else ""
    return f"To compare with the shipped weights{same}: {shlex.join(words)}"
