import math

import numpy as np
import pytest
from support import python

import agents
from agents.benchmark.tuning import stored_settings
from agents.trained.specialist import network
from agents.trained.specialist.agent import PROBLEMS, SHIPPED, Specialist
from discovery_env import Counts, DiscoveryVectorEnv, Prior
from discovery_env.utils.files import write_arrays

NEEDLE = "Discovery-Bayes-Needle-v0"
# Short episodes are noisy, so these get more than the others' 100.
EPISODES = {"Discovery-Bayes-Tiny-v0": 1000, "Discovery-Bayes-Broad-v0": 300}


@pytest.mark.parametrize("problem", PROBLEMS)
def test_the_shipped_weights_significantly_beat_tuned_good_ucb(problem):
    specs = f"specialist:problem={problem}", stored_settings()[problem]["good-ucb"]
    ours, tuned = (agents.evaluate(s, problem, EPISODES.get(problem, 100)).found for s in specs)
    lead = ours - tuned
    assert lead.mean() > 3 * lead.std(ddof=1) / math.sqrt(len(lead))


def test_weights_ship_for_the_papers_problem_and_the_bayes_suite():
    assert ("Discovery-v0", *agents.benchmark.suite.BAYES_SUITE) == PROBLEMS
    assert sorted(file.stem for file in SHIPPED.iterdir()) == sorted(PROBLEMS)


def plain_scores(w, counts, horizon):
    """The formula of the model card for one episode, with no grouping of equal experts."""
    left, x = horizon - counts[1].sum(), []
    for h, n, h2, d, s in counts.T.astype(float):
        logs = np.log1p([h, n, left, h2, d, s, s - d, n - s])
        basic = (h + 0.5) / (n + 1), 1 / (n + 1), math.sqrt(n / horizon), left / horizon
        x.append([*logs, *basic, (s + 0.5) / (n + 1), (d + 0.5) / (s + 1), d / math.sqrt(horizon)])
    own = np.maximum(np.array(x) @ w["own.weight"].T + w["own.bias"], 0)
    context = w["context.weight"] @ own.mean(axis=0) + w["context.bias"]
    mixed = np.maximum(own @ w["mix.weight"].T + context, 0)
    return mixed @ w["score.weight"][0] + np.array(x) @ w["skip.weight"][0]


def test_scoring_equal_experts_once_gives_the_plain_scores():
    agent, env = Specialist(NEEDLE), DiscoveryVectorEnv(3, NEEDLE, observation="extended")
    obs, _ = env.reset(seed=0)
    agent.reset(env)
    for t in range(300):
        if t % 60 == 0:
            ours = network.scores(agent.weights, Counts(obs, 50), np.full(3, 300), "extended")
            plain = [plain_scores(agent.weights, row.reshape(5, 50), 300) for row in obs]
            assert ours == pytest.approx(np.array(plain), abs=1e-3)
        obs, *_ = env.step(agent.act(obs))


def test_an_episode_is_played_alike_in_any_batch():
    few, many = (agents.evaluate(Specialist(NEEDLE), NEEDLE, n, 40).found for n in (3, 200))
    assert few.tolist() == many[:3].tolist()


@pytest.mark.parametrize(("experts", "horizon"), [(1, 5), (9, 4), (3, 1)])
def test_it_plays_other_sizes(experts, horizon):
    one_sure_item = Prior(1.0, 1, num_experts=experts, horizon=horizon)
    found = agents.evaluate(Specialist("Discovery-v0"), one_sure_item, 3).found
    assert ((found >= 1) & (found <= min(experts, horizon))).all()


def test_it_plays_a_mixed_problem_as_it_plays_each_size():
    def found(experts, horizon):
        prior = Prior(1.0, 1, num_experts=experts, horizon=horizon)
        return set(agents.evaluate(Specialist(NEEDLE), prior, 20).found.tolist())

    assert found((1, 2), (30, 31)) == set().union(*(found(k, t) for k in (1, 2) for t in (30, 31)))


def test_it_does_not_import_torch():
    code = "import agents, sys; agents.make('specialist:problem=Discovery-v0'); print(*sys.modules)"
    assert "torch" not in python("-c", code).split()


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("specialist:problem=Discovery-v0,path=run", "either as"),
        ("specialist:problem=Discovery-Bayes-Brod-v0", "Did you mean 'Discovery-Bayes-Broad-v0'"),
        (f"specialist:path={SHIPPED.parents[1] / 'learned'}", "use learned:path="),
        (f"ppo:path={SHIPPED / 'Discovery-v0.npz'}", "use specialist:path="),
    ],
    ids=["both", "misspelt", "learned's", "as ppo"],
)
def test_a_wrong_spec_names_the_fix(spec, message):
    with pytest.raises(ValueError, match=message):
        agents.make(spec)


def test_damaged_weights_are_refused(tmp_path):
    weights = Specialist("Discovery-v0").weights
    write_arrays(tmp_path / "weights.npz", 4, weights | {"own.bias": weights["own.bias"][1:]})
    with pytest.raises(ValueError, match="is damaged"):
        Specialist(path=tmp_path)


def test_sets_and_costs_are_refused():
    with pytest.raises(ValueError, match="cannot weigh sets or costs"):
        agents.evaluate(Specialist("Discovery-v0"), "Discovery-Coverage-v0", 2)
