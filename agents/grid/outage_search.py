"""Sets up an outage search in its output folder, runs it, and resumes it from there."""

import hashlib
import json
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import numpy as np

from agents.grid.findings import Findings
from agents.grid.network import load_network
from agents.grid.proposers import EXHAUSTIVE, make_proposers, propose_every_set, set_sizes
from agents.grid.random_experts import make_random_experts
from agents.grid.results import SearchResult, write_results
from agents.grid.rounds import RoundLoop, SearchLimits
from agents.grid.single_outages import SingleOutages
from agents.grid.solver import Outage, Outcome, Solver, VoltageBand
from agents.live.discover.discover import discover
from agents.live.discover.journal import encode_line, open_journal
from agents.live.discover.results import Verdict
from agents.utils.folders import other_settings, run_folder
from discovery_env.utils.files import write_atomically

_thread_cache = threading.local()  # each worker thread's solver

FORMAT_VERSION = 2
JOURNAL, FORMAT_1_JOURNAL = "journal.jsonl", "journal.format1.jsonl"
# A folder from release 0.1.0 does not record these settings.
_DEFAULT_SETTINGS = {"minimal": False, "voltage": None, "experts": "sampling"}


@dataclass(frozen=True)
class OutageTest:
    """Solves outages on a network.

    It is sent to a worker with every task, so it holds only the network's name or path. Each worker
    loads the network once, and checks it against `digest`.
    """

    source: str
    digest: str
    band: VoltageBand | None = None

    @classmethod
    def from_network(cls, network: str, band: VoltageBand | None = None) -> "OutageTest":
        path = Path(network)
        if not path.is_file():
            return cls(network, network, band)
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()[:16]
        return cls(str(path.resolve()), digest, band)

    def solver(self) -> Solver:
        if getattr(_thread_cache, "test", None) != self:
            if OutageTest.from_network(self.source).digest != self.digest:
                raise ValueError(f"every worker needs the same network file at {self.source}")
            _thread_cache.solver = Solver(load_network(self.source), self.band)
            _thread_cache.test = self
        return cast(Solver, _thread_cache.solver)

    def check(self) -> None:
        """Load the network. The solver is not returned, because it cannot be pickled."""
        self.solver()

    def solve(self, outages: Sequence[Outage]) -> list[Outcome]:
        return self.solver().solve(outages)

    def __call__(self, outage: Outage) -> Verdict:
        (outcome,) = self.solve([outage])
        return Verdict(outcome.dangerous, list(outcome) if outcome.dangerous else None)


@dataclass(frozen=True)
class OutageSearch:
    """The settings of one search. `executor` and `progress` do not affect its result.

    `progress` is called with the numbers of draws and of simulations so far.
    """

    network: str
    order: int = 3
    minimal: bool = False
    band: VoltageBand | None = None
    seed: int = 0
    agent: str = "adaptive"
    executor: Executor | None = None
    progress: Callable[[int, int], None] = lambda draws, simulations: None

    def run(self, out: Path, limits: SearchLimits) -> tuple[SearchResult, list[str]]:
        """Run or resume the search in `out`. Return its result, and the names of its files."""
        test = OutageTest.from_network(self.network, self.band)
        solver = test.solver()
        if self.executor is not None:  # fail early if a worker cannot load the network
            self.executor.submit(test.check).result()
        settings = {"network": test.digest, "order": self.order, "seed": self.seed}
        settings |= {"agent": self.agent, "minimal": self.minimal}
        settings |= {"voltage": self.band and list(self.band)}
        with open_search_folder(out, settings, solver) as samples_only:
            search = self._run_sampling if samples_only else self._run_in_rounds
            result = search(test, out / JOURNAL, limits)
            return result, write_results(result, out)

    def _run_in_rounds(self, test: OutageTest, path: Path, limits: SearchLimits) -> SearchResult:
        singles, findings = SingleOutages(test.solver()), Findings(self.order, self.minimal)
        sizes = set_sizes(self.order, self.minimal)
        experts = make_proposers(singles, sizes)
        rest = propose_every_set(singles.candidates, sizes)
        with open_journal(path, [*experts, EXHAUSTIVE], self.seed) as journal:
            rounds = RoundLoop(findings, experts, rest, test.solve, self.agent, self.seed)
            rounds.executor, rounds.journal = self.executor, journal
            stop = rounds.run(limits, self.progress)
        pulls = dict.fromkeys(experts, 0) | dict(findings.pulls)
        outcomes = findings.outcomes
        islanding = [outage for outage in outcomes if outcomes[outage].cause == "islanding"]
        return SearchResult(
            singles, self.order, findings.finds, pulls, len(outcomes), stop, islanding
        )

    def _run_sampling(self, test: OutageTest, path: Path, limits: SearchLimits) -> SearchResult:
        """Continue a folder from release 0.1.0, whose experts are random and may repeat sets."""
        if limits.simulations is not None:
            raise ValueError(
                f"{path.parent} holds a search whose experts only sample, and which counts draws; "
                "give --budget, or name a new folder for --simulations"
            )
        singles = SingleOutages(test.solver())
        found = discover(
            make_random_experts(singles, self.order),
            test,
            limits.draws,
            limits.seconds,
            self.executor,
            path,
            self.seed,
            agent=self.agent,
            progress=lambda so_far: self.progress(so_far.draws, so_far.tests),
        )
        finds = [find._replace(detail=Outcome(*find.detail)) for find in found.finds]
        pulls = {str(expert.name): expert.pulls for expert in found.search.report()}
        return SearchResult(
            singles, self.order, finds, pulls, found.tests, found.stopped_by, sampled=found
        )


@contextmanager
def open_search_folder(out: Path, settings: dict[str, Any], solver: Solver) -> Iterator[bool]:
    """Lock the folder and check its settings. Yield whether it has only the random experts."""
    recorded = settings | {"experts": "ranking"}

    def resume(stated: dict[str, Any], version: int) -> None:
        saved = _DEFAULT_SETTINGS | stated
        if saved["network"] != settings["network"]:  # a message with two hashes would not help
            raise ValueError(
                f"{out} holds a search of another network, or the file has changed since. "
                "Give the network that it began with, or name a new folder."
            )
        for key, value in settings.items():
            if saved[key] != value:
                raise other_settings(out, key, saved[key], value)
        recorded["experts"] = saved["experts"]  # a search keeps the experts that it began with
        if version == 1 and (out / JOURNAL).exists():
            _upgrade_journal(out, solver)

    with run_folder(out, "screen", FORMAT_VERSION, recorded, resume):
        yield recorded["experts"] == "sampling"


def _upgrade_journal(out: Path, solver: Solver) -> None:
    """Renumber the sets of a format 1 folder and solve them again. Keep a copy of its journal.

    Format 1 numbered a MATPOWER case's transformers after its lines. Its verdicts came from a model
    that put every tap on the high-voltage side and ignored `max_loading_percent`.
    """
    branches = solver.grid.branches
    by_row = branches.names[0].startswith("row ")
    if not by_row and (branches.allowed == 1).all():
        return
    new_index = np.argsort((branches.ratio != 1) & by_row, kind="stable").tolist()
    if not (out / FORMAT_1_JOURNAL).exists():  # an interrupted upgrade restarts from the copy
        write_atomically(out / FORMAT_1_JOURNAL, (out / JOURNAL).read_bytes())
    lines = (out / FORMAT_1_JOURNAL).read_bytes().splitlines(keepends=True)
    for number, line in enumerate(lines[1:], 1):
        with suppress(ValueError, LookupError, TypeError):  # the journal's reader reports damage
            record = json.loads(line)
            key = "item" if "draw" in record else "test"
            outage = record[key] = tuple(sorted(new_index[branch] for branch in record[key]))
            if "interesting" in record:
                (outcome,) = solver.solve([outage])
                record = {"test": outage, "interesting": outcome.dangerous, "detail": outcome}
            lines[number] = encode_line(record)
    write_atomically(out / JOURNAL, b"".join(lines))
