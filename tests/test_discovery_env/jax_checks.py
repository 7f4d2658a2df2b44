"""The tests of the JAX form. `test_jax_env.py` runs them in a process of their own."""

from functools import partial

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import assert_near_reference, assert_same, matrices, recount

from discovery_env import DiscoveryEnv, Family, Prior, Problem, jax_env
from discovery_env.wrappers import LastPull

# Column 1 is not interesting, and the experts share items. Each instance has its own traits.
P = np.array([[0.5, 0.1, 0.2, 0.0, 0.05], [0.0, 0.6, 0.1, 0.3, 0.0], [0.0, 0.0, 0.0, 0.0, 1.0]])
FIRST = Problem(P, {0, 2, 3, 4}, traits=[[0, 8], [1, 0], [4, 2]], horizon=6)
SECOND = Problem(P[:, :2], traits=[[4, 0], [0, 1], [2, 2]], horizon=6)
FAMILY = Family([FIRST, SECOND])
PRIOR = Prior([0.9, 0.5, 1.0, 0.0], [2, 8, 5, 0], [3, 1, 0, 2], num_experts=3, horizon=6)
ACTIONS = np.array([0, 1, 0, 2, 0, 1])
EPISODES = 20_000


def two_episodes(env, params):
    """Play `ACTIONS` twice in each of many environments. Each result is [environment, step]."""

    def play(params, key):
        def step(state, inputs):
            obs, after, reward, done, info = env.step(inputs[0], state, inputs[1], params)
            truth = {"experts": state.experts, "instances": state.instances}
            return after, info | truth | {"obs": obs, "reward": reward, "done": done}

        keys = jax.random.split(key, 1 + 2 * params.max_steps_in_episode)
        return jax.lax.scan(step, env.reset(keys[0], params)[1], (keys[1:], np.tile(ACTIONS, 2)))[1]

    keys = jax.random.split(jax.random.PRNGKey(0), EPISODES)
    return jax.device_get(jax.jit(jax.vmap(play, (None, 0)))(params, keys))


@pytest.fixture(scope="module")
def on_family():
    return two_episodes(*jax_env.make(FAMILY, observation="traits"))


def blank(env):
    """A state in which nothing has been counted, with room for 8 items."""
    shapes = jax.eval_shape(env.reset, jax.random.PRNGKey(0))[1]
    state = jax.tree.map(lambda shape: np.zeros(shape.shape, shape.dtype), shapes)
    return state._replace(item_states=np.zeros(8, state.item_states.dtype))


THREE = Problem(np.eye(3), horizon=20)
ENVS = {name: jax_env.make(THREE, observation=name)[0] for name in jax_env._OBSERVATIONS}
BLANK = blank(ENVS["basic"])


@jax.jit
def feed(state, action, item):
    state = jax_env._count(state, action, item)
    return state, {name: env._observe(state, env.default_params) for name, env in ENVS.items()}


@given(matrices(max_experts=3), st.lists(st.integers(0, 2), min_size=20, max_size=20))
def test_fed_the_compiled_steps_items_it_gives_the_same_observations_and_rewards(P, actions):
    problem, state = Problem(np.resize(P, (3, P.shape[1])), horizon=20), BLANK
    envs = {name: DiscoveryEnv(problem, observation=name) for name in ("basic", "extended")}
    envs["last_pull"] = LastPull(DiscoveryEnv(problem))
    for env in envs.values():
        env.reset(seed=0)
    for action in actions:
        steps = {name: env.step(action) for name, env in envs.items()}
        _, reward, _, _, info = steps["basic"]
        state, shown = feed(state, action, info["item"])
        assert np.asarray(state.last_pull)[1] == reward
        assert_same(np.asarray(shown["basic"]), steps["basic"][0])
        assert_same(np.asarray(shown["extended"]), steps["extended"][0])
        np.testing.assert_allclose(shown["last_pull"], steps["last_pull"][0], atol=1e-7)


def test_each_step_shows_the_counts_of_its_items_and_the_traits_of_its_experts(on_family):
    traits = np.array([[[0, 1], [0.25, 0], [1, 0.25]], [[1, 0], [0, 0.5], [0.5, 1]]])
    for j, t in np.ndindex(30, 12):
        step = {key: value[j, t] for key, value in on_family.items()}
        history = list(zip(ACTIONS, on_family["item"][j, t - t % 6 : t + 1], strict=False))
        items = {item for _, item in history} - {-1}
        shown = traits[step["instances"], step["experts"]].ravel().tolist()
        assert step["final_observation"].tolist() == recount(history, 3) + shown
        assert step["reward"] == len(items - {item for _, item in history[:-1]})
        assert (step["found"], step["done"]) == (len(items), t % 6 == 5)
        assert step["discount"] == (t % 6 != 5)
        if step["done"]:
            assert not step["obs"][:15].any()
        else:
            assert_same(step["obs"], step["final_observation"])


def test_each_item_is_drawn_with_its_probability(on_family):
    experts = on_family["experts"][:, np.arange(12), np.tile(ACTIONS, 2)]
    for instance, chances in enumerate([P * [1, 0, 1, 1, 1], P * [1, 1, 0, 0, 0]]):
        for expert, column in np.ndindex(P.shape):
            pulled = (on_family["instances"][..., 0] == instance) & (experts == expert)
            assert_near_reference(on_family["item"][pulled] == column, chances[expert, column], 0)


def test_every_reset_draws_the_instance_and_the_order_anew(on_family):
    first, second = (
        np.c_[on_family["instances"][:, t, 0], on_family["experts"][:, t]] for t in (0, 6)
    )
    for draws in (first, second):
        _, counts = np.unique(draws, axis=0, return_counts=True)
        assert counts / EPISODES == pytest.approx([1 / 12] * 12, abs=0.008)
    assert_near_reference((first == second).all(axis=1), 1 / 12, 0)


def test_the_mean_finds_under_a_prior_match_the_closed_form():
    played = two_episodes(*jax_env.make(PRIOR, shuffle_experts=False))
    p, size, weights = np.array([[0.9, 0.5], [2, 8], [3 / 6, 1 / 6]])  # the rest find nothing
    mean = sum(weights @ (size * (1 - (1 - p / size) ** pulls)) for pulls in np.bincount(ACTIONS))
    assert_near_reference(played["reward"].reshape(-1, 6).sum(axis=1), mean, 0)
    assert_near_reference(played["instances"][:, 0, 0] == played["instances"][:, 0, 1], 14 / 36, 0)
    assert (played["experts"] == np.arange(3)).all()


def test_the_mean_finds_on_a_family_match_the_closed_form(on_family):
    pulls = np.bincount(ACTIONS)[np.argsort(on_family["experts"][:, 0])]  # by expert
    found_chance = 1 - ((1 - P) ** pulls[..., None]).prod(axis=1)
    interesting = np.array([[1, 0, 1, 1, 1], [1, 1, 0, 0, 0]])[on_family["instances"][:, 0, 0]]
    assert_near_reference(on_family["found"][:, 5] - (found_chance * interesting).sum(1), 0, 0)


def test_an_action_out_of_range_draws_nothing_and_gets_nan():
    env, key = ENVS["extended"], jax.random.PRNGKey(0)
    step = partial(env.step_env, key, BLANK)
    obs, _, rewards, _, _ = jax.device_get(jax.jit(jax.vmap(step))(np.array([-1, 3, 2])))
    assert_same(rewards, np.float32([np.nan, np.nan, 1]))
    assert not obs[:2].any()
    for action in (1.0, np.array([1])):
        with pytest.raises(ValueError, match="one integer"):
            step(action)


@pytest.mark.parametrize("observation", ["basic", "extended", "traits"])
def test_the_spaces_are_those_of_the_compiled_form(observation):
    env, params = jax_env.make(FAMILY, observation=observation)
    compiled = DiscoveryEnv(FAMILY, 9, observation=observation)
    space = env.observation_space(params.replace(max_steps_in_episode=9))
    assert_same(space.high, compiled.observation_space.high)
    assert env.action_space(params).n == env.num_actions == 3
    assert {env: params}[env] is env.default_params  # libraries hash the environment


@given(st.integers(1, 30), st.integers(30, 99))
def test_equal_costs_buy_as_many_pulls_as_in_the_compiled_form(cost, budget):
    problem = Problem(P, costs=[cost / 10] * 3, horizon=budget / 10)
    compiled, pulls = DiscoveryEnv(problem), 1
    compiled.reset(seed=0)
    while not compiled.step(0)[2]:
        pulls += 1
    assert jax_env.make(problem)[1].max_steps_in_episode == pulls


@pytest.mark.parametrize(
    ("problem", "name"),
    [
        (Problem(P, draws_per_pull=2), "sets of items"),
        (Problem.from_units([[[0, 1]], [[2]]]), "sets of items"),
        (Problem(P, costs=[1, 2, 1]), "unequal costs"),
        (Problem(P, travel=1 - np.eye(3)), "travel"),
        (Family([Problem(P), Problem(P[:2])], mixed=True), "mixed"),
        (Prior(0.5, 4, num_experts=3, horizon=(5, 9)), "mixed"),
    ],
)
def test_other_problems_are_refused_by_name(problem, name):
    with pytest.raises(ValueError, match=f"cannot play .*, which has {name}"):
        jax_env.make(problem)


@pytest.mark.parametrize(
    "keywords", [{"observation": "dict"}, {"horizon": 0}, {"shuffle_experts": "no"}, {"split": "x"}]
)
def test_bad_arguments_are_refused(keywords):
    with pytest.raises(ValueError, match=next(iter(keywords))):
        jax_env.make(FIRST, **keywords)


def test_last_pull_is_refused_where_the_wrapper_would_show_a_budget():
    with pytest.raises(ValueError, match="give the horizon in pulls"):
        jax_env.make(Problem(P, costs=2), horizon=9, observation="last_pull")
