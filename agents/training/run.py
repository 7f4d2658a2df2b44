"""A training run in a folder: checkpoints, the learning curve, and a clean stop on Ctrl-C."""

import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from agents._support import plotting
from agents._support.folders import run_folder
from agents.benchmark.entrants import problem_identity
from agents.benchmark.evaluation import evaluate
from agents.learned import agent
from agents.training.mixture import mixture
from discovery_env import Family, Problem
from discovery_env._support.checks import needs_extra, one_of, valid_horizon, whole_number
from discovery_env._support.files import read_arrays, write_arrays, write_csv
from discovery_env.catalogue import resolve
from discovery_env.observation import num_blocks

FORMAT_VERSION = 1
MIXTURE = "mixture"
_CURVE_POINTS = 12
_CHECKPOINT_SECONDS = 30
_VALIDATION_SEED = 2**40  # far from the seeds that people report on


def train(
    sources: Mapping[str, Any],
    out: Path,
    *,
    algo: str,
    steps: int,
    seed: int,
    observation: str,
    residual: bool,
    horizon: int | None,
    progress: Callable[[int, int], None],
) -> dict[str, float]:
    """Train, or resume, and return the mean shortfalls on validation episodes, by agent."""
    one_of("algo", algo, ("ppo", "a2c", "dqn"))
    num_blocks(observation)
    whole_number("seed", seed)
    whole_number("steps", steps, 1)
    if residual and observation != "extended":
        raise ValueError("--residual corrects `adaptive`, which needs --observation extended")
    problems = {name: _problems(source, horizon) for name, source in sources.items()}
    with needs_extra("rl"):
        import torch

        from agents.training.trainer import Trainer

    torch.set_num_threads(1)  # with more, sums would depend on the machine's cores
    settings = {
        "problems": [
            [problem_identity(name, p) for p in group] for name, group in problems.items()
        ],
        "horizons": [p.horizon for group in problems.values() for p in group],
        "algo": algo,
        "steps": steps,
        "residual": residual,
        "observation": observation,
        "seed": seed,
    }
    with run_folder(out, "train", FORMAT_VERSION, settings):
        flat = [problem for group in problems.values() for problem in group]
        run = _Run(Trainer(flat, algo, observation, steps, residual, seed), flat, out)
        with _deferred_interrupt() as interrupted:
            run.save()
            while run.trainer.done < steps and not interrupted.is_set():
                run.advance()
                progress(min(run.trainer.done, steps), steps)
            run.save()
    if run.trainer.done < steps:
        raise KeyboardInterrupt
    return {"learned": run.curve[-1][1], **run.baselines}


def _problems(source: Any, horizon: int | None) -> list[Problem | Family]:
    found = mixture(600, seed=0) if source == MIXTURE else [resolve(source, "train")]
    if horizon is None:
        return list(found)
    pools = (p.instances if isinstance(p, Family) else [p] for p in found)
    return [Family(pool, horizon=valid_horizon(horizon)) for pool in pools]


class _Run:
    def __init__(self, trainer: Any, problems: list[Problem | Family], out: Path) -> None:
        self.trainer, self.problems, self.out = trainer, problems, out
        self.curve: list[tuple[int, float]] = []
        self.checkpoint, self.saved_at = out / "checkpoint.npz", time.monotonic()
        if self.checkpoint.exists():
            state = read_arrays(self.checkpoint, FORMAT_VERSION, "delete it to start again")
            trainer.restore(state)
            self.curve = [(int(step), value) for step, value in state["curve"].tolist()]
        self.oracle = self._finds("ocl")
        rivals = ("good-ucb:c=0.5", "good-ucb:c=0.1", "uniform")
        self.baselines = {rival: self._shortfall(rival) for rival in rivals}
        if not self.curve:
            self._measure()

    def advance(self) -> None:
        trainer, before = self.trainer, self.trainer.done
        trainer.play_round()
        points = [
            min(done * _CURVE_POINTS // trainer.steps, _CURVE_POINTS)
            for done in (before, trainer.done)
        ]
        if points[0] < points[1]:
            self._measure()
        if time.monotonic() > self.saved_at + _CHECKPOINT_SECONDS:
            self.save()

    def save(self) -> None:
        state = self.trainer.state() | {"curve": np.array(self.curve)}
        write_arrays(self.checkpoint, FORMAT_VERSION, state)
        self._write_weights()
        write_csv(self.out / "curve.csv", ("steps", "shortfall"), self.curve)
        figure, (ax,) = plotting.panels(1, size=(6.4, 4.2))
        steps, shortfalls = np.transpose(self.curve)
        ax.plot(steps, 100 * shortfalls, "o-", color=plotting.colour(0), label="learned")
        for i, (name, value) in enumerate(self.baselines.items(), 1):
            ax.axhline(100 * value, color=plotting.colour(i), linestyle=":", label=name)
        ax.axhline(0, color="black", linestyle="--", label="ocl")
        ax.set(xlabel="training steps", ylabel="shortfall on validation episodes (%)")
        ax.set_ylim(
            top=min(ax.get_ylim()[1], 150 * max(*self.baselines.values(), shortfalls[-1], 0.01))
        )
        ax.legend()
        plotting.save(figure, self.out / "curve.png")
        self.saved_at = time.monotonic()

    def _write_weights(self) -> None:
        write_arrays(self.out / agent.WEIGHTS, agent.FORMAT_VERSION, self.trainer.weights())

    def _measure(self) -> None:
        self._write_weights()
        self.curve.append((self.trainer.done, self._shortfall(agent.Learned(self.out))))

    def _finds(self, player: Any) -> list[float]:
        episodes = max(500 // len(self.problems), 32)
        return [
            float(evaluate(player, problem, episodes, seed=_VALIDATION_SEED).found.mean())
            for problem in self.problems
        ]

    def _shortfall(self, player: Any) -> float:
        pairs = zip(self._finds(player), self.oracle, strict=True)
        return float(np.mean([1 - found / best if best else 0 for found, best in pairs]))


@contextmanager
def _deferred_interrupt() -> Iterator[threading.Event]:
    """Note Ctrl-C and go on, so that the round under way ends and is saved."""
    interrupted = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield interrupted
        return
    stops = (signal.SIGINT, signal.SIGTERM)
    previous = {stop: signal.signal(stop, lambda *_: interrupted.set()) for stop in stops}
    try:
        yield interrupted
    finally:
        for stop, handler in previous.items():
            signal.signal(stop, handler)
