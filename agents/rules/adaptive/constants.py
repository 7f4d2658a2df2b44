"""Every number in `adaptive`'s index, under the step of `steps.py` that first uses it."""

from typing import NamedTuple


class Constants(NamedTuple):
    """One setting for all problems. A comment says what a number is for, not that it is the best.

    Saved weights correct this very index, so a better setting belongs in a new agent. A `_start` is
    a pseudo-count, which defines a ratio at 0 / 0.

    benchmarks/sensitivity.py halves and doubles each value. Only `crowding` and `smooth_noise` then
    matter much, so that check does not single out the other values. It changes one at a time, and
    its mean can hide a gain on one family behind a loss on another.
    """

    # 1. The pool. Each share begins at a guess, which is worth a few observations.
    hit_guess: float = 0.5  # half a hit in one pull, as in Jeffreys's prior
    pulls_start: float = 1.0
    novelty_guess: float = 0.8  # the first hits are mostly new
    hits_start: float = 1.5
    tail_guess: float = 2 / 3  # the first finds are mostly hapaxes
    finds_start: float = 1.5
    hapaxes_start: float = 0.5  # keeps estimates positive when no hapax is left
    decay_start: float = 1.0  # as if one hit had come from an expert that was asked once
    smooth_noise: float = 0.42  # the variance of a smoothed hapax count, against Poisson's
    certainty: float = 0.9  # a binomial's noise is 1 − p; this leaves some at p = 1

    # 2. Smoothed hapaxes
    finds_weight: float = 1 / 3  # of a find in the proxy, where a hapax or a doubleton weighs 1
    proxy_start: float = 1.0  # on both sides of finds / hits, which is then 1 before any hit
    scale_start: float = 0.7  # on the sum of the proxies, which is 0 before any find
    smoothing: float = 0.6  # the proxy's weight where it expects no hapax
    smoothing_reach: float = 5.0  # the expected hapaxes at which that weight has halved

    # 4 and 5. The priors
    mean_start: float = 0.3  # the weight of an imagined expert with one event in one exposure
    hit_spread: float = 1.2  # the relative variance of hit rates between experts, before any data
    hit_weight: float = 1.5  # how many experts' evidence that guess is worth
    hit_floor: float = 0.07  # the least spread, so that an expert's own counts always matter
    novelty_spread: float = 0.7  # the same three for novelty
    novelty_weight: float = 0.25
    novelty_floor: float = 0.02
    least_pulls: float = 1e-3  # bounds the weight of an unasked expert where every draw hits

    # 6. The hit rate
    outlier: float = 1.5  # how fast the prior lets go of a hit rate far above it
    expected_start: float = 0.5  # keeps a χ² term finite where nothing is expected

    # 8. Optimism
    budget: float = 0.38  # the scale of the pulls that an expert can hope for
    crowding: float = 0.9  # they fall as K to this power; at 1 they would be an even share
    horizon_share: float = 0.5  # of the horizon, added to the pulls left, so optimism never ends
    unasked_pulls: float = 0.2  # gives an unasked expert a finite bonus, so it may stay unasked
    hit_uncertainty: float = 1.5  # the weight of the hit rate's variance, against the novelty's
    deviation_bonus: float = 0.45  # the root term of a bound in Bernstein's form
    variance_bonus: float = 0.17  # its linear term
    flat_bonus: float = 0.14  # brings back an expert whose estimate is near 0

    # 9. Likeness
    misfit_start: float = 2.0  # so that a few finds that agree by luck prove little
    fitted_freedom: float = 0.5  # the degrees of freedom that fitting the common curve costs
    alike_misfit: float = 1.7  # the χ², against chance, at which likeness has halved
    alike_finds: float = 7.0  # the finds per expert at which likeness has half its full value
