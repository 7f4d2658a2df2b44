"""`report.html`: one page with no scripts and no outside files."""

import base64
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from agents._support.plotting import picture
from agents.benchmark import charts
from agents.benchmark.jobs import CURVE_EPISODES
from agents.benchmark.scoreboard import Scoreboard
from agents.benchmark.suite import BASELINES, ORACLE, TUNED, TUNED_KERNEL
from discovery_env import __version__
from discovery_env._support.files import write_atomically
from discovery_env._support.text import printable


def write_report(board: Scoreboard, path: Path, executor: Executor | None) -> None:
    template = jinja2.Environment(
        loader=jinja2.PackageLoader("agents.benchmark", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        # Macros return finished markup; all else may be users' text.
        finalize=lambda value: value if hasattr(value, "__html__") else printable(value),
    ).get_template("report.html")
    plans = board.problems
    spread: Any = executor.map if executor else map
    page = template.render(
        title=board.title,
        version=__version__,
        plan=next(iter(plans.values())),
        leaderboard=charts.in_order(board.rows(list(plans))),
        baselines=BASELINES,
        oracle=ORACLE,
        curve_episodes=CURVE_EPISODES,
        failures=board.failures,
        problems=list(spread(_section, [board.only(name) for name in plans], list(plans))),
    )
    write_atomically(path, page)


def _section(board: Scoreboard, problem: str) -> dict[str, Any]:
    baselines, agents = board.baselines([problem]), charts.drawn_agents(board, problem)
    drawings = {"Items found": charts.draw_found, "Regret": charts.draw_regret}
    if TUNED in baselines:
        drawings["Shortfall against C"] = charts.draw_tuning
    if TUNED_KERNEL in baselines:
        drawings["Shortfall (%) against width and C"] = charts.draw_kernel_tuning
    return {
        "name": problem,
        "plan": board.problems[problem],
        "tuning": board.tuning(problem),
        "legend": list(agents.values()),
        "shortfalls": {
            agent: board.gap([problem], ORACLE, agent).value
            for agent in (*board.agents, *BASELINES)
            if board.runs(problem, agent)
        },
        "rows": charts.in_order(board.rows([problem])),
        "charts": {
            title: _embedded(charts.one_panel(draw, board, problem))
            for title, draw in drawings.items()
        },
        "experts": charts.expert_legend(board, problem),
        "pulls": {
            name: _embedded(charts.pulls_figure(board, problem, agent))
            for agent, (name, _) in agents.items()
        },
    }


def _embedded(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(picture(figure, "svg")).decode()
