"""A plain `torch.nn.Module` as an agent."""

import inspect
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from agents.base import Agent, Info
from discovery_env.spec import single_spaces

_FORMS = ("a batch of tensors", "one tensor", "one array")


class TorchAgent(Agent):
    """Plays a module in evaluation mode, and takes the argmax of its scores.

    The module may return a score for each action, an action, or a distribution, which is sampled.
    It gets the first of `_FORMS` that it accepts. Its own attributes stand for `Agent`'s.
    """

    def __init__(self, module: Any) -> None:
        self.function, self._form = module, ""
        self._takes_info = "info" in inspect.signature(module.forward).parameters
        for name in ("observation", "oracle", "batched", "fingerprint"):
            if hasattr(module, name):
                setattr(self, name, getattr(module, name))

    def reset(self, env: Any, seed: int | None = None) -> None:
        super().reset(env, seed)
        self._num_actions = int(single_spaces(env)[0].n)

    def act(self, obs: Any, info: Info | None = None) -> Any:
        import torch

        first = next(iter(obs.values())) if isinstance(obs, dict) else obs
        is_single = not self.batched or (self.env_spec is not None and np.ndim(first) == 1)
        batch = (
            _each(lambda x: np.asarray(x)[None], (obs, info or {})) if is_single else (obs, info)
        )
        with torch.no_grad(), evaluation_mode(self.function):
            self._form = self._form or self._find_form(*batch)
            actions = self._call(self._form, *batch)
        return int(actions[0]) if is_single else actions

    def _find_form(self, obs: Any, info: Any) -> str:
        # With this many rows, a score for each action cannot pass for an action for each row.
        rows = np.zeros(self._num_actions + 1, np.int64)
        trial = _each(lambda x: x[rows], (obs, info))
        forms = _FORMS if self.batched else _FORMS[1:]
        for form in forms:
            with suppress(Exception):  # the first form's error is raised below
                self._call(form, *trial)
                return form
        return forms[0]

    def _call(self, form: str, obs: Any, info: Any) -> Any:
        size = len(next(iter(obs.values())) if isinstance(obs, dict) else obs)
        if form == _FORMS[0]:
            return self._to_actions(self._forward(obs, info, True), (size,), info)
        rows = [_each(lambda x, j=j: x[j], (obs, info)) for j in range(size)]
        as_tensor = form == _FORMS[1]
        return np.array([self._to_actions(self._forward(o, i, as_tensor), (), i) for o, i in rows])

    def _forward(self, obs: Any, info: Any, as_tensor: bool) -> Any:
        import torch

        if as_tensor:
            like = next(self.function.parameters(), torch.zeros(()))
            obs = _each(lambda x: torch.tensor(x, dtype=like.dtype, device=like.device), obs)
        return self.function(obs, info) if self._takes_info else self.function(obs)

    def _to_actions(self, output: Any, shape: tuple[int, ...], info: Any) -> Any:
        output = output.sample() if hasattr(output, "log_prob") else output
        output = output.cpu() if hasattr(output, "cpu") else output
        values = None if isinstance(output, tuple) else np.asarray(output)
        if values is not None and values.dtype.kind in "iu" and values.shape == shape:
            return values
        if values is not None and values.shape == (*shape, self._num_actions):
            if np.isnan(values).any():
                raise ValueError(f"{type(self.function).__name__} returned a score of NaN")
            return np.where((info or {}).get("action_mask", True), values, -np.inf).argmax(axis=-1)
        got = "a tuple" if values is None else f"{values.dtype} of shape {values.shape}"
        raise ValueError(
            f"{type(self.function).__name__} returned {got}. For each observation it must return "
            f"{self._num_actions} scores, an integer action or a distribution; or wrap it in a "
            "function of the observation."
        )


@contextmanager
def evaluation_mode(network: Any) -> Iterator[None]:
    """Put a network in evaluation mode, and afterwards each of its layers back as it was."""
    training = [layer for layer in getattr(network, "modules", tuple)() if layer.training]
    for layer in training:
        layer.training = False
    try:
        yield
    finally:
        for layer in training:
            layer.training = True


def _each(change: Any, data: Any) -> Any:
    """Apply a function to each array among nested tuples and dicts."""
    if isinstance(data, tuple):
        return tuple(_each(change, part) for part in data)
    if isinstance(data, dict):
        return {key: _each(change, part) for key, part in data.items()}
    return None if data is None else change(data)
