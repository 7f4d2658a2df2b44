"""An agent that is no oracle gets one view everywhere, and that view gives nothing away."""

import warnings
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv
from support import assert_same, matrices

import agents
from agents.capabilities import Capability, declares, has
from discovery_env import DiscoveryEnv, DiscoveryVectorEnv, EnvironmentSpec, Problem
from discovery_env.blinding import Labels
from discovery_env.wrappers import Blind, BlindVector

KEYS = ("item", "found", "last_action", "last_reward")


class Diary(agents.Uniform):
    def reset(self, env, seed=None):
        super().reset(env, seed)
        self.infos = []

    def choose(self, counts, info):
        self.infos.append(info)
        return super().choose(counts, info)

    def lane(self, j=0):
        return [tuple(info[key][j] for key in KEYS) for info in self.infos]


def expected_view(draws):
    """From a list of (action, item or None)."""
    order = list(dict.fromkeys(item for _, item in draws if item is not None))
    view = [(-1, 0, -1, 0.0)]
    for t, (action, item) in enumerate(draws):
        found = len({x for _, x in draws[: t + 1]} - {None})
        view.append((-1 if item is None else order.index(item), found, action, found - view[-1][1]))
    return view


def test_labels_outgrow_their_first_table():
    keys = np.random.default_rng(0).integers(-20, 150, (400, 3)) * 2**40
    labels = Labels(3)
    ours = np.array([labels.of(row) for row in keys])
    for lane, column in enumerate(keys.T.tolist()):
        draws = [(0, key if key >= 0 else None) for key in column]
        assert ours[:, lane].tolist() == [row[0] for row in expected_view(draws)[1:]]


@given(matrices(), st.integers(0, 99))
def test_blind_labels_items_by_first_sighting(P, seed):
    plain, blind = (wrap(DiscoveryEnv(Problem(P), 30)) for wrap in (gym.Wrapper, Blind))
    for episode in (seed, None):
        plain.reset(seed=episode)
        draws, infos = [], [blind.reset(seed=episode)[1]]
        for action in np.random.default_rng(seed).integers(len(P), size=30):
            item = plain.step(action)[4]["item"]
            draws.append((action, item if item >= 0 else None))
            infos.append(blind.step(action)[4])
        assert [tuple(info[key] for key in KEYS) for info in infos] == expected_view(draws)
        assert set(infos[-1]) == set(KEYS)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
def test_blind_vector_is_blind_in_each_lane(mode):
    keywords = {"problem": "Discovery-Alike-v0", "horizon": 40}
    ours = BlindVector(DiscoveryVectorEnv(3, autoreset_mode=mode, **keywords))
    theirs = gym.vector.SyncVectorEnv(
        [lambda: Blind(DiscoveryEnv(**keywords))] * 3, autoreset_mode=mode
    )
    assert_same(ours.reset(seed=0), theirs.reset(seed=0))
    for t, actions in enumerate(np.random.default_rng(0).integers(4, size=(100, 3))):
        assert_same(step := ours.step(actions), theirs.step(actions))
        mask = step[2] if mode == "Disabled" else np.array([t == 7, False, False])
        if mask.any():
            assert_same(*(env.reset(options={"reset_mask": mask}) for env in (ours, theirs)))


def test_evaluate_and_a_step_loop_show_choose_the_same():
    problem = Problem([{70: 1.0}])
    agents.evaluate(scored := Diary(), problem, 1, 3)
    env, looped = Blind(DiscoveryEnv(problem, 3)), Diary()
    obs, info = env.reset(seed=0)
    looped.reset(env)
    for _ in range(3):
        obs, _, _, _, info = env.step(looped.act(obs, info))
    assert_same(scored.infos, looped.infos)
    assert scored.lane() == expected_view([(0, 70), (0, 70)])


def test_an_item_does_not_name_its_expert():
    # Expert i holds item i alone, so after one round of pulls the columns would spell the shuffle.
    agents.evaluate(diary := Diary(), Problem(np.eye(5)), 50, 6)
    for lane in range(50):
        assert diary.lane(lane) == expected_view([(i, i) for i in range(5)])


def test_a_search_shows_each_draw_once_however_it_is_told():
    search = agents.Search(["a", "b"], 20, diary := Diary())
    search.tell("b", "oak")
    search.tell("a", "moss", interesting=False)
    search.tell(search.ask(), "elm")
    search.tell("b", None)
    search.tell("a", "oak")
    search.ask()
    search.ask()
    draws = [(1, "oak"), (0, None), (0, "elm"), (1, None), (0, "oak")]
    assert diary.lane() == [*expected_view(draws), (-1, 2, -1, 0.0)]


def policy_finds(agent, name, **keywords):
    env = Monitor(gym.make(name, **keywords))
    env.reset(seed=0)
    return evaluate_policy(agent, env, 2, return_episode_rewards=True)[0]


def test_an_agent_that_was_not_reset_reads_k_from_the_counts():
    keywords = {"name": "Discovery-Zipf-v0", "horizon": 200}
    (told := agents.GoodUCB(0.1)).reset(gym.make("Discovery-Zipf-v0"))
    right = policy_finds(told, **keywords)
    with pytest.warns(UserWarning, match="does not tell how many experts"):
        assert policy_finds(agents.GoodUCB(0.1), observation="extended", **keywords) == right


@pytest.mark.parametrize("earlier", [2, 4, 7])  # 20 numbers are also 4 experts' extended counts
def test_an_agent_does_not_keep_the_k_of_another_problem(earlier):
    agent = agents.GoodUCB(0.1)
    agent.reset(gym.make("Discovery-Zipf-v0"))
    right = policy_finds(agent, "Discovery-Zipf-v0", horizon=200)
    agent.reset(DiscoveryEnv(Problem(np.eye(earlier)), observation="extended"))
    with pytest.warns(UserWarning, match=r"reset\(env\)"):
        assert policy_finds(agent, "Discovery-Zipf-v0", horizon=200) == right


def test_traits_are_not_taken_for_counts():
    env = DiscoveryEnv(Problem(np.eye(4), traits=[0, 1, 2, 5]), observation="traits")
    with pytest.raises(ValueError, match=r"reset\(env\)"):
        agents.GoodUCB().act(env.reset(seed=0)[0])


@pytest.mark.parametrize("earlier", [20, 500])
def test_an_agent_does_not_keep_the_horizon_of_another_problem(earlier):
    agent, keywords = agents.make("adaptive"), {"name": "Discovery-v0", "observation": "extended"}
    agent.reset(DiscoveryEnv(horizon=earlier, observation="extended"))
    with warnings.catch_warnings(action="error"):
        for _ in range(2):
            policy_finds(agent, horizon=earlier, **keywords)
    with pytest.warns(UserWarning, match=f"prepared for a horizon of {earlier}"):
        policy_finds(agent, horizon=40, **keywords)


def test_a_choose_that_expects_a_single_info_is_told_how_to_get_it():
    class Collector(agents.Uniform):
        def choose(self, counts, info):
            self.items = {info["item"]}
            return super().choose(counts, info)

    agent, (obs, info) = Collector(), DiscoveryEnv().reset(seed=0)
    agent.reset(DiscoveryEnv())
    with pytest.raises(TypeError, match="batched = False"):
        agent.act(obs, info)
    agent.batched = False
    assert (agent.act(obs, info), agent.items) == (0, {-1})


@pytest.mark.parametrize("module", ["mine", "agents.mine"])
@pytest.mark.parametrize("base", [agents.Agent, agents.Uniform])
def test_what_an_agent_gets_depends_on_neither_its_module_nor_its_parent(module, base):
    def choose(self, counts, info):
        self.keys = set(info)
        return counts.pulls.argmin(axis=1)

    agent = type("Mine", (base,), {"choose": choose, "__module__": module})()
    agents.evaluate(agent, episodes=2, horizon=3)
    assert agent.keys >= set(KEYS)


def test_a_declared_capability_is_not_inherited_and_lapses_with_the_code():
    @declares(Capability.IGNORES_INFO)
    class Quiet(Diary):
        pass

    agent = Quiet()
    assert has(agent, Capability.IGNORES_INFO)
    assert not has(agent, Capability.IGNORES_INFO | Capability.READS_IN_PLACE)
    assert not has(type("Child", (Quiet,), {})(), Capability.IGNORES_INFO)
    agent.choose = agents.Random().choose
    assert not has(agent, Capability.IGNORES_INFO)
    Quiet.act = lambda self, obs, info: 0
    assert not has(Quiet(), Capability.IGNORES_INFO)


def test_an_agent_gets_the_same_spec_wherever_it_plays():
    problem = Problem(np.eye(3), traits=[[1, 2], [3, 4], [5, 0]])
    expected = EnvironmentSpec(num_experts=3, horizon=9, observation="traits", num_traits=2)

    def make():
        return gym.make("Discovery-v0", problem=problem, horizon=9, observation="traits")

    spaces = {name: getattr(make(), name) for name in ("action_space", "observation_space")}
    for prepare in (
        lambda agent: agent.reset(make()),
        lambda agent: agent.reset(gym.vector.SyncVectorEnv([make])),
        lambda agent: agent.reset(DummyVecEnv([make])),
        lambda agent: agent.reset(SimpleNamespace(**spaces)),  # a user's own environment
        lambda agent: agents.evaluate(agent, problem, 2, 9),
        lambda agent: agents.evaluate(agent, problem, 2, 9, wrappers=gym.Wrapper),
        lambda agent: agents.Search(["a", "b", "c"], 9, agent, traits=problem.traits),
    ):
        (agent := Diary()).observation = "traits"
        prepare(agent)
        assert agent.env_spec == expected
