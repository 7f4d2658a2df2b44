"""What an agent that is no oracle gets in place of its environment."""

from typing import Any

from gymnasium.spaces import Discrete
from gymnasium.vector import VectorEnv
from gymnasium.vector.utils import batch_space

from discovery_env.spec import EnvironmentSpec, space_of
from discovery_env.utils.checks import MAX_HORIZON


class SpecOnlyEnv(VectorEnv[Any, Any, Any]):
    """A stand-in for an environment, with its spec and its spaces and no way to the truth.

    The benchmark and live searches pass it to the `reset` of any agent that is not an oracle.

    Args:
        spec: the environment's spec.
        num_envs: the size of the batch, or None for a single environment.
        spaces: the action and observation spaces of one sub-environment. By default they are
            built from the spec, which must then be of a problem with no sets or costs.
        wrapped: whether a user's wrappers stand between the agent and the environment.
    """

    def __init__(
        self,
        spec: EnvironmentSpec,
        num_envs: int | None = None,
        spaces: tuple[Any, Any] | None = None,
        wrapped: bool = False,
    ) -> None:
        self.env_spec, self.num_experts = spec, spec.num_experts
        self.horizon, self.num_envs = spec.horizon or MAX_HORIZON, num_envs or 1
        self.wrapped = wrapped
        actions, observations = spaces or (Discrete(spec.num_experts), space_of(spec))
        self.action_space = self.single_action_space = actions
        self.observation_space = self.single_observation_space = observations
        if num_envs is not None:
            self.action_space = batch_space(actions, num_envs)
            self.observation_space = batch_space(observations, num_envs)
