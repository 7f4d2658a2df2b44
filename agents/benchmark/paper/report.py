"""Writes the paper's two figures, a figure of the convergence, and the table of claims."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from agents.benchmark.paper.claims import Claim
from agents.benchmark.paper.experiments import (
    LEVEL,
    PRIMES_CS,
    PROVEN_C,
    PROVEN_SPEC,
    Measurements,
)
from agents.benchmark.results.statistics import estimate
from agents.utils.plotting import colour, panels, save
from discovery_env import theory
from discovery_env.problems.paper import PROPORTIONS as Q
from discovery_env.utils.files import write_atomically

_FIGURE_FILES, _CLAIMS_FILE = ("figure1.png", "figure2.png", "convergence.png"), "claims.md"
FILES = (*_FIGURE_FILES, _CLAIMS_FILE)
_HEADER = ("Claim", "Paper", "Measured", "Verdict")


def write_report(data: Measurements, claims: list[Claim], out: Path) -> None:
    """Write `FILES` into the folder `out`."""
    drawings = (_plot_seven_experts, _plot_primes, _plot_convergence)
    for name, draw in zip(_FIGURE_FILES, drawings, strict=True):
        save(draw(data), out / name)
    rows = [_HEADER, ["---"] * len(_HEADER), *claims]
    write_atomically(out / _CLAIMS_FILE, "".join(f"| {' | '.join(row)} |\n" for row in rows))


_STYLES: dict[str, dict[str, Any]] = {
    "good-ucb": {"label": "Good-UCB", "linestyle": "-", "color": colour(0)},
    "ocl": {"label": "OCL", "linestyle": "--", "color": "black"},
    "uniform": {"label": "uniform", "linestyle": ":", "color": colour(1)},
    "ool": {"label": "open-loop oracle", "linestyle": "-.", "color": colour(2)},
    PROVEN_SPEC: {"label": f"Good-UCB, the proven C = {PROVEN_C:.2f}", "color": colour(3)},
}
_LIMIT_STYLE: dict[str, Any] = {"color": "#999999", "alpha": 0.4, "linewidth": 5, "zorder": 0}


def _plot_seven_experts(data: Measurements) -> Figure:
    figure, axes = panels(len(data.figure_sizes))
    for ax, n in zip(axes, data.figure_sizes, strict=True):
        for agent in ("good-ucb", "ocl", "uniform"):
            ax.plot(curve := data.results["run", agent, n], **_STYLES[agent])
        t = np.linspace(0, len(curve) - 1, 300)
        ax.plot(t, n * theory.found_fraction(Q, t / n), label="macroscopic limits", **_LIMIT_STYLE)
        ax.plot(t, n * theory.uniform_found_fraction(Q, t / n), **_LIMIT_STYLE)
        ax.set(title=f"N = {n:,}, C = 0.5", xlabel="requests", ylabel="items found")
    axes[0].legend(frameon=False)
    return figure


def _plot_primes(data: Measurements) -> Figure:
    figure, axes = panels(len(PRIMES_CS))
    for ax, c in zip(axes, PRIMES_CS, strict=True):
        for agent in (f"good-ucb:c={c}", "ocl", "uniform"):
            ax.plot(data.results["primes run", agent], **_STYLES[agent.partition(":")[0]])
        ax.set(title=f"C = {c}", xlabel="requests", ylabel="primes found")
    axes[0].legend(frameon=False)
    return figure


def _plot_convergence(data: Measurements) -> Figure:
    figure, (ax,) = panels(1, size=(8.4, 4.6))
    for agent, style in _STYLES.items():
        estimates = [estimate(data.results["wait", agent, n] / n) for n in data.sizes]
        mean, _, high = np.transpose(estimates)
        style = style | ({"label": "Good-UCB, C = 0.5"} if agent == "good-ucb" else {})
        ax.errorbar(data.sizes, mean, high - mean, marker="o", markersize=3, **style)
    limits = "limits: Theorem 3, Proposition 2"
    ax.axhline(theory.oracle_waiting_time(Q, LEVEL), label=limits, **_LIMIT_STYLE)
    ax.axhline(theory.uniform_waiting_time(Q, LEVEL), **_LIMIT_STYLE)
    ax.set(xscale="log", xlabel="N", ylabel=f"T({LEVEL}) / N, with 95% intervals", ylim=(0, None))
    figure.legend(loc="outside right center", frameon=False, fontsize="small")
    return figure
