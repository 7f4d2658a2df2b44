"""What both methods of training share."""

from collections.abc import Mapping

import numpy as np
import torch

from discovery_env._support.arrays import Array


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


def round_seed(seed: int, step: int) -> int:
    """Each round seeds itself, so a run that stops and resumes equals one that does not."""
    return int(np.random.SeedSequence([seed, step]).generate_state(1)[0])
