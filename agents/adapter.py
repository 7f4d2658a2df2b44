"""Turning raw observations into `Counts`, and all the guessing that this can take.

An agent that was reset knows its environment from the spec. But Stable-Baselines3's
`evaluate_policy` calls only `predict`, and never `reset`. The agent may then know no environment,
or still hold the spec of an earlier one. This module works out what it can from the observations
themselves, and warns when it has to guess. You need none of it to write an agent.
"""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from discovery_env.observation import (
    BLOCKS,
    Counts,
    as_batch,
    could_be_counts,
    dict_of,
    note_hidden_traits,
    num_blocks,
)
from discovery_env.spec import EnvironmentSpec, single_spaces
from discovery_env.utils.arrays import Array, Floats, Mask, read_only

_PRESENT = read_only(np.ones(1, np.bool_))
_FLAT = ("basic", "extended", "traits")
_CALL_RESET = "call agent.reset(env) first"
GUESSED_PULLS_PER_EXPERT = 10  # added to twice the pulls so far, to stand for an unknown horizon


class ObservationAdapter:
    """Reads the observations of one environment for an agent. Both arguments come from `reset`."""

    def __init__(self, env: Any = None, spec: EnvironmentSpec | None = None) -> None:
        self._layout = spec and spec.observation
        self._hides_traits = bool(
            spec and spec.num_traits and self._layout not in ("traits", "dict")
        )
        space = None if env is None else single_spaces(env)[1]
        # Only the paper's kind of counts are regular enough to tell one environment from another.
        is_plain = spec and spec.largest_set == 1 and not spec.has_costs and self._layout in _FLAT
        self._width: int | None = space.shape[0] if space is not None and is_plain else None
        self._other_space = "" if space is None or self._layout else str(space)
        self._last_pulls: Array | None = None  # in each episode, at the last `predict`
        self._wrong_horizon = False
        self._last_travel: tuple[Array, Mask] | None = None

    def require_counts(self, agent: Any) -> None:
        """Refuse an environment whose wrappers have replaced the counts."""
        if self._other_space:
            raise ValueError(
                f"{_name(agent)} reads raw counts, and this environment shows {self._other_space}. "
                "Leave out the wrappers that change the observation, or take obs in place of "
                "counts, as act(obs, info) does."
            )

    def check_layout(self, agent: Any) -> None:
        """Refuse a layout that lacks counts which the agent reads, and warn of hidden traits."""
        if self._layout and agent.observation == "dict" != self._layout:
            raise ValueError(
                f'{_name(agent)} reads the dict; make the environment with observation="dict"'
            )
        if self._layout and num_blocks(self._layout) < num_blocks(agent.observation):
            raise ValueError(
                f"{_name(agent)} needs more than the basic observation; "
                f'make the environment with observation="{agent.observation}"'
            )
        if self._layout and self._hides_traits and agent.observation == "traits":
            warnings.warn(
                f"{_name(agent)} reads traits, and this environment hides its own; make it "
                'with observation="traits"',
                stacklevel=3,
            )

    def to_counts(self, agent: Any, obs: Any) -> tuple[Counts, bool]:
        """Return the observations as a batch of counts, and whether they came as a batch."""
        if isinstance(obs, Mapping):
            if agent.num_experts is None and not agent.oracle:
                warnings.warn(f"{_CALL_RESET}, so that it knows the problem's kind", stacklevel=3)
            is_batch = np.ndim(obs.get("pulls", [0])) == 2
            obs = obs if is_batch else as_batch(obs)
            return Counts(obs, np.shape(obs.get("pulls", [0]))[-1]), is_batch
        obs = np.asarray(obs, np.float32)
        if obs.ndim not in (1, 2):
            raise ValueError(f"obs must be one observation or a batch, got shape {obs.shape}")
        batch = obs if obs.ndim == 2 else obs[None]
        if self._width not in (None, batch.shape[1]):
            self._check_experts(agent, batch)
        counts = Counts(batch, agent.num_experts or _guess_num_experts(agent, batch))
        if self._layout:  # an agent that asked for the traits was warned in `reset`
            note_hidden_traits(counts, self._hides_traits and agent.observation != "traits")
        if self._other_space and not could_be_counts(batch, counts.num_experts):
            self.require_counts(agent)
        if agent.observation != "basic":
            counts.hits  # noqa: B018  (raises on a basic observation)
        return counts, obs.ndim == 2

    def check_same_environment(self, agent: Any, obs: Any, episode_start: Any) -> None:
        """Notice observations that cannot come from the environment of the last `reset`."""
        if self._width is None or isinstance(obs, Mapping):
            return
        self._check_experts(agent, batch := np.atleast_2d(obs))
        if agent.horizon is None or agent.num_experts is None:
            return
        # The horizon is wrong if an episode runs past it, or starts again before reaching it.
        pulls = Counts(batch, agent.num_experts).pulls.sum(axis=1)
        before, self._last_pulls = self._last_pulls, pulls
        wrong = pulls > agent.horizon
        if before is not None and before.shape == pulls.shape == np.shape(episode_start):
            ended_early = (before > 0) & (before + 1 < agent.horizon)
            wrong |= np.asarray(episode_start, np.bool_) & ended_early
        self._wrong_horizon |= bool(wrong.any())

    def horizons(self, agent: Any, counts: Counts) -> Floats:
        """Return each episode's horizon. Where it is unknown, assume about twice the pulls."""
        if (own := (dict_of(counts) or {}).get("horizon")) is not None:  # of a mixed problem
            return np.asarray(own, np.float64)[:, 0]
        if self._wrong_horizon:
            warnings.warn(
                f"{_name(agent)} was prepared for a horizon of {agent.horizon}, and these "
                f"episodes have another; {_CALL_RESET}",
                stacklevel=5,
            )
        elif agent.horizon is not None:
            return np.full(len(counts.obs), float(agent.horizon))
        elif agent.num_experts is None:
            warnings.warn(f"{_CALL_RESET}, so that it knows the horizon", stacklevel=5)
        pulls: Floats = counts.pulls.sum(axis=1, dtype=np.float64)
        return 2 * pulls + GUESSED_PULLS_PER_EXPERT * counts.num_experts

    def travels(self, counts: Counts) -> Mask:
        """Tell whether each episode has a journey that costs something. Zeros are no travel."""
        if (travel := (dict_of(counts) or {}).get("travel")) is None:
            return np.zeros(len(counts.obs), np.bool_)
        last = self._last_travel
        if last is None or last[0] is not travel or last[0].flags.writeable:
            last = self._last_travel = np.asarray(travel), np.any(travel, axis=(1, 2))
        return last[1]

    def _check_experts(self, agent: Any, batch: Array) -> None:
        """Make the agent forget its environment if the batch has another number of experts."""
        if agent.num_experts is None:
            return
        if batch.shape[1] == self._width:
            fits = could_be_counts(batch, agent.num_experts)
        else:
            fits = _possible_num_experts(batch) == [agent.num_experts]
        if not fits:
            warnings.warn(
                f"{_name(agent)} was prepared for {agent.num_experts} experts, and this "
                f"observation is of another environment; {_CALL_RESET}",
                stacklevel=4,
            )
            agent.env_spec = agent.num_experts = agent.horizon = self._width = None
            self._wrong_horizon = self._hides_traits = False


@contextmanager
def as_batch_of_one(info: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """Give a single environment's info the form that a vector environment's has."""
    batch = {}
    for key, value in info.items():
        if isinstance(value, int | float | np.generic | np.ndarray):
            batch[key], batch[f"_{key}"] = np.asarray(value)[None], _PRESENT
        else:
            batch[key] = value
    try:
        yield batch
    except (TypeError, IndexError, ValueError) as error:
        error.add_note(
            "Each entry of choose's info has one row for each episode, also for a single "
            "environment. To get that environment's own info, set batched = False on the agent."
        )
        raise


def _guess_num_experts(agent: Any, batch: Array) -> int:
    width, blocks = int(batch.shape[1]), num_blocks(agent.observation)
    possible = _possible_num_experts(batch, blocks)
    if len(possible) == 1:
        return possible[0]
    if not possible and (width % blocks or not width or ((batch > 0) & (batch < 1)).any()):
        raise ValueError(
            f"these {width} numbers are no {agent.observation} observation, or do not tell how "
            "many experts there are. Make the environment with "
            f'observation="{agent.observation}", and {_CALL_RESET}.'
        )
    warnings.warn(
        f"this observation does not tell how many experts there are, and {_name(agent)} "
        f"takes it for {width // blocks}; {_CALL_RESET}",
        stacklevel=4,
    )
    return width // blocks


def _possible_num_experts(batch: Array, least_blocks: int = 0) -> list[int]:
    """List each K for which these could be the basic, or the extended, observations."""
    width = batch.shape[1]
    sizes = [size for size in sorted(set(BLOCKS.values())) if size >= least_blocks]
    experts = [width // size for size in sizes if width and width % size == 0]
    return [count for count in experts if could_be_counts(batch, count)]


def _name(agent: Any) -> str:
    return type(agent).__name__
