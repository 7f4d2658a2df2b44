"""The state of an outage search: its draws, the sets that it has solved, and its finds."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Iterator
from itertools import combinations, islice

from agents.grid.solver import Outage, Outcome
from agents.live.search.events import Find


class Findings:
    """Turns draws and the results of simulations into finds.

    Draws are processed in the order in which they were made, so the order in which simulations
    finish does not matter. With `minimal`, the find of a dangerous draw is its smallest dangerous
    subset, which may be the whole set.

    Attributes:
        outcomes: The result of each simulation.
        waiting: The unprocessed draws, as an expert and a set. The set is None if the expert had
            nothing left to propose.
        answers: Each expert's history as the agent sees it, with True for a find.
        finds: The finds, in order.
        pulls: The number of processed draws of each expert.
        draws: The total number of processed draws.
    """

    def __init__(self, order: int, minimal: bool) -> None:
        self.order, self.minimal = order, minimal
        self.outcomes: dict[Outage, Outcome] = {}
        self.waiting: deque[tuple[str, Outage | None]] = deque()
        self.answers: dict[str, list[bool]] = defaultdict(list)
        self.finds: list[Find] = []
        self.pulls: Counter[str] = Counter()
        self.draws = 0
        self._waiting_sets: set[Outage] = set()
        self._found: set[Outage] = set()
        self._checked_subsets: set[Outage] = set()  # the subsets that processed draws needed

    @property
    def max_draw_cost(self) -> int:
        """The most simulations that one draw can need. Single outages are known beforehand."""
        return int(2**self.order) - self.order - 1 if self.minimal else 1

    def could_be_new(self, outage: Outage) -> bool:
        """Return whether drawing this set could still give a new find."""
        if outage in self.outcomes or outage in self._waiting_sets:
            return False
        return not self.minimal or self._found.isdisjoint(self._subsets(outage))

    def add_draw(self, expert: str, outage: Outage | None) -> None:
        self.waiting.append((expert, outage))
        if outage is not None:
            self._waiting_sets.add(outage)

    def sets_to_solve(self, draws: int) -> list[Outage]:
        """Return the next set to solve for each of the first `draws` waiting draws."""
        outages = islice((outage for _, outage in self.waiting if outage is not None), draws)
        last = dict.fromkeys(self._required_sets(outage)[-1] for outage in outages)
        return [outage for outage in last if outage not in self.outcomes]

    def process_draws(self, max_draws: float = math.inf) -> None:
        """Process the waiting draws in order, until one needs a set that is not solved yet."""
        while self.waiting and self.draws < max_draws:
            expert, outage = self.waiting[0]
            if outage is None:
                self.answers[expert].append(False)
            elif (required := self._required_sets(outage))[-1] in self.outcomes:
                self._process_draw(expert, required)
            else:
                return
            self.waiting.popleft()

    def _process_draw(self, expert: str, required: list[Outage]) -> None:
        drawn, *subsets = required
        self._waiting_sets.discard(drawn)
        self.draws += 1
        self.pulls[expert] += 1
        smallest = subsets[-1] if subsets and self.outcomes[subsets[-1]].dangerous else drawn
        if is_new := self.outcomes[smallest].dangerous and smallest not in self._found:
            self._found.add(smallest)
            self.finds.append(Find(smallest, expert, self.draws, self.outcomes[smallest]))
        # The agent should maximise finds per simulation, so each new subset counts as a miss.
        self.answers[expert] += [is_new] + [False] * len(set(subsets) - self._checked_subsets)
        self._checked_subsets.update(subsets)

    def _required_sets(self, outage: Outage) -> list[Outage]:
        """List the sets that a draw needs solved, up to the first that is unsolved or decisive."""
        required = [outage]
        if self.minimal and outage in self.outcomes and self.outcomes[outage].dangerous:
            for subset in self._subsets(outage):
                required.append(subset)
                if subset not in self.outcomes or self.outcomes[subset].dangerous:
                    break
        return required

    @staticmethod
    def _subsets(outage: Outage) -> Iterator[Outage]:
        """Yield the proper subsets, smallest first, so that the first dangerous one is minimal."""
        for size in range(2, len(outage)):
            yield from combinations(outage, size)
