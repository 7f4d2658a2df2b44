"""`compare`, and the `Comparison` that it returns."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any

from agents.benchmark.play import sharing
from agents.benchmark.play.jobs import RunResult
from agents.benchmark.results import tables
from agents.benchmark.results.scoreboard import (
    RECORD_KEYS,
    SEED_KEYS,
    AgentInfo,
    ProblemInfo,
    Scoreboard,
)
from agents.benchmark.results.statistics import Estimate, Share
from agents.benchmark.runner import run_benchmark
from agents.benchmark.suite import SUITE, SUITE_AGENTS
from discovery_env.utils.checks import one_of
from discovery_env.utils.text import counted


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The results of several agents on several problems. `compare` makes it.

    Print it to see the tables. `records()`, `summary()` and `leaderboard()` each suit
    `pandas.DataFrame`. In them a shortfall is a fraction, and a key that ends in `_low` or `_high`
    is one end of a 95% interval.

    Attributes:
        failures: by problem and agent, the error of each agent that raised, with its frames.
        reused: by problem and agent, how many episodes were read from the output folder.
        suite: the suite's name, if the problems and their horizons are exactly a suite's.
    """

    _plans: Mapping[str, ProblemInfo]
    _agents: Mapping[str, AgentInfo]
    _traces: Mapping[tuple[str, str], Sequence[RunResult]]
    failures: Mapping[tuple[str, str], str]
    reused: Mapping[tuple[str, str], int] = field(default_factory=dict)
    suite: str | None = None

    def records(self, with_seeds: bool = False) -> list[dict[str, Any]]:
        """List the result of every episode.

        Args:
            with_seeds: also give the `seed` with which `DiscoveryEnv.reset` starts the episode,
                and the index of the `instance` that it played.

        Returns:
            One dict for each problem, agent and episode, with the keys `problem`, `agent`,
            `episode` and `found`.
        """
        records = [dict(zip(RECORD_KEYS, row, strict=True)) for row in self._board.episodes()]
        if with_seeds:
            seeds: dict[Any, Any] = {row[:2]: row for row in self._board.seeds()}
            for record in records:
                record.update(
                    zip(SEED_KEYS, seeds[record["problem"], record["episode"]], strict=True)
                )
        return records

    def summary(self) -> list[dict[str, Any]]:
        """Summarise each agent on each problem.

        Returns:
            One dict for each problem and agent, with its mean `found`, its `shortfall`, and its
            gap to each tuned baseline with the verdict of a test. With a prior, `vs_gittins` is its
            gap to `gittins`, and there is one more dict, whose agent is "upper bound".
        """
        return self._board.summary()

    def leaderboard(self) -> list[dict[str, Any]]:
        """Rank the agents by their mean shortfall over all the problems.

        Returns:
            One dict for each agent that finished every problem, best first, with the keys of
            `summary()` that do not belong to one problem.
        """
        return self._board.leaderboard()

    def difference(self, agent: str, baseline: str, problem: str | None = None) -> Estimate:
        """Test one agent against another, such as a method against its ablation.

        The interval covers the choice of episodes, which the two share, and the spread between the
        training seeds of each. So give each trained agent as a list of at least three seeds. With
        one, the interval speaks only of that very model.

        Args:
            agent: an agent's name in the results.
            baseline: the name of the agent to subtract.
            problem: a problem's name. By default it is the mean over all the problems.

        Returns:
            The first agent's shortfall less the second's, so below 0 means that the first is
            better. It is a named tuple of the `value`, which is a fraction, and its 95% interval,
            `low` to `high`. It prints in points of shortfall, which are percent.

        Raises:
            ValueError: if a name is unknown, or one of the agents has no result on a problem.

        Examples:
            >>> comparison = compare(["good-ucb", "uniform"], "Discovery-v0", 20, tuned=False)
            >>> comparison.difference("good-ucb", "uniform").high < 0
            True
        """
        board = self._board
        problems = (
            list(self._plans) if problem is None else [one_of("problem", problem, self._plans)]
        )
        for name in (agent, baseline):
            one_of("agent", name, self._agents)
            for lacking in (each for each in problems if not board.runs(each, name)):
                raise ValueError(f"{name} has no result on {lacking}; name another problem")
            if board.shares_episodes(name):
                warnings.warn(f"{name} {sharing.WARNING}", stacklevel=2)
        return Share(*board.gap(problems, baseline, agent))

    def to_markdown(self) -> str:
        """Write the leaderboard as a Markdown table, with a column for each problem.

        Returns:
            The table, and beneath it the notes that explain it.
        """
        return tables.as_markdown(self._board)

    def to_latex(self) -> str:
        """Write the leaderboard as a LaTeX table, with a column for each problem.

        Returns:
            A `table` environment with a caption. It needs the booktabs and graphicx packages.
        """
        return tables.as_latex(self._board)

    def __str__(self) -> str:
        return tables.as_text(self._board)

    @property
    def _board(self) -> Scoreboard:
        return Scoreboard(
            problems=self._plans,
            agents=self._agents,
            results=self._traces,
            failures=self.failures,
            reused=self.reused,
            suite=self.suite,
        )

    def __repr__(self) -> str:
        sizes = counted(len(self._agents), "agent"), counted(len(self._plans), "problem")
        return f"Comparison({', '.join(sizes)})"


def compare(
    agents: Iterable[Any] | Mapping[str, Any] = SUITE_AGENTS,
    problems: Any = SUITE,
    episodes: int = 1000,
    horizon: float | None = None,
    seed: int = 0,
    *,
    tuned: bool = True,
    sweep: bool = True,
    isolate: bool = False,
    wrappers: Any = None,
    deterministic: bool | None = None,
    out: str | os.PathLike[str] | None = None,
    executor: Executor | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Comparison:
    """Score several agents on several problems. All of them, and OCL, play the same episodes.

    On a problem with a prior, `gittins` plays too, and the tables have a row for the upper bound.

    Args:
        agents: specs, agents, functions or SB3 models; or a dict of them by name, in which a list
            stands for one agent trained with several seeds.
        problems: ids, suites' names, tables' paths, problems, families or priors; or a dict of them
            by name. Built-in families use their test instances.
        episodes: how many episodes each agent plays of each problem.
        horizon: the budget of each episode. By default each problem has its own.
        seed: fixes the episodes. Different seeds share no episode.
        tuned: also tune Good-UCB for each problem, `kernel-ucb` where there are traits, and
            `forager` where there are sets or costs, and test each agent against them.
            They are tuned on other episodes than those reported,
            and the settings for the built-in suites are stored in the package.
        sweep: also report a grid of those baselines' settings in `summary()`. Without it only
            their tuned settings are played, which is much quicker.
        isolate: play each episode of your own agents apart; see `evaluate`.
        wrappers: as for `evaluate`, for your own agents and models; or a dict of them by agent.
        deterministic: whether SB3 models take their argmax; see `SB3Agent`.
        out: a folder for the CSV files, `settings.json` and `report.html`. The same call resumes
            there after any interruption, and a larger one plays only what is new.
        executor: where to run. The results do not depend on it.
        progress: called with the jobs done, and their total.

    Returns:
        The results. An agent that raises does not stop the others, and is listed in `failures`.

    Raises:
        ValueError: if an agent or a problem is unknown, or `out` holds a different run.

    Examples:
        >>> comparison = compare(["good-ucb", "uniform"], "Discovery-v0", 20, tuned=False)
        >>> [row["agent"] for row in comparison.leaderboard()]
        ['ocl', 'good-ucb', 'uniform']
    """
    board = run_benchmark(
        agents,
        problems,
        episodes,
        horizon,
        seed,
        tuned=tuned,
        sweep=sweep,
        isolate=isolate,
        wrappers=wrappers,
        deterministic=deterministic,
        out=out,
        executor=executor,
        progress=progress,
        are_defaults=agents is SUITE_AGENTS,
    )
    return Comparison(
        _plans=board.problems,
        _agents=board.agents,
        _traces=board.results,
        failures=board.failures,
        reused=board.reused,
        suite=board.suite,
    )
