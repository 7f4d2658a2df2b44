"""The loop of an outage search. In each round, an agent asks for some sets, and they are solved.

`discover` is not used here, because it assumes that experts are fixed distributions. These experts
learn from the findings, a draw may need several simulations, and the solver is fastest on batches.
A round depends only on the rounds before it, so the result does not depend on the number of
workers, or on whether the search was stopped and resumed.
"""

import math
import time
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent.futures import Executor, as_completed
from contextlib import closing, suppress
from dataclasses import dataclass
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from agents.grid.findings import Findings
from agents.grid.proposers import CORRECTED_RANKING, EXHAUSTIVE, Proposer
from agents.grid.solver import Outage, Outcome
from agents.live.discover.journal import Journal
from agents.live.search.search import Search

Solve = Callable[[Sequence[Outage]], list[Outcome]]

_GROWTH_DIVISOR = 32  # a round adds 1/32 to the draws: small rounds adapt, large ones fill workers
_MIN_ROUND, _MAX_ROUND = 16, 1024
_BATCH_SIZE = 16  # sets in one call of the solver
_WINDOW = 200  # experts' yields drift, so the agent sees only this many recent answers of each
_SAFE = Outcome("safe")


class SearchLimits(NamedTuple):
    """When to stop. Draws and simulations include earlier runs, but seconds count this run only."""

    draws: int | None = None
    simulations: int | None = None
    seconds: float | None = None


@dataclass
class RoundLoop:
    """Runs the rounds. `exhaustive` lists every set, and is asked when the experts run out."""

    findings: Findings
    experts: Mapping[str, Proposer]
    exhaustive: Proposer
    solve: Solve
    agent: Any = "adaptive"
    seed: int = 0
    traits: Any = None
    executor: Executor | None = None
    journal: Journal | None = None

    def run(self, limits: SearchLimits, progress: Callable[[int, int], None] | None = None) -> str:
        """Search, and return "complete" or the name of the limit that was reached.

        `progress` is called with the numbers of draws and of simulations so far.
        """
        findings = self.findings
        max_draws, max_simulations, seconds = (limit or math.inf for limit in limits)
        deadline = time.monotonic() + seconds
        self._replay()
        while True:
            findings.process_draws(max_draws)
            if not findings.waiting:
                if not self._draw_round(deadline):
                    return "time_limit"
                if not findings.waiting:
                    return "complete"
            draws = max_draws - findings.draws
            simulations = max_simulations - len(findings.outcomes)
            if min(draws, simulations) <= 0:
                return "budget" if draws <= 0 else "simulations"
            if time.monotonic() >= deadline:
                return "time_limit"
            # Start only as many draws as the remaining simulations can finish.
            affordable = max(min(draws, simulations / findings.max_draw_cost, _MAX_ROUND), 1)
            outages = findings.sets_to_solve(int(affordable))
            with closing(self._solve_batches(outages, deadline)) as batches:
                for batch, outcomes in batches:
                    self._record(batch, outcomes)
                    if progress is not None:
                        progress(findings.draws, len(findings.outcomes))

    def _replay(self) -> None:
        for record in self.journal.records() if self.journal else ():
            if "draw" in record:
                self.findings.add_draw(record["draw"], record["item"])
            elif "interesting" in record:
                self.findings.outcomes[record["test"]] = Outcome(*record.get("detail", _SAFE))
        self.findings.process_draws()  # replay every draw, even if this run has lower limits

    def _draw_round(self, deadline: float) -> bool:
        """Draw one round. If time runs out, return False and write nothing to the journal."""
        findings = self.findings
        rng = np.random.default_rng([self.seed, findings.draws])
        experts = {**self.experts, EXHAUSTIVE: self.exhaustive}
        fallbacks = [name for name in (CORRECTED_RANKING, EXHAUSTIVE) if name in experts]
        asks = self._ask_agent(int(rng.integers(2**32))) if self.experts else repeat(EXHAUSTIVE)
        for _ in range(min(max(findings.draws // _GROWTH_DIVISOR, _MIN_ROUND), _MAX_ROUND)):
            if time.monotonic() >= deadline:
                return False
            asked = next(asks)
            for expert in (asked, *fallbacks):
                if outage := experts[expert](rng, findings):
                    break
            else:  # every set has been tried
                break
            if expert != asked:
                findings.add_draw(asked, None)
            findings.add_draw(expert, outage)
        for expert, item in findings.waiting:
            self._log({"draw": expert, "item": item})
        return True

    def _ask_agent(self, seed: int) -> Iterator[str]:
        """Yield the choices of a new agent that has been told each expert's recent answers."""
        search = Search(self.experts, None, self.agent, seed, traits=self.traits)
        for expert in self.experts:
            for is_find in self.findings.answers[expert][-_WINDOW:]:
                search.tell(expert, search.draws if is_find else None)  # each find is a new item
        while True:
            yield search.ask()

    def _solve_batches(
        self, outages: list[Outage], deadline: float
    ) -> Generator[tuple[list[Outage], list[Outcome]], None, None]:
        batches = [outages[at : at + _BATCH_SIZE] for at in range(0, len(outages), _BATCH_SIZE)]
        if self.executor is None:
            yield from ((b, self.solve(b)) for b in batches if time.monotonic() < deadline)
            return
        futures = {}
        try:
            for batch in batches:
                futures[self.executor.submit(self.solve, batch)] = batch
            seconds = None if math.isinf(deadline) else deadline - time.monotonic()
            for future in _completed_within(futures, seconds):
                yield futures[future], future.result()
        except Exception as error:  # each executor has its own errors for a lost worker
            raise ChildProcessError(
                f"a worker failed ({type(error).__name__}: {error}). The same command resumes."
            ) from error
        finally:
            for future in futures:
                future.cancel()

    def _record(self, outages: list[Outage], outcomes: list[Outcome]) -> None:
        for outage, outcome in zip(outages, outcomes, strict=True):
            is_safe = outcome.cause == "safe"
            detail = {} if is_safe else {"detail": outcome}
            self._log({"test": outage, "interesting": outcome.dangerous, **detail})
            self.findings.outcomes[outage] = _SAFE if is_safe else outcome

    def _log(self, record: dict[str, Any]) -> None:
        if self.journal is not None:
            self.journal.append(record)


def _completed_within(futures: Any, seconds: float | None) -> Iterator[Any]:
    with suppress(TimeoutError):
        yield from as_completed(futures, seconds)
