"""The candidates for the next pull, and the named features by which the network ranks them.

Saved weights depend on these exact definitions, so a change needs a new weights format. No feature
depends on the unit of cost, and the factors and offsets bring each near the range from −1 to 1.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from agents.per_cost import PullTerms
from agents.trained.ppo.rule import Estimates
from agents.trained.ppo.tours import tour_lengths
from discovery_env.features import LIMIT
from discovery_env.observation import Counts
from discovery_env.utils.arrays import Array, Floats, Ints, Mask, total

# With travel, there are this many candidates among the experts that have been tried, and as many
# among the others. Without travel the rule ranks well, and half as many are enough.
PER_GROUP = 6
NUM_CANDIDATES = 2 * PER_GROUP
NEAREST = 2  # with travel, so many of the untried candidates are chosen by their journey alone
NUM_FEATURES = 54
INDEX = 0  # the first feature is the log of the rule's index, less that of the best candidate
JOURNEY, TOUR_SHARE = 15, 32  # the positions of the features of those names
_ROUTE_FEATURES = (
    "value_next_door",  # of the other experts, within a journey of about one pull's cost
    "value_within_reach",  # the same, within about a tenth of the budget left
    "remoteness",  # the mean journey to the experts of value: from there, against from here
    "next_untried",  # the journey from there to the nearest untried expert
    "first_untried",  # the same from here
    "detour",  # what going there adds to the way to an untried expert
    "tour_excess",  # a tour of the untried experts that starts there, over the shortest such tour
    "tour_share",  # that shortest tour, against the budget left
    "fair_share",  # what the candidate has had, against what each stop of that tour can get
    "cut_off",  # the share of all value that a one-way journey would put out of reach
)


class Candidates(NamedTuple):
    """The experts that the network chooses among, as [episode, candidate]."""

    actions: Ints
    present: Mask  # False where a group has too few affordable experts
    features: Array  # [episode, candidate, feature], and all 0 where a candidate is not present


def find_candidates(
    counts: Counts, terms: PullTerms, rule: Estimates, budgets: Floats
) -> Candidates:
    """Take the rule's best affordable experts, and describe each to the network."""
    tried = counts.pulls > 0
    by_index = [rule.with_journey] * (PER_GROUP if terms.has_travel else PER_GROUP // 2)
    of_untried = by_index
    if terms.has_travel:
        nearness = 1 / (terms.journeys + terms.costs.min(axis=1, keepdims=True))
        of_untried = by_index[NEAREST:] + [nearness] * NEAREST
    groups = _best(by_index, terms.affordable & tried), _best(of_untried, terms.affordable & ~tried)
    actions, present = (np.concatenate(parts, axis=1) for parts in zip(*groups, strict=True))
    own = _of_candidates(counts, terms, rule, actions, present)
    shared = _of_episodes(counts, terms, rule, budgets)
    features = np.empty((NUM_FEATURES, *actions.shape), np.float32)
    for column, values in zip(features, (own | shared).values(), strict=True):
        column[:] = values
    np.clip(features, -LIMIT, LIMIT, out=features)
    features *= present
    return Candidates(actions, present, features.transpose(1, 2, 0))


def _best(keys: list[Array], eligible: Mask) -> tuple[Ints, Mask]:
    """For each positive key in turn, take the eligible expert where it is highest, if any."""
    episodes = np.arange(len(eligible))
    actions = np.empty((len(eligible), len(keys)), np.int64)
    present, remaining = np.empty(actions.shape, np.bool_), eligible.astype(np.float32)
    for rank, key in enumerate(keys):
        actions[:, rank] = best = (key * remaining).argmax(axis=1)
        present[:, rank] = remaining[episodes, best]
        remaining[episodes, best] = 0
    return actions, present


def _of_candidates(
    counts: Counts, terms: PullTerms, rule: Estimates, actions: Ints, present: Mask
) -> dict[str, Array]:
    places = actions + counts.num_experts * np.arange(len(actions))[:, None]

    def pick(x: Array) -> Array:
        return (x if x.shape[1] == 1 else x.take(places)).astype(np.float32, copy=False)

    def against_best(x: Array) -> Array:
        x = np.broadcast_to(x, present.shape)  # it has one column if there is one expert
        best = np.take_along_axis(x, (x * present).argmax(axis=1, keepdims=True), axis=1)
        return np.asarray(np.log(x / best))

    n, h, d = pick(counts.pulls), pick(counts.hapaxes), pick(counts.discoveries)
    cost, journey, value = pick(terms.costs), pick(terms.journeys), pick(rule.value)
    around, left = rule.surroundings, terms.left
    return {
        "index": against_best(pick(rule.with_journey)),
        "value": against_best(value),
        "mean_value": against_best(value / pick(rule.bonus)),
        "bonus": np.log(pick(rule.bonus)),
        "deviation": np.sqrt(pick(rule.variance)),
        "room": pick(rule.room) / 2 - 1,
        "untried": n == 0,
        "inverse_pulls": 2 / (n + 2),
        "pulls": np.log((n + 1) / (total(counts.pulls) / counts.num_experts + 1)) / 2,
        "hit_rate": np.log(pick(rule.hit_rate) / rule.overall_hit_rate),
        "novelty": np.log(pick(rule.novelty) / rule.overall_novelty),
        "hapax_share": 2 * (h + 1) / (d + 2) - 1,
        "doubleton_share": 3 * (pick(counts.doubletons) + 0.2) / (d + 1) - 0.5,
        "discovery_share": 2 * (d + 1) / (pick(counts.hits) + 2) - 1,
        "cost": np.log(cost / np.exp(total(np.log(terms.costs)) / counts.num_experts)),
        "journey": np.log1p(journey / cost) / 2,
        "journey_share": 2 * np.sqrt(journey / left),
        "cost_share": 2 * np.sqrt(cost / left),
        "near_hits": pick(around.near_hits),
        "far_hits": pick(around.far_hits),
        "near_novelty": pick(around.near_novelty),
        "far_novelty": pick(around.far_novelty),
        "near_weight": np.log1p(pick(around.near_weight)),
        "far_weight": np.log1p(pick(around.far_weight)) / 2,
        "trend": pick(around.trend),
    } | _of_routes(counts, terms, rule, actions, present, pick)


def _of_routes(
    counts: Counts,
    terms: PullTerms,
    rule: Estimates,
    actions: Ints,
    present: Mask,
    pick: Callable[[Array], Array],
) -> dict[str, Array]:
    """Describe where a journey would lead on to. Without travel, these features are 0."""
    if not terms.has_travel or counts.travel is None:
        return dict.fromkeys(_ROUTE_FEATURES, np.zeros((1, 1), np.float32))
    episodes, cost = np.arange(len(actions))[:, None], pick(terms.costs)
    onward = counts.travel[episodes, actions]  # [episode, candidate, expert]
    shares = rule.value / total(rule.value)
    to_the_value = (onward @ shares[:, :, None])[..., 0], total(terms.journeys * shares)
    # With equal journeys both ways, the way on from a candidate is no longer than the way via here.
    excess = onward - terms.journeys[:, None] - pick(terms.journeys)[:, :, None]
    cut_off = np.clip(excess / terms.left[:, None], 0, 1) @ shares[:, :, None]
    # Leave out the candidate itself.
    onward[episodes, np.arange(actions.shape[1]), actions] = np.inf

    def value_within(reach: Array) -> Array:
        values = np.exp(onward * (-1 / reach)[:, None]) @ rule.value[:, :, None]
        return np.asarray(np.log1p(values[..., 0] / pick(rule.value)))

    if_untried = np.where(counts.pulls > 0, np.float32(np.inf), np.float32(0))
    next_untried = np.minimum((onward + if_untried[:, None]).min(axis=2), terms.left)
    first_untried = np.minimum((terms.journeys + if_untried).min(axis=1, keepdims=True), terms.left)
    tours = pick(terms.journeys) + tour_lengths(counts.travel, counts.pulls == 0, actions)
    shortest = np.where(present, tours, tours.max(axis=1, keepdims=True)).min(axis=1, keepdims=True)
    per_stop = np.maximum(terms.left - shortest, 0) / (total(1 - np.sign(counts.pulls)) + 1)
    features = (
        value_within(terms.costs),
        value_within(terms.left / 10),
        2 * np.log((to_the_value[0] + cost) / (to_the_value[1] + cost)),
        np.log1p(next_untried / cost) / 2,
        np.log1p(first_untried / cost) / 2,
        (pick(terms.journeys) + next_untried - first_untried) / (first_untried + cost) / 2,
        np.arcsinh((tours - shortest) / cost) / 2,
        2 * shortest / (shortest + terms.left),
        np.log((pick(counts.pulls) + 1) * cost / (per_stop + cost)),
        4 * cut_off[..., 0],
    )
    return dict(zip(_ROUTE_FEATURES, features, strict=True))


def _of_episodes(
    counts: Counts, terms: PullTerms, rule: Estimates, budgets: Floats
) -> dict[str, Array]:
    size, n, s, d = counts.num_experts, counts.pulls, counts.hits, counts.discoveries
    pulls, hits, finds, tried = total(n), total(s), total(d), total(np.sign(n))
    mean_cost, mean_journey = total(terms.costs) / size, total(terms.journeys) / size
    value = rule.value / rule.bonus * terms.affordable
    rate_so_far = (finds + 1) / (total(n * terms.costs) + mean_cost)

    def dispersion(x: Array, expected: Array) -> Array:
        """Return the log of a chi-square per expert: how far they differ beyond chance."""
        chi_square = total((x - expected) ** 2 / (expected + 0.5))
        return np.asarray(np.log((chi_square + 1) / (tried + 1)) / 2)

    # Of a single pull every item is a hapax, so only a second pull shows whether sets repeat.
    early = np.minimum(n * (n - 1), 1) / (n + 1) ** 2
    tail = (total(counts.hapaxes) + 1) / (finds + 1.5)
    # A typical expert's finds lie on a curve through the mean, whose slope there is `tail`.
    typical_finds = finds * n / (tail * (pulls + 1) + (1 - tail) * tried * n + 1e-6)
    return {
        "budget_left": 2 * np.minimum(terms.left / budgets[:, None], 1) - 1,
        "pulls_left": np.log1p(terms.left / mean_cost / size) / 2 - 1,
        "pulls_made": np.log1p(pulls / size) / 2 - 1,
        "few_experts": np.full(pulls.shape, 2 / size**0.5),
        "tried_share": 2 * tried / size - 1,
        "overall_hit_rate": np.arcsinh(np.log(rule.overall_hit_rate)) / 2,
        "overall_novelty": 1 + np.log(rule.overall_novelty) / 2,
        "overall_hapax_share": 2 * tail - 1,
        "overall_discovery_share": 1 + np.log((finds + 1) / (hits + 1)) / 2,
        "second_novelty": 2 * (total(counts.hapaxes * early) + 0.1) / (total(s * early) + 0.1) - 1,
        "has_sets": np.full(pulls.shape, terms.has_sets - 0.5),
        "best_against_past": np.log(value.max(axis=1, keepdims=True) / rate_so_far + 0.01) / 2,
        "hit_dispersion": dispersion(s, n * (hits + 1) / (pulls + 1)),
        "find_dispersion": dispersion(d, typical_finds),
        "neighbour_trust": rule.surroundings.neighbour_trust,
        "trend_trust": rule.surroundings.trend_trust,
        "mean_journey": np.log1p(mean_journey / mean_cost) / 2,
        "mean_journey_share": 2 * np.sqrt(mean_journey / (mean_journey + terms.left)),
        "pulls_in_all": np.log1p(pulls) / 3 - 1,
    }
