"""The priors of `discovery-bayes-v1`. Figures rest on them, so a change needs a new `-vN` id."""

from functools import partial

import numpy as np

from discovery_env.problems.prior import Prior

_PAPER_SIZES, _PAPER_N = np.array([66, 33, 16, 8, 4, 2, 1]), 128
# Each of five hit rates with each of five sizes.
_RATES, _SIZES = np.repeat([0.05, 0.1, 0.2, 0.4, 0.8], 5), np.tile([2, 4, 8, 16, 32], 5)

tiny = partial(Prior, [0.9, 0.5, 0.1], [2, 8, 4], num_experts=3, horizon=12)
paper = partial(Prior, _PAPER_SIZES / _PAPER_N, _PAPER_SIZES, num_experts=7, horizon=512)
broad = partial(Prior, _RATES, _SIZES, num_experts=10, horizon=100)
shallow = partial(Prior, [0.9, 0.3, 0.03], [4, 40, 2], [3, 1, 1], num_experts=10, horizon=200)
needle = partial(Prior, [0.05, 0.5], [3, 40], [9, 1], num_experts=50, horizon=300)
crowd = partial(Prior, _RATES, _SIZES, 1 / _SIZES, num_experts=100, horizon=200)
