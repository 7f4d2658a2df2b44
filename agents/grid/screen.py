"""A live search for a grid's dangerous outages, in a folder where it can resume."""

import hashlib
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path

from agents.grid.experts import outage_experts
from agents.grid.findings import Findings
from agents.grid.folder import JOURNAL, screen_folder
from agents.grid.network import load_network
from agents.grid.proposers import THE_REST, every_set, proposers, set_sizes
from agents.grid.results import Screened, write_results
from agents.grid.rounds import Limits, Rounds
from agents.grid.screening import Screening
from agents.grid.solver import Band, Outage, Outcome, Solver
from agents.live.journal import open_journal
from agents.live.ledger import Verdict
from agents.live.loop import discover

_here = threading.local()  # each worker thread's solver


@dataclass(frozen=True)
class OutageTest:
    """The costly test. It is sent with every task, so each worker loads the network itself."""

    source: str
    digest: str
    band: Band | None = None

    @classmethod
    def of(cls, network: str, band: Band | None = None) -> "OutageTest":
        path = Path(network)
        if not path.is_file():
            return cls(network, network, band)
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()[:16]
        return cls(str(path.resolve()), digest, band)

    def solver(self) -> Solver:
        if getattr(_here, "test", None) != self:
            if OutageTest.of(self.source).digest != self.digest:
                raise ValueError(f"every worker needs the same network file at {self.source}")
            _here.solver = Solver(load_network(self.source), self.band)
            _here.test = self
        solver: Solver = _here.solver
        return solver

    def check(self) -> None:
        self.solver()

    def solve(self, outages: Sequence[Outage]) -> list[Outcome]:
        return self.solver().solve(outages)

    def __call__(self, outage: Outage) -> Verdict:
        (outcome,) = self.solve([outage])
        return Verdict(outcome.dangerous, list(outcome) if outcome.dangerous else None)


@dataclass(frozen=True)
class Screen:
    """One search. All but `executor` and `progress`, which gets draws and solves, define it."""

    network: str
    order: int = 3
    minimal: bool = False
    band: Band | None = None
    seed: int = 0
    agent: str = "adaptive"
    executor: Executor | None = None
    progress: Callable[[int, int], None] = lambda draws, simulations: None

    def run(self, out: Path, limits: Limits) -> tuple[Screened, list[str]]:
        """The result, and the names of the files written."""
        test = OutageTest.of(self.network, self.band)
        solver = test.solver()
        if self.executor is not None:  # or a worker that cannot load it would fail every test
            self.executor.submit(test.check).result()
        settings = {"network": test.digest, "order": self.order, "seed": self.seed}
        settings |= {"agent": self.agent, "minimal": self.minimal}
        settings |= {"voltage": self.band and list(self.band)}
        with screen_folder(out, settings, solver) as samples_only:
            search = self._sample if samples_only else self._search
            result = search(test, out / JOURNAL, limits)
            return result, write_results(result, out)

    def _search(self, test: OutageTest, path: Path, limits: Limits) -> Screened:
        screening, findings = Screening(test.solver()), Findings(self.order, self.minimal)
        sizes = set_sizes(self.order, self.minimal)
        experts, rest = proposers(screening, sizes), every_set(screening.candidates, sizes)
        with open_journal(path, [*experts, THE_REST], self.seed) as journal:
            rounds = Rounds(findings, experts, rest, test.solve, self.agent, self.seed)
            rounds.executor, rounds.journal = self.executor, journal
            stopped_by = rounds.run(limits, self.progress)
        pulls = dict.fromkeys(experts, 0) | dict(findings.pulls)
        outcomes = findings.outcomes
        splits = [outage for outage in outcomes if outcomes[outage].cause == "islanding"]
        return Screened(
            screening, self.order, findings.finds, pulls, len(outcomes), stopped_by, splits
        )

    def _sample(self, test: OutageTest, path: Path, limits: Limits) -> Screened:
        """The search of a folder that began with the random experts alone, which may repeat."""
        if limits.simulations is not None:
            raise ValueError(
                f"{path.parent} holds a search whose experts only sample, and which counts draws; "
                "give --budget, or name a new folder for --simulations"
            )
        screening = Screening(test.solver())
        found = discover(
            outage_experts(screening, self.order),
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
        return Screened(
            screening, self.order, finds, pulls, found.tests, found.stopped_by, sampled=found
        )
