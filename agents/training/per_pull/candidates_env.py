"""The environment in which `ppo` is trained. An action is one of the rule's candidates.

As in `per_pull_env`, problems of all sizes run side by side, one decision pulls its expert
1 + n/8 times, and the episodes are staggered.

The reward is a pull's expected finds, less its price times the rate at which OCL finds items at
the end of its budget. Every policy spends the same budget, so the second part changes no policy's
rank. But without it, a cheap pull of a dry expert looks harmless, because it costs little.
"""

from collections.abc import Sequence
from typing import cast

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from agents.benchmark.play.waiting_env import WaitingVectorEnv
from agents.rules.oracles import OCL
from agents.sb3.vec_env import OneBatch
from agents.trained.ppo.agent import StartingRule
from agents.trained.ppo.features import NUM_CANDIDATES, NUM_FEATURES, TOUR_SHARE
from agents.training.per_pull.checkpoint_keys import arrays_on_the_dict
from agents.training.per_pull.counts_env import PULLS_PER_REPEAT
from discovery_env import Counts, Problem
from discovery_env.engine import (
    BudgetedLanes,
    Budgets,
    Packed,
    PackedPulls,
    State,
    packed_pulls,
    pull_budgeted,
)
from discovery_env.features import LIMIT
from discovery_env.interface import lanes_of
from discovery_env.observation import PULLS
from discovery_env.problems.sources import Source, chances_of, instances_of
from discovery_env.utils.arrays import Array, Floats, Ints, Mask
from discovery_env.utils.compiling import compiled

# Each candidate's features are followed by these columns. Only the critic reads the last three.
PRESENT, TRUE_RATE, TRUE_SURPLUS, TOTALS = range(NUM_FEATURES, NUM_FEATURES + 4)
COLUMNS = TOTALS + 1
NUM_TOTALS = 8  # the last column holds this many numbers about the whole episode
_LAST_SHARE = 0.25  # of the budget, over which OCL's last rate is measured
_FEW_FINDS = 5  # added to OCL's finds, by which rewards are divided


class CandidatesEnv(OneBatch):
    render_mode = None

    def __init__(self, problems: Sequence[Source], num_envs: int, seed: int) -> None:
        self._shared, self._size = self, -(-num_envs // len(problems))
        rng = np.random.default_rng([seed, 1])
        self._groups = [_Group(problem, self._size, rng) for problem in problems]
        shape = (NUM_CANDIDATES * COLUMNS,)
        space = gym.spaces.Box(-np.inf, np.inf, shape, np.float32)
        super().__init__(self._size * len(problems), space, gym.spaces.Discrete(NUM_CANDIDATES))

    def arrays(self) -> dict[str, Array]:
        """The whole state, by name."""
        return {
            f"{g}.{name}": array
            for g, lanes in enumerate(group.lanes for group in self._groups)
            for name, array in arrays_on_the_dict(lanes.state, lanes.budgets).items()
        }

    def refresh(self) -> None:
        """Call this after writing into `arrays`."""
        for group in self._groups:
            group.lanes.show_fixed(np.ones(self._size, np.bool_))

    def reset(self) -> Array:
        """The episodes under way go on, so that training can stop and resume anywhere."""
        obs = np.zeros((len(self._groups), self._size, NUM_CANDIDATES, COLUMNS), np.float32)
        for group, out in zip(self._groups, obs, strict=True):
            group.observe(out)
        return obs.reshape(self.num_envs, -1)

    def step_wait(self) -> VecEnvStepReturn:
        rewards, ended = self.step_first(self._actions)
        return self.reset(), rewards, ended, [{}] * self.num_envs

    def step_first(self, actions: Array) -> tuple[Array, Mask]:
        """Step as many sub-environments as there are actions. Return their rewards and ends."""
        parts = np.split(actions, range(self._size, len(actions), self._size))
        steps = [group.step(part) for group, part in zip(self._groups, parts, strict=False)]
        rewards, ended = map(np.concatenate, zip(*steps, strict=True))
        return rewards, ended


class _Group:
    """The sub-environments that play one problem or family."""

    def __init__(self, problem: Source, size: int, rng: np.random.Generator) -> None:
        self.rate, self.finds, decisions = _play_oracle(problem, int(rng.integers(2**63)))
        # With this factor, a step's reward is about as noisy on every problem.
        self.scale = np.sqrt(decisions)
        self.lifetimes = np.array([_lifetimes(p) for p in instances_of(problem)])
        env = WaitingVectorEnv(size, problem, observation="dict")
        env.reset(seed=rng.integers(2**63, size=size))
        self.lanes, self.rule = cast(BudgetedLanes, lanes_of(env)), StartingRule()
        self.rule.reset(env)
        # The first episodes are cut short at random, which staggers all that follow.
        self.lanes.state.lanes["left"] = rng.integers(1, 2 * decisions.mean() + 2, size)

    def step(self, choices: Ints) -> tuple[Array, Mask]:
        lanes, size = self.lanes, len(choices)
        instances, before = lanes.state.lanes["instance"][:size], lanes.spent
        actions = self.actions[np.arange(size), choices]
        finds = _pull(lanes.packed, packed_pulls(lanes.source), lanes.state, lanes.budgets, actions)
        ended = lanes.state.lanes["left"] == 0
        # What is left over at the end counts as spent.
        is_over = ended & lanes.budgets.accounts["terminated"]
        spent = np.where(is_over, lanes.horizon, lanes.spent) - before
        charge = self.rate[instances] * spent[:size]
        rewards = (finds - charge) * (self.scale / self.finds)[instances]
        if ended.any():
            lanes.begin(ended)
        return rewards.astype(np.float32), ended[:size]

    def observe(self, out: Array) -> None:
        lanes = self.lanes
        counts = Counts(lanes.observe_dict(), lanes.num_experts)
        candidates, estimates = self.rule._candidates(counts, {})  # noqa: SLF001
        # Where there are fewer candidates, copies that cannot be chosen fill the other rows. So
        # the scorer's mean over all rows is the one that it takes in play.
        copies = NUM_CANDIDATES // candidates.actions.shape[1]
        self.actions = candidates.actions.repeat(copies, axis=1)
        out[..., :NUM_FEATURES] = candidates.features.repeat(copies, axis=1)
        out[:, ::copies, PRESENT] = candidates.present

        # An expert's surplus is roughly what it can still yield beyond OCL's last rate.
        instances = lanes.state.lanes["instance"]
        rate, finds = self.rate[instances, None], self.finds[instances, None]
        mass, even = lanes.state.missing_mass + 1e-12, rate * counts.costs
        stay = self.lifetimes[instances[:, None], lanes.state.permutation[:, 0]] + counts.pulls / 2
        stay = np.minimum(stay * np.maximum(1 - even / mass, 0) / 2, counts.budget / counts.costs)
        surplus = (mass - even) * stay / finds
        episodes = np.arange(len(out))[:, None]
        out[..., TRUE_RATE] = np.log((mass / even)[episodes, self.actions]).clip(-LIMIT, LIMIT) / 2
        out[..., TRUE_SURPLUS] = 2 * np.sqrt(np.abs(surplus[episodes, self.actions]))
        # The critic gets the whole surplus, and the parts that are untried, believed in and near.
        believed = estimates.with_journey / estimates.with_journey.max(axis=1, keepdims=True)
        parts = (
            1,
            counts.pulls == 0,
            believed,
            believed**3,
            estimates.with_journey / estimates.value,
        )
        totals = [(surplus * part).sum(axis=1) for part in parts]
        # It also gets the worth of the budget, and of the part that a tour would take.
        worth = rate * counts.budget / finds
        of_tour = worth * candidates.features[..., TOUR_SHARE].max(axis=1, keepdims=True)
        out[:, :NUM_TOTALS, TOTALS] = np.column_stack(
            [*totals, worth, of_tour, self.scale[instances]]
        )


def _play_oracle(problem: Source, seed: int) -> tuple[Floats, Floats, Floats]:
    """Play OCL once on each instance. Return its last rate, its finds and its decisions."""
    size = len(instances_of(problem))
    env, oracle = WaitingVectorEnv(size, problem, observation="dict"), OCL()
    obs, info = env.reset(seed=seed, options={"instance": np.arange(size)})
    oracle.reset(env)
    finds, last_finds, last_cost, decisions = np.zeros((4, size))
    running, episodes = np.ones(size, np.bool_), np.arange(size)
    while running.any():
        actions = oracle.act(obs, info)
        expected, price = (
            x[episodes, actions] * running for x in (info["missing_mass"], obs["prices"])
        )
        is_late = obs["budget"][:, 0] - price <= _LAST_SHARE * env.horizon
        finds += expected
        last_finds += expected * is_late
        last_cost += price * is_late
        decisions += running / (1 + obs["pulls"][episodes, actions] // PULLS_PER_REPEAT)
        obs, _, terminated, _, info = env.step(actions)
        running &= ~terminated
    # The floor serves a problem that OCL empties.
    rate = last_finds / np.maximum(last_cost, 1e-30) + 0.01 * (finds + 1) / env.horizon
    return rate, finds + _FEW_FINDS, decisions


def _lifetimes(problem: Problem) -> Floats:
    """Return the pulls in which each expert's missing mass first falls by a factor of e."""
    (experts, _, chances), size = chances_of(problem), problem.num_experts
    return np.bincount(experts, chances, size) / (np.bincount(experts, chances**2, size) + 1e-30)


@compiled()
def _pull(
    packed: Packed, pulls: PackedPulls, state: State, budgets: Budgets, actions: Ints
) -> Floats:
    """Pull each action 1 + n/8 times while it is affordable, and return the expected finds."""
    size, finds = state.missing_mass.shape[1], np.zeros(len(actions))
    for j, action in enumerate(actions):
        for _ in range(1 + int(state.counts[j, PULLS * size + action]) // PULLS_PER_REPEAT):
            if state.lanes[j]["left"] and budgets.affordable[j, action]:
                finds[j] += state.missing_mass[j, action]
                pull_budgeted(packed, pulls, state, budgets, j, action)
    return finds
