"""A scoreboard as tables of text, and those tables for a terminal, in Markdown and in LaTeX."""

import itertools
import textwrap
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from agents.benchmark.results.escaping import latex, markdown
from agents.benchmark.results.scoreboard import FEWEST_SEEDS, SHARES_EPISODES, Row, Scoreboard
from agents.benchmark.results.statistics import Estimate
from agents.benchmark.suite import BOUND, GITTINS, ORACLE
from agents.benchmark.tuning import BASELINES
from agents.utils.terminal import WIDEST, for_stdout, text_table
from discovery_env.catalogue import CATALOGUE
from discovery_env.utils.text import counted, printable

_DASH, _VERDICT = "-", "at 5%"
_MOST_EPISODES_PER_INSTANCE = 3  # beyond this, the choice of instances may matter more than chance
_TOO_FEW = "too few seeds"
NO_TEST_POOL = "†"
_SPACE = 2  # between two columns


class Table(NamedTuple):
    """Cells of plain text. Each line of cells stands for one of `rows`."""

    title: str
    header: list[str]
    lines: list[list[str]]
    rows: list[Row]

    def beside(self, other: "Table") -> "Table":
        """Append the columns of another table, which has these rows first and may have more."""
        more = [[line[0], *[_DASH] * (len(self.header) - 1)] for line in other.lines]
        own = self.lines + more[len(self.lines) :]
        lines = [a + b[1:] for a, b in zip(own, other.lines, strict=True)]
        return Table(self.title, self.header + other.header[1:], lines, other.rows)


def scores(board: Scoreboard, problems: Sequence[str]) -> Table:
    """Tabulate each agent's shortfall over these problems, and its tests against the baselines."""
    rows = board.rows(problems)
    tested = [name for name in rows[0].tests if name in (board.baseline, *BASELINES)]
    titles = [BASELINES[name].title if name in BASELINES else name for name in tested]
    has_gittins = GITTINS in rows[0].tests.keys() - tested
    has_seeds = any(len(row.shortfall_by_seed) > 1 for row in rows)
    header = ["agent", *["found"] * (len(problems) == 1), "shortfall %", *["each seed"] * has_seeds]
    header += [text for title in titles for text in (f"vs {title}", _VERDICT)]
    header += [f"vs {GITTINS}"] * has_gittins
    lines = []
    for row in rows:
        each = ", ".join(f"{100 * value:.2f}" for value in row.shortfall_by_seed)
        line = [name_of(row), *[_cell(row, row.found)] * (len(problems) == 1)]
        line += [_cell(row, row.shortfall, 100), *[each * ("," in each)] * has_seeds]
        for gap, verdict in map(row.tests.__getitem__, tested):
            line += [_gap(row, gap, verdict), _verdict(row, verdict)]
        lines.append([*line, _gap(row, *row.tests[GITTINS])] if has_gittins else line)
    title = f"{board.title}: the mean over {len(problems)} problems"
    if len(problems) == 1:
        title = f"{problems[0]}{_mark(board, problems[0])}: {board.problems[problems[0]].sizes}"
    return Table(title, header, lines, rows)


def by_problem(board: Scoreboard) -> Table:
    """Tabulate each agent's shortfall on each problem. Those that suit only some come last."""
    cells = {p: {row.agent: row for row in board.rows([p])} for p in board.problems}
    rows = {row.agent: row for row in board.rows(list(board.problems))}
    failed = {agent for _, agent in board.failures}
    for each in cells.values():
        rows |= {agent: row for agent, row in each.items() if agent not in {*rows, *failed}}
    header = ["agent", *(_short_name(board, name) + _mark(board, name) for name in board.problems)]
    lines = [
        [name_of(row)]
        + [
            f"{100 * c[agent].shortfall.value:z.1f}" if agent in c else _DASH
            for c in cells.values()
        ]
        for agent, row in rows.items()
    ]
    return Table("Shortfall % on each problem", header, lines, list(rows.values()))


def name_of(row: Row) -> str:
    """Return an agent's name, with all that a reader must know before trusting its score."""
    seeds = len(row.shortfall_by_seed)
    remarks = [f"{seeds} seeds"] * (seeds > 1)
    remarks += [row.info.knows] if row.info.knows else ["oracle"] * row.info.oracle
    remarks += [f"invalid: {SHARES_EPISODES}"] * row.shares_episodes
    return f"{row.info.label} ({', '.join(remarks)})" if remarks else row.info.label


def notes(board: Scoreboard) -> list[str]:
    """Return the sentences that explain the tables."""
    info = next(iter(board.problems.values()))
    seeds = {len(runs) for runs in board.results.values()}
    small_pools = [
        _short_name(board, name)
        for name, p in board.problems.items()
        if 1 < p.seeds.num_instances < p.episodes / _MOST_EPISODES_PER_INSTANCE
    ]
    barren = [name for name in board.problems if not board.runs(name, ORACLE)[0].found.any()]
    lacking = [p for p in board.problems if board.baseline and not board.runs(p, board.baseline)]
    sentences = {
        f"{counted(info.episodes, 'paired episode')}, seed {info.seed}; ± is a 95% interval.": True,
        "Shortfall is 1 - mean finds / OCL's mean finds, so lower is better.": True,
        "The baselines were tuned on other episodes. A gap to one is in points of shortfall.": (
            info.tuned
        ),
        "Only an oracle can expect to pass the upper bound, so no agent can avoid that part of the "
        "shortfall.": any(board.has_bound([problem]) for problem in board.problems),
        "Where the bound's shortfall is below 0, OCL is the tighter bound.": any(
            row.agent == BOUND and row.shortfall.value < 0
            for problem in board.problems
            for row in board.rows([problem], [GITTINS])
        ),
        f"{board.baseline} has no result on {', '.join(lacking)}, so no agent is tested against it "
        "there, or in the mean over the problems.": lacking,
        f"OCL found nothing on {', '.join(barren)}, so a shortfall there means nothing.": barren,
        f"A prior this large gets its upper bound only if you ask for the agent {GITTINS}.": any(
            p.has_prior and p.to_bound is None and (name, GITTINS) not in board.failures
            for name, p in board.problems.items()
        ),
        f"{NO_TEST_POOL} This problem has no test pool, so an agent that was trained on it may "
        "have memorised it.": not all(p.has_test_pool for p in board.problems.values()),
        f"The episodes far outnumber the instances of {', '.join(small_pools)}, so an interval "
        "describes only those instances, and not the kind of problem.": small_pools,
        f"Fewer than {FEWEST_SEEDS} training seeds are too few for an interval, so only a gap "
        "that is very large can be significant.": any(1 < count < FEWEST_SEEDS for count in seeds),
        "An agent that shares episodes uses other episodes of its batch, which no real search "
        "can. Score it with --isolate.": any(map(board.shares_episodes, board.agents)),
    }
    failures = [f"{agent} failed on {problem}." for problem, agent in board.failures]
    return [sentence for sentence, applies in sentences.items() if applies] + failures


def tuned_settings(board: Scoreboard, problem: str) -> str:
    """Say what the baselines were tuned to on one problem, or nothing if they were not tuned."""
    specs = [spec for row, spec in board.problems[problem].tuned.items() if row in BASELINES]
    return f"The tuned settings are {' and '.join(dict.fromkeys(specs))}." if specs else ""


def as_text(board: Scoreboard, each_problem: bool = False, width: int = WIDEST) -> str:
    """Lay the results out for a terminal. With `each_problem`, each has a full table of its own."""
    problems, parts = list(board.problems), []
    for problem in problems if each_problem or len(problems) == 1 else ():
        parts += [_text(scores(board, [problem]), width, tuned_settings(board, problem))]
    if len(problems) > 1:
        parts += [_text(table, width) for table in (scores(board, problems), by_problem(board))]
    return "\n\n".join([*parts, "\n".join(_filled(note, width) for note in notes(board))])


def as_markdown(board: Scoreboard) -> str:
    """Lay the results out as one Markdown table, with its notes beneath."""
    table = _for_a_paper(board)
    rule = ["---", *["---:"] * (len(table.header) - 1)]
    header, *lines = ([markdown(cell) for cell in line] for line in (table.header, *table.lines))
    body = "\n".join(f"| {' | '.join(line)} |" for line in (header, rule, *lines))
    return f"{body}\n\n{markdown(' '.join([f'{table.title}.', *notes(board)]))}\n"


def as_latex(board: Scoreboard) -> str:
    """Lay the results out as one LaTeX table. It needs the booktabs and graphicx packages."""
    table = _for_a_paper(board)
    header, *lines = (
        " & ".join(map(latex, line)) + r" \\" for line in (table.header, *table.lines)
    )
    return "\n".join(
        [
            r"% Needs \usepackage{booktabs, graphicx}",
            r"\begin{table}",
            r"\centering",
            rf"\caption{{{latex(' '.join([f'{table.title}.', *notes(board)]))}}}",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{l{'r' * (len(table.header) - 1)}}}",
            *(r"\toprule", header, r"\midrule", *lines, r"\bottomrule"),
            r"\end{tabular}}",
            r"\end{table}",
            "",
        ]
    )


def _for_a_paper(board: Scoreboard) -> Table:
    """One table with everything. An interval shows what a verdict would say, so those are cut."""
    table = scores(board, list(board.problems))
    table = table.beside(by_problem(board)) if len(board.problems) > 1 else table
    kept = [i for i, heading in enumerate(table.header) if heading != _VERDICT]
    header, *lines = ([line[i] for i in kept] for line in (table.header, *table.lines))
    return table._replace(header=header, lines=lines)


def _text(table: Table, width: int, remark: str = "") -> str:
    if table.header.count(_VERDICT) > 1:
        untested = f"; gaps to {GITTINS} are not marked" * (table.header[-1] == f"vs {GITTINS}")
        table, remark = _with_stars(table), f"* is significant at the 5% level{untested}. {remark}"
    bodies = (text_table(header, lines, width) for header, *lines in _narrow_parts(table, width))
    lines = _filled(table.title, width), "\n\n".join(bodies), _filled(remark, width)
    return "\n".join(filter(None, lines))


def _with_stars(table: Table) -> Table:
    """Replace each column of verdicts by a star before the gaps that are significant."""

    def starred(line: list[str]) -> list[str]:
        cells: list[str] = []
        for heading, cell in zip(table.header, line, strict=True):
            if heading == _VERDICT:
                cells[-1] = "*" * (cell in ("better", "worse")) + cells[-1]
            else:
                cells.append(cell)
        return cells

    header = [heading for heading in table.header if heading != _VERDICT]
    return table._replace(header=header, lines=list(map(starred, table.lines)))


def _narrow_parts(table: Table, width: int) -> Iterator[list[list[str]]]:
    """Cut a wide table into several, each with the agents' names. A gap keeps its verdict."""
    rows = [table.header, *table.lines]
    widths = [
        max(len(for_stdout(cell)) for cell in column) + _SPACE for column in zip(*rows, strict=True)
    ]
    room = width - min(widths[0], width // 2 + _SPACE) + _SPACE  # longer names wrap
    starts = [i for i, heading in enumerate(table.header) if i and heading != _VERDICT]
    first = 1
    for start, end in itertools.pairwise([*starts, len(widths)]):
        if start > first and sum(widths[first:end]) > room:
            yield [[row[0], *row[first:start]] for row in rows]
            first = start
    yield [[row[0], *row[first:]] for row in rows]


def _filled(text: str, width: int) -> str:
    return textwrap.fill(for_stdout(printable(text)), width, break_on_hyphens=False)


def _cell(row: Row, value: Estimate, scale: float = 1, sign: str = "") -> str:
    return value.text(scale, sign, interval=not row.has_too_few_seeds)


def _gap(row: Row, gap: Estimate, verdict: str) -> str:
    return _cell(row, gap, 100, "+") if verdict else ""


def _verdict(row: Row, verdict: str) -> str:
    if row.info.oracle or verdict == BOUND:
        return ""
    return _TOO_FEW if row.has_too_few_seeds and verdict == "not significant" else verdict


def _mark(board: Scoreboard, problem: str) -> str:
    return "" if board.problems[problem].has_test_pool else NO_TEST_POOL


def _short_name(board: Scoreboard, problem: str) -> str:
    if problem not in CATALOGUE:
        return problem
    name = problem.removeprefix("Discovery-").removesuffix("-v0")
    return name.removeprefix("Bayes-") if board.suite else name
