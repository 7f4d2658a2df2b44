"""`EnvironmentSpec`: what every agent may know of the environment that it plays."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from gymnasium.spaces import Discrete
from gymnasium.vector import VectorEnv
from gymnasium.vector.utils import batch_space

from discovery_env._support.checks import MAX_HORIZON
from discovery_env.observation import BLOCKS, layout_of_space, observation_space


@dataclass(frozen=True)
class EnvironmentSpec:
    """The sizes of an environment, and the layout of its observation.

    An environment has one as `env.unwrapped.env_spec`, and an agent as `self.env_spec` once it
    has been reset. It holds nothing about the experts' distributions.

    Attributes:
        num_experts: K, the number of actions.
        horizon: the budget of an episode, or None in a live search that has no fixed budget.
        observation: the layout, as the environment's argument names it. It is None if a wrapper
            has replaced the counts by something else.
        num_traits: how many traits each expert has. Only some layouts show them.

    Example:
        >>> from discovery_env import DiscoveryEnv
        >>> spec = DiscoveryEnv().env_spec
        >>> spec.num_experts, spec.horizon, spec.observation, spec.num_traits
        (7, 512, 'basic', 0)
    """

    num_experts: int
    horizon: Any
    observation: str | None
    num_traits: int = 0


def single_spaces(env: Any) -> tuple[Any, Any]:
    """Return the action space and the observation space of one sub-environment."""
    if isinstance(env, VectorEnv):
        return env.single_action_space, env.single_observation_space
    return env.action_space, env.observation_space


def space_of(spec: EnvironmentSpec) -> Any:
    """Build the observation space that a spec describes."""
    bound = spec.horizon or MAX_HORIZON
    return observation_space(spec.num_experts, bound, spec.observation, spec.num_traits)


def read_spec(env: Any) -> EnvironmentSpec | None:
    """Return the spec of a single or a vector environment, as it looks from outside its wrappers.

    An environment that is not ours has no spec. One is then read from its spaces if they are
    those of counts, and otherwise the result is None.
    """
    actions, observations = single_spaces(env)
    size = int(getattr(actions, "n", 0))
    layout = layout_of_space(observations, size) if size else None
    if (spec := _declared_spec(env)) is not None:
        return replace(spec, observation=layout, num_experts=size if layout else spec.num_experts)
    if layout is None:
        return None
    num_traits = observations.shape[0] // size - BLOCKS[layout]
    return EnvironmentSpec(size, int(observations.high.max()), layout, num_traits)


def _declared_spec(env: Any) -> EnvironmentSpec | None:
    base = getattr(env, "unwrapped", env)
    spec = getattr(base, "env_spec", None)
    # Gymnasium's and Stable-Baselines3's vector environments hold separate ones. A missing
    # attribute would kill a worker process, so only those in this process are asked.
    if spec is None:
        with suppress(AttributeError, IndexError):
            spec = base.envs[0].unwrapped.env_spec
    return spec


class SpecOnlyEnv(VectorEnv[Any, Any, Any]):
    """A stand-in for an environment, with its spec and its spaces and no way to the truth.

    The benchmark and live searches pass it to the `reset` of any agent that is not an oracle.

    Args:
        spec: the environment's spec.
        num_envs: the size of the batch, or None for a single environment.
        spaces: the action and observation spaces of one sub-environment, if wrappers stand
            between the agent and the environment.
    """

    def __init__(
        self,
        spec: EnvironmentSpec,
        num_envs: int | None = None,
        spaces: tuple[Any, Any] | None = None,
    ) -> None:
        self.env_spec, self.num_experts = spec, spec.num_experts
        self.horizon, self.num_envs = spec.horizon or MAX_HORIZON, num_envs or 1
        self.wrapped = spaces is not None
        actions, observations = spaces or (Discrete(spec.num_experts), space_of(spec))
        self.action_space = self.single_action_space = actions
        self.observation_space = self.single_observation_space = observations
        if num_envs is not None:
            self.action_space = batch_space(actions, num_envs)
            self.observation_space = batch_space(observations, num_envs)
