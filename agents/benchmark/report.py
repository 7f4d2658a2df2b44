"""`report.html`: one page with no scripts and no outside files."""

import base64
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from agents._support.plotting import picture
from agents.benchmark import charts
from agents.benchmark.comparison import Comparison
from discovery_env import __version__
from discovery_env._support.files import write_atomically
from discovery_env._support.text import printable


def write_report(comparison: Comparison, path: Path, executor: Executor | None) -> None:
    template = jinja2.Environment(
        loader=jinja2.PackageLoader("agents.benchmark", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        # Macros return finished markup; all else may be users' text.
        finalize=lambda value: value if hasattr(value, "__html__") else printable(value),
    ).get_template("report.html")
    plans = comparison._plans
    spread: Any = executor.map if executor else map
    page = template.render(
        title=comparison._title,
        version=__version__,
        plan=next(iter(plans.values())),
        leaderboard=comparison._rows(list(plans)),
        failures=comparison.failures,
        legend=charts.shown_agents(comparison).items(),
        problems=list(spread(_section, [comparison._only(name) for name in plans], list(plans))),
    )
    write_atomically(path, page)


def _section(comparison: Comparison, problem: str) -> dict[str, Any]:
    best_c = comparison._best_c(problem)
    drawings = {"Items found": charts.draw_found, "Regret": charts.draw_regret}
    if best_c is not None:
        drawings["Shortfall against C"] = charts.draw_tuning
    return {
        "name": problem,
        "plan": comparison._plans[problem],
        "best_c": best_c,
        "rows": {row.agent: row for row in comparison._rows([problem])},
        "charts": {
            title: _embedded(charts.one_panel(draw, comparison, problem))
            for title, draw in drawings.items()
        },
        "experts": charts.expert_legend(comparison, problem),
        "pulls": {
            agent: _embedded(charts.pulls_figure(comparison, problem, agent))
            for agent in charts.shown_agents(comparison)
            if comparison._runs(problem, agent)
        },
    }


def _embedded(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(picture(figure, "svg")).decode()
