"""`evaluate`: one agent on one problem."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from agents.benchmark.play import sharing
from agents.benchmark.play.curves import TotalCurve
from agents.benchmark.play.episodes import Episodes, EpisodeSeeds, cut_short_advice
from agents.benchmark.play.run import Run
from agents.benchmark.play.scoring import score_batch
from agents.benchmark.play.user_wrappers import Wrapper, as_wrappers
from agents.benchmark.results.statistics import Estimate, Share, estimate, relative_gap
from agents.benchmark.scope import suited
from agents.benchmark.store.identity import draws_identity
from agents.sb3.agent import SB3Agent
from agents.utils.threads import ONE_AT_A_TIME
from discovery_env import Prior
from discovery_env.catalogue import ProblemLike
from discovery_env.problems.sources import has_costs
from discovery_env.utils.arrays import Array, Floats, Ints
from discovery_env.utils.text import counted

_TRIAL_EPISODES = (10, 100)  # the fewest and the most on which sampling is tried
_MUCH_BETTER = 1.05


class _Default(str):
    """An argument that the caller did not choose."""


_DEFAULT_SPLIT = _Default("test")


@dataclass(frozen=True, eq=False)
class Result:
    """What one agent found on one problem. `evaluate` makes it.

    Attributes:
        found: the number of distinct interesting items found in each episode.
        curve: `curve[t]` is the mean number found after t pulls, from t = 0 to the horizon. With
            costs, it is the mean found within a budget of `spent[t]`.
        seed: the seed that fixed the episodes.
        shares_episodes: True if the agent was seen to use other episodes of its batch, which makes
            the score invalid.
    """

    found: Ints
    curve: Floats
    seed: int
    _draws: str | None = None  # a digest of the problem
    shares_episodes: bool = False
    _seeds: EpisodeSeeds | None = None
    _spent: Array | None = None  # only with costs

    @property
    def spent(self) -> Array:
        """The budget at each point of `curve`.

        It is 0, 1, 2, ... up to the horizon. For a budget in which whole numbers would be too
        coarse or too many, it is 1,001 evenly spaced points.
        """
        return np.arange(len(self.curve)) if self._spent is None else self._spent

    @property
    def episode_seeds(self) -> Ints:
        """For each episode, the seed with which `DiscoveryEnv.reset` starts it."""
        return self._known_seeds().seeds()

    @property
    def instances(self) -> Ints:
        """For each episode, the index of the family's instance that it played, or else 0."""
        return self._known_seeds().instances()

    @property
    def horizon(self) -> Any:
        """The budget of each episode."""
        return self.spent[-1].item()

    @property
    def mean(self) -> Estimate:
        """The mean found, as a named tuple of its `value` and its 95% interval, `low` to `high`."""
        return estimate(self.found)

    def shortfall(self, oracle: "Result") -> Estimate:
        """Compute how far this agent falls short of an oracle: 1 − its mean / the oracle's mean.

        Args:
            oracle: the result of `evaluate("ocl", ...)` with the same other arguments.

        Returns:
            A named tuple of the `value`, which is a fraction, and its paired 95% interval. It
            prints in percent.

        Raises:
            ValueError: if the two results are not of the same episodes.
        """
        differences = {
            "problem or split": len({self._draws, oracle._draws} - {None}) > 1,  # noqa: SLF001
            "episodes": len(self.found) != len(oracle.found),
            "horizon": self.horizon != oracle.horizon,
            "seed": self.seed != oracle.seed,
        }
        if wrong := [name for name, differs in differences.items() if differs]:
            raise ValueError(
                "both results need the same problem, episodes, horizon and seed, and these differ "
                f"in their {' and '.join(wrong)}"
            )
        return Share(*estimate(relative_gap(oracle.found, self.found, oracle.found)))

    def _known_seeds(self) -> EpisodeSeeds:
        if self._seeds is None:
            raise ValueError("only a result of evaluate() knows the seeds of its episodes")
        return self._seeds

    def __repr__(self) -> str:
        flag = "; invalid: the agent shares episodes" * self.shares_episodes
        budget = f"a budget of {self.horizon:g}"
        if self._spent is None:
            budget = counted(self.horizon, "pull")
        episodes = counted(len(self.found), "episode")
        return f"Result({self.mean} found in {budget}, {episodes}{flag})"


def evaluate(
    agent: Any,
    problem: ProblemLike = "Discovery-v0",
    episodes: int = 1000,
    horizon: float | None = None,
    seed: int = 0,
    *,
    split: str = _DEFAULT_SPLIT,
    wrappers: Wrapper | Sequence[Wrapper] | None = None,
    deterministic: bool | None = None,
    isolate: bool = False,
) -> Result:
    """Let one agent play seeded episodes of one problem, and count what it finds.

    Args:
        agent: an agent, a function, a spec such as `"good-ucb:c=0.1"`, or a Stable-Baselines3
            model. It gets `missing_mass`, and the environment itself, only if its `oracle` is true.
        problem: a `Problem`, a `Family`, a `Prior`, a table's path, or an id: ours, or one that
            you registered over `DiscoveryEnv`.
        episodes: how many episodes to play. Up to 1,000 are played side by side, as one batch.
            With more episodes, the first ones stay the same.
        horizon: the budget of each episode. By default the problem's own.
        seed: fixes the episodes. With one seed, all agents meet the same draws.
        split: `"test"` or `"train"`: which pool of a family's instances to play. It warns if the
            problem has no such pools.
        wrappers: what stands between the agent and each single environment, innermost first.
            Finds are counted beneath them.
        deterministic: whether an SB3 model takes its argmax; see `SB3Agent`.
        isolate: play each episode apart, so that the agent cannot carry anything from one to
            another. It is slower. Without it, your own batched agent is checked for that by
            replaying a few episodes, and a warning says if it fails.

    Returns:
        The finds of each episode, and their mean over time.

    Raises:
        ValueError: if the agent or the problem is unknown, or an argument is not valid. An error
            in the agent's own code is raised as it is.

    Examples:
        >>> ours, oracle = (evaluate(name, "Discovery-v0", 200) for name in ("good-ucb", "ocl"))
        >>> round(ours.shortfall(oracle).value, 1)
        0.1
    """
    plan = Episodes.of(problem, episodes, horizon, seed, split)
    run = suited(Run.of(agent, plan.seed, deterministic, isolate, as_wrappers(wrappers)), plan)
    if split is not _DEFAULT_SPLIT and plan.split != split and not isinstance(plan.problem, Prior):
        warnings.warn(
            f"split={split!r} does nothing here, because this problem has no separate training "
            "and test pools. An agent that was trained on it may have memorised it. For a "
            "held-out score, use a family of problems, such as Family(..., test_instances=...).",
            stacklevel=2,
        )
    unplayed = sharing.copy_for_check(run)
    with ONE_AT_A_TIME:
        result = _score(run, plan)
        shares_episodes = sharing.shares_episodes(unplayed, plan, result.found)
    if shares_episodes:
        warnings.warn(f"this agent {sharing.WARNING}", stacklevel=2)
        result = replace(result, shares_episodes=True)
    if advice := sampling_advice(run, plan, result.found):
        warnings.warn(f"this model {advice}", stacklevel=2)
    return result


def _score(run: Run, plan: Episodes, warns: bool = True) -> Result:
    curve = TotalCurve(plan)
    scores = [score_batch(run, plan, batch, curve) for batch in plan.batches()]
    if warns and (cut_short := sum(score.cut_short for score in scores)):
        warnings.warn(f"this agent {cut_short_advice(cut_short, plan.count)}", stacklevel=3)
    return Result(
        np.concatenate([score.found for score in scores]),
        curve.total() / plan.count,
        plan.seed,
        _draws=draws_identity(plan.problem),
        _seeds=plan.episode_seeds,
        _spent=curve.points if has_costs(plan.problem) else None,
    )


def sampling_advice(run: Run, plan: Episodes, found: Array) -> str:
    """The end of a warning, if a model took its argmax by default and samples much better."""
    agent, (fewest, most) = run.agent, _TRIAL_EPISODES
    by_default = isinstance(agent, SB3Agent) and agent.deterministic is None and agent.can_sample
    if not by_default or plan.count < fewest:
        return ""
    argmax = found[:most]
    sampler = run._replace(agent=agent.acting(False), isolate=False)
    sampled = _score(sampler, replace(plan, count=len(argmax)), warns=False).found
    if estimate(sampled - argmax).low <= 0 or sampled.mean() < _MUCH_BETTER * argmax.mean():
        return ""
    return (
        f"was scored by its argmax. On the first {len(argmax)} episodes that finds "
        f"{argmax.mean():.1f}, and sampling its policy finds {sampled.mean():.1f}. To sample, set "
        "deterministic=False; to keep the argmax, set deterministic=True."
    )
