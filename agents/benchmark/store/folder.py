"""A run's folder. A part is named by all that decides it, so none goes stale and a run can grow."""

import csv
import json
import shutil
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from agents.benchmark.play.episodes import Episodes
from agents.benchmark.play.jobs import BatchResult
from agents.benchmark.play.run import Run
from agents.benchmark.results.scoreboard import RECORD_KEYS, SEED_KEYS, Scoreboard, run_name
from agents.benchmark.store.identity import (
    CODE,
    agent_identity,
    digest,
    problem_identity,
    released_identity,
)
from agents.benchmark.suite import suite_of
from agents.benchmark.tuning import BASELINES
from agents.utils.folders import SETTINGS, other_settings, run_folder
from discovery_env.utils.files import read_arrays, write_arrays, write_atomically, write_csv
from discovery_env.utils.text import spreadsheet_text

FORMAT_VERSION = 2
EPISODES = "episodes.csv"
# Format 1 recorded no code. The rules of these agents are fixed, so their parameters tell them.
_RELEASED = {"Adaptive", "Learned", "GoodUCB", "GTUCB", "Thompson", "DiscountedUCB", "Uniform"}
_RELEASED |= {"Random", "OCL", "OOL"}

Key = tuple[str, str, int]  # problem, agent, run


class Parts(NamedTuple):
    """The saved batches of one run on one problem. Each is a file named `STEM-START-STOP.npz`."""

    folder: Path
    stem: str
    stops: Mapping[tuple[str, int], list[int]]  # of all the files, by stem and start
    reusable: bool  # False if nothing shows that the agent is as it was

    def saved(self, batch: range) -> Iterator[tuple[range, BatchResult]]:
        """Yield the parts that make up a batch, or its beginning."""
        start = batch.start
        while self.reusable and (found := self._longest(start, batch)):
            yield found
            start = found[0].stop

    def save(self, episodes: range, result: BatchResult) -> None:
        write_arrays(self.path(episodes), FORMAT_VERSION, result._asdict())

    def path(self, episodes: range) -> Path:
        return self.folder / f"{self.stem}-{episodes.start}-{episodes.stop}.npz"

    def _longest(self, start: int, batch: range) -> tuple[range, BatchResult] | None:
        stops = [stop for stop in self.stops[self.stem, start] if start < stop <= batch.stop]
        for episodes in (range(start, stop) for stop in sorted(stops, reverse=True)):
            with suppress(ValueError, TypeError):  # a damaged part is played again
                arrays: Any = read_arrays(self.path(episodes), FORMAT_VERSION, "")
                result = BatchResult(**arrays)
                if len(result.found) == len(episodes) and (episodes == batch or result.separable):
                    return episodes, result
        return None


class Store:
    """The folder of a run. `runs` leaves out the rows of tuned baselines, which `tuned` adds."""

    def __init__(
        self, folder: Path, plans: Mapping[str, Episodes], runs: Mapping[Key, Run], tuned: bool
    ) -> None:
        self._folder, self._plans, self._runs, self._tuned = folder, plans, runs, tuned
        self._contents = {name: problem_identity(name, p.problem) for name, p in plans.items()}
        self._identities = {p.problem: self._contents[name] for name, p in plans.items()}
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

    def parts(self, plan: Episodes, run: Run, key: Any) -> Parts:
        """Return the parts of a run. `key` names them if the agent has no identity."""
        if plan.problem not in self._identities:  # a pool on which the baselines are tuned
            self._identities[plan.problem] = problem_identity("", plan.problem)
        own, identity = not run.reads_raw_counts, agent_identity(run, plan.wrappers_for(run))
        episodes = [self._identities[plan.problem], plan.horizon, plan.seed, plan.options.shuffle]
        stem = digest(
            [CODE, episodes, own and plan.options.observation, identity or key, run.isolate]
        )
        return Parts(self._folder / "parts", stem, self._stops, identity is not None)

    def write_results(self, board: Scoreboard, executor: Executor | None) -> None:
        from agents.benchmark.results import report  # Matplotlib is slow to import

        write_csv(self._folder / EPISODES, RECORD_KEYS, board.episodes())
        write_csv(self._folder / "seeds.csv", SEED_KEYS, board.seeds())
        results = {
            "tuned baselines": {name: info.tuned for name, info in board.problems.items()},
            "agents that share episodes": list(filter(board.shares_episodes, board.agents)),
        }
        saved = json.loads((self._folder / SETTINGS).read_bytes())
        saved["settings"] |= results
        write_atomically(self._folder / SETTINGS, json.dumps(saved, indent=2) + "\n")
        report.write_report(board, self._folder / "report.html", executor)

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
            "oracles": self._agents_where(lambda run: run.is_oracle),
            "isolated agents": self._agents_where(lambda run: run.isolate),
        }

    def _agents_where(self, condition: Callable[[Run], bool]) -> list[str]:
        return list(dict.fromkeys(key[1] for key, run in self._runs.items() if condition(run)))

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
        problems = {problem for problem, _ in kept}
        tuned_rows = {name for b in BASELINES.values() for name in (b.name, b.single_name)}
        for pair, count in rows.items():
            is_tuned = self._tuned and pair[-1] in tuned_rows and pair[0] in problems
            if not (pair in kept or is_tuned) or count > episodes:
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
                        and run.self_contained
                        and run.kind in _RELEASED
                        and released_identity(run.agent) == identity
                    )
                    for batch in batches:
                        if (
                            run is not None
                            and same
                            and (part := self._folder / f"parts/{number:05}.npz").exists()
                        ):
                            shutil.copyfile(part, self.parts(plan, run, key).path(batch))
                        number += 1


def _differ(was: Any, now: Any) -> bool:
    """A list of training seeds may change its length."""
    if isinstance(was, list):
        return any(a != b for a, b in zip(was, now, strict=False))
    return bool(was != now)
