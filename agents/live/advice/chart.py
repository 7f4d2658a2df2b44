"""The picture of the advice."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.figure import Figure
from scipy.special import gammaln

from agents._support import plotting
from agents.live.advice.survey import Survey
from discovery_env._support.arrays import Floats

_PAST_POINTS, _NEXT_POINTS = 80, 17
_NAMES = ("advised split", "even split")


def rarefied(counts: Floats, total: float, sizes: Floats) -> Floats:
    """The mean distinct items in subsamples of `total` draws: Σ 1 − C(n − c, t) / C(n, t)."""
    values, often = np.unique(counts, return_counts=True)
    others, size = total - values, sizes[:, None]
    log_missed = gammaln(others + 1) - gammaln(np.maximum(others - size, 0) + 1)
    log_missed += gammaln(total - size + 1) - gammaln(total + 1)
    return np.asarray(-np.expm1(np.where(size <= others, log_missed, -np.inf)) @ often)


def chart(
    survey: Survey,
    part_way: Callable[[float], Sequence[tuple[float, Sequence[float]]]],
    units: bool,
    spent: Sequence[float] | None = None,
) -> Figure:
    """`part_way` gives each split's draws, and its forecast and band, at a share of its draws.

    With costs, `spent` is what each split costs. The forecasts are then compared at equal cost,
    since the better split may well find less per draw.
    """
    figure, (whole, ahead) = plotting.panels(2)
    past, found, word = survey.draws.sum(), len(survey.item_totals), "units" if units else "draws"
    sizes = np.unique(np.round(past * np.linspace(0, 1, _PAST_POINTS) ** 2))
    whole.plot(sizes, rarefied(survey.item_totals, past, sizes), color="black", label="so far")
    whole.plot(past, found, "o", color="black", zorder=3)
    shares = np.linspace(0, 1, _NEXT_POINTS)
    steps = [part_way(share) for share in shares]
    for i, name in enumerate(_NAMES):
        draws, mean, low, high = np.array([(step[i][0], *step[i][1]) for step in steps]).T
        effort = draws if spent is None else shares * spent[i]
        for ax, x, y in ((whole, past + draws, found), (ahead, effort, 0)):
            ax.plot(x, y + mean, "--", color=plotting.colour(i), label=name)
            ax.fill_between(x, y + low, y + high, color=plotting.colour(i), alpha=0.15, lw=0)
    whole.set(xlabel=f"{word}, over all sources", ylabel="distinct items", xlim=0, ylim=0)
    label = f"next {word}" if spent is None else "budget spent"
    ahead.set(xlabel=label, ylabel="new items, with 95% bands", xlim=0, ylim=0)
    whole.legend(frameon=False, loc="lower right")
    return figure
