"""Two optimisers, and any optimiser's state as arrays, since torch's files are pickles."""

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
SOAP_BETAS = 0.9, 0.99  # Adam's two rates of decay; the second also serves the covariances
_SOAP_REFRESH = 10  # the steps between two updates of the axes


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


class Soap(torch.optim.Optimizer):
    """Adam, run along the principal axes of each matrix's gradients.

    This is SOAP, by Vyas and colleagues. For a matrix with the gradient G, the axes are the
    eigenvectors of the running means of G Gᵀ and Gᵀ G. Vectors get plain Adam.
    """

    def __init__(self, parameters: Iterable[Tensor], lr: float) -> None:
        super().__init__(parameters, {"lr": lr})

    def step(self, closure: Any = None) -> Any:
        (group,), (first, second) = self.param_groups, SOAP_BETAS
        for parameter in (p for p in group["params"] if p.grad is not None):
            gradient, state = parameter.grad, self.state[parameter]
            if not state:
                state["mean"], state["square"] = (torch.zeros_like(gradient) for _ in range(2))
                state["step"] = torch.zeros((), dtype=torch.int64)
            step = int(state["step"].add_(1))
            mean = state["mean"].lerp_(gradient, 1 - first)
            if is_matrix := gradient.ndim == 2 and min(gradient.shape) > 1:
                left = _axes(state, "left", gradient, step)
                right = _axes(state, "right", gradient.T, step)
                gradient, mean = left.T @ gradient @ right, left.T @ mean @ right
            square = state["square"].lerp_(gradient.square(), 1 - second)
            direction = mean / square.sqrt().add_(_TINY)
            if is_matrix:
                direction = left @ direction @ right.T
            unbiasing = (1 - second**step) ** 0.5 / (1 - first**step)
            parameter.detach().sub_(direction, alpha=group["lr"] * unbiasing)


def _axes(state: dict[str, Tensor], side: str, gradient: Tensor, step: int) -> Tensor:
    """Add G Gᵀ to one side's running mean, and return that mean's recent eigenvectors."""
    if step == 1:
        state[side] = gradient.new_zeros(len(gradient), len(gradient))
    decay = SOAP_BETAS[1]
    state[side].addmm_(gradient, gradient.T, beta=decay, alpha=1 - decay)
    if step < _SOAP_REFRESH or step % _SOAP_REFRESH == 0:
        state[f"{side}_axes"] = torch.linalg.eigh(state[side].double())[1].float().contiguous()
    return state[f"{side}_axes"]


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
