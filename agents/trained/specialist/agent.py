"""`Specialist`: a network that was trained from scratch on one problem, run from plain arrays."""

import os
from pathlib import Path

from agents.base import Info
from agents.capabilities import Capability, declares
from agents.per_cost import PerCostAgent
from agents.trained.specialist import network
from agents.trained.weights_file import ON_COUNTS_ALONE, damaged, read_weights
from agents.utils.blas import keep_freed_memory, one_thread
from discovery_env import Counts
from discovery_env.utils.arrays import Array, Ints
from discovery_env.utils.checks import suggestion

_PRIORS = ("Tiny", "Paper", "Broad", "Shallow", "Needle", "Crowd")
PROBLEMS = ("Discovery-v0", *(f"Discovery-Bayes-{name}-v0" for name in _PRIORS))  # with weights
SHIPPED = Path(__file__).with_name("weights")  # the folder of ID.npz, for each of those
_NAME_THE_WEIGHTS = (
    "a specialist plays the weights of one problem; name them either as "
    f"specialist:problem=ID, with one of {', '.join(PROBLEMS)}, or as "
    "specialist:path=FOLDER, with a folder from `discovery train`"
)


@declares(Capability.ALL)
class Specialist(PerCostAgent):
    """A small network that PPO trained from scratch on one problem.

    It scores each expert from the counts and the time left, and pulls the highest score. It has no
    index or rule inside. It runs in NumPy, on one thread, and does not need torch.
    docs/specialist.md describes the network and its training.

    It can play any number of experts and any horizon, but it has learnt what to expect of its own
    problem. On another one it may do far worse than Good-UCB.

    Args:
        problem: the id whose shipped weights to play, which is one of `PROBLEMS`.
        path: in place of that, a folder written by `discovery train`, or a weights file. With
            neither, `evaluate` and `compare` give it the shipped weights of each problem.

    Attributes:
        weights: the network's arrays, by name. It is empty if none were named.
        observation: the observation that the weights were trained on. The shipped weights read
            `"extended"`.

    Raises:
        FileNotFoundError: if there are no weights at `path`.
        ValueError: if both are given, if no weights ship for `problem`, or if the file is
            damaged, is from a newer release, or is another agent's.

    Examples:
        >>> import agents
        >>> ours = agents.evaluate(Specialist("Discovery-v0"), "Discovery-v0", episodes=20)
        >>> ours.mean.value > agents.evaluate("good-ucb", "Discovery-v0", episodes=20).mean.value
        True
    """

    observation = "extended"

    def __init__(
        self, problem: str | None = None, path: str | os.PathLike[str] | None = None
    ) -> None:
        if problem is not None and path is not None:
            raise ValueError(_NAME_THE_WEIGHTS)
        if problem is None and path is None:
            self.weights: dict[str, Array] = {}
            return
        self.weights, file = read_weights(_shipped(problem) if path is None else path, "specialist")
        if (observation := network.trained_on(self.weights)) is None:
            raise damaged(file)
        self.observation = observation

    def choose(self, counts: Counts, info: Info) -> Ints:
        """Choose the expert with the highest score in each episode.

        Args:
            counts: a batch of observations, with one row for each episode.
            info: not used.

        Returns:
            One action for each episode.

        Raises:
            ValueError: if no weights were named, or the problem has sets or costs.
        """
        if not self.weights:
            raise ValueError(_NAME_THE_WEIGHTS)
        if self._pull_terms(counts, info) is not None:
            raise ValueError(ON_COUNTS_ALONE)
        keep_freed_memory()
        with one_thread():
            return network.best_experts(self.weights, counts, self.budget(counts), self.observation)


def _shipped(problem: str | None) -> Path:
    if problem not in PROBLEMS:
        raise ValueError(
            f"no specialist ships for {problem!r}. {suggestion(str(problem), PROBLEMS)} To make "
            "one, run `discovery train` with --observation extended, and play its folder as "
            "specialist:path=FOLDER."
        )
    return SHIPPED / f"{problem}.npz"
