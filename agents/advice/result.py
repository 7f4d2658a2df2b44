"""The result of `advise`, and its chart."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from agents.forecast.survey import Survey
from discovery_env.utils.files import refuse_existing
from discovery_env.utils.text import counted

_PAST_POINTS, _NEXT_POINTS = 80, 17
_SPLIT_NAMES = ("advised split", "even split")


class Forecast(NamedTuple):
    """A prediction of the number of new items.

    Attributes:
        mean: The expected number.
        low: The lower end of a 95% prediction interval.
        high: The upper end of that interval.
    """

    mean: float
    low: int
    high: int

    def __str__(self) -> str:
        return f"{self.mean:,.1f} (95%: {self.low:,} to {self.high:,})"


class SourceAdvice(NamedTuple):
    """One source's counts, estimates and share of the next draws.

    With sampling units, a draw is one unit, and `chance_of_new` is a share of the sightings.

    Attributes:
        source: The source's name.
        draws: The number of its draws so far.
        species: The number of distinct interesting items that it has shown.
        hapaxes: The number of those items that were seen once over all sources.
        chance_of_new: Chao's estimate of its missing mass, without help from the model, or None if
            it has no draws yet.
        chance_low: The lower end of a 95% interval for `chance_of_new`.
        chance_high: The upper end of that interval.
        finds_per_draw: The model's expected number of new items in its next draw.
        cost: The cost of one draw.
        next_draws: The number of draws that it should get.
        expected_finds: The expected number of new items from those draws.
    """

    source: str
    draws: int
    species: int
    hapaxes: int
    chance_of_new: float | None
    chance_low: float
    chance_high: float
    finds_per_draw: float
    cost: float
    next_draws: int
    expected_finds: float


@dataclass(frozen=True)
class Advice:
    """The result of `advise`: a split of the next draws, and what it should find.

    Attributes:
        sources: One `SourceAdvice` for each source, in the table's order. Sources that appear only
            in the traits come last.
        forecast: The `Forecast` for the advised split.
        forecast_if_even: The `Forecast` if every source gets the same number of draws, as far as
            the budget and the caps allow.
        species: The number of distinct interesting items so far.
        richness: The estimated number of items, seen or not, by Chao1, or by Chao2 for sampling
            units. It tends to be too low.
        coverage: The estimated share of further draws that would hold nothing new. With sampling
            units, it is a share of the sightings.
        units: Whether a draw is a sampling unit.
        warnings: Messages about anything that makes the advice less reliable.
    """

    sources: list[SourceAdvice]
    forecast: Forecast
    forecast_if_even: Forecast
    species: int
    richness: float
    coverage: float
    units: bool
    warnings: list[str]
    _survey: Survey = field(repr=False, compare=False)
    _part_way: Callable[[float], list[tuple[float, Forecast]]] = field(repr=False, compare=False)
    _spent: list[float] | None = field(repr=False, compare=False)

    @property
    def split(self) -> dict[str, int]:
        """The number of next draws for each source that gets any, largest first."""
        return {row.source: row.next_draws for row in self.ranked() if row.next_draws}

    def ranked(self) -> list[SourceAdvice]:
        """Sort the sources from the most promising to the least.

        Returns:
            The `sources`, ordered by their next draws, and then by their finds per unit of cost.
        """
        return sorted(self.sources, key=lambda r: (-r.next_draws, -r.finds_per_draw / r.cost))

    def plot(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Draw the accumulation curve so far, and both forecasts with their 95% intervals.

        Args:
            path: The image file to write. Its suffix, such as `.png`, sets the format.
            overwrite: Whether to replace an existing file.

        Raises:
            FileExistsError: If the file exists and `overwrite` is false.
            ValueError: If the suffix is not that of an image format.
        """
        refuse_existing(Path(path), overwrite)
        _write_chart(self, Path(path))

    def __repr__(self) -> str:
        draws = counted(sum(self.split.values()), "draw")
        split = f"{draws} to {len(self.split):,} of {counted(len(self.sources), 'source')}"
        return f"Advice({split}; expect {self.forecast} finds)"


def _write_chart(advice: Advice, path: Path) -> None:
    """Draw the whole accumulation curve in one panel, and the forecasts alone in another.

    `forecasts_at(share)` returns the number of draws and the forecast of each split, after that
    share of its draws. If draws have costs, `spent` holds the cost of each split. The forecasts are
    then compared at equal cost, since the better split may find less per draw.
    """
    from agents.forecast.curve import rarefy
    from agents.utils import plotting

    survey, forecasts_at, spent = advice._survey, advice._part_way, advice._spent  # noqa: SLF001
    figure, (whole, ahead) = plotting.panels(2)
    past, found, word = survey.draws.sum(), advice.species, "units" if advice.units else "draws"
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
    plotting.save(figure, path)
