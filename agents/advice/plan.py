"""`advise` plans the next draws from a table of what was seen so far."""

import inspect
import sys
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from agents.advice.agent_split import split_by_agent
from agents.advice.inputs import AdviceInputs, prepare_inputs
from agents.advice.result import Advice, Forecast, SourceAdvice
from agents.forecast.estimators import make_report
from agents.forecast.split import best_split, even_split
from discovery_env.utils.arrays import Array, Floats, Ints
from discovery_env.utils.checks import suggestion
from discovery_env.utils.text import printable

if TYPE_CHECKING:
    from discovery_env.tables.table import Table

_MAX_RELIABLE_GROWTH = 2  # warn above this many next draws for each draw so far


def advise(
    source: Any,
    draws: float = 100,
    *,
    cost_column: str | None = None,
    cap_column: str | None = None,
    agent: Any = None,
    seed: int = 0,
    quiet: bool = False,
    **table: Any,
) -> Advice:
    """Split the next draws among the sources so as to find the most, and forecast the finds.

    Args:
        source: What was seen so far, as a DataFrame or a file that `load_table` can read.
        draws: The number of draws to plan or, with `cost_column`, the budget. A draw is one count
            in the table. With `unit_column` or `incidence`, it is one sampling unit.
        cost_column: The column that holds the cost of a draw. If `traits` has no such column, it
            is one of the table's, and a source's cost is the mean over its units or its records.
        cap_column: The column of `traits` that holds the most draws that each source may get.
        agent: An agent, as a spec or an object, that chooses the split in place of the model. The
            model still makes the forecast. An agent cannot be combined with costs or caps.
        seed: The seed of an agent that chooses at random.
        quiet: If true, do not print to standard error how the table was read.
        **table: The other keywords of `load_table`. Sources that appear only in `traits` get advice
            too.

    Returns:
        An `Advice`, with the split, its forecast, and the forecast for an even split.

    Raises:
        ValueError: If the table cannot be read or has fractional counts, or if the budget, a cost
            or a cap is invalid.
        TypeError: If a keyword is unknown.

    Examples:
        >>> import pandas as pd
        >>> counts = pd.DataFrame(
        ...     {"site": ["bog"] + ["wood"] * 20, "species": range(21), "count": [40] + [1, 2] * 10}
        ... )
        >>> columns = {"expert_column": "site", "item_column": "species", "count_column": "count"}
        >>> advice = advise(counts, 10, quiet=True, **columns)
        >>> advice.split, advice.species
        ({'wood': 10}, 21)
    """
    from discovery_env.tables.options import PROBLEM_OPTIONS, Options
    from discovery_env.tables.reader import read_table

    known = [*inspect.getfullargspec(advise).kwonlyargs, "draws", *Options.__dataclass_fields__]
    known = [name for name in known if name == "cost_column" or name not in PROBLEM_OPTIONS]
    for keyword in table.keys() - known:
        raise TypeError(f"advise has no keyword {keyword!r}. {suggestion(keyword, known)}")
    parsed = read_table(source, for_advice=True, cost_column=cost_column, **table)
    if not quiet:
        print(parsed.summary(cost_column, cap_column), file=sys.stderr)
    advice = advise_from_table(parsed, draws, cost_column, cap_column, agent, seed)
    for warning in (*parsed.warnings, *advice.warnings):
        warnings.warn(printable(warning), stacklevel=2)
    return advice


def advise_from_table(
    table: "Table",
    draws: float,
    cost_column: str | None = None,
    cap_column: str | None = None,
    agent: Any = None,
    seed: int = 0,
) -> Advice:
    """Do the work of `advise` on a table that has already been read."""
    from agents.forecast.model import ForecastModel  # SciPy is slow to import

    if agent is not None and (cost_column, cap_column) != (None, None):
        raise ValueError("an agent knows no costs or caps; leave out --agent, or those columns")
    inputs = prepare_inputs(table, draws, cost_column, cap_column)
    survey, budget = inputs.survey, inputs.budget
    model, even = ForecastModel(survey), even_split(budget)
    if agent is None:
        split = best_split(model.mean, budget)
    else:
        split = split_by_agent(survey, int(draws), agent, seed)

    def forecast(more: Array) -> Forecast:
        return Forecast(float(model.finds(more).sum()), *model.interval(more))

    def forecasts_at(share: float) -> list[tuple[float, Forecast]]:
        return [(share * more.sum(), forecast(share * more)) for more in (split, even)]

    totals, finds = survey.item_totals, model.finds(split)
    f1, f2 = (float(np.count_nonzero(totals == times)) for times in (1, 2))
    pooled = make_report("", survey.draws.sum(), f1, f2, len(totals), inputs.sightings.sum())
    return Advice(
        _advice_by_source(inputs, model.mean.chance, split, finds),
        forecast(split),
        forecast(even),
        len(totals),
        len(totals) + float(pooled.unseen or 0),
        1 - float(pooled.missing_mass or 0),
        table.units is not None,
        [*inputs.warnings, *_split_warnings(inputs, split, finds)],
        survey,
        forecasts_at,
        None if cost_column is None else [float(budget.costs @ more) for more in (split, even)],
    )


def _advice_by_source(
    inputs: AdviceInputs, chances: Floats, split: Ints, finds: Floats
) -> list[SourceAdvice]:
    survey = inputs.survey
    doubletons = survey.per_source(survey.counts / 2 * (survey.entry_totals == 2))
    species = survey.per_source(survey.counts > 0)
    counts = np.stack([survey.draws, survey.hapaxes, doubletons, species, inputs.sightings], axis=1)
    rows = []
    for i, name in enumerate(inputs.names):
        r = make_report(name, *counts[i].tolist())
        seen = (r.pulls, r.discoveries, r.hapaxes, r.missing_mass, r.low, r.high)
        planned = (column[i].item() for column in (chances, inputs.budget.costs, split, finds))
        rows.append(SourceAdvice(name, *seen, *planned))
    return rows


def _split_warnings(inputs: AdviceInputs, split: Ints, finds: Floats) -> list[str]:
    messages, budget = [], inputs.budget
    if finds[split > _MAX_RELIABLE_GROWTH * inputs.survey.draws].sum() > finds.sum() / 2:
        messages.append(
            "most of the finds are expected of sources that get over twice the draws that they "
            "have had, so the forecast is rough. Make part of the draws, and ask again."
        )
    if (unspent := budget.remaining(split)) >= budget.costs.min():
        messages.append(f"the caps leave {unspent:,.6g} of {budget.total:,.12g} unspent")
    return messages
