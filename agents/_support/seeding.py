"""The generators that code which is not ours may use: the global ones, and those of spaces."""

import random
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

_TURN = threading.RLock()  # threads share the generators, so they take turns


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seed Python's, NumPy's and, if it is loaded, torch's generator, and then restore them."""
    with _TURN, ExitStack() as stack:
        stack.callback(random.setstate, random.getstate())
        stack.callback(np.random.set_state, np.random.get_state())
        random.seed(seed)
        np.random.seed(seed)
        if torch := sys.modules.get("torch"):
            generators = [torch.default_generator]
            if torch.cuda.is_initialized():
                generators += torch.cuda.default_generators
            for generator in generators:
                stack.callback(generator.set_state, generator.get_state())
                generator.manual_seed(seed)
        yield


def seed_spaces(seed: int, *spaces: Any) -> None:
    """For `sample()`. Each space gets its own stream, and none gets that of `default_rng(seed)`."""
    for space, own in zip(spaces, np.random.SeedSequence(seed).spawn(len(spaces)), strict=True):
        space.seed(int(own.generate_state(1)[0]))
