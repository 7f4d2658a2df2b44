"""A comparison's pictures."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from agents.benchmark.play.curves import checkpoints
from agents.benchmark.results.scoreboard import SHARES_EPISODES, Scoreboard
from agents.benchmark.results.statistics import estimate
from agents.benchmark.results.tables import name_of
from agents.benchmark.suite import BOUND, GITTINS, ORACLE
from agents.benchmark.tuning import BASELINES, C_GRID, GOOD_UCB, KERNEL_C_GRID, KERNEL_UCB, WIDTHS
from agents.utils.plotting import colour, label, panels
from discovery_env.utils.arrays import Array

_MOST_EXPERTS = 8
_UNAVOIDABLE = "#c5ccd4"
_SINGLE_SETTINGS = {baseline.single_name for baseline in BASELINES.values()}


def drawn_agents(board: Scoreboard, problem: str) -> dict[str, tuple[str, str]]:
    """Return the label and the colour of each agent that gets a curve on this problem.

    An agent has the same colour on every problem.
    """
    names = [n for n, info in board.agents.items() if info.shown and n not in _SINGLE_SETTINGS]
    names.sort(key=lambda n: (n == ORACLE, not board.agents[n].own, board.agents[n].oracle))
    drawn = {}
    for i, name in enumerate(names):
        info, shade = board.agents[name], "#000000" if name == ORACLE else colour(i)
        remark = f" ({info.knows})" if info.knows else " (oracle)" * info.oracle
        remark += f" ({SHARES_EPISODES})" * board.shares_episodes(name)
        if board.runs(problem, name):
            drawn[name] = info.label + remark, shade
    return drawn


def _budget_axis(board: Scoreboard, problem: str) -> tuple[Array, str]:
    info = board.problems[problem]
    return checkpoints(
        info.horizon, info.has_costs
    ), "budget spent t" if info.has_costs else "pulls t"


def _bands(ax: Any, board: Scoreboard, problem: str, measure: Callable[[Array], Array]) -> None:
    times, x_label = _budget_axis(board, problem)
    for agent, (name, shade) in drawn_agents(board, problem).items():
        values = measure(np.stack([run.curves for run in board.runs(problem, agent)]))
        style = "--" if board.agents[agent].oracle else "-"
        mean = values.mean(axis=(0, 1))
        ax.plot(times, mean, style, color=shade, linewidth=1.4, label=label(name, 48))
        ax.fill_between(times, *band(values), color=shade, alpha=0.2, linewidth=0)
    ax.set_xlabel(x_label)


def band(values: Array) -> tuple[Array, Array]:
    """Return the edges of the band around the mean of values[run, episode, time].

    With several training seeds, it spans their means. With one, it is the 95% interval, cut to
    the values that occurred. So it never shows an impossible number.
    """
    if len(values) > 1:
        by_seed = values.mean(axis=1)
        return by_seed.min(axis=0), by_seed.max(axis=0)
    _, low, high = np.transpose([estimate(column) for column in values[0].T])
    return np.fmax(low, values[0].min(axis=0)), np.fmin(high, values[0].max(axis=0))


def draw_found(ax: Any, board: Scoreboard, problem: str) -> None:
    _bands(ax, board, problem, lambda found: found)
    ax.set_ylabel("items found, F(t)")
    for row in board.rows([problem], [GITTINS]):
        if row.agent == BOUND:  # which holds at the horizon only
            end = board.problems[problem].horizon, row.found.value
            ax.plot(*end, "<", color="black", label=BOUND, clip_on=False)


def draw_regret(ax: Any, board: Scoreboard, problem: str) -> None:
    oracle = board.runs(problem, ORACLE)[0].curves
    _bands(ax, board, problem, lambda found: oracle - found)
    ax.set_ylabel("regret: OCL's finds less the agent's")


def shortfalls_figure(board: Scoreboard, problems: Sequence[str]) -> Figure:
    """Each agent's shortfall as a bar, split into the part that none can avoid, and the rest."""
    rows = {row.agent: row for row in board.rows(problems)}
    floor = 100 * max(rows.pop(BOUND).shortfall.value, 0)  # OCL is a bound too
    bars = [row for row in rows.values() if not row.info.oracle]
    names, shortfalls = [label(name_of(row), 50) for row in bars], [r.shortfall.value for r in bars]
    rest, places = 100 * np.array(shortfalls) - floor, np.arange(len(bars))
    figure, (ax,) = panels(1, size=(8.5, 1.3 + 0.27 * len(bars)))
    ax.barh(places, floor, color=_UNAVOIDABLE, label=f"no agent can avoid {floor:.1f}%")
    beyond = ax.barh(places, rest, left=floor, color=colour(0), label="gap to the upper bound")
    ax.bar_label(beyond, [f"{points:+.1f}" for points in rest], padding=3, fontsize="small")
    ax.axvline(floor, color="black", linewidth=1)
    ax.set_yticks(places, names)
    ax.set(xlabel="shortfall from OCL (%)", ylim=(len(bars) - 0.4, -0.6))
    ax.margins(x=0.08)
    ax.grid(False, axis="y")
    figure.legend(loc="outside upper right", ncols=2, frameon=False)
    return figure


def draw_tuning(ax: Any, board: Scoreboard, problem: str) -> None:
    gaps = [board.gap([problem], ORACLE, agent) for agent in GOOD_UCB.grid.values()]
    mean, low, high = 100 * np.transpose(gaps)
    shades = {agent: shade for agent, (_, shade) in drawn_agents(board, problem).items()}
    ax.errorbar(C_GRID, mean, (high - low) / 2, fmt="o-", color=shades[GOOD_UCB.name], capsize=2)
    for agent, shade in shades.items():
        if agent not in (ORACLE, *GOOD_UCB.grid.values()):
            level = 100 * board.gap([problem], ORACLE, agent).value
            if level < 1.5 * mean.max():  # agents far behind would flatten the curve
                ax.axhline(level, color=shade, linewidth=1.2)
    ax.set(
        xscale="log",
        xlabel="C of Good-UCB (lines: tuned, and other agents)",
        ylabel="shortfall (%)",
    )
    ax.set_xticks(C_GRID, [f"{c:g}" for c in C_GRID])
    ax.minorticks_off()


def draw_kernel_tuning(ax: Any, board: Scoreboard, problem: str) -> None:
    gaps = [board.gap([problem], ORACLE, agent).value for agent in KERNEL_UCB.grid.values()]
    table = 100 * np.reshape(gaps, (len(WIDTHS), len(KERNEL_C_GRID)))
    ax.pcolormesh(table, cmap="Greys", vmin=table.min(), vmax=2 * table.max() - table.min())
    for (row, column), value in np.ndenumerate(table):
        weight = "bold" if value == table.min() else "normal"
        ax.text(column + 0.5, row + 0.5, f"{value:.1f}", ha="center", va="center", weight=weight)
    ax.set_xticks(np.arange(len(KERNEL_C_GRID)) + 0.5, [f"{c:g}" for c in KERNEL_C_GRID])
    ax.set_yticks(np.arange(len(WIDTHS)) + 0.5, [f"{width:g}" for width in WIDTHS])
    ax.set(xlabel="C of kernel-ucb", ylabel="width")
    ax.grid(False)


def one_panel(draw: Callable[..., None], board: Scoreboard, problem: str) -> Figure:
    figure, (ax,) = panels(1, size=(4.4, 3.3))
    draw(ax, board, problem)
    return figure


def pulls_figure(board: Scoreboard, problem: str, agent: str) -> Figure:
    """Mean pulls per expert over time, stacked from the best expert up."""
    plan, runs = board.problems[problem], board.runs(problem, agent)
    pulls = np.mean([run.pulls for run in runs], axis=0).T / plan.episodes
    pulls = pulls[_by_oracle(board, problem)]
    if len(pulls) > _MOST_EXPERTS:
        pulls = np.vstack([pulls[: _MOST_EXPERTS - 1], pulls[_MOST_EXPERTS - 1 :].sum(axis=0)])
    figure, (ax,) = panels(1, size=(2.6, 2.2))
    figure.set_layout_engine(None)  # there are many of these, and the layout engine is slow
    figure.subplots_adjust(0.28, 0.21, 0.93, 0.97)
    times, x_label = _budget_axis(board, problem)
    ax.stackplot(times, pulls, colors=_expert_colours(len(pulls)))
    ax.set(xlabel=x_label, ylabel="pulls per expert")
    return figure


def expert_legend(board: Scoreboard, problem: str) -> list[tuple[str, str]]:
    """The names and colours of the layers of `pulls_figure`."""
    names = [board.problems[problem].experts[i] for i in _by_oracle(board, problem)]
    if len(names) > _MOST_EXPERTS:
        names[_MOST_EXPERTS - 1 :] = [f"the other {len(names) - _MOST_EXPERTS + 1}"]
    return list(zip(names, _expert_colours(len(names)), strict=True))


def _by_oracle(board: Scoreboard, problem: str) -> list[int]:
    """The experts, from the one that OCL pulls most. Their first masses may all be 1."""
    return list(np.argsort(-board.runs(problem, ORACLE)[0].pulls[-1], kind="stable"))


def _expert_colours(count: int) -> list[str]:
    """Experts have an order, so they take a ramp, on which no agent's colour lies."""
    return [to_hex(shade) for shade in colormaps["bone"](np.linspace(0.15, 0.88, count))]


def overview(board: Scoreboard, problems: Sequence[str]) -> Figure:
    """F(t) on each problem."""
    figure, axes = panels(
        len(problems), columns=3, size=(6.4, 4.4) if len(problems) == 1 else (4.6, 3.5)
    )
    for ax, problem in zip(axes, problems, strict=True):
        draw_found(ax, board, problem)
        ax.set_title(label(problem))
    axes[0].legend(frameon=False, fontsize="small")
    return figure
