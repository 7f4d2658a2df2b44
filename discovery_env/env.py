"""`DiscoveryEnv`: one episode at a time."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded

from discovery_env import rendering
from discovery_env.catalogue import ProblemLike, resolve
from discovery_env.engine import BudgetedLanes, make_lanes, stream_of
from discovery_env.interface import JsonSpec, known_options
from discovery_env.problems.problem import Problem
from discovery_env.spec import EnvironmentSpec
from discovery_env.utils.arrays import Ints, Mask
from discovery_env.utils.checks import whole_number

_THE_ONLY_ENV = np.ones(1, np.bool_)
_INT64 = np.int64  # NumPy's attributes are slow to look up


class DiscoveryEnv(gym.Env[Any, Any]):
    """Find as many distinct interesting items as you can, by choosing which expert to ask.

    This is the problem of Bubeck, Ernst and Garivier, *Optimal Discovery with Probabilistic Expert
    Advice*. Each of K experts draws items at random from its own fixed distribution.

    - **Action.** `Discrete(K)`: the expert to ask, or to "pull".
    - **Observation.** K hapax counts and then K pull counts, as float32. A hapax is an interesting
      item that was seen exactly once over all experts, and it is credited to the expert that drew
      it. `Counts` names the parts of every layout.
    - **Reward.** 1.0 for each interesting item that was not seen before.
    - **End.** The episode is `terminated` after `horizon` pulls. It is never `truncated`.

    In some problems a pull yields a set of items, or has a price: its cost, plus the journey from
    the expert that was pulled last. The horizon is then a budget, and the episode is terminated
    once no action is affordable. An action that is not affordable draws nothing, and ends it too.

    In a mixed `Family`, or a `Prior` with ranges, each episode has its own K and horizon. Its
    experts are the first actions, and the other actions are never affordable. The dict observation
    then also has `present`, which is 1 for each of its experts, and `horizon`.

    Args:
        problem: a `Problem`, a `Family`, a `Prior`, a built-in id, a table's path, or a dict of
            `load_table`'s arguments.
        horizon: the budget, which may buy from 1 to 2^24 pulls. By default the problem's own.
        shuffle_experts: assign the experts to the actions anew at each reset, so that an agent
            cannot memorise which action is best.
        observation: `"basic"` has the two counts above. `"extended"` appends K doubletons, K
            discoveries and K hits. `"traits"` appends to those each action's traits.
            `"dict"` has all of these by name, and also `costs`, `prices`, `here`, `budget` and
            any `travel`.
        split: `"train"` or `"test"`: which pool of a family's instances to play.
        render_mode: `"ansi"` gives a table as text, and `"rgb_array"` gives it as a picture, or
            gives a map if the problem has travel. `"map"` gives a map of any problem that has
            traits or travel. Gymnasium's `RecordVideo` takes both kinds of picture.

    Raises:
        ValueError: if an argument is not valid.

    Examples:
        >>> env = DiscoveryEnv("Discovery-v0", horizon=100)
        >>> obs, info = env.reset(seed=0)
        >>> obs, reward, terminated, truncated, info = env.step(3)
        >>> obs[7:]
        array([0., 0., 0., 1., 0., 0., 0.], dtype=float32)
    """

    metadata = rendering.METADATA
    spec: Any = JsonSpec()

    def __init__(
        self,
        problem: ProblemLike = "Discovery-v0",
        horizon: float | None = None,
        *,
        shuffle_experts: bool = True,
        observation: str = "basic",
        split: str = "train",
        render_mode: str | None = None,
    ) -> None:
        self._lanes = make_lanes(1, resolve(problem, split), horizon, shuffle_experts, observation)
        self._budgets = self._lanes.budgets if isinstance(self._lanes, BudgetedLanes) else None
        self._renderer = rendering.Renderer(self._lanes, render_mode)
        self.render_mode = self._renderer.mode
        self.metadata = self.metadata | {"render_modes": self._renderer.modes}
        self._num_experts = self._lanes.num_experts
        self.action_space = gym.spaces.Discrete(self._num_experts)
        self.observation_space = self._lanes.observation_space
        self._found = self._left = 0

    @property
    def env_spec(self) -> EnvironmentSpec:
        """What any agent may know of this environment: its sizes and its observation's layout."""
        return self._lanes.spec

    @property
    def horizon(self) -> Any:
        """The budget of an episode: a number of pulls, or with costs a sum in their units."""
        return self._lanes.horizon

    @property
    def num_experts(self) -> int:
        """K, the number of experts and of actions."""
        return self._num_experts

    @property
    def problem(self) -> Problem:
        """This episode's problem. For oracles and metrics only."""
        return self._lanes.instance(0)

    @property
    def expert_order(self) -> Ints:
        """The row of P behind each action, in this episode. For oracles and metrics only."""
        order: Ints = self._lanes.expert_order[0]
        return order

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start a new episode.

        Args:
            seed: fixes this episode and those after it: the instance, the order of the experts
                and all their draws.
            options: `{"instance": i}` plays a family's instance i, in place of a random one.

        Returns:
            The first observation, and an info with the keys that `step` gives.

        Raises:
            ValueError: if the seed or the instance is not valid.
        """
        lanes = self._lanes
        instances = lanes.chosen(known_options(options, ["instance"]).get("instance"))
        if seed is not None:
            lanes.state.lanes["stream"] = stream_of(seed)
            super().reset(seed=int(seed))
        elif not lanes.started:
            lanes.state.lanes["stream"] = self.np_random.integers(2**63)
        if not lanes.started:
            self._attach()
        lanes.begin(_THE_ONLY_ENV, instances)
        self._found, self._left = 0, lanes.length
        info = {"item": -1, "found": 0, "missing_mass": self._missing_mass.copy()}
        return lanes.observe_one(0), info if self._budgets is None else self._with_set(info)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Pull one expert.

        Args:
            action: an integer from 0 to K − 1.

        Returns:
            `(obs, reward, terminated, truncated, info)`. In the info, `item` is the interesting
            item's column in P or else -1, and `found` counts the distinct interesting items so
            far. `missing_mass` is each action's true chance of a new item, and is for oracles and
            metrics only. With sets, costs or the dict observation, `action_mask` is 1 for each
            affordable action, and `items` holds the columns of the pull's interesting items,
            padded with -1. Where a pull can yield several items, there is no `item`.

        Raises:
            ValueError: if the action is out of range.
            gymnasium.error.ResetNeeded: if no episode is under way.
        """
        if not self._left:
            cause = "the episode has ended" if self._lanes.started else "no episode has begun"
            raise ResetNeeded(f"{cause}; call reset() before step()")
        if type(action) is _INT64:
            action = int(action)
        if type(action) is not int or not 0 <= action < self._num_experts:
            action = whole_number("action", action, 0, self._num_experts - 1)
        item, found, self._left = self._pull(action)
        reward = found - self._found + 0.0
        self._found = found
        info = {"item": item, "found": found, "missing_mass": self._missing_mass.copy()}
        if self._budgets is None:
            return self._counts.copy(), reward, not self._left, False, info
        return self._lanes.observe_one(0), reward, not self._left, False, self._with_set(info)

    def action_masks(self) -> Mask:
        """Tell which actions the budget can still pay for, as sb3-contrib's `MaskablePPO` asks.

        Returns:
            K booleans.
        """
        mask: Mask = self._lanes.affordable()[0]
        return mask

    def render(self) -> Any:
        """Show each expert's counts beside its estimated and its true missing mass, or a map.

        The map shows each site's pulls and true missing mass, and with travel the route so far.
        It places the sites by their first two traits, or else by the costs of travel.

        Returns:
            Text under `"ansi"`, an array of shape (height, width, 3) under `"rgb_array"` and
            `"map"`, and None if the environment has no `render_mode`.
        """
        return self._renderer.render(0)

    def _with_set(self, info: dict[str, Any]) -> dict[str, Any]:
        info["items"], info["action_mask"] = self._items.copy(), self._affordable.copy()
        if len(self._items) > 1:
            del info["item"]  # code that expects one item would silently miss the others
        return info

    def _attach(self) -> None:
        """Keep at hand what `step` needs: to look it up each time takes longer than the pull."""
        state = self._lanes.state
        self._pull = self._renderer.recording(self._lanes.pull_of(0))
        self._counts, self._missing_mass = state.counts[0], state.missing_mass[0]
        if self._budgets is not None:
            self._items, self._affordable = self._budgets.items[0], self._budgets.affordable[0]

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_pull"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if self._lanes.started:  # a copy of a view is no view of the copy
            self._attach()
