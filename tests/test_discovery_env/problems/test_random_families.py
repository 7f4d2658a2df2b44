import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import agents
from discovery_env import DiscoveryEnv, random_family
from discovery_env.catalogue import resolve


@settings(max_examples=40)
@given(
    seed=st.integers(0, 2**70),
    num_experts=st.sampled_from([None, 2, 3, 17]),
    num_traits=st.sampled_from([None, 0, 1, 12]),
    horizon=st.sampled_from([None, 1, 5, 200]),
    costs=st.booleans(),
    travel=st.booleans(),
)
def test_a_family_has_the_sizes_that_were_asked_for(seed, costs, travel, **sizes):
    family = random_family(seed, costs=costs, travel=travel, instances=2, **sizes)
    assert len(family.instances) == 2
    for name, size in sizes.items():
        assert size in (None, getattr(family, name))
    env = DiscoveryEnv(family, observation="dict")
    obs, _ = env.reset(seed=0)
    assert ("travel" in obs) == travel
    assert costs or travel or (obs["prices"] == 1).all()
    assert env.step(int(obs["here"].argmax()))[0]["pulls"].sum() == 1


@pytest.mark.parametrize("travel", [False, True])
def test_the_seed_decides_the_family(travel):
    def masses(seed):
        family = random_family(seed, num_experts=9, horizon=99, travel=travel, instances=3)
        return [DiscoveryEnv(p).reset(seed=0)[1]["missing_mass"].tolist() for p in family.instances]

    assert masses(1) == masses(1) != masses(2)
    assert masses(None) != masses(None)


@pytest.mark.parametrize(
    "wrong",
    [{"seed": -1}, {"num_experts": 1}, {"num_traits": 0.5}, {"horizon": 10**6}, {"instances": 0}],
)
def test_a_size_out_of_range_is_refused_by_name(wrong):
    with pytest.raises(ValueError, match=f"{next(iter(wrong))} must be one integer"):
        random_family(**wrong)


def test_the_id_has_a_fixed_size_and_instances_of_many_kinds():
    family = resolve("Discovery-Random-v0", "train")
    assert (family.num_experts, family.num_traits, family.horizon) == (20, 2, 500)
    items = np.array([problem.num_items for problem in family.instances])
    assert np.quantile(items, 0.95) > 20 * np.quantile(items, 0.05)


@pytest.mark.parametrize("travel", [False, True])
def test_a_test_pool_has_other_instances_and_leaves_the_training_pool_as_it_is(travel):
    options = {"num_experts": 5, "horizon": 20, "travel": travel, "instances": 2}
    family, alone = random_family(3, test_instances=3, **options), random_family(3, **options)
    train, test, without = (
        [problem.to_dense().tolist() for problem in pool.instances]
        for pool in (family, resolve(family, "test"), alone)
    )
    assert (train, len(test)) == (without, 3)
    assert not any(instance in train for instance in test)


def test_the_notes_say_when_episodes_far_outnumber_the_instances():
    pool = {"mine": random_family(0, num_experts=3, horizon=5, instances=8)}
    few, many = (str(agents.compare([], pool, episodes, tuned=False)) for episodes in (8, 80))
    assert "far outnumber" not in few
    assert "The episodes far outnumber the instances of mine" in many
