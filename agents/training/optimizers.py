"""The Muon optimiser, and any optimiser's state as arrays, since torch's files are pickles."""

from collections.abc import Iterable, Mapping
from typing import Any

import torch
from torch import Tensor

from discovery_env.utils.arrays import Array

_MOMENTUM = 0.9
_ADAM_STEP_SIZE = 0.2  # the root mean square of a step, per unit of rate, so that Adam's rates suit
_QUINTIC, _ROUNDS = (
    (3.4445, -4.7750, 2.0315),
    5,
)  # the coefficients and the iterations that Muon's authors use
_TINY = 1e-7


class Muon(torch.optim.Optimizer):
    """Nesterov momentum, with the singular values of each matrix's step all brought near 1.

    This is Muon, by Jordan and colleagues. It reached a clearly lower loss than Adam in as many
    steps. Torch's own version works in bfloat16, which is slow on processors that lack it.
    """

    def __init__(self, matrices: Iterable[Tensor], lr: float, decay: float) -> None:
        super().__init__(matrices, {"lr": lr, "decay": decay})

    def step(self, closure: Any = None) -> Any:
        (group,) = self.param_groups
        for matrix in group["params"]:
            gradient, weights = matrix.grad, matrix.detach()
            velocity = self.state[matrix].setdefault("velocity", torch.zeros_like(gradient))
            velocity.lerp_(gradient, 1 - _MOMENTUM)
            direction = _orthogonalise(gradient.lerp(velocity, _MOMENTUM))
            size = _ADAM_STEP_SIZE * max(matrix.shape) ** 0.5
            weights -= group["lr"] * (size * direction + group["decay"] * weights)


def _orthogonalise(x: Tensor) -> Tensor:
    """Run the Newton-Schulz iteration, in which each singular value s becomes a s + b s³ + c s⁵."""
    if len(x) > x.shape[1]:
        return _orthogonalise(x.T).T
    (a, b, c), x = _QUINTIC, x / (x.square().sum().sqrt() + _TINY)
    for _ in range(_ROUNDS):
        square = x @ x.T
        x = a * x + (b * square + c * square @ square) @ x
    return x


def optimizer_arrays(optimizer: torch.optim.Optimizer, prefix: str) -> dict[str, Array]:
    return {
        f"{prefix}/{i}/{name}": value.numpy()
        for i, moments in optimizer.state_dict()["state"].items()
        for name, value in moments.items()
    }


def restore_optimizer(
    optimizer: torch.optim.Optimizer, prefix: str, arrays: Mapping[str, Array]
) -> None:
    moments: dict[int, dict[str, torch.Tensor]] = {}
    for key in (key for key in arrays if key.startswith(f"{prefix}/")):
        _, i, name = key.split("/")
        moments.setdefault(int(i), {})[name] = torch.tensor(arrays[key])
    optimizer.load_state_dict(optimizer.state_dict() | {"state": moments})
