"""The environment in pure JAX, with the interface of gymnax 0.x. It needs the extra `jax`.

The rules are those of `DiscoveryEnv`. The draws come from JAX's keys, so the episodes are others.
"""

import dataclasses
from importlib import import_module
from importlib.util import find_spec
from typing import Any, NamedTuple, Self, TypeVar, cast

import numpy as np

from discovery_env.catalogue import ProblemLike, resolve
from discovery_env.engine import packed, packed_pulls, scaled_traits
from discovery_env.observation import BLOCKS, DISCOVERIES, DOUBLETONS, HAPAXES, HITS, PULLS
from discovery_env.problems.sources import Source, budget_of, has_costs, has_travel, is_mixed
from discovery_env.utils.checks import one_of

if find_spec("jax") is None:
    raise ImportError('the JAX form needs the extra "jax": run pip install ".[jax]" in the clone')

import jax
import jax.numpy as jnp

__all__ = ["EnvParams", "EnvState", "JaxEnv", "make"]

_OBSERVATIONS = ("basic", "extended", "traits", "last_pull")
_NOTHING = -1  # the item of an uninteresting draw, and the last action after a reset
_WORDS = 2**32  # the values of one random word

Method = TypeVar("Method")


def _jitted(method: Method) -> Method:
    """Compile a method, so that it is quick in a plain Python loop too."""
    return cast(Method, jax.jit(method, static_argnums=0))


class _Tables(NamedTuple):
    """The problem as arrays. A prior has one instance for each type, as in `engine.Packed`."""

    first_cell: jax.Array  # [instance, expert]: where its alias table begins
    num_cells: jax.Array  # [instance, expert]
    thresholds: jax.Array  # [cell]: a random word below this picks the first outcome
    outcomes: jax.Array  # [cell, 2]: items, or `_NOTHING`
    columns: jax.Array  # [instance, item]: the item's column in P
    type_bounds: jax.Array  # [type]: a prior's cumulative weights; empty without a prior
    traits: jax.Array  # [instance, expert, trait]


@dataclasses.dataclass(frozen=True, eq=False)
class EnvParams:
    """The problem and the horizon, as a pytree. `make` builds it.

    Attributes:
        max_steps_in_episode: the pulls of every episode. It stays a Python int under `jit`.
        tables: the true distributions. For the environment only.
    """

    max_steps_in_episode: int = dataclasses.field(metadata={"static": True})
    tables: _Tables = dataclasses.field(repr=False)

    def replace(self, **changes: Any) -> Self:
        """Make a changed copy, as with gymnax's parameters.

        Args:
            **changes: new values of attributes.

        Returns:
            The copy.
        """
        return dataclasses.replace(self, **changes)


jax.tree_util.register_dataclass(EnvParams)


class EnvState(NamedTuple):
    """All that changes in an episode. It holds the truth, so keep it from your agent.

    Attributes:
        time: the pulls so far.
        counts: the five counts of the extended observation, with shape (5, K).
        last_pull: its action, its reward, and whether it was a hit.
        experts: the row of P behind each action.
        instances: for each action, the index of the family's instance, or of the prior's type.
        item_states: for each item, 4 × the action that found it + its sightings, capped at 3.
    """

    time: jax.Array
    counts: jax.Array
    last_pull: jax.Array
    experts: jax.Array
    instances: jax.Array
    item_states: jax.Array


Step = tuple[jax.Array, EnvState, jax.Array, jax.Array, dict[str, jax.Array]]


@dataclasses.dataclass(frozen=True, eq=False)
class JaxEnv:
    """One episode at a time, as pure functions for `jit`, `vmap` and `scan`. `make` builds it.

    Attributes:
        default_params: what each method uses if it is given no `params`.
        observation: the layout of the observation.
        shuffle_experts: whether each reset assigns the experts to the actions anew.
    """

    default_params: EnvParams
    observation: str
    shuffle_experts: bool

    @_jitted
    def reset(self, key: jax.Array, params: EnvParams | None = None) -> tuple[jax.Array, EnvState]:
        """Start an episode.

        Args:
            key: a random key, which picks the instance or the types, and the order of the experts.
            params: the problem.

        Returns:
            The first observation, and the state.
        """
        params = params or self.default_params
        tables, (instance_key, order_key) = params.tables, jax.random.split(key)
        num_instances, size = tables.num_cells.shape
        if len(tables.type_bounds):  # each expert draws its own type
            positions = jax.random.uniform(instance_key, (size, 1), jnp.float32)
            instances = (positions >= tables.type_bounds).sum(axis=1, dtype=jnp.int32)
        else:
            instances = jnp.full(
                size, jax.random.randint(instance_key, (), 0, num_instances, jnp.int32)
            )
        experts = jnp.arange(size, dtype=jnp.int32)
        state = EnvState(
            time=jnp.int32(0),
            counts=jnp.zeros((BLOCKS["extended"], size), jnp.int32),
            last_pull=jnp.array([_NOTHING, 0, 0], jnp.int32),
            experts=jax.random.permutation(order_key, experts) if self.shuffle_experts else experts,
            instances=instances,
            item_states=jnp.zeros(tables.columns.shape[1], np.min_scalar_type(4 * size - 1)),
        )
        return self._observe(state, params), state

    @_jitted
    def step(
        self, key: jax.Array, state: EnvState, action: Any, params: EnvParams | None = None
    ) -> Step:
        """Pull one expert, and start the next episode if this one has ended.

        Args:
            key: a new random key.
            state: from the last call of `reset` or `step`.
            action: an integer from 0 to K − 1.
            params: the problem.

        Returns:
            What `step_env` returns. If `done` is true, the observation and the state are those of
            the next episode. `info["final_observation"]` is the observation before any reset.
        """
        params = params or self.default_params
        draw_key, reset_key = jax.random.split(key)
        obs, state, reward, done, info = self.step_env(draw_key, state, action, params)

        def restart(carried: tuple[Any, jax.Array, EnvState]) -> tuple[Any, jax.Array, EnvState]:
            next_key, own_key = jax.random.split(carried[1])
            return False, next_key, self.reset(own_key, params)[1]

        # This loop runs once or never. Under `vmap`, a `cond` would compute a reset at every step.
        # So would the loop if its key never changed, since XLA would move the reset out of it.
        *_, state = jax.lax.while_loop(
            lambda carried: carried[0], restart, (done, reset_key, state)
        )
        return self._observe(state, params), state, reward, done, info | {"final_observation": obs}

    @_jitted
    def step_env(
        self, key: jax.Array, state: EnvState, action: Any, params: EnvParams | None = None
    ) -> Step:
        """Pull one expert, and never reset.

        Args:
            key: a new random key.
            state: from the last call of `reset` or of a step.
            action: an integer from 0 to K − 1. Compiled code cannot raise an error, so any other
                integer draws nothing, and gets a reward of NaN.
            params: the problem.

        Returns:
            `(obs, state, reward, done, info)`. The info has `item` and `found`, as that of
            `DiscoveryEnv` does, and gymnax's `discount`, which is 0 at the end and otherwise 1.

        Raises:
            ValueError: if the action is not one integer.
        """
        params, action = params or self.default_params, jnp.asarray(action)
        if action.shape or not jnp.issubdtype(action.dtype, jnp.integer):
            raise ValueError(
                f"the action must be one integer, got {action.dtype} of shape {action.shape}; "
                "for a batch, use jax.vmap"
            )
        action = action.astype(jnp.int32)
        is_valid = (action >= 0) & (action < len(state.experts))
        instance, expert = state.instances[action], state.experts[action]
        item = jnp.where(is_valid, _draw(key, params.tables, instance, expert), _NOTHING)
        state = _count(state, action, item)
        _, is_new, is_hit = state.last_pull
        done = state.time >= params.max_steps_in_episode
        info = {
            "item": jnp.where(is_hit, params.tables.columns[instance, item], _NOTHING),
            "found": state.counts[DISCOVERIES].sum(),
            "discount": 1 - done.astype(jnp.float32),
        }
        reward = jnp.where(is_valid, is_new.astype(jnp.float32), jnp.nan)
        return self._observe(state, params), state, reward, done, info

    reset_env = reset  # gymnax has both names

    @property
    def num_actions(self) -> int:
        """K, the number of experts and of actions."""
        return int(self.default_params.tables.num_cells.shape[1])

    def action_space(self, params: EnvParams | None = None) -> Any:
        """Describe the actions.

        Args:
            params: the problem.

        Returns:
            gymnax's `Discrete(K)` if gymnax is installed, and otherwise Gymnasium's.
        """
        return _spaces().Discrete((params or self.default_params).tables.num_cells.shape[1])

    def observation_space(self, params: EnvParams | None = None) -> Any:
        """Describe the observations.

        Args:
            params: the problem.

        Returns:
            gymnax's `Box` if gymnax is installed, and otherwise Gymnasium's.
        """
        params = params or self.default_params
        obs, _ = jax.eval_shape(self.reset, jax.random.key(0), params)
        high = np.ones(obs.shape, np.float32)
        num_counts = BLOCKS.get(self.observation, 0) * params.tables.num_cells.shape[1]
        high[:num_counts] = params.max_steps_in_episode
        return _spaces().Box(np.zeros_like(high), high, obs.shape, np.float32)

    def _observe(self, state: EnvState, params: EnvParams) -> jax.Array:
        if self.observation == "last_pull":
            action = jnp.arange(len(state.experts)) == state.last_pull[0]
            time_left = (params.max_steps_in_episode - state.time) / params.max_steps_in_episode
            parts = [action, state.last_pull[1:], time_left]
        else:
            parts = [state.counts[: BLOCKS[self.observation]]]
        if self.observation == "traits":
            parts.append(params.tables.traits[state.instances, state.experts])
        return jnp.concatenate([part.ravel().astype(jnp.float32) for part in parts])


def _draw(key: jax.Array, tables: _Tables, instance: jax.Array, expert: jax.Array) -> jax.Array:
    """Draw an item by Walker's alias method: pick a cell, and then one of its two outcomes."""
    cell_word, outcome_word = jax.random.bits(key, (2,), jnp.uint32)
    first, num_cells = tables.first_cell[instance, expert], tables.num_cells[instance, expert]
    cell = first + cell_word % num_cells
    is_second = outcome_word >= tables.thresholds[cell]
    return tables.outcomes[cell, is_second.astype(jnp.int32)]


def _count(state: EnvState, action: jax.Array, item: jax.Array) -> EnvState:
    """Count one pull. A hapax or a doubleton is credited to the action that first drew it."""
    is_hit, item_state = item != _NOTHING, state.item_states[item].astype(jnp.int32)
    finder, sightings = jnp.divmod(item_state, 4)
    first, second, third = ((is_hit & (sightings == n)).astype(jnp.int32) for n in range(3))
    finder = jnp.where(first, action, finder)
    actions = jnp.arange(len(state.experts))
    changes = {
        HAPAXES: (actions == finder) * (first - second),
        PULLS: actions == action,
        DOUBLETONS: (actions == finder) * (second - third),
        DISCOVERIES: (actions == action) * first,
        HITS: (actions == action) & is_hit,
    }
    item_state = jnp.where(is_hit, 4 * finder + jnp.minimum(sightings + 1, 3), item_state)
    return state._replace(
        time=state.time + 1,
        counts=state.counts + jnp.stack([changes[block] for block in sorted(changes)]),
        last_pull=jnp.stack([action, first, is_hit]),
        item_states=state.item_states.at[item].set(item_state.astype(state.item_states.dtype)),
    )


def make(
    problem: ProblemLike = "Discovery-v0",
    horizon: float | None = None,
    *,
    shuffle_experts: bool = True,
    observation: str = "basic",
    split: str = "train",
) -> tuple[JaxEnv, EnvParams]:
    """Make the environment and its parameters.

    Args:
        problem: as for `DiscoveryEnv`. Each pull must be one draw, and all must cost the same.
        horizon: as for `DiscoveryEnv`.
        shuffle_experts: as for `DiscoveryEnv`.
        observation: `"basic"`, `"extended"` or `"traits"`, as for `DiscoveryEnv`, or `"last_pull"`
            for the K + 3 numbers that `wrappers.LastPull` shows.
        split: as for `DiscoveryEnv`.

    Returns:
        The environment, and its `default_params`.

    Raises:
        ValueError: if an argument is not valid, or if the problem has sets, unequal costs or
            travel, or is mixed.
    """
    observation = one_of("observation", observation, _OBSERVATIONS)
    if not isinstance(shuffle_experts, bool | np.bool_):
        raise ValueError(f"shuffle_experts must be True or False, got {shuffle_experts!r}")
    source = resolve(problem, split)
    if unsupported := _unsupported(source):
        raise ValueError(
            f"the JAX form cannot play {problem if isinstance(problem, str) else source}, which "
            f"has {' and '.join(unsupported)}; use gymnasium.make_vec"
        )
    cost = packed_pulls(source).costs[0, 0]
    if observation == "last_pull" and has_costs(source):
        raise ValueError(
            'with costs, `LastPull` shows the budget and a mask, which "last_pull" lacks; leave '
            "out the costs, and give the horizon in pulls"
        )
    pulls, rest = divmod(budget_of(source, horizon), cost)
    pulls += np.float32(cost) <= np.float32(rest)  # as the compiled step rounds
    params = EnvParams(int(pulls), _tables(source))
    return JaxEnv(params, observation, bool(shuffle_experts)), params


def _unsupported(source: Source) -> list[str]:
    """Name what a source has and the JAX form lacks."""
    if is_mixed(source):
        return ["mixed numbers of experts or horizons"]
    pulls = packed_pulls(source)
    has = {
        "sets of items": (pulls.draws != 1).any(),
        "unequal costs": np.ptp(pulls.costs) > 0,
        "travel": has_travel(source),
        "columns beyond 32 bits": packed(source).items["column"].max() > np.iinfo(np.int32).max,
    }
    return [name for name, is_present in has.items() if is_present]


def _tables(source: Source) -> _Tables:
    """Convert the compiled step's own tables to 32 bits."""
    rows, cells, first_item, items, _, type_bounds = packed(source)
    # Each instance gets as many items as the largest has. The surplus is never drawn.
    places = first_item[:-1, None] + np.arange(max(source.num_items, 1))
    thresholds, outcomes = np.rint(cells["threshold"] * _WORDS), cells["outcomes"].copy()
    is_certain = thresholds >= _WORDS  # no word can hold this, so both outcomes become the first
    outcomes[is_certain, 1] = outcomes[is_certain, 0]
    tables = _Tables(
        first_cell=rows["first_cell"].astype(np.uint32),
        num_cells=rows["num_cells"].astype(np.uint32),
        thresholds=thresholds.clip(0, _WORDS - 1).astype(np.uint32),
        outcomes=outcomes,
        columns=items["column"].take(places, mode="clip").astype(np.int32),
        type_bounds=type_bounds.astype(np.float32),
        traits=scaled_traits(source).astype(np.float32),
    )
    return cast(_Tables, jax.device_put(tables))


def _spaces() -> Any:
    """Libraries for gymnax test a space with `isinstance`, so they need gymnax's own classes."""
    return import_module(
        "gymnax.environments.spaces" if find_spec("gymnax") else "gymnasium.spaces"
    )
