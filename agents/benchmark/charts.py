"""A comparison's pictures."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from agents._support.plotting import colour, label, panels
from agents.benchmark.jobs import checkpoints
from agents.benchmark.scoreboard import AgentInfo, Row, Scoreboard
from agents.benchmark.statistics import estimate
from agents.benchmark.suite import (
    BASELINES,
    GRID_AGENTS,
    KERNEL_AGENTS,
    KERNEL_C_GRID,
    ORACLE,
    TUNED,
    WIDTHS,
)
from discovery_env._support.arrays import Array

_MOST_EXPERTS = 8


def in_order(rows: Sequence[Row]) -> list[Row]:
    """The user's agents first and the oracles last, and within each group as they were."""
    return sorted(rows, key=lambda row: (not row.role.own, row.role.oracle))


def shown_agents(board: Scoreboard) -> dict[str, tuple[str, str]]:
    """The agents that get a curve, with their labels and colours."""
    asked = {name: role for name, role in board.agents.items() if role.shown}
    asked.pop(ORACLE, None)
    baselines = [r for r in BASELINES if any(r in board.baselines([p]) for p in board.problems)]
    roles = asked | {baseline: AgentInfo(baseline) for baseline in baselines}
    order = sorted(roles, key=lambda name: (not roles[name].own, roles[name].oracle))
    shown = {name: (_marked(roles[name]), colour(i)) for i, name in enumerate(order)}
    return shown | {ORACLE: (_marked(board.agents[ORACLE]), "#000000")}


def _marked(role: AgentInfo) -> str:
    return f"{role.label} (oracle)" if role.oracle else role.label


def _drawn(board: Scoreboard, problem: str, agent: str) -> bool:
    baseline_here = agent not in BASELINES or agent in board.baselines([problem])
    return baseline_here and bool(board.runs(problem, agent))


def drawn_agents(board: Scoreboard, problem: str) -> dict[str, tuple[str, str]]:
    return {a: key for a, key in shown_agents(board).items() if _drawn(board, problem, a)}


def _bands(ax: Any, board: Scoreboard, problem: str, measure: Callable[[Array], Array]) -> None:
    times = checkpoints(board.problems[problem].horizon)
    for agent, (name, shade) in drawn_agents(board, problem).items():
        values = measure(np.stack([run_result.curves for run_result in board.runs(problem, agent)]))
        mean, low, high = np.transpose([estimate(values[..., i]) for i in range(len(times))])
        style = "--" if agent in board.agents and board.agents[agent].oracle else "-"
        ax.plot(times, mean, style, color=shade, linewidth=1.4, label=label(name, 48))
        ax.fill_between(times, low, high, color=shade, alpha=0.2, linewidth=0)
    ax.set_xlabel("pulls t")


def draw_found(ax: Any, board: Scoreboard, problem: str) -> None:
    _bands(ax, board, problem, lambda found: found)
    ax.set_ylabel("items found, F(t)")


def draw_regret(ax: Any, board: Scoreboard, problem: str) -> None:
    oracle = board.runs(problem, ORACLE)[0].curves
    _bands(ax, board, problem, lambda found: oracle - found)
    ax.set_ylabel("regret: OCL's finds less the agent's")


def draw_tuning(ax: Any, board: Scoreboard, problem: str) -> None:
    gaps = [board.gap([problem], ORACLE, agent) for agent in GRID_AGENTS.values()]
    mean, low, high = 100 * np.transpose(gaps)
    shades = {agent: shade for agent, (_, shade) in drawn_agents(board, problem).items()}
    ax.errorbar(list(GRID_AGENTS), mean, (high - low) / 2, fmt="o-", color=shades[TUNED], capsize=2)
    for agent, shade in shades.items():
        if agent not in (ORACLE, TUNED, *GRID_AGENTS.values()):
            level = 100 * board.gap([problem], ORACLE, agent).value
            if level < 1.5 * mean.max():  # agents far behind would flatten the curve
                ax.axhline(level, color=shade, linewidth=1.2)
    ax.set(xscale="log", xlabel="C of Good-UCB (lines: other agents)", ylabel="shortfall (%)")
    ax.set_xticks(list(GRID_AGENTS), [f"{c:g}" for c in GRID_AGENTS])
    ax.minorticks_off()


def draw_kernel_tuning(ax: Any, board: Scoreboard, problem: str) -> None:
    gaps = [board.gap([problem], ORACLE, agent).value for agent in KERNEL_AGENTS.values()]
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
    pulls = np.mean([run_result.pulls for run_result in runs], axis=0).T / plan.episodes
    pulls = pulls[_by_oracle(board, problem)]
    if len(pulls) > _MOST_EXPERTS:
        pulls = np.vstack([pulls[: _MOST_EXPERTS - 1], pulls[_MOST_EXPERTS - 1 :].sum(axis=0)])
    figure, (ax,) = panels(1, size=(2.6, 2.2))
    figure.set_layout_engine(None)  # there are many of these, and the layout engine is slow
    figure.subplots_adjust(0.28, 0.21, 0.93, 0.97)
    ax.stackplot(checkpoints(plan.horizon), pulls, colors=_expert_colours(len(pulls)))
    ax.set(xlabel="pulls t", ylabel="pulls per expert")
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
