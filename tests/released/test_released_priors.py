"""What releases promise for priors, specialists, data sets and bills, which came with 0.4.0."""

import json
from pathlib import Path

import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from released import with_costs, with_priors

import agents

RELEASE = Path(__file__).with_name("0.4.0")
PROMISED = json.loads((RELEASE / "with_priors.json").read_text())


@pytest.fixture
def release():
    return RELEASE


@pytest.mark.parametrize("name", PROMISED["specs"])
def test_a_spec_with_a_prior_or_mixed_sizes_plays_the_same_episodes(name):
    spec = EnvSpec.from_json((RELEASE / f"{name}_spec.json").read_text())
    assert with_priors.sizes_and_finds(spec) == PROMISED["specs"][name]


def test_the_rules_and_saved_weights_of_a_specialist_find_the_same(saved):
    now = with_priors.found()
    for spec, old in PROMISED["found"].items():
        assert np.not_equal(now[spec], old).sum() <= 1, spec  # rounding may break a near tie


def test_the_bound_and_the_optimum_are_the_same():
    assert with_priors.bounds() == pytest.approx(PROMISED["bounds"], rel=1e-4)


@pytest.mark.slow
def test_a_train_folder_of_a_specialist_grows(saved, discovery):
    before = dict(np.load("specialist_train/checkpoint.npz"))
    weights = agents.make("specialist:path=specialist_train").weights
    discovery(*with_priors.TRAIN.split(), 2 * int(before["done"]))
    assert np.load("specialist_train/checkpoint.npz")["done"] == 2 * before["done"]
    after = agents.make("specialist:path=specialist_train").weights
    assert (after["skip.weight"] != weights["skip.weight"]).any()


def test_a_data_set_has_the_same_arrays(saved):
    with_priors.dataset().save("again.npz")
    old, now = np.load("dataset.npz"), np.load("again.npz")
    for name, array in old.items():
        np.testing.assert_array_equal(now[name], array, err_msg=name, strict=True)


def test_a_journal_with_bills_resumes(saved):
    assert with_costs.summary(with_priors.search(80, "bills.jsonl")) == PROMISED["search"]
    old, now = ((folder / "bills.jsonl").read_text().splitlines() for folder in (RELEASE, saved))
    assert now[1 : len(old)] == old[1:]


def test_a_saved_search_with_history_and_batches_knows_the_same(saved):
    season = agents.Search.load("history.jsonl")
    assert with_priors.state(season) == PROMISED["season"]
    assert season.route()[0][0] == season.ask()
