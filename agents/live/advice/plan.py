"""`advise`: where to spend the next draws, from a table of what was seen so far."""

import inspect
import sys
import warnings
from typing import Any

import numpy as np

from agents.live import estimators
from agents.live.advice.inputs import Inputs, inputs
from agents.live.advice.result import Advice, Forecast, SourceAdvice
from agents.live.advice.split import agents_split, best_split, even_split
from discovery_env._support.arrays import Array, Floats, Ints
from discovery_env._support.checks import suggestion
from discovery_env._support.text import printable
from discovery_env.tables import read_table
from discovery_env.tables.options import Options
from discovery_env.tables.table import Table

_FAR = 2  # times a source's draws so far: beyond that, a forecast leans on the curve's shape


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
    """The split of the next draws with the most expected finds, and its forecast.

    Args:
        source: what was seen so far: a DataFrame or a file, as for `load_table`.
        draws: how many to plan. A draw is one count of the table or, with `unit_column` or
            `incidence`, one sampling unit. With `cost_column` it is the budget.
        cost_column, cap_column: columns of `traits` with each source's cost per draw, and the
            most draws that it may get.
        agent, seed: let this agent choose the split. The forecast is still the model's.
        quiet: do not print to standard error how the table was read.
        table: `load_table`'s other keywords. With `traits`, sources not yet visited are advised.
    """
    known = [*inspect.getfullargspec(advise).kwonlyargs, "draws", *Options.__dataclass_fields__]
    for keyword in table.keys() - known:
        raise TypeError(f"advise has no keyword {keyword!r}. {suggestion(keyword, known)}")
    read = read_table(source, **table)
    if not quiet:
        print(read.summary(cost_column, cap_column), file=sys.stderr)
    advice = plan(read, draws, cost_column, cap_column, agent, seed)
    for warning in (*read.warnings, *advice.warnings):
        warnings.warn(printable(warning), stacklevel=2)
    return advice


def plan(
    table: Table,
    draws: float,
    cost_column: str | None = None,
    cap_column: str | None = None,
    agent: Any = None,
    seed: int = 0,
) -> Advice:
    """`advise`, for a table that is already read."""
    from agents.live.advice.model import Model  # SciPy is slow to import

    if agent is not None and (cost_column, cap_column) != (None, None):
        raise ValueError("an agent knows no costs or caps; leave out --agent, or those columns")
    given = inputs(table, draws, cost_column, cap_column)
    survey, budget = given.survey, given.budget
    model, even = Model(survey), even_split(budget)
    if agent is None:
        split = best_split(model.mean, budget)
    else:
        split = agents_split(survey, int(draws), agent, seed)

    def forecast(more: Array) -> Forecast:
        return Forecast(float(model.finds(more).sum()), *model.interval(more))

    def part_way(share: float) -> list[tuple[float, Forecast]]:
        return [(share * more.sum(), forecast(share * more)) for more in (split, even)]

    totals, finds = survey.item_totals, model.finds(split)
    f1, f2 = (float(np.count_nonzero(totals == times)) for times in (1, 2))
    pooled = estimators.report("", survey.draws.sum(), f1, f2, len(totals), given.sightings.sum())
    return Advice(
        _sources(given, model.mean.chance, split, finds),
        forecast(split),
        forecast(even),
        len(totals),
        len(totals) + float(pooled.unseen or 0),
        1 - float(pooled.missing_mass or 0),
        table.units is not None,
        [*given.warnings, *_doubts(given, split, finds)],
        survey,
        part_way,
        None if cost_column is None else [float(budget.costs @ more) for more in (split, even)],
    )


def _sources(given: Inputs, chances: Floats, split: Ints, finds: Floats) -> list[SourceAdvice]:
    survey = given.survey
    doubletons = survey.by_source(survey.counts / 2 * (survey.seen == 2))
    species = survey.by_source(survey.counts > 0)
    counts = np.stack([survey.draws, survey.hapaxes, doubletons, species, given.sightings], axis=1)
    reports = (estimators.report(n, *c) for n, c in zip(given.names, counts.tolist(), strict=True))
    planned = zip(*(c.tolist() for c in (chances, given.budget.costs, split, finds)), strict=True)
    return [
        SourceAdvice(
            r.name, r.pulls, r.discoveries, r.hapaxes, r.missing_mass, r.low, r.high, *rest
        )
        for r, rest in zip(reports, planned, strict=True)
    ]


def _doubts(given: Inputs, split: Ints, finds: Floats) -> list[str]:
    doubts, budget = [], given.budget
    if finds[split > _FAR * given.survey.draws].sum() > finds.sum() / 2:
        doubts.append(
            "most of the finds are expected of sources that get over twice the draws that they "
            "have had, so the forecast is rough. Make part of the draws, and ask again."
        )
    if budget.left(split) >= budget.costs.min():
        doubts.append(f"the caps leave {budget.left(split):,.6g} of {budget.total:,.12g} unspent")
    return doubts
