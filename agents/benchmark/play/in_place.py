"""The fast form of `rollout`, for agents that may read the engine's own state.

`env.step` spends most of its time on the copies that it returns, and this loop makes none.

It plays an agent whose own class declares `READS_IN_PLACE` and `IGNORES_INFO`, on a problem with no
sets or costs. Other agents, subclasses included, get copies that they may keep.

It also has two fast paths for single agents. A path stays only while it saves a fifth of the time,
which docs/speed.md reports.
"""

from collections.abc import Container, Iterator
from typing import Any

from agents.utils.spec_only_env import SpecOnlyEnv
from discovery_env import DiscoveryVectorEnv
from discovery_env.engine import blank_outputs
from discovery_env.interface import lanes_of

_LONGEST_RUN = 64  # pulls of each episode in one compiled call, during which Ctrl-C has to wait
# From this many pulls times experts, a column-major layout saves a noticeable time. Smaller runs do
# without it, since the step must be compiled once more for that layout.
_COLUMN_MAJOR_WORK = 5_000_000


def rollout_in_place(
    agent: Any,
    env: DiscoveryVectorEnv,
    env_seed: Any,
    agent_seed: int,
    times: Container[int] | None,
) -> Iterator[int]:
    """Play as `rollout` does, and yield the number of steps so far.

    If `times` is given, the loop is free to pause only at those steps and at the last.
    """
    lanes = lanes_of(env)
    env.reset(seed=env_seed)
    agent.reset(env if agent.oracle else SpecOnlyEnv(env.env_spec), seed=agent_seed)
    is_large = env.num_envs * env.horizon * lanes.num_experts >= _COLUMN_MAJOR_WORK
    if is_large and getattr(agent, "_prefers_column_major", False):
        lanes.lay_out_by_count()
    yield 0

    obs, outputs = lanes.state.counts, blank_outputs(env.num_envs)
    info = {"missing_mass": lanes.state.missing_mass} if agent.oracle else {}
    done, play_ahead = 0, getattr(agent, "_play_ahead", None)
    for t in range(1, env.horizon + 1):
        if times is None or play_ahead is None:
            lanes.step(agent.act(obs, info), outputs)
            yield t
        elif t in times or t in (done + _LONGEST_RUN, env.horizon):
            # An agent with much state for each episode is faster if it makes a run of pulls in
            # one episode, while that state is in the cache, before it moves to the next.
            play_ahead(lanes, range(done + 1, t + 1))
            yield (done := t)
