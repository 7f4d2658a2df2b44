"""The rule that episodes share nothing: a check for it, and a way to enforce it.

A batched agent sees many episodes at once. If what it does in one depends on the others, it can
learn a fixed problem far faster than any real search could, and its score means nothing. That
happens by accident too, as with batch normalisation or with attention over the wrong axis.

Any agent can also carry what it learns from one episode to the next, in a class attribute or a
global variable, which no copy of it leaves behind.

The check replays a few episodes, and has three tests. None flags an agent for being random.

1. Play the same episodes beside different neighbours. If the actions change, and the agent's
   random numbers do not, then the neighbours changed them.
2. Play episodes alone. If nearly all of them find less than they did in the batch, the batch
   helped, and if nearly all find more, the agent has learnt from it. This is a sign test, so it
   holds for any agent, but it sees only large effects.
3. For an agent that takes no batches, play its first episodes again. If it now always finds
   clearly more, it has learnt from the run.

The check can miss a small leak in a random agent, a leak that changes fewer than three episodes in
eight, or one through a global variable. In `benchmarks/sharing.py`, it raised no alarm in 840 runs
of six honest agents. It caught all 120 runs of an agent that centres its scores over the batch, but
only 10 of 20 more on a very short trip.

Isolation forks a process for each episode only on Linux, and not while a GPU, JAX, TensorFlow or
ONNX Runtime is in use.
"""

import math
import os
import pickle
import random
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

import numpy as np

from agents.benchmark.play.class_data import ClassData, class_data, classes_holding
from agents.benchmark.play.episodes import Episodes, PullRecorder, Step
from agents.benchmark.play.run import Run
from agents.rules.uniform import Random
from agents.utils.threads import ONE_AT_A_TIME
from agents.utils.user_code import describe_error, generators_in
from discovery_env.utils.arrays import Array

T = TypeVar("T")

WARNING = (
    "uses other episodes of its batch, or remembers them, so its score is not that of a real "
    "search. Mend it, or score it with isolate=True (--isolate), which plays each episode apart."
)
_FEWEST_PROBES, _MOST_PROBES = 4, 16
_CHANGED_SHARE = 3 / 8  # of the probes; rounding may break a near tie in one or two
_MOST_PLAYED_ALONE = 20
_FALSE_ALARM = 1e-3  # the most often that the sign test may flag an honest agent
_REPLAYS, _STANDARD_DEVIATIONS = 10, 5  # by Student's t, these give a false alarm as rarely
_UNSAFE_TO_FORK = ("jax", "tensorflow", "onnxruntime")  # their threads hang in a forked process


class Unplayed(NamedTuple):
    """An agent as it was before it played."""

    run: Run
    class_data: ClassData

    def play(self, plan: Episodes, batch: Sequence[int]) -> Iterator[tuple[Step, Any]]:
        """Play as if for the first time, and yield each step with the copy that plays it."""
        player = self.run.copied()
        with classes_holding(self.class_data):
            yield from ((step, player.agent) for step in plan.play(player, batch))


def copy_for_check(run: Run) -> Unplayed | None:
    """Copy an agent before it plays, or return None if it needs no check."""
    return Unplayed(run.copied(), class_data(run.agent)) if run.needs_check else None


def shares_episodes(unplayed: Unplayed | None, plan: Episodes, found: Array) -> bool:
    """Tell whether an agent broke the rule when it found `found` in the first episodes.

    `unplayed` is the result of `copy_for_check`, and stays unchanged.
    """
    if unplayed is None or len(found) < 2:
        return False
    tests = (_depends_on_neighbours, _differs_alone) if unplayed.run.batched else [_has_learnt]
    with warnings.catch_warnings(action="ignore"):  # the run itself has given them
        for test in tests:
            with suppress(Exception):  # an agent may work with only one size of batch
                if test(unplayed, plan, found):
                    return True
    return False


def play_apart(run: Run, plan: Episodes, batch: range) -> list[Array]:
    """Play each episode as a batch of one, by a fresh copy of the agent, and return its pulls.

    Where it is safe, each is also played in a forked process. Then not even a global variable
    carries anything from one episode to the next.
    """
    # Two steps load the environment's compiled code, which every process then inherits.
    for _ in zip(range(2), plan.play(Run.of(_Unknown()), [batch.start]), strict=False):
        pass
    if _can_fork():
        return [_in_forked_process(plan.pulls, run, [episode])[0] for episode in batch]
    return [plan.pulls(run.copied(), [episode])[0] for episode in batch]


class _Unknown(Random):
    """An agent with no declared capabilities, which takes the path that a user's agent takes."""


class _Replayed(NamedTuple):
    pulls: list[Array]  # of each episode
    random_states: list[int]  # a hash of all the generators' states, after each step


def _depends_on_neighbours(unplayed: Unplayed, plan: Episodes, found: Array) -> bool:
    size = min(max(len(found) // 4, _FEWEST_PROBES), _MOST_PROBES)
    probes, others = list(range(size)), list(range(size, 2 * size))

    def replay(neighbours: list[int]) -> _Replayed:
        recorder, states = PullRecorder(), []
        for step, agent in unplayed.play(plan, probes + neighbours):
            if step.t == 0:
                generators = list(generators_in(agent))
            recorder.add(step)
            states.append(_hash_of_states(generators))
        return _Replayed(recorder.pulls(), states)

    pulls, states = replay(probes)
    # Many copies of one neighbour move whatever is pooled further than varied neighbours do.
    for neighbours in (others, [size] * size):
        beside_others = replay(neighbours)
        if _count_changed(pulls[:size], beside_others.pulls[:size]) >= _CHANGED_SHARE * size:
            break
    else:
        return False
    # Some samplers use more or fewer random numbers, depending on what they sample. Other
    # neighbours then shift an honest agent's random numbers, and this test cannot judge it.
    uses_known_generator = len(set(states)) > 1
    is_deterministic = not _count_changed(pulls[:size], pulls[size:])
    # With costs or mixed sizes, the two batches may end at different steps.
    is_shifted = any(a != b for a, b in zip(states, beside_others.random_states, strict=False))
    if is_shifted or not (uses_known_generator or is_deterministic):
        return False
    return not _count_changed(pulls, replay(probes).pulls)  # or it has unseeded randomness


def _differs_alone(unplayed: Unplayed, plan: Episodes, found: Array) -> bool:
    # An honest agent does worse alone with a chance of at most a half in each episode, or better.
    trials = min(len(found), _MOST_PLAYED_ALONE)
    tails = np.cumsum([math.comb(trials, k) for k in range(trials + 1)]) / 2**trials
    exceptions = int((2 * tails <= _FALSE_ALARM).sum()) - 1
    not_worse = not_better = 0
    for episode in range(len(found) - trials, len(found)):
        if min(not_worse, not_better) > exceptions:
            break
        *_, (last, _) = unplayed.play(plan, [episode])
        not_worse += last.info["found"][0] >= found[episode]
        not_better += last.info["found"][0] <= found[episode]
    return bool(min(not_worse, not_better) <= exceptions)


def _has_learnt(unplayed: Unplayed, plan: Episodes, found: Array) -> bool:
    first, totals, states = found[:_FEWEST_PROBES], [], set()
    for _ in range(_REPLAYS):
        # Not `unplayed.play`, which would undo what its class has learnt.
        *_, last = plan.play(unplayed.run.copied(), range(len(first)))
        totals.append(int(last.info["found"].sum()))
        states.add(last.counts.obs.tobytes())
        if totals[-1] <= first.sum():
            return False
    # An agent that now repeats itself is not random, so any gain shows that it has changed.
    spread = 0 if len(states) == 1 else max(float(np.std(totals, ddof=1)), 1)
    return bool(np.mean(totals) - first.sum() > _STANDARD_DEVIATIONS * spread)


def _count_changed(first: list[Array], second: list[Array]) -> int:
    return sum(not np.array_equal(a, b) for a, b in zip(first, second, strict=True))


def _hash_of_states(generators: list[Any]) -> int:
    torch = sys.modules.get("torch")
    states = []
    for generator in (
        random,
        np.random,
        *([torch.default_generator] if torch else []),
        *generators,
    ):
        if isinstance(generator, np.random.Generator):
            states.append(generator.bit_generator.state)
        else:
            state = (getattr(generator, "get_state", None) or generator.getstate)()
            states.append(state.numpy() if hasattr(state, "numpy") else state)
    return hash(pickle.dumps(states))


def _can_fork() -> bool:
    torch = sys.modules.get("torch")
    uses_gpu = torch is not None and torch.cuda.is_initialized()
    return sys.platform == "linux" and not uses_gpu and not sys.modules.keys() & _UNSAFE_TO_FORK


def _in_forked_process(function: Callable[..., T], *arguments: Any) -> T:
    """Call a function in a copy of this process, so that nothing that it changes lasts."""
    reader, writer = os.pipe()
    sys.stdout.flush()
    # Python warns of any fork beside other threads. Ours wait, and so hold no other lock.
    with ONE_AT_A_TIME, warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        child = os.fork()
    if child == 0:
        try:
            if torch := sys.modules.get("torch"):
                torch.set_num_threads(1)  # its pool of threads did not survive the fork
            try:
                outcome: Any = function(*arguments)
            except (Exception, SystemExit) as error:
                outcome = describe_error(error)
            with os.fdopen(writer, "wb") as pipe:
                pickle.dump(outcome, pipe)
            sys.stdout.flush()
        finally:
            os._exit(0)
    os.close(writer)
    with os.fdopen(reader, "rb") as pipe:
        content = pipe.read()
    os.waitpid(child, 0)
    result: T | str = pickle.loads(content) if content else "its process died"
    if isinstance(result, str):
        summary, *frames = result.splitlines()
        failure = RuntimeError(f"the agent failed in an isolated episode: {summary}")
        for line in frames:
            failure.add_note(line)
        raise failure
    return result
