"""Learning with Stable-Baselines3. These names need the `rl` extra; `agents.Learned` does not."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from discovery_env.utils.checks import needs_extra

if TYPE_CHECKING:
    from agents.sb3.policy import ExpertPolicy, ExpertQPolicy
    from agents.sb3.vec_env import SB3VecEnv

__all__ = ["ExpertPolicy", "ExpertQPolicy", "SB3VecEnv"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    with needs_extra("rl"):
        # A zip names a policy by its path only if that module is loaded, and else holds its code.
        path = "agents.sb3.vec_env" if name == "SB3VecEnv" else "agents.learned.policy"
        module = import_module(path)
    return getattr(module, name)
