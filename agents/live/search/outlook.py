"""What a search has yet to find: its report, its forecasts and its lower bound."""

import math
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from agents.forecast.estimators import ExpertReport, expert_reports, unseen_and_decay
from agents.forecast.survey import Survey
from agents.live.search.arguments import number_of_draws
from agents.live.search.state import SearchState
from agents.utils.estimate import Estimate
from discovery_env.problems.costs import LARGEST
from discovery_env.utils.arrays import Floats, Ints
from discovery_env.utils.checks import real_number

if TYPE_CHECKING:
    from agents.forecast.model import ForecastModel

# An agent leaves an expert when its hapaxes happen to be few, and goes on to follow what it finds.
# So a live search finds more than the model of a fixed survey expects, and its interval reaches
# this many times as far above the mean. See benchmarks/live_intervals.py.
_REACH_ABOVE = 2


class Prediction(Estimate):
    """An estimate whose interval need not be symmetric.

    >>> print(Prediction(12.34, 6, 21))
    12.3 (95%: 6 to 21)
    """

    def __str__(self) -> str:
        return f"{self.value:.1f} (95%: {self.low:.0f} to {self.high:.0f})"


def costs_per_draw(state: SearchState) -> Floats:
    """Return what a draw of each expert costs, without the guesses that favour a new expert."""
    if (account := state.account) is None:
        return np.ones(len(state.experts))
    if not state.is_measured:
        return account.costs
    paid = account.mean_costs.paid()
    return np.where(paid > 0, paid, account.costs)


def _warn_if_no_cost_is_known(state: SearchState) -> None:
    if state.account is None or not state.is_measured or state.account.mean_costs.counts.any():
        return
    if state.counts().pulls.any():
        message = "no draw has a known cost yet, so figures for each unit of cost say nothing"
        warnings.warn(message, stacklevel=4)


def reports(state: SearchState) -> list[ExpertReport]:
    _warn_if_no_cost_is_known(state)
    counts, others = state.counts(), state.events.uninteresting_in_sets(len(state.experts))
    sightings = None if others is None else counts.hits + others
    spent = np.array(state.draws_of) if state.account is None else state.account.spent_on
    costs, pairs = costs_per_draw(state), state.tally.hapax_pairs
    return expert_reports(list(state.experts), counts, sightings, spent, costs, pairs)


def unseen_at_least(state: SearchState) -> float:
    counts = state.counts()
    n, f1, f2 = (float(each.sum()) for each in (counts.pulls, counts.hapaxes, counts.doubletons))
    if n == 1 and f1 > 1:
        warnings.warn("one set cannot tell what is left, so 0 says nothing", stacklevel=3)
    return unseen_and_decay(n, f1, f2)[0]


def model_and_split(
    state: SearchState, draws: float | Mapping[Any, int]
) -> "tuple[ForecastModel, Ints] | None":
    """Fit the model, and return it with each expert's further draws. It needs at least one draw."""
    # SciPy is slow to import, and most searches never need it.
    from agents.forecast.model import ForecastModel

    more, total = np.zeros(len(state.experts), np.int64), 0.0
    if isinstance(draws, Mapping):
        for expert, count in draws.items():
            more[state.index_of(expert)] = number_of_draws(count)
    elif state.account is None:
        total = number_of_draws(draws)
    else:
        total = real_number("the amount to spend", draws, 0, LARGEST)
        _warn_if_no_cost_is_known(state)
    if not state.counts().pulls.any():
        warnings.warn("no draw is told yet, so a forecast of 0 says nothing", stacklevel=3)
        return None
    model = ForecastModel(Survey(*state.events.table(len(state.experts)), state.traits))
    return model, state.split(total, model.mean) if total else more


def prediction(
    state: SearchState, draws: float | Mapping[Any, int], plan: "tuple[ForecastModel, Ints] | None"
) -> Prediction:
    """Return the forecast with its interval, from the `plan` that `model_and_split` made."""
    if plan is None:
        return Prediction(0.0, 0.0, math.inf)
    model, more = plan
    mean, (low, high) = float(model.finds(more).sum()), model.interval(more)
    wider = math.ceil(mean + _REACH_ABOVE * (high - mean))
    if state.chooser.setting.largest_set == 1:  # so that no draw finds more than one item
        is_amount = state.account is not None and not isinstance(draws, Mapping)
        wider = wider if is_amount else min(wider, max(int(more.sum()), high))
    return Prediction(mean, low, wider)
