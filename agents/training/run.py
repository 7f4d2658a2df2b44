"""Sets up a training run: its problems, its method, and the settings that its folder records."""

import hashlib
import importlib.util
import json
import warnings
from collections.abc import Callable, Mapping
from contextlib import closing, nullcontext
from pathlib import Path
from typing import Any, NamedTuple

from numpy.random import RandomState
from threadpoolctl import threadpool_limits

from agents.benchmark.play.user_wrappers import is_users_id, read_users_id
from agents.benchmark.store.identity import problem_identity
from agents.benchmark.suite import SUITES
from agents.trained.learned.agent import Learned
from agents.training.curve import OWN_LABEL, Curve
from agents.training.loop import CHECKPOINT, TrainingLoop
from agents.training.mixture import mixture, search_mixture
from agents.training.trainer import Trainer
from agents.utils.folders import SETTINGS, run_folder
from discovery_env import Prior
from discovery_env.catalogue import CATALOGUE, resolve
from discovery_env.problems.generators.at_places import family_of_size, size_with_many_pulls
from discovery_env.problems.sources import Source, is_mixed, is_plain, with_horizon
from discovery_env.utils.arrays import Array
from discovery_env.utils.checks import needs_extra, one_of, whole_number

FORMAT_VERSION = 1  # of settings.json; each trainer has a version for its arrays
MIXTURE, SHIPPED = "mixture", "learned"
PER_PULL, TWO_STAGE = METHODS = ("per-pull", "two-stage")
_SPECIALIST = "specialist"  # the setting that only the folder of a specialist has
_MIXTURE_POOL = 600  # problems of each size, where they are not drawn afresh
_SEARCHES_POOL = 256  # the same, with sets and costs
_VALIDATION_FAMILIES, _VALIDATION_POOL, _VALIDATION_STREAM = 12, 32, 2**31


class Trained(NamedTuple):
    """What a folder holds after `train`."""

    method: str
    agent: str  # the name of the agent that plays the weights
    steps: int  # in all, from this command and from earlier ones
    new_steps: int  # from this command
    regression_steps: int  # the rest are reinforcement learning
    least_round: int  # the fewest further steps that would train
    shortfalls: dict[str, float]  # on validation episodes, by agent


def train(
    sources: Mapping[str, Any],
    out: Path,
    *,
    algo: str,
    steps: int,
    seed: int,
    observation: str | None,
    residual: bool,
    horizon: float | None,
    progress: Callable[[int, int], None],
    start: str | None = None,
    method: str | None = None,
    tensorboard: bool = False,
) -> Trained:
    """Train, or resume, until the folder holds `steps` steps. See `discovery train --help`."""
    one_of("algo", algo, ("ppo", "a2c", "dqn"))
    whole_number("seed", seed)
    whole_number("steps", steps, 1)
    if tensorboard and importlib.util.find_spec("tensorboard") is None:
        raise ValueError("--tensorboard needs TensorBoard; install it: pip install tensorboard")
    given = {name: _load(source, horizon) for name, source in sources.items() if source != MIXTURE}
    for name in (name for name, problem in given.items() if is_mixed(problem)):
        raise ValueError(
            f"the episodes of {name} differ in their numbers of experts or their horizons, and "
            "`discovery train` needs one size for each problem; name one problem for each size"
        )
    has_sets_or_costs = not all(is_plain(problem) for problem in given.values())
    if has_sets_or_costs and observation is None and method != TWO_STAGE:
        observation = "dict"
    prefers_two_stage = any(problem.num_traits for problem in given.values()) or bool(start)
    has_prior = any(isinstance(problem, Prior) for problem in given.values())
    on_counts = "extended" if has_prior else "basic"
    method, observation = _choose_method(method, observation, prefers_two_stage, on_counts)
    if has_prior and observation == "dict":
        raise ValueError(
            "training on the dict observation needs a pool of instances, and a prior has none. "
            "Train on priors apart from problems with sets or costs, and leave out --observation."
        )
    if has_sets_or_costs and observation != "dict":
        raise ValueError(
            "only the dict observation shows sets, costs and travel; leave out --method and "
            "--observation"
        )
    _check_options(method, observation, algo, residual, start)
    if observation in ("traits", "dict") and horizon is not None and MIXTURE in sources:
        raise ValueError("this mixture draws its own horizons; leave out --horizon")
    first = None if start is None else _starting_weights(start)
    groups = {
        name: [given[name]] if name in given else _mixture(observation, horizon) for name in sources
    }
    problems = [problem for group in groups.values() for problem in group]
    saved = _saved_settings(out)
    is_specialist = (
        (len(problems), algo, residual) == (1, "ppo", False)
        and (observation == "extended" or (observation == "basic" and has_prior))
        and (not saved or _SPECIALIST in saved)  # no folder of 0.3.0 holds a specialist
    )
    settings = {
        "problems": _identities(groups, saved.get("problems")),
        "horizons": [problem.horizon for problem in problems],
        "algo": algo,
        "residual": residual,
        "observation": observation,  # which also tells the method
        "seed": seed,
        "start": first
        and hashlib.sha256(b"".join(w.tobytes() for w in first.values())).hexdigest(),
    } | ({_SPECIALIST: True} if is_specialist else {})
    with needs_extra("rl"):
        import torch

        from agents.training.per_pull.trainers import (
            CandidatesTrainer,
            PerPullTrainer,
            SpecialistTrainer,
        )
        from agents.training.two_stage.trainer import TwoStageTrainer

    torch.set_num_threads(1)  # with more, sums would depend on the machine's cores
    trainer: Trainer
    if method == TWO_STAGE:
        trainer = TwoStageTrainer([given.get(name) for name in sources], algo, steps, seed, first)
    elif observation == "dict":
        trainer = CandidatesTrainer(problems, steps, seed)
    elif is_specialist:
        trainer = SpecialistTrainer(problems[0], observation, steps, seed)
    else:
        trainer = PerPullTrainer(problems, algo, observation, steps, residual, seed)
    # The two-stage method leaves at least half of a new run's steps to its second stage.
    least = trainer.least_round * (2 if method == TWO_STAGE else 1)
    if steps < least and not (out / CHECKPOINT).exists():
        raise ValueError(
            f"{steps:,} steps are too few for the {method} method on these problems; the least "
            f"that works is --steps {least}"
        )
    _warn_of_fixed_problems(sources)
    with (
        run_folder(out, "train", FORMAT_VERSION, settings),
        threadpool_limits(1),
        _tensorboard(out) if tensorboard else nullcontext() as board,
    ):
        run = TrainingLoop(trainer, Curve(problems, trainer.validation_episodes), out, board)
        before = trainer.done
        run.save()  # also if nothing is left to train, in case the weights or the curve were lost
        if steps - before >= trainer.least_round:
            run.finish(progress)
    end = run.curve.regression_end(trainer.pretrain)
    regression_steps = trainer.done if end is None else end
    shortfalls = {OWN_LABEL: run.curve.points[-1][1], **run.curve.baselines}
    new_steps = trainer.done - before
    return Trained(
        method,
        trainer.agent,
        trainer.done,
        new_steps,
        regression_steps,
        trainer.least_round,
        shortfalls,
    )


def _load(source: Any, horizon: float | None) -> Source:
    """Return the problem to train on, with `horizon` if that is given."""
    if not is_users_id(source):
        return with_horizon(resolve(source, "train"), horizon)
    problem, own_horizon, options = read_users_id(source, "train")
    if options.wrappers:
        warnings.warn(
            f"training plays the problem of {source} without that id's wrappers", stacklevel=2
        )
    if horizon is None and own_horizon != problem.horizon:
        horizon = own_horizon
    return with_horizon(problem, horizon)


def _saved_settings(out: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((out / SETTINGS).read_bytes())["settings"])
    except (OSError, ValueError, KeyError, TypeError):  # it is new, or `run_folder` will refuse it
        return {}


def _identities(groups: Mapping[str, list[Source]], saved: Any) -> list[list[str]]:
    """Identify the problems of each source, so that a folder resumes only on the same ones.

    Our own problems go by name, since their generated floats differ in the last digit from one
    kind of processor to another. Folders up to 0.3.0 hold hashes of them, which still count.
    """
    identities = []
    for i, (name, group) in enumerate(groups.items()):
        old = saved[i] if isinstance(saved, list) and i < len(saved) else None
        if name == MIXTURE:  # no other source has several problems
            is_old_mixture = isinstance(old, list) and len(old) == len(group)
            identities.append(old if is_old_mixture and old else [MIXTURE] * len(group))
        else:
            hashed = [problem_identity(name, problem) for problem in group]
            identities.append([name] if name in CATALOGUE and old != hashed else hashed)
    return identities


def _tensorboard(out: Path) -> Any:
    from stable_baselines3.common.logger import TensorBoardOutputFormat

    return closing(TensorBoardOutputFormat(str(out / "tensorboard")))


def _warn_of_fixed_problems(sources: Mapping[str, Any]) -> None:
    for name in sources:
        suites = [suite for suite, ids in SUITES.items() if name in ids]
        if suites and CATALOGUE[name].is_fixed:
            warnings.warn(
                f"{name} is a fixed problem with no separate test pool. Weights trained on it have "
                f"seen what {' and '.join(suites)} tests, so their score there is not held out.",
                stacklevel=3,
            )


def _choose_method(
    method: str | None, observation: str | None, traits: bool, on_counts: str
) -> tuple[str, str]:
    """Return the method and the observation. Either one decides the other, if that is not given."""
    if observation is None:
        two_stage = traits if method is None else method == TWO_STAGE
        observation = "traits" if two_stage else on_counts
    one_of("observation", observation, ("basic", "extended", "traits", "dict"))
    needed = TWO_STAGE if observation == "traits" else PER_PULL
    if method is not None and one_of("method", method, METHODS) != needed:
        raise ValueError(
            f"--observation {observation} needs --method {needed}; leave out one of the two flags"
        )
    return needed, observation


def _check_options(
    method: str, observation: str, algo: str, residual: bool, start: str | None
) -> None:
    if residual and observation != "extended":
        raise ValueError("--residual corrects `adaptive`, which needs --observation extended")
    if start is not None and method == PER_PULL:
        raise ValueError(
            "--start needs the two-stage method, which takes no sets or costs; leave out "
            "--observation and --method, or leave out --start"
        )
    if observation == "dict" and algo != "ppo":
        raise ValueError("only PPO trains on the dict observation; leave out --algo")
    if method == TWO_STAGE and algo == "dqn":
        raise ValueError(
            "the two-stage method's actions are real numbers, which DQN cannot learn. Use --algo "
            "ppo or a2c, or do without the traits: --method per-pull --observation extended"
        )


def _starting_weights(start: str) -> dict[str, Array]:
    agent = Learned(None if start == SHIPPED else start)
    if agent.observation != "traits":
        raise ValueError(f"--start needs weights from --method two-stage, which {start} are not")
    return agent.weights


def _mixture(observation: str, horizon: float | None) -> list[Source]:
    """Return the mixture. The two-stage method uses it for validation only, and draws its own."""
    if observation == "dict":
        return search_mixture(_SEARCHES_POOL, seed=0)
    if observation == "traits":
        rng = RandomState([_VALIDATION_STREAM, 0])  # saved runs resume only on the same families
        sizes = (size_with_many_pulls(rng) for _ in range(_VALIDATION_FAMILIES))
        return [family_of_size(rng, size, _VALIDATION_POOL) for size in sizes]
    return [with_horizon(family, horizon) for family in mixture(_MIXTURE_POOL, seed=0)]
