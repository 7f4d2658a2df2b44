"""`report.html`: one page with no scripts and no outside files."""

import base64
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from agents.benchmark.play.jobs import CURVE_EPISODES
from agents.benchmark.results import charts, tables
from agents.benchmark.results.scoreboard import Scoreboard
from agents.benchmark.tuning import GOOD_UCB, KERNEL_UCB
from agents.utils.plotting import picture
from discovery_env import __version__
from discovery_env.utils.files import write_atomically
from discovery_env.utils.text import printable


def write_report(board: Scoreboard, path: Path, executor: Executor | None) -> None:
    template = jinja2.Environment(
        loader=jinja2.PackageLoader("agents.benchmark.results", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        # Macros return finished markup; all else may be users' text.
        finalize=lambda value: value if hasattr(value, "__html__") else printable(value),
    ).get_template("report.html")
    problems = list(board.problems)
    spread: Any = executor.map if executor else map
    page = template.render(
        title=board.title,
        version=__version__,
        notes=tables.notes(board),
        leaderboard=tables.scores(board, problems),
        bound=_bound_chart(board, problems) if len(problems) > 1 else None,
        by_problem=tables.by_problem(board),
        episodes=board.problems[problems[0]].episodes,
        curve_episodes=CURVE_EPISODES,
        failures=board.failures,
        problems=list(spread(_section, [board.only(name) for name in problems], problems)),
    )
    write_atomically(path, page)


def _section(board: Scoreboard, problem: str) -> dict[str, Any]:
    agents, info = charts.drawn_agents(board, problem), board.problems[problem]
    drawings = {"Items found": charts.draw_found, "Regret": charts.draw_regret}
    for baseline, title, draw in (
        (GOOD_UCB, "Shortfall against C", charts.draw_tuning),
        (KERNEL_UCB, "Shortfall (%) against width and C", charts.draw_kernel_tuning),
    ):
        if all(board.runs(problem, spec) for spec in (baseline.name, *baseline.grid.values())):
            drawings[title] = draw
    return {
        "name": problem,
        "info": info,
        "tuning": tables.tuned_settings(board, problem),
        "legend": list(agents.values()),
        "table": tables.scores(board, [problem]),
        "bound": _bound_chart(board, [problem]),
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


def _bound_chart(board: Scoreboard, problems: list[str]) -> str | None:
    has_bound = board.has_bound(problems)
    return _embedded(charts.shortfalls_figure(board, problems)) if has_bound else None


def _embedded(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(picture(figure, "svg")).decode()
