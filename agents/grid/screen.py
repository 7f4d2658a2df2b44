"""A live search for a grid's dangerous outages, and the files that it leaves."""

import hashlib
import threading
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from agents._support import plotting
from agents.grid.experts import outage_experts
from agents.grid.folder import JOURNAL, screen_folder
from agents.grid.network import load_network
from agents.grid.screening import Screening
from agents.grid.solver import Outage, Outcome, Solver
from agents.live.ledger import Discovery, Verdict
from agents.live.loop import discover
from discovery_env._support.files import write_csv

_here = threading.local()  # each worker thread's solver


@dataclass(frozen=True)
class OutageTest:
    """The costly test. It is sent with every task, so each worker loads the network itself."""

    source: str
    digest: str

    @classmethod
    def of(cls, network: str) -> "OutageTest":
        path = Path(network)
        if not path.is_file():
            return cls(network, network)
        with path.open("rb") as file:
            return cls(str(path.resolve()), hashlib.file_digest(file, "sha256").hexdigest()[:16])

    def solver(self) -> Solver:
        if getattr(_here, "test", None) != self:
            if OutageTest.of(self.source).digest != self.digest:
                raise ValueError(f"every worker needs the same network file at {self.source}")
            _here.solver = Solver(load_network(self.source))
            _here.test = self
        solver: Solver = _here.solver
        return solver

    def check(self) -> None:
        self.solver()

    def __call__(self, outage: Outage) -> Verdict:
        (outcome,) = self.solver().solve([outage])
        return Verdict(outcome.dangerous, list(outcome[:3]) if outcome.dangerous else None)


def screen(
    network: str,
    out: Path,
    *,
    order: int,
    budget: int | None,
    time_limit: float | None,
    seed: int = 0,
    agent: str = "adaptive",
    executor: Executor | None = None,
    progress: Callable[[Discovery], None] | None = None,
) -> tuple[Screening, Discovery]:
    test = OutageTest.of(network)
    screening = Screening(test.solver())
    experts = outage_experts(screening, order)
    if executor is not None:  # or a worker that cannot load the network would fail every test
        executor.submit(test.check).result()
    settings = {"network": test.digest, "order": order, "seed": seed, "agent": agent}
    with screen_folder(out, settings, screening.solver):
        journal = out / JOURNAL
        result = discover(
            experts,
            test,
            budget,
            time_limit,
            executor,
            journal,
            seed,
            agent=agent,
            progress=progress,
        )
        _write_tables(screening, result, order, out)
        _draw(result, out / "finds.png")
    return screening, result


def _write_tables(screening: Screening, result: Discovery, order: int, out: Path) -> None:
    names = screening.solver.names

    def cells(outage: Outage, outcome: Outcome) -> list[Any]:
        worst = ["", ""]
        if outcome.branch is not None and outcome.loading is not None:
            worst = [f"{100 * outcome.loading:.1f}", names[outcome.branch]]
        return [*(names[branch] for branch in outage), outcome.cause, *worst]

    effect = ["cause", "worst_loading_percent", "worst_branch"]
    write_csv(
        out / "dangerous.csv",
        [*(f"branch_{i + 1}" for i in range(order)), *effect, "expert", "draw"],
        ([*cells(f.item, Outcome(*f.detail)), f.expert, f.draw] for f in result.finds),
    )
    alone = screening.singles.items()
    rows = (cells((branch,), outcome) for branch, outcome in alone if outcome.cause != "safe")
    write_csv(out / "single_outages.csv", ["branch", *effect], rows)


def _draw(result: Discovery, path: Path) -> None:
    figure, (ax,) = plotting.panels(1, size=(7.2, 4.4))
    for i, expert in enumerate(result.search.experts):
        draws = [find.draw for find in result.finds if find.expert == expert]
        totals = [*range(len(draws) + 1), len(draws)]
        style = {"color": plotting.colour(i), "label": f"{expert} ({len(draws):,})"}
        ax.step([0, *draws, result.draws], totals, where="post", **style)
    ax.set(xlabel="draws, over all experts", ylabel="dangerous sets found")
    ax.legend(frameon=False)
    plotting.save(figure, path)
