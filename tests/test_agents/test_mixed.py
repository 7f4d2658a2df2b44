"""In a mixed problem, each episode is the one that its instance would give alone."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chisquare
from support import GENERAL_AGENTS, assert_same, budgeted_problems

import agents
from agents.sb3.inputs import Input, _fits
from discovery_env import DiscoveryEnv, DiscoveryVectorEnv, Family, Prior, Problem, random_family
from discovery_env.interface import lanes_of
from discovery_env.wrappers import ScaleFree, ScaleFreeVector

RANGES = Prior([0.9, 0.5, 0.1], [2, 8, 4], num_experts=(1, 4), horizon=(3, 8))
SIZES = (2, 40), (3, 7), (9, 25), (5, 60)
KINDS = {
    "counts": {"num_traits": 0},
    "traits": {"num_traits": 2},
    "costs": {"num_traits": 0, "costs": True},
    "travel": {"num_traits": 2, "travel": True},
}


def family_of(kind):
    """Instances of one kind, each with its own number of experts and its own horizon."""

    def instance(size, horizon):
        sizes = {"num_experts": size, "horizon": horizon, "instances": 1}
        (p,) = random_family(size, **sizes, **KINDS[kind]).instances
        options = {
            "costs": p.costs,
            "travel": p.travel,
            "draws_per_pull": 1 + (p.costs is not None),
        }
        P = p.to_dense()
        P /= np.maximum(P.sum(axis=1, keepdims=True), 1)
        return Problem(P, horizon=horizon, traits=p.traits if p.num_traits else None, **options)

    return Family([instance(*sizes) for sizes in SIZES], mixed=True)


FAMILIES = {kind: family_of(kind) for kind in KINDS}


def assert_plays_as_alone(env, seed, options=None):
    obs, info = env.reset(seed=seed, options=options)
    alone = DiscoveryEnv(env.problem, observation="dict")
    (own, own_info), size = alone.reset(seed=seed), alone.num_experts
    rng, ended = np.random.default_rng(0), False
    while True:
        assert obs in env.observation_space
        assert obs["present"].tolist() == [1] * size + [0] * (env.num_experts - size)
        assert obs["horizon"] == np.float32(alone.horizon)
        for key, part in own.items():
            assert_same(obs[key][tuple(map(slice, part.shape))], part)
        for key in ("action_mask", "missing_mass"):
            assert_same(info[key], np.pad(own_info[key], (0, env.num_experts - size)))
        assert_same(obs["prices"] <= obs["budget"], env.action_masks())
        if ended:
            return
        action = rng.choice(np.flatnonzero(info["action_mask"]))
        obs, reward, ended, truncated, info = env.step(action)
        own, *outcome, own_info = alone.step(action)
        assert [reward, ended, truncated] == outcome


@given(st.lists(budgeted_problems(), min_size=1, max_size=4), st.integers(0, 99))
def test_an_episode_of_a_family_is_its_instances_own_with_padding(problems, seed):
    alike = [p for p in problems if (p.travel is None) == (problems[0].travel is None)]
    env = DiscoveryEnv(Family(alike, mixed=True), observation="dict")
    assert_plays_as_alone(env, seed)
    assert_plays_as_alone(env, seed + 1, {"instance": len(alike) - 1})
    assert env.problem is alike[-1]


@given(st.integers(0, 999))
def test_an_episode_of_a_prior_with_ranges_is_that_of_its_sample(seed):
    env, sample = DiscoveryEnv(RANGES, observation="dict"), RANGES.sample(seed)
    assert_plays_as_alone(env, seed)
    assert_same(env.problem.to_dense(), sample.to_dense())
    assert env.problem.horizon == sample.horizon


def test_the_sizes_are_uniform_and_independent_with_both_ends_included():
    obs, _ = DiscoveryVectorEnv(12_000, RANGES, observation="dict").reset(seed=0)
    pairs = 6 * (obs["present"].sum(axis=1) - 1) + obs["horizon"][:, 0] - 3
    assert chisquare(np.bincount(pairs.astype(int), minlength=24)).pvalue > 1e-3


@pytest.mark.parametrize("source", [RANGES, FAMILIES["travel"]], ids=str)
def test_it_keeps_the_contracts_of_an_environment(source):
    env = gym.make("Discovery-v0", problem=source, observation="dict", render_mode="rgb_array")
    check_env(env)
    twin = gym.make(EnvSpec.from_json(env.spec.to_json()))
    batch = DiscoveryVectorEnv(3, source, observation="dict")
    assert_same(env.reset(seed=7), twin.reset(seed=7))
    obs, _ = batch.reset(seed=5)
    own, ended, twin = env.reset(seed=7)[0], False, copy.deepcopy(env.unwrapped)
    for _ in range(150):
        assert_same({key: part[2] for key, part in obs.items()}, own)
        action = (obs["prices"] / (obs["pulls"] < 3).clip(0.1)).argmin(axis=1)
        obs = batch.step(action)[0]
        step, same = (e.reset() if ended else e.step(action[2]) for e in (env, twin))
        assert_same(step, same)
        own, ended = step[0], len(step) > 2 and step[2]


def test_an_absent_expert_ends_the_episode_and_is_not_rendered():
    env = DiscoveryEnv(FAMILIES["counts"], render_mode="ansi")
    env.reset(seed=0, options={"instance": 1})
    title, _, *experts = env.render().splitlines()
    assert (title, len(experts)) == ("pull 0 of 7, found 0", 3)
    obs, reward, terminated, *_ = env.step(3)
    assert (obs.any(), reward, terminated) == (False, 0, True)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", GENERAL_AGENTS)
@pytest.mark.filterwarnings("error")
def test_every_agent_plays_each_episode_as_it_would_play_that_instance_alone(name, kind):
    if (name, kind) == ("ool", "travel"):
        pytest.skip("OOL plans no route")
    family = FAMILIES[kind]
    result = agents.evaluate(name, family, 12)  # an action on the padding would warn
    assert set(result.instances) == {0, 1, 2, 3}
    assert result.curve[-1] == pytest.approx(result.found.mean())
    for index, problem in enumerate(family.instances if name not in ("random", "thompson") else ()):
        own = result.instances == index
        assert result.found[own].tolist() == agents.evaluate(name, problem, 12).found[own].tolist()


def test_a_built_in_agent_asks_for_the_dict():
    with pytest.raises(ValueError, match="which experts an episode has"):
        agents.GoodUCB().reset(DiscoveryEnv(RANGES))


def test_the_features_of_the_present_experts_are_those_of_the_instance_alone():
    family = FAMILIES["travel"]
    mixed, alone = (
        ScaleFree(DiscoveryEnv(p, observation="dict")) for p in (family, family.instances[3])
    )
    mixed.reset(seed=1, options={"instance": 3}), alone.reset(seed=1)
    for action in (2, 2, 0):
        ours, own = (env.step(action)[0].reshape(-1, 113) for env in (mixed, alone))
    np.testing.assert_allclose(ours, np.pad(own, [(0, 4), (0, 0)]), atol=1e-6)


def test_a_horizon_that_is_given_holds_for_every_episode_even_if_it_is_the_largest():
    for source, horizon in ((RANGES, 8), (FAMILIES["counts"], 60), (FAMILIES["counts"], 5)):
        played = (
            agents.replay("uniform", source, e, episodes=5, horizon=horizon) for e in range(5)
        )
        assert {len(episode.actions) for episode in played} == {horizon}
    own, given = (agents.evaluate("ocl", RANGES, 5, horizon) for horizon in (None, 8))
    with pytest.raises(ValueError, match="differ in their problem"):
        own.shortfall(given)


def test_the_bound_holds_over_the_ranges():
    each = [
        Prior(RANGES.hit_rates, RANGES.sizes, num_experts=size, horizon=horizon)
        for size in range(1, 5)
        for horizon in range(3, 9)
    ]
    optimum = np.mean(list(map(agents.optimal_value, each)))
    assert agents.optimal_value(RANGES) == pytest.approx(optimum)
    finds, bound = (
        agents.evaluate("gittins", RANGES, 20_000).mean,
        agents.upper_bound(RANGES, 20_000),
    )
    assert finds.value == pytest.approx(optimum, abs=0.04)
    assert optimum < bound.low < optimum + 0.1
    result = agents.compare(["uniform"], {"ranges": RANGES}, 20_000, tuned=False)
    row = next(row for row in result.summary() if row["agent"] == "upper bound")
    assert row["found"] == pytest.approx(bound.value, abs=0.04)
    assert "up to 4 experts, horizon up to 8" in str(result)


def test_both_pools_have_the_same_spaces_and_the_baselines_are_tuned_on_the_first():
    small, large = FAMILIES["counts"].instances[:2], FAMILIES["counts"].instances[2:]
    family = Family(small, test_instances=large, mixed=True)
    train, test = (DiscoveryEnv(family, observation="dict", split=s) for s in ("train", "test"))
    assert (train.observation_space, train.action_space.n) == (test.observation_space, 9)
    rows = agents.compare([], {"mixed": family}, 20, sweep=False).summary()
    assert rows[-1]["found"] == agents.evaluate(rows[-1]["tuned_to"], family, 20).mean.value


def test_without_mixed_other_sizes_are_refused_and_other_horizons_warn():
    short, long, unstated = (Problem([[0.5]], horizon=horizon) for horizon in (5, 9, None))
    with pytest.raises(ValueError, match="pass mixed=True"):
        Family([short, Problem([[0.5], [0.5]])])
    for instances, test in (([short, long], None), ([short], [long]), ([unstated, long], None)):
        with pytest.warns(UserWarning, match="first one's horizon .* another states 9"):
            Family(instances, test_instances=test)


@pytest.mark.filterwarnings("error")
def test_horizons_that_agree_or_are_overruled_do_not_warn():
    short, long, unstated = (Problem([[0.5]], horizon=horizon) for horizon in (5, 9, None))
    families = Family([short, long], horizon=7), Family([short, unstated])
    assert [family.horizon for family in families] == [7, 5]


@pytest.mark.parametrize("bad", [(5, 2), (1, 2, 3), (0, 4), (2.5, 4), range(2, 4), ()])
def test_a_bad_range_is_refused(bad):
    with pytest.raises(ValueError, match="num_experts must be one"):
        Prior(0.5, 3, num_experts=bad, horizon=5)


@pytest.mark.parametrize("kind", ["traits", "costs"])
@pytest.mark.parametrize("name", sorted(set(GENERAL_AGENTS) - {"random", "thompson"}))
def test_a_travel_matrix_of_zeros_plays_as_no_travel_does(name, kind):
    p = FAMILIES[kind].instances[2]
    options = {"costs": p.costs, "draws_per_pull": p.draws_per_pull, "horizon": 40}
    options["traits"] = p.traits if p.num_traits else None
    none, zeros, real = (
        Problem(p.to_dense(), travel=travel, **options)
        for travel in (None, np.zeros((9, 9)), 3 - 3 * np.eye(9))
    )
    expected = agents.collect(name, none, 10).actions
    assert agents.collect(name, zeros, 10).actions.tolist() == expected.tolist()
    if name != "ool":  # and so it does beside instances whose journeys cost something
        family = Family([zeros, real])
        result = agents.evaluate(name, family, 10)
        alone = [agents.evaluate(name, problem, 10).found for problem in (none, real)]
        assert result.found.tolist() == np.choose(result.instances, alone).tolist()


def test_random_families_and_their_instances_keep_their_horizons():
    sizes = [{"num_experts": 3, "horizon": 10}, {"num_experts": 6, "horizon": 30}]
    families = [random_family(0, num_traits=0, instances=2, **each) for each in sizes]
    for members in (families, [problem for family in families for problem in family.instances]):
        data = agents.collect("uniform", Family(members, mixed=True), 20)
        assert set(zip(data.num_experts, data.lengths, strict=True)) == {(3, 10), (6, 30)}


@pytest.mark.parametrize("observation", ["basic", "dict"])
def test_ocl_plays_on_after_a_reset_of_only_some_sub_environments(observation):
    env = DiscoveryVectorEnv(16, RANGES, observation=observation, autoreset_mode="Disabled")
    (agent := agents.OCL()).reset(env)
    obs, info = env.reset(seed=0)
    for _ in range(30):
        masses = lanes_of(env).state.missing_mass
        actions = agent.act(obs, info)
        assert actions.tolist() == masses.argmax(axis=1).tolist()
        obs, _, ended, _, info = env.step(actions)
        if ended.any():
            obs, info = env.reset(options={"reset_mask": ended})


def test_labels_on_the_padding_get_a_warning():
    data = agents.collect("uniform", RANGES, 20)
    lengths = data.lengths[data.num_experts < 4]
    with pytest.warns(UserWarning, match=f"^{lengths.sum()} labels are actions that would end"):
        agents.collect("uniform", RANGES, 20, labels=lambda obs: 3)


def test_features_need_the_dict_and_frames_have_one_size():
    with pytest.raises(ValueError, match="need to know its padding"):
        ScaleFree(DiscoveryEnv(RANGES))
    env = DiscoveryVectorEnv(8, RANGES, render_mode="rgb_array")
    env.reset(seed=0)
    assert len({frame.shape for frame in env.render()}) == 1


def test_padded_features_are_recognised_as_what_a_model_was_trained_on():
    env = ScaleFreeVector(DiscoveryVectorEnv(8, RANGES, observation="dict"))
    features = env.reset(seed=0)[0]
    assert _fits(Input("dict", True), features, 4, False)
    assert not _fits(Input("dict", True), features / 2, 4, False)
