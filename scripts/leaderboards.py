"""Writes the leaderboards' tables and charts, and the README's, from the saved results.

    python scripts/leaderboards.py           # from benchmarks/results, in seconds
    python scripts/leaderboards.py --play    # plays the four suites first, and saves their results

A saved result is what `discovery bench SUITE --no-sweep --markdown` prints. In a page, a table
stands between `<!-- NAME -->` and `<!-- end -->`. A test holds that the pages are up to date.
"""

import re
import subprocess
import sys
from pathlib import Path

from agents.utils import plotting

ROOT = Path(__file__).resolve().parents[1]
RESULTS, IMAGES = ROOT / "benchmarks/results", ROOT / "docs/images"
PAGES = ROOT / "README.md", ROOT / "docs/leaderboards.md"
GOOD_UCB, GITTINS = "good-ucb (best C per problem)", "gittins (knows the prior)"
KERNEL_UCB = "kernel-ucb (best width and C per problem)"
POSTERIOR = "posterior (knows the problem)"
FORAGER = "forager (best setting per problem)"
BASELINES = "auto", GOOD_UCB, "add-one", "uniform"
MAIN_ROWS = {
    "discovery-bayes-v1": ("upper bound", GITTINS, "specialist", *BASELINES),
    "discovery-suite-v1": ("learned", "adaptive", *BASELINES, POSTERIOR, "specialist"),
    "discovery-traits-v1": ("learned", KERNEL_UCB, *BASELINES),
    "discovery-costs-v1": ("ppo", FORAGER, "planner", *BASELINES),
}
HEADLINE = {
    GOOD_UCB: "Good-UCB, tuned",
    "specialist": "PPO from scratch",
    GITTINS: "Gittins policy",
    "upper bound": "Upper bound",
}
MEAN, GREY = "shortfall %", "#bbbbbb"


def play(suite):
    command = f"-m agents bench {suite} --no-sweep --markdown --workers 2".split()
    table = subprocess.run([sys.executable, *command], check=True, stdout=subprocess.PIPE).stdout
    (RESULTS / f"{suite}.md").write_bytes(f"# `{suite}`\n\n".encode() + table)


def read(suite):
    """Return each agent's cells, by their headings."""
    lines = (RESULTS / f"{suite}.md").read_text(encoding="utf-8").replace("\\", "").splitlines()
    header, _, *rows = (line[2:-2].split(" | ") for line in lines if line.startswith("|"))
    return {row[0]: dict(zip(header[1:], row[1:], strict=True)) for row in rows}


def problems_of(rows):
    return [name for name in rows["uniform"] if name != MEAN and not name.startswith("vs ")]


def table(header, lines):
    rule = ["---", *["---:"] * (len(header) - 1)]
    return "".join(f"| {' | '.join(line)} |\n" for line in (header, rule, *lines))


def short(name):
    return re.sub(r"\(best .* per problem\)", "(tuned)", name)


def leaderboard(suite):
    rows, main = read(suite), MAIN_ROWS[suite]
    columns = [MEAN, *problems_of(rows)]
    lines = [[short(name), *(rows[name][c] for c in columns)] for name in rows if name in main]
    others = [[name, row[MEAN]] for name, row in rows.items() if name not in main]
    return (
        f"![Each agent's mean shortfall](images/{suite}.png)\n\n{table(['agent', *columns], lines)}"
        '\n<details markdown="1">\n<summary>The other agents</summary>\n\n'
        f"{table(['agent', MEAN], [line for line in others if line[1] != '-'])}\n"
        f"[The saved result](../benchmarks/results/{suite}.md) has every problem, and the paired "
        "gaps.\n\n</details>\n"
    )


def headline():
    priors, fixed = read("discovery-bayes-v1"), read("discovery-suite-v1")
    lines = [
        ["The mean of six priors", *(priors[name][MEAN] for name in HEADLINE)],
        ["The paper's problem", *(fixed[n]["v0†"] if n in fixed else "" for n in HEADLINE)],
    ]
    return table(["Shortfall in percent", *HEADLINE.values()], lines)


def filled(page):
    """Return a page's text, with each of its tables made again."""

    def fill(match):
        made = headline() if match[1] == "headline" else leaderboard(match[1])
        return f"<!-- {match[1]} -->\n{made}<!-- end -->"

    return re.sub(r"(?s)<!-- (\S+) -->\n.*?<!-- end -->", fill, page.read_text(encoding="utf-8"))


def draw_leaderboard(suite):
    rows = {name: row[MEAN] for name, row in read(suite).items() if row[MEAN] != "-"}
    means, errors = zip(*(map(float, cell.split(" ± ")) for cell in rows.values()), strict=True)
    figure, (ax,) = plotting.panels(1, size=(8, 0.6 + 0.19 * len(rows)))
    colours = [plotting.colour(0) if name in MAIN_ROWS[suite] else GREY for name in rows]
    ax.barh(list(rows), means, xerr=errors, color=colours)
    ax.set(xlabel="shortfall in percent (lower is better)", ylim=(len(rows) - 0.4, -0.6))
    ax.tick_params(labelsize=8)
    plotting.save(figure, IMAGES / f"{suite}.png")


def draw_headline():
    rows = read("discovery-bayes-v1")
    problems, width = problems_of(rows), 0.8 / len(HEADLINE)
    figure, (ax,) = plotting.panels(1, size=(7, 2.6))
    colours = *map(plotting.colour, (1, 0, 2)), GREY
    for at, (name, label) in enumerate(HEADLINE.items()):
        places = [x + (at - (len(HEADLINE) - 1) / 2) * width for x in range(len(problems))]
        heights = [float(rows[name][problem]) for problem in problems]
        ax.bar(places, heights, width, label=label, color=colours[at])
    ax.set_xticks(range(len(problems)), problems)
    ax.set_ylabel("shortfall in percent")
    ax.legend(frameon=False, ncols=2, loc="upper left")
    plotting.save(figure, IMAGES / "headline.png")


if __name__ == "__main__":
    for suite in MAIN_ROWS:
        if sys.argv[1:] == ["--play"]:
            play(suite)
        draw_leaderboard(suite)
    draw_headline()
    for page in PAGES:
        page.write_text(filled(page), encoding="utf-8")
