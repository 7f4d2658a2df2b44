"""Random numbers that are addressed by a key and a counter, so that their order does not matter."""

import hashlib
from typing import Any

import numpy as np

from discovery_env.utils.checks import whole_number
from discovery_env.utils.compiling import inlined

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@inlined
def hash_at(key: Any, counter: Any) -> Any:
    """Output number `counter` of the SplitMix64 generator (Steele, Lea and Flood) at `key`."""
    z = key + np.uint64(counter + 1) * _GOLDEN
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inlined
def uniform_at(key: Any, counter: int) -> float:
    return float(np.int64(hash_at(key, counter) >> np.uint64(11))) * 2.0**-53


def stream_of(seed: Any) -> int:
    """Turn a user's seed into 64 bits, from which its episodes follow."""
    number = seed if type(seed) is int and seed >= 0 else whole_number("seed", seed)  # quicker
    if number < 2**64:
        return number
    return int.from_bytes(hashlib.blake2b(hex(number).encode(), digest_size=8).digest())
