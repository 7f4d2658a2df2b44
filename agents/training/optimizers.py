"""Muon (Jordan and colleagues), which reached a clearly lower loss than Adam in as many steps.

Torch's own works in bfloat16. Where the processor lacks that, it takes a quarter of the training.
"""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

_MOMENTUM = 0.9
_ADAM_STEP_SIZE = 0.2  # the root mean square of a step, per unit of rate, so that Adam's rates suit
_QUINTIC, _ROUNDS = (3.4445, -4.7750, 2.0315), 5  # Jordan's
_TINY = 1e-7


class Muon(torch.optim.Optimizer):
    """Nesterov's momentum, with the singular values of each matrix's step all brought near 1."""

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
    """Newton and Schulz's iteration: each singular value s becomes a s + b s³ + c s⁵."""
    if len(x) > x.shape[1]:
        return _orthogonalise(x.T).T
    (a, b, c), x = _QUINTIC, x / (x.square().sum().sqrt() + _TINY)
    for _ in range(_ROUNDS):
        square = x @ x.T
        x = a * x + (b * square + c * square @ square) @ x
    return x
