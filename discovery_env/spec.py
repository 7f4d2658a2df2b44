"""`EnvironmentSpec`: what every agent may know of the environment that it plays."""

from dataclasses import dataclass, replace
from typing import Any

from gymnasium.vector import VectorEnv

from discovery_env.observation import BLOCKS, layout_of_space, observation_space
from discovery_env.problems.prior import Prior
from discovery_env.utils.checks import MAX_HORIZON


@dataclass(frozen=True)
class EnvironmentSpec:
    """The sizes of an environment, and the layout of its observation.

    An environment has one as `env.unwrapped.env_spec`, and an agent as `self.env_spec` once it
    has been reset. It does not tell which distribution any expert has.

    Attributes:
        num_experts: K, the number of actions.
        horizon: the budget of an episode, or None in a live search that has no fixed budget.
        observation: the layout, as the environment's argument names it. It is None if a wrapper
            has replaced the counts by something else.
        num_traits: how many traits each expert has. Only some layouts show them.
        largest_set: the most interesting items that one pull can yield.
        has_costs: whether the problem has costs or travel. If not, every pull costs 1.
        has_travel: whether moving from one expert to another costs something.
        prior: the `Prior` from which the experts are drawn, or None for any other problem.
        mixed: whether each episode has its own K and horizon. Those above are then the largest.

    Examples:
        >>> from discovery_env import DiscoveryEnv
        >>> spec = DiscoveryEnv().env_spec
        >>> spec.num_experts, spec.horizon, spec.observation, spec.num_traits
        (7, 512, 'basic', 0)
    """

    num_experts: int
    horizon: Any
    observation: str | None
    num_traits: int = 0
    largest_set: int = 1
    has_costs: bool = False
    has_travel: bool = False
    prior: Prior | None = None
    mixed: bool = False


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
    if layout == "dict":
        bound = {key: float(space.high.max()) for key, space in observations.items()}
        num_traits = observations["traits"].shape[1] if "traits" in bound else 0
        largest_set, has_travel = round(bound["hits"] / bound["pulls"]), "travel" in bound
        return EnvironmentSpec(
            size, bound["budget"], layout, num_traits, largest_set, True, has_travel
        )
    num_traits = observations.shape[0] // size - BLOCKS[layout]
    return EnvironmentSpec(size, int(observations.high.max()), layout, num_traits)


def _declared_spec(env: Any) -> EnvironmentSpec | None:
    base = getattr(env, "unwrapped", env)
    if hasattr(base, "env_spec"):
        spec: EnvironmentSpec = base.env_spec
        return spec
    # Gymnasium's and Stable-Baselines3's vector environments hold separate ones. To ask a worker
    # process for a missing attribute would kill it, so each is first asked whether it has one.
    if hasattr(base, "has_attr"):
        is_declared = base.has_attr("env_spec")
    else:
        is_declared = hasattr(base, "call") and all(base.call("has_wrapper_attr", "env_spec"))
    return base.get_attr("env_spec")[0] if is_declared else None
