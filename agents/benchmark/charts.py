"""A comparison's pictures."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from agents._support.plotting import colour, label, panels
from agents.benchmark.comparison import Comparison
from agents.benchmark.statistics import estimate
from agents.benchmark.suite import GRID_AGENTS, ORACLE, TUNED
from agents.benchmark.traces import checkpoints
from discovery_env._support.arrays import Array

_MOST_EXPERTS = 8


def shown_agents(comparison: Comparison) -> dict[str, str]:
    """The agents that get a curve, and their colours. The best C stands for its grid."""
    tuned = any(comparison._best_c(problem) for problem in comparison._plans)
    hidden = {ORACLE, *(set(GRID_AGENTS.values()) - {"good-ucb"} if tuned else ())}
    agents = [a for a in comparison._agents if a not in hidden] + [TUNED] * tuned
    return {ORACLE: "#000000"} | {agent: colour(i) for i, agent in enumerate(agents)}


def _bands(
    ax: Any, comparison: Comparison, problem: str, measure: Callable[[Array], Array]
) -> None:
    times = checkpoints(comparison._plans[problem].horizon)
    for agent, shade in shown_agents(comparison).items():
        if runs := comparison._runs(problem, agent):
            values = measure(np.stack([trace.found for trace in runs]))
            mean, low, high = np.transpose([estimate(values[..., i]) for i in range(len(times))])
            style = "--" if agent == ORACLE else "-"
            ax.plot(times, mean, style, color=shade, linewidth=1.4, label=label(agent))
            ax.fill_between(times, low, high, color=shade, alpha=0.2, linewidth=0)
    ax.set_xlabel("pulls t")


def draw_found(ax: Any, comparison: Comparison, problem: str) -> None:
    _bands(ax, comparison, problem, lambda found: found)
    ax.set_ylabel("items found, F(t)")


def draw_regret(ax: Any, comparison: Comparison, problem: str) -> None:
    oracle = comparison._runs(problem, ORACLE)[0].found
    _bands(ax, comparison, problem, lambda found: oracle - found)
    ax.set_ylabel("regret: OCL's finds less the agent's")


def draw_tuning(ax: Any, comparison: Comparison, problem: str) -> None:
    gaps = [comparison._gap([problem], ORACLE, agent) for agent in GRID_AGENTS.values()]
    mean, low, high = 100 * np.transpose(gaps)
    shades = shown_agents(comparison)
    ax.errorbar(list(GRID_AGENTS), mean, (high - low) / 2, fmt="o-", color=shades[TUNED], capsize=2)
    for agent, shade in shades.items():
        if agent not in (ORACLE, TUNED, "good-ucb") and comparison._runs(problem, agent):
            level = 100 * comparison._gap([problem], ORACLE, agent).value
            if level < 1.5 * mean.max():  # agents far behind would flatten the curve
                ax.axhline(level, color=shade, linewidth=1.2)
    ax.set(xscale="log", xlabel="C of Good-UCB (lines: other agents)", ylabel="shortfall (%)")
    ax.set_xticks(list(GRID_AGENTS), [f"{c:g}" for c in GRID_AGENTS])
    ax.minorticks_off()


def one_panel(draw: Callable[..., None], comparison: Comparison, problem: str) -> Figure:
    figure, (ax,) = panels(1, size=(4.4, 3.3))
    draw(ax, comparison, problem)
    return figure


def pulls_figure(comparison: Comparison, problem: str, agent: str) -> Figure:
    """Mean pulls per expert over time, stacked from the best expert up."""
    plan, runs = comparison._plans[problem], comparison._runs(problem, agent)
    pulls = np.mean([trace.pulls for trace in runs], axis=0).T / plan.episodes
    if len(pulls) > _MOST_EXPERTS:
        pulls = np.vstack([pulls[: _MOST_EXPERTS - 1], pulls[_MOST_EXPERTS - 1 :].sum(axis=0)])
    figure, (ax,) = panels(1, size=(2.6, 2.2))
    figure.set_layout_engine(None)  # there are many of these, and the layout engine is slow
    figure.subplots_adjust(0.28, 0.21, 0.93, 0.97)
    ax.stackplot(checkpoints(plan.horizon), pulls, colors=list(map(colour, range(len(pulls)))))
    ax.set(xlabel="pulls t", ylabel="pulls per expert")
    return figure


def expert_legend(comparison: Comparison, problem: str) -> list[tuple[str, str]]:
    """The names and colours of the layers of `pulls_figure`."""
    names = list(comparison._plans[problem].experts)
    if len(names) > _MOST_EXPERTS:
        names[_MOST_EXPERTS - 1 :] = [f"the other {len(names) - _MOST_EXPERTS + 1}"]
    return [(name, colour(i)) for i, name in enumerate(names)]


def overview(comparison: Comparison, problems: Sequence[str]) -> Figure:
    """F(t) on each problem."""
    figure, axes = panels(
        len(problems), columns=3, size=(6.4, 4.4) if len(problems) == 1 else (4.6, 3.5)
    )
    for ax, problem in zip(axes, problems, strict=True):
        draw_found(ax, comparison, problem)
        ax.set_title(label(problem))
    axes[0].legend(frameon=False, fontsize="small")
    return figure
