"""The training of `ppo`, and the baselines from other libraries."""

import runpy
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from support import assert_same
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import agents
from agents.trained.ppo.features import NUM_CANDIDATES, NUM_FEATURES, PER_GROUP
from agents.training.per_pull import trainers as per_pull
from agents.training.per_pull.candidates_env import PRESENT, CandidatesEnv
from agents.training.per_pull.trainers import CandidatesTrainer
from discovery_env import Problem, paper_problem, random_family
from discovery_env.wrappers import ScaleFree

PROBLEMS = [
    random_family(0, num_experts=15, num_traits=2, horizon=60, travel=True, instances=3),
    paper_problem(10),
]


@pytest.fixture(autouse=True)
def few_environments(monkeypatch):
    monkeypatch.setattr(per_pull, "_CANDIDATES_ENVS", 64)


@pytest.mark.slow
def test_training_that_resumes_equals_training_that_does_not():
    straight, state = CandidatesTrainer(PROBLEMS, 6000, seed=1), None
    while straight.done < straight.steps:
        straight.play_round()
        resumed = CandidatesTrainer(PROBLEMS, 6000, seed=1)
        if state:
            resumed.restore(state)
        resumed.play_round()
        state = resumed.state()
    assert_same(resumed.weights(), straight.weights())
    assert (resumed.done, resumed.weights()["score.weight"].any()) == (6000, True)


def test_the_numpy_agent_scores_as_the_torch_policy_does_and_neither_sees_the_truth():
    trainer, agent = CandidatesTrainer(PROBLEMS, 6000, seed=1), agents.PPOAgent()
    trainer.play_round()
    heads, obs = trainer.model.policy.heads, trainer.env.reset()
    heads.scorer.load_state_dict(
        {k: torch.tensor(agent.weights[k]) for k in heads.scorer.state_dict()}
    )
    rows = obs.reshape(len(obs), NUM_CANDIDATES, -1)
    ours = heads.sharpness * agent._scores(rows[..., :NUM_FEATURES])
    is_tried = (rows[..., PRESENT] > 0) & (np.arange(NUM_CANDIDATES) < PER_GROUP)
    logits, values = heads(torch.tensor(obs))
    assert logits.detach().numpy()[is_tried] == pytest.approx(ours[is_tried], abs=1e-3)
    rows[..., PRESENT + 1 :] += 1
    same_logits, other_values = heads(torch.tensor(obs))
    assert torch.equal(logits, same_logits)
    assert not torch.equal(values, other_values)


def test_an_episodes_rewards_differ_between_policies_only_by_their_expected_finds():
    # Each expert has one sure item, so with a budget of 6 the first candidates find 1 or 3.
    problem = Problem(np.eye(3), costs=[2, 2, 2], horizon=6)

    def total(later_choice):
        env = CandidatesEnv([problem], 1, seed=0)
        env.reset()
        while not env.step(np.array([0 if env._groups[0].lanes.spent[0] else PER_GROUP]))[2][0]:
            pass  # the first episode is cut short
        steps = [env.step(np.array([choice])) for choice in (PER_GROUP, *[later_choice] * 2)]
        assert [step[2][0] for step in steps] == [False, False, True]
        return sum(step[1][0] for step in steps)

    # OCL makes 3 decisions and finds 3 items, so a find is worth √3 / (3 + 5).
    assert total(PER_GROUP) - total(0) == pytest.approx(2 * 3**0.5 / 8, rel=1e-5)


@pytest.mark.slow
def test_a_table_with_costs_trains_ppo_and_logs_to_tensorboard(discovery, tmp_path):
    visits = "".join(f"s{v % 3},{v},x{v % 7}\ns{v % 3},{v},y{v % 11}\n" for v in range(40))
    (tmp_path / "log.csv").write_text(f"site,visit,species\n{visits}")
    (tmp_path / "sites.csv").write_text("site,minutes\ns0,1\ns1,2\ns2,3\n")
    table = "log.csv --expert-column site --unit-column visit --item-column species --pull unit"
    costs = "--traits sites.csv --cost-column minutes --horizon 20"
    said = discovery("train", *f"{table} {costs} --steps 4100 --tensorboard".split()).err
    assert "yours=ppo:path=" in said
    assert agents.PPOAgent("runs/train").weights["score.weight"].any()
    header, *points = (tmp_path / "runs/train/curve.csv").read_text().splitlines()
    assert (header, points[-1].split(",")[0]) == ("steps,shortfall", "4100")

    events = EventAccumulator("runs/train/tensorboard").Reload()
    logged = {"validation/finds", "train/value_loss", "train/policy_gradient_loss", "train/entropy"}
    assert logged <= set(events.Tags()["scalars"])
    last = events.Scalars("validation/shortfall")[-1]
    assert (last.step, last.value) == (4100, pytest.approx(float(points[-1].split(",")[1])))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("Discovery-Travel-v0 --algo dqn", "leave out --algo"),
        ("Discovery-Travel-v0 --observation basic", "only the dict observation shows"),
        ("Discovery-Travel-v0 --start learned", "takes no sets or costs"),
        ("mixture --observation dict --horizon 9", "leave out --horizon"),
    ],
)
def test_options_that_do_not_fit_are_refused(discovery, tmp_path, arguments, message):
    assert message in discovery("train", *arguments.split(), code=1).err
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*afford")
@pytest.mark.parametrize("name", ["ppo", "dqn", "ppo_lstm", "ppo_mask", "ppo_expert"])
def test_each_baseline_trains_from_its_settings_and_plays(name):
    script = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks/baselines.py"))
    model = script["train"](name, "Discovery-Travel-v0", seed=0, steps=128)
    assert model.num_timesteps >= 128
    result = agents.compare(
        {"model": model}, "Discovery-Travel-v0", 1, tuned=False, deterministic=True
    )
    (record,) = (r for r in result.records(with_seeds=True) if r["agent"] == "model")
    env = gym.make("Discovery-Travel-v0", observation="dict", split="test")
    env = ScaleFree(env) if name == "ppo_expert" else env
    (obs, info), state, ended = env.reset(seed=record["seed"]), None, False
    while not ended:  # the same episode, with the library's own `predict`
        masks = {"action_masks": info["action_mask"]} if name == "ppo_mask" else {}
        seen = norm.normalize_obs(obs) if (norm := model.get_vec_normalize_env()) else obs
        action, state = model.predict(seen, state, deterministic=True, **masks)
        obs, _, ended, _, info = env.step(int(action))
    assert record["found"] == info["found"]
