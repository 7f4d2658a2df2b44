"""`Advice`: what `advise` returns."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from agents.live.advice.survey import Survey
from discovery_env._support.files import refuse_existing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PAST_POINTS, _NEXT_POINTS = 80, 17
_SPLIT_NAMES = ("advised split", "even split")


class Forecast(NamedTuple):
    """The new items to expect, and the counts that 95% of outcomes lie between."""

    mean: float
    low: int
    high: int

    def __str__(self) -> str:
        return f"{self.mean:,.1f} (95%: {self.low:,} to {self.high:,})"


class SourceAdvice(NamedTuple):
    """One source. With sampling units a draw is a unit, and a chance is a share of sightings."""

    source: str
    draws: int  # so far
    species: int  # distinct interesting items that it has shown
    hapaxes: int  # those seen once over all sources
    chance_of_new: float | None  # by Chao's estimate, from this source alone; None if not visited
    chance_low: float  # a 95% interval for it
    chance_high: float
    finds_per_draw: float  # by the model, of its next draw
    cost: float  # of one draw
    next_draws: int
    expected_finds: float


@dataclass(frozen=True)
class Advice:
    """A split of the next draws, and what it should find."""

    sources: list[SourceAdvice]  # in the table's order, then those not yet visited
    forecast: Forecast
    forecast_if_even: Forecast  # of as many draws for each source, within the budget and the caps
    species: int  # distinct interesting items so far
    richness: float  # with those unseen, by Chao1 or, for units, Chao2; tends to be too low
    coverage: float  # the share of the draws, or of units' sightings, that would hold nothing new
    units: bool  # whether a draw is a sampling unit
    warnings: list[str]
    _survey: Survey = field(repr=False, compare=False)
    _part_way: Callable[[float], list[tuple[float, Forecast]]] = field(repr=False, compare=False)
    _spent: list[float] | None = field(repr=False, compare=False)  # by each split, if draws cost

    @property
    def split(self) -> dict[str, int]:
        """The next draws of each source that gets any, the most first."""
        return {row.source: row.next_draws for row in self.ranked() if row.next_draws}

    def ranked(self) -> list[SourceAdvice]:
        """The sources by their next draws, and then by their promise."""
        return sorted(self.sources, key=lambda r: (-r.next_draws, -r.finds_per_draw / r.cost))

    def plot(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Draw the accumulation curve so far, and both forecasts with their bands."""
        from agents._support import plotting

        refuse_existing(Path(path), overwrite)
        plotting.save(
            _draw_chart(self._survey, self._part_way, self.units, self._spent), Path(path)
        )

    def __repr__(self) -> str:
        draws = (
            f"{sum(self.split.values()):,} draws to {len(self.split):,} of {len(self.sources):,}"
        )
        return f"Advice({draws} sources; expect {self.forecast} finds)"


def _draw_chart(
    survey: Survey,
    forecasts_at: Callable[[float], Sequence[tuple[float, Sequence[float]]]],
    units: bool,
    spent: Sequence[float] | None = None,
) -> "Figure":
    """`forecasts_at` gives each split's draws, and its forecast and band, at a share of its draws.

    With costs, `spent` is what each split costs. The forecasts are then compared at equal cost,
    since the better split may well find less per draw.
    """
    from agents._support import plotting
    from agents.live.advice.curve import rarefy

    figure, (whole, ahead) = plotting.panels(2)
    past, found, word = survey.draws.sum(), len(survey.item_totals), "units" if units else "draws"
    sizes = np.unique(np.round(past * np.linspace(0, 1, _PAST_POINTS) ** 2))
    whole.plot(sizes, rarefy(survey.item_totals, past, sizes), color="black", label="so far")
    whole.plot(past, found, "o", color="black", zorder=3)
    shares = np.linspace(0, 1, _NEXT_POINTS)
    by_split = zip(*map(forecasts_at, shares), strict=True)
    for i, (name, steps) in enumerate(zip(_SPLIT_NAMES, by_split, strict=True)):
        draws, mean, low, high = np.array([(size, *forecast) for size, forecast in steps]).T
        effort = draws if spent is None else shares * spent[i]
        for ax, x, y in ((whole, past + draws, found), (ahead, effort, 0)):
            ax.plot(x, y + mean, "--", color=plotting.colour(i), label=name)
            ax.fill_between(x, y + low, y + high, color=plotting.colour(i), alpha=0.15, lw=0)
    whole.set(xlabel=f"{word}, over all sources", ylabel="distinct items", xlim=0, ylim=0)
    label = f"next {word}" if spent is None else "budget spent"
    ahead.set(xlabel=label, ylabel="new items, with 95% bands", xlim=0, ylim=0)
    whole.legend(frameon=False, loc="lower right")
    return figure
