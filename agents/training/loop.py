"""The loop of a training run: checkpoints, the learning curve, and a clean stop on Ctrl-C."""

import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from agents.registry import make
from agents.trained.weights_file import WEIGHTS
from agents.training.curve import Curve
from agents.training.trainer import Trainer
from discovery_env.utils.files import read_arrays, write_arrays

CHECKPOINT, _CHECKPOINT_SECONDS = "checkpoint.npz", 30


class TrainingLoop:
    """Trains in a folder, and resumes from its checkpoint if it has one."""

    def __init__(self, trainer: Trainer, curve: Curve, out: Path, board: Any) -> None:
        self.trainer, self.curve, self.out, self.board = trainer, curve, out, board
        self.checkpoint, self.saved_at = out / CHECKPOINT, time.monotonic()
        if self.checkpoint.exists():
            state = read_arrays(self.checkpoint, trainer.format_version, "delete it to start again")
            trainer.restore(state)
            curve.points = [(int(step), value) for step, value in state["curve"].tolist()]
        else:
            self._measure()

    def finish(self, progress: Callable[[int, int], None]) -> None:
        """Train to the end of the budget. On Ctrl-C, save and raise `KeyboardInterrupt`."""
        trainer = self.trainer
        with _deferred_interrupt() as interrupted:
            while trainer.done < trainer.steps and not interrupted.is_set():
                self._advance()
                progress(trainer.done, trainer.steps)
            self.save()
        if trainer.done < trainer.steps:
            raise KeyboardInterrupt

    def _advance(self) -> None:
        before, trainer = self._curve_interval(), self.trainer
        trainer.play_round()
        while 0 < trainer.steps - trainer.done < trainer.least_round:  # too few to resume for
            trainer.play_round()
        self._log(trainer.statistics())
        if self._curve_interval() != before:
            self._measure()
        if time.monotonic() > self.saved_at + _CHECKPOINT_SECONDS:
            self.save()

    def save(self) -> None:
        state = self.trainer.state() | {"curve": np.array(self.curve.points)}
        write_arrays(self.checkpoint, self.trainer.format_version, state)
        self._write_weights()
        self.curve.save(self.out, self.trainer.pretrain)
        self.saved_at = time.monotonic()

    def _curve_interval(self) -> tuple[int, bool]:
        """The curve gets a point whenever this changes."""
        done, points = self.trainer.done, self.trainer.curve_points
        return min(done * points // self.trainer.steps, points), done < self.trainer.pretrain

    def _log(self, values: Mapping[str, Any]) -> None:
        if self.board is not None:
            self.board.write(values, dict.fromkeys(values), self.trainer.done)

    def _write_weights(self) -> None:
        write_arrays(self.out / WEIGHTS, self.trainer.format_version, self.trainer.weights())

    def _measure(self) -> None:
        self._write_weights()
        finds, shortfall = self.curve.measure(
            self.trainer.done, make(self.trainer.agent, path=self.out)
        )
        self._log({"validation/finds": finds, "validation/shortfall": shortfall})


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
