"""`collect`: the raw histories of an agent's episodes, for sequence models to learn from."""

import copy
import os
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from agents.benchmark.play.episodes import ONLY_AFFORDABLE, Episodes, cut_short_advice
from agents.benchmark.play.run import Run
from agents.benchmark.play.unbatched import record_pulls
from agents.benchmark.play.user_wrappers import Wrapper, as_wrappers
from agents.benchmark.scope import suited
from agents.utils.user_code import seeded
from discovery_env import DiscoveryEnv
from discovery_env.blinding import Labels
from discovery_env.catalogue import ProblemLike
from discovery_env.engine import BudgetedLanes
from discovery_env.interface import lanes_of
from discovery_env.problems.sources import has_costs, largest_set
from discovery_env.spec import single_spaces
from discovery_env.utils.arrays import Array
from discovery_env.utils.checks import require_memory
from discovery_env.utils.files import write_arrays
from discovery_env.utils.text import counted

FORMAT_VERSION = 1
_PADDING = {"actions": -1, "rewards": 0, "items": -1, "labels": -1}


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """The pulls of many episodes, each padded to the longest. `collect` makes it.

    Attributes:
        actions: the expert of each pull, with shape (episodes, steps). The padding is -1.
        rewards: the new items of each pull, with the same shape. The padding is 0.
        items: each pull's item, as `Blind` labels it: 0 for the episode's first interesting item,
            1 for the next new one, and -1 for a miss or for padding. Where a pull can yield
            several items, a third axis holds them.
        labels: the action that the second agent would have taken in place of each of `actions`,
            or None if there was no such agent. The padding is -1.
        lengths: the number of pulls in each episode.
        num_experts: each episode's K.
        horizons: each episode's budget.
    """

    actions: Array
    rewards: Array
    items: Array
    labels: Array | None
    lengths: Array
    num_experts: Array
    horizons: Array

    def save(self, path: str | os.PathLike[str], overwrite: bool = False) -> None:
        """Write the arrays under their names, with a `format_version`, for `numpy.load` to read.

        Args:
            path: the file, whose name should end in `.npz`.
            overwrite: whether to replace a file that exists.

        Raises:
            FileExistsError: if the file exists, and `overwrite` is false.
        """
        if (file := Path(path)).exists() and not overwrite:
            raise FileExistsError(f"{file} exists; choose another name, or pass overwrite=True")
        file.parent.mkdir(parents=True, exist_ok=True)
        arrays = {name: array for name, array in vars(self).items() if array is not None}
        write_arrays(file, FORMAT_VERSION, arrays)

    def __repr__(self) -> str:
        episodes, steps = self.actions.shape
        return f"Dataset({counted(episodes, 'episode')} of up to {counted(steps, 'pull')})"


def collect(
    agent: Any,
    problem: ProblemLike = "Discovery-v0",
    episodes: int = 1000,
    horizon: float | None = None,
    seed: int = 0,
    *,
    labels: Any = None,
    split: str = "test",
    wrappers: Wrapper | Sequence[Wrapper] | None = None,
    deterministic: bool | None = None,
) -> Dataset:
    """Play the episodes that `evaluate` plays, and keep every pull.

    To train on the result, collect with another seed than the one that you report, and for a family
    with `split="train"`.

    Args:
        agent: as for `evaluate`.
        problem: as for `evaluate`.
        episodes: as for `evaluate`.
        horizon: as for `evaluate`.
        seed: as for `evaluate`.
        labels: a second agent, which may be an oracle. It watches each episode and is asked for an
            action at every step, as the Decision-Pretrained Transformer needs.
        split: as for `evaluate`.
        wrappers: as for `evaluate`, for the first agent only.
        deterministic: as for `evaluate`.

    Returns:
        A `Dataset` with the arrays `actions`, `rewards`, `items`, `labels` and `lengths`.

    Raises:
        ValueError: if an agent or the problem is unknown, or an argument is not valid.
        MemoryError: if the arrays would not fit in memory.

    Examples:
        >>> data = collect("good-ucb", "Discovery-Bayes-Tiny-v0", 100, labels="gittins")
        >>> data.actions.shape, data.actions[0, :3].tolist()
        ((100, 12), [0, 1, 2])
    """
    plan = Episodes.of(problem, episodes, horizon, seed, split)
    run = suited(Run.of(agent, plan.seed, deterministic, wrappers=as_wrappers(wrappers)), plan)
    teacher = None if labels is None else suited(Run.of(labels, plan.seed, deterministic), plan)
    if teacher is not None and plan.wrappers_for(teacher):
        raise ValueError(
            f"the wrappers of {problem!r} could change the actions that the agent for labels "
            "watches; give the problem itself, with wrappers= for the first agent"
        )
    names = [name for name in _PADDING if name != "labels" or teacher is not None]
    # With costs, the number of steps is known only once some episodes have been played.
    columns = _blank(names, plan, 1 if has_costs(plan.problem) else plan.horizon)
    sizes: list[tuple[int, float]] = []
    cut_short = masked = 0
    for batch in plan.batches():
        played = _Played(run, plan, batch)
        if teacher is not None:
            played.columns["labels"] = _labels(teacher, plan, batch, played.columns["actions"])
            masked += played.count_masked(played.columns["labels"])
        if (steps := len(played.pulled)) > columns["actions"].shape[1]:
            columns = _blank(names, plan, steps, columns)
        for name, values in played.columns.items():
            values[~played.pulled] = _PADDING[name]
            columns[name][batch.start : batch.stop, :steps] = values.swapaxes(0, 1)
        sizes, cut_short = sizes + played.sizes, cut_short + played.cut_short
    if cut_short:
        warnings.warn(f"this agent {cut_short_advice(cut_short, plan.count)}", stacklevel=2)
    if masked:
        warnings.warn(
            f"{masked:,} labels are actions that would end the episode, since they could not be "
            f"afforded or are padding. {ONLY_AFFORDABLE}",
            stacklevel=2,
        )
    lengths = (columns["actions"] >= 0).sum(axis=1)
    trimmed = {name: column[:, : lengths.max()] for name, column in columns.items()}
    num_experts, horizons = map(np.array, zip(*sizes, strict=True))
    return Dataset(
        trimmed["actions"],
        trimmed["rewards"],
        trimmed["items"],
        trimmed.get("labels"),
        lengths,
        num_experts,
        horizons,
    )


def _blank(
    names: list[str], plan: Episodes, steps: int, so_far: dict[str, Array] | None = None
) -> dict[str, Array]:
    """Make padded arrays for this many steps, which begin with any arrays so far."""
    width = largest_set(plan.problem)
    # The batch that is being played is held once more.
    entries = (plan.count + len(plan.batches()[0])) * steps * (len(names) - 1 + width)
    require_memory(
        4 * entries,
        f"{plan.count:,} episodes of {steps:,} steps",
        "Collect fewer episodes at a time, each time with another seed.",
    )
    columns = {}
    for name in names:
        shape = (plan.count, steps, *[width] * (name == "items" and width > 1))
        columns[name] = np.full(
            shape, _PADDING[name], np.float32 if name == "rewards" else np.int32
        )
        if so_far is not None:
            columns[name][:, : so_far[name].shape[1]] = so_far[name]
    return columns


class _Played:
    """One batch. Its arrays are [step, episode], and hold anything where no pull was made."""

    def __init__(self, run: Run, plan: Episodes, batch: range) -> None:
        labeller, has_sets = Labels(len(batch)), largest_set(plan.problem) > 1
        rows, spent = [], np.zeros(len(batch))
        self._masks = []  # before each step, with a bit for each action
        for step in plan.play(run, batch):
            if isinstance(lanes := lanes_of(step.env), BudgetedLanes):
                self._masks.append(np.packbits(lanes.budgets.affordable, 1, bitorder="little"))
            if lanes.last_step is None:
                continue
            actions, (rewards, _, items, _) = lanes.last_step
            if has_sets and isinstance(lanes, BudgetedLanes):
                items = lanes.budgets.items
            before, spent = spent, step.spent
            labelled = labeller.of(items).astype(np.int32)
            rows.append((spent > before, actions.astype(np.int32), np.float32(rewards), labelled))
        self.pulled, *arrays = map(np.stack, zip(*rows, strict=True))
        self.columns = dict(zip(("actions", "rewards", "items"), arrays, strict=True))
        self.sizes = [lanes.sizes_of(j) for j in range(len(batch))]
        self.cut_short = step.cut_short

    def count_masked(self, actions: Array) -> int:
        """Count the pulls in place of which these other actions were not allowed."""
        if not self._masks:
            return 0
        byte, bit = np.divmod(actions[..., None], 8)
        allowed = np.take_along_axis(np.stack(self._masks[:-1]), byte, axis=2) >> bit & 1
        return int((self.pulled & (allowed[..., 0] == 0)).sum())


def _labels(teacher: Run, plan: Episodes, batch: range, actions: Array) -> Array:
    """Play the actions again, and ask the teacher before each."""
    labels = np.full(actions.shape, -1, np.int32)
    if teacher.batched:
        watching = teacher._replace(agent=_Watcher(teacher.agent, actions, labels))
        for _ in plan.play(watching, batch):
            pass
        return labels
    make_env, first = partial(DiscoveryEnv, **plan.env_arguments), plan.agent_seed(batch)
    with seeded(first):
        for j, seed in enumerate(plan.seeds(batch)):
            watching = teacher._replace(agent=_Watcher(teacher.agent, actions[:, j], labels[:, j]))
            record_pulls(watching, make_env, plan.layout_for(teacher), (), [seed], first + j)
    return labels


class _Watcher:
    """Stands for an agent. It notes that agent's actions, and plays recorded ones instead."""

    def __init__(self, agent: Any, actions: Array, labels: Array) -> None:
        self._agent, self._actions, self._labels = agent, actions, labels

    def __getattr__(self, name: str) -> Any:
        return getattr(self._agent, name)

    def __deepcopy__(self, memo: dict[int, Any]) -> "_Watcher":
        return _Watcher(copy.deepcopy(self._agent), self._actions, self._labels)

    def reset(self, env: Any, seed: int) -> None:
        self._agent.reset(env, seed=seed + 1)  # so that two random agents choose independently
        self._range = np.arange(single_spaces(env)[0].n)
        self._steps: Iterator[int] = iter(range(len(self._actions)))

    def act(self, obs: Any, info: Any) -> Any:
        step, label = next(self._steps), self._agent.act(obs, info)
        if np.shape(label) != self._actions.shape[1:] or not np.isin(label, self._range).all():
            raise ValueError(
                f"the agent for labels must return an action from 0 to {self._range[-1]} for each "
                f"episode, and gave {label!r}"
            )
        self._labels[step] = label
        return self._actions[step]
