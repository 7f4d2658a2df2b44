"""A run's folder. A part is named by all that decides it, so none goes stale and a run can grow."""

import csv
import shutil
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from agents._support.folders import other_settings, run_folder
from agents.benchmark.episodes import Episodes
from agents.benchmark.identity import (
    CODE,
    agent_identity,
    digest,
    released_identity,
)
from agents.benchmark.inputs import Run, problem_identity
from agents.benchmark.jobs import BatchResult
from agents.benchmark.scoreboard import run_name
from agents.benchmark.suite import suite_of
from agents.capabilities import Capability, has
from discovery_env._support.files import read_arrays, write_arrays
from discovery_env._support.text import spreadsheet_text

FORMAT_VERSION = 2
EPISODES = "episodes.csv"
# Format 1 recorded no code. The rules of these agents are fixed, so their parameters tell them.
_RELEASED = {"Adaptive", "Learned", "GoodUCB", "GTUCB", "Thompson", "DiscountedUCB", "Uniform"}
_RELEASED |= {"Random", "OCL", "OOL"}

Key = tuple[str, str, int]  # problem, agent, run


class Store:
    def __init__(
        self, folder: Path, plans: Mapping[str, Episodes], runs: Mapping[Key, Run]
    ) -> None:
        self._folder, self._plans, self._runs = folder, plans, runs
        self._contents = {name: problem_identity(name, p.problem) for name, p in plans.items()}
        self.unverified: set[Key] = set()  # of which nothing shows that they are as they were
        self._stems = {key: self._stem(key) for key in runs}
        self._stops: dict[tuple[str, int], list[int]] = defaultdict(list)

    @contextmanager
    def opened(self) -> Iterator["Store"]:
        with run_folder(
            self._folder, "bench", FORMAT_VERSION, self._settings(), self._require_superset
        ):
            (self._folder / "parts").mkdir(exist_ok=True)
            for path in self._folder.glob("parts/*-*-*.npz"):
                with suppress(ValueError):
                    stem, start, stop = path.stem.split("-")
                    self._stops[stem, int(start)].append(int(stop))
            yield self

    def saved(self, key: Key, batch: range) -> Iterator[tuple[range, BatchResult]]:
        """The parts that make up a batch, or its beginning."""
        start = batch.start
        while key not in self.unverified and (found := self._longest(key, start, batch)):
            yield found
            start = found[0].stop

    def save(self, key: Key, episodes: range, batch_result: BatchResult) -> None:
        write_arrays(self._path(key, episodes), FORMAT_VERSION, batch_result._asdict())

    def _longest(self, key: Key, start: int, batch: range) -> tuple[range, BatchResult] | None:
        stops = [
            stop for stop in self._stops[self._stems[key], start] if start < stop <= batch.stop
        ]
        for stop in sorted(stops, reverse=True):
            episodes = range(start, stop)
            with suppress(ValueError, TypeError):  # a damaged part is played again
                arrays: Any = read_arrays(self._path(key, episodes), FORMAT_VERSION, "")
                batch_result = BatchResult(**arrays)
                if len(batch_result.found) == len(episodes) and (
                    episodes == batch or batch_result.separable
                ):
                    return episodes, batch_result
        return None

    def _path(self, key: Key, episodes: range) -> Path:
        return self._folder / "parts" / f"{self._stems[key]}-{episodes.start}-{episodes.stop}.npz"

    def _stem(self, key: Key) -> str:
        plan, run = self._plans[key[0]], self._runs[key]
        own = not has(run.agent, Capability.READS_RAW_COUNTS)
        identity = agent_identity(
            run.agent, (*(plan.options.wrappers if own else ()), *run.wrappers)
        )
        if identity is None:
            self.unverified.add(key)
        episodes = [self._contents[key[0]], plan.horizon, plan.seed, plan.options.shuffle]
        return digest([CODE, episodes, own and plan.options.observation, identity or key])

    def _settings(self) -> dict[str, Any]:
        first = next(iter(self._plans.values()))
        kinds: dict[str, dict[int, str]] = defaultdict(dict)
        for (_, agent, index), run in self._runs.items():
            kinds[agent][index] = run.kind
        return {
            "suite": suite_of(self._plans),
            "episodes": first.count,
            "seed": first.seed,
            "problems": list(self._plans),
            "horizons": [plan.horizon for plan in self._plans.values()],
            "problem contents": list(self._contents.values()),
            "agents": list(kinds),
            "agent contents": [list(runs.values()) for runs in kinds.values()],
        }

    def _require_superset(self, old: dict[str, Any], version: int) -> None:
        """Refuse unless this run holds the earlier one, whose results it will replace."""
        new = self._settings()
        if old["seed"] != new["seed"]:
            raise other_settings(self._folder, "seed", old["seed"], new["seed"])
        kinds = [[kind.split()[0] for kind in runs] for runs in old["agent contents"]]
        for names, key, earlier in (
            ("problems", "horizons", old["horizons"]),
            ("problems", "problem contents", old["problem contents"]),
            ("agents", "agent contents", kinds),
        ):
            now = dict(zip(new[names], new[key], strict=True))
            for name, was in zip(old[names], earlier, strict=True):
                if _differ(was, now.get(name, was)):
                    raise other_settings(self._folder, f"{key} of {name!r}", was, now[name])
        self._require_finished_results(new["episodes"])
        if version == 1:
            self._copy_format_1(old)

    def _require_finished_results(self, episodes: int) -> None:
        if not (path := self._folder / EPISODES).exists():
            return
        with path.open(encoding="utf-8", errors="replace", newline="") as file:
            rows = Counter(
                tuple(row[:2]) for row in csv.reader(file) if row[-1:] != ["found"] and row
            )
        kept = {
            (spreadsheet_text(problem), spreadsheet_text(name))
            for problem, agent, index in self._runs
            for name in (agent, run_name(agent, index, index + 2))
        }
        for pair, count in rows.items():
            if pair not in kept or count > episodes:
                raise ValueError(
                    f"{self._folder} holds {count:,} episodes of {pair[-1]} on {pair[0]}, and this "
                    "run would drop some. Ask for them too, or name a new folder."
                )

    def _copy_format_1(self, old: dict[str, Any]) -> None:
        """Copy the parts of format 1, which are numbered by problem, agent, run and batch."""
        number = 0
        for problem in old["problems"]:
            if (plan := self._plans.get(problem)) is None:
                return  # without its batches, the later numbers are unknown
            batches = Episodes(plan.problem, old["episodes"], plan.horizon, plan.seed).batches()
            for agent, identities in zip(old["agents"], old["agent contents"], strict=True):
                for index, identity in enumerate(identities):
                    run = self._runs.get(key := (problem, agent, index))
                    same = (
                        run is not None
                        and has(run.agent, Capability.SELF_CONTAINED)
                        and run.kind in _RELEASED
                        and released_identity(run.agent) == identity
                    )
                    for batch in batches:
                        if same and (part := self._folder / f"parts/{number:05}.npz").exists():
                            shutil.copyfile(part, self._path(key, batch))
                        number += 1


def _differ(was: Any, now: Any) -> bool:
    """A list of training seeds may change its length."""
    if isinstance(was, list):
        return any(a != b for a, b in zip(was, now, strict=False))
    return bool(was != now)
