"""`replay`: one episode of a run, in a single environment, to debug or to render."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from agents.benchmark.play.episodes import Episodes
from agents.benchmark.play.run import Run
from agents.benchmark.play.sharing import play_apart
from agents.benchmark.play.user_wrappers import Wrapper, as_wrappers
from agents.benchmark.scope import suited
from discovery_env import DiscoveryEnv
from discovery_env.catalogue import ProblemLike
from discovery_env.utils.checks import whole_number


class Replay(NamedTuple):
    """One episode of a run. `replay` makes it.

    Attributes:
        env: a single environment, already reset to the start of the episode.
        seed: `env.reset(seed=seed)` starts the episode again.
        instance: the index of the family's instance that it plays, or 0 for a single problem.
        actions: the experts that the agent pulled, in order.
    """

    env: DiscoveryEnv
    seed: int
    instance: int
    actions: list[int]


def replay(
    agent: Any,
    problem: ProblemLike,
    episode: int,
    *,
    episodes: int = 1000,
    horizon: float | None = None,
    seed: int = 0,
    split: str = "test",
    wrappers: Wrapper | Sequence[Wrapper] | None = None,
    deterministic: bool | None = None,
    isolate: bool = False,
    render_mode: str | None = None,
) -> Replay:
    """Recover one episode of a run of `evaluate` or `compare`, with the agent's very actions.

    A random agent's actions depend on its batch, so that batch is played again.

    Args:
        agent: as in the run.
        problem: as in the run.
        episode: the episode's number, from 0.
        episodes: as in the run.
        horizon: as in the run.
        seed: as in the run.
        split: as in the run.
        wrappers: as in the run.
        deterministic: as in the run.
        isolate: as in the run.
        render_mode: for the environment that is returned.

    Returns:
        The environment at the start of the episode, and the actions to take in it.

    Raises:
        ValueError: if the run has no such episode.

    Examples:
        >>> from agents import evaluate
        >>> result = evaluate("thompson", "Discovery-v0", episodes=20)
        >>> worst = replay("thompson", "Discovery-v0", result.found.argmin(), episodes=20)
        >>> rewards = [worst.env.step(action)[1] for action in worst.actions]
        >>> int(sum(rewards)) == int(result.found.min())
        True
    """
    plan = Episodes.of(problem, episodes, horizon, seed, split)
    episode = whole_number("episode", episode, 0, plan.count - 1)
    run = suited(Run.of(agent, plan.seed, deterministic, isolate, as_wrappers(wrappers)), plan)
    if run.isolate:
        (pulls,) = play_apart(run, plan, range(episode, episode + 1))
    else:
        batch = next(batch for batch in plan.batches() if episode in batch)
        pulls = plan.pulls(run, batch)[episode - batch.start]
    layout = getattr(run.agent, "observation", "basic")
    env = DiscoveryEnv(observation=layout, render_mode=render_mode, **plan.env_arguments)
    env.reset(seed=(own_seed := plan.seeds([episode])[0]))
    return Replay(env, own_seed, int(plan.episode_seeds.instances()[episode]), pulls.tolist())
