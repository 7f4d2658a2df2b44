"""`Auto`: the default agent of a live search, and the table of which agent it uses."""

import numpy as np
from typing_extensions import override

from agents.base import Info
from agents.capabilities import Capability, declares
from agents.per_cost import PullTerms
from agents.rules.planner.agent import Planner
from agents.trained.learned.agent import Learned
from discovery_env.observation import Counts
from discovery_env.utils.arrays import Array, Ints, Mask

TRIAL_SHARE = 0.1  # of what is spent, and of what is left: the most that trials may cost


@declares(Capability.ALL)
class Auto(Planner):
    """The default of `Search` and `discover`. It plays as the first row that fits.

    | The problem has | Agent | Why |
    | --- | --- | --- |
    | journeys that cost something | `planner` | It plans a route. |
    | sets | `planner` | Items that all sets hold mislead `learned`. |
    | traits that differ | `learned` | It tells from the traits which experts are worth a try. |
    | none of these | `planner` | It is the least often behind an even split. |

    Costs do not change the choice. There is one safeguard: once it would cost little to try every
    untried expert, it does so, as `overdue_trials` says.
    """

    observation = "traits"
    _learned: Learned | None = None

    @override
    def choose(self, counts: Counts, info: Info) -> Ints:
        terms = self._any_pull_terms(counts, info)
        if (by_traits := _where_traits_decide(counts, terms)) is None:
            actions = self._plan_pulls(counts, terms)
        else:
            actions = self._as_learned().choose(counts, info)
            if not by_traits.all():
                actions = np.where(by_traits, actions, self._plan_pulls(counts, terms))
        return actions if counts.pulls.all() else self._with_trials(actions, counts, terms)

    def _as_learned(self) -> Learned:
        """Return `learned`, prepared for this agent's environment."""
        self._learned = learned = self._learned or Learned()
        learned.env_spec, learned.num_experts = self.env_spec, self.num_experts
        learned.horizon, learned._adapter = self.horizon, self._adapter  # noqa: SLF001
        return learned

    def _with_trials(self, actions: Ints, counts: Counts, terms: PullTerms) -> Ints:
        prices, left = terms.costs + terms.journeys, terms.left[:, 0]
        if terms.has_travel and (travel := counts.travel) is not None:
            prices += (travel @ counts.here[..., None])[..., 0]  # there may be no way back
        untried = (counts.pulls == 0) & terms.affordable
        trials = overdue_trials(untried, prices, self.budget(counts) - left, left)
        return np.where(trials < 0, actions, trials)


def _where_traits_decide(counts: Counts, terms: PullTerms) -> Mask | None:
    """Mark the episodes that `learned` plays, or return None if there are none."""
    if terms.has_travel or terms.has_sets or not (traits := counts.traits).size:
        return None
    differ = np.asarray((traits != traits[:, :1]).any(axis=(1, 2)))
    return differ if differ.any() else None


def overdue_trials(untried: Mask, prices: Array, spent: Array, left: Array) -> Ints:
    """Return each episode's cheapest untried expert, once all of them would cost little, or -1.

    Agents judge an untried expert by the others. But it may be of another kind, and give a hundred
    times as much, and only a pull can tell.
    """
    total = (prices * untried).sum(axis=1)
    is_due = (total > 0) & (total <= TRIAL_SHARE * np.minimum(spent, left))
    return np.where(is_due, np.where(untried, prices, np.inf).argmin(axis=1), -1)
