import copy
import hashlib
import pickle

import numpy as np
import pytest
from hypothesis import given
from support import matrices

from agents import evaluate
from discovery_env import DiscoveryEnv, Family, Problem, paper_problem, primes_problem
from discovery_env.catalogue import CATALOGUE, resolve

FAMILIES = [name for name, entry in CATALOGUE.items() if entry.has_splits]


@given(matrices())
def test_dense_and_sparse_give_the_same_draws(P):
    sparse = [{x: p for x, p in reversed(list(enumerate(row))) if p} for row in P]
    first, second = (evaluate("uniform", Problem(form), 20, 12).curve for form in (P, sparse))
    assert (first == second).all()
    assert Problem(P).num_items == P.any(axis=0).sum()


@given(matrices())
def test_expected_finds_match_the_product_formula(P):
    pulls = np.arange(len(P))
    expected = (1 - ((1 - P) ** pulls[:, None]).prod(axis=0)).sum()
    assert Problem(P).expected_finds(pulls) == pytest.approx(expected)


@pytest.mark.parametrize("interesting", [[True, False, True], {"a", "c"}])
def test_only_interesting_and_reachable_items_count(interesting):
    problem = Problem([[0.5, 0.5, 0]], interesting, item_names=["a", "b", "c"])
    assert problem.num_items == 1
    assert problem.to_dense().tolist() == [[0.5, 0, 0]]


def test_a_problem_is_immutable_and_shared():
    P = np.array([[0.5, 0.25]])
    problem = Problem(P)
    P[:] = 0
    assert problem.to_dense().sum() == 0.75
    with pytest.raises(AttributeError, match="cannot assign"):
        problem.num_experts = 3
    assert copy.deepcopy(problem) is problem
    assert not pickle.loads(pickle.dumps(problem))._probabilities.flags.writeable


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([[0.1, np.nan]],), "item 1 is NaN"),
        (([{"a": -0.1}],), "item 'a' is negative"),
        (([[0.1], [np.inf]],), "row 1"),
        (([[0.6, 0.6]],), "sums to 1.2"),
        (([],), "no experts"),
        ((np.zeros((0, 3)),), "no experts"),
        (([0.5, 0.5],), "shape"),
        (([[0.5], [0.1, 0.2]],), "one row per expert"),
        (([["a"]],), "probabilities"),
        (([[0.5, 0.5]], [0, 1]), "booleans"),
        (([[0.5]], None, ["a", "b"]), "expert_names"),
    ],
)
def test_bad_problems_name_the_cause(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        Problem(*arguments)


def test_the_seven_experts():
    assert (paper_problem().to_dense().sum(axis=1) * 128).tolist() == [66, 33, 16, 8, 4, 2, 1]
    assert paper_problem(10, [0.3, 0]).num_items == 3
    with pytest.raises(MemoryError, match="smaller n"):
        paper_problem(10**13)


def test_primes_are_geometric_and_cut_late():
    P = primes_problem().to_dense()
    assert np.flatnonzero(P[0])[:6].tolist() == [2, 3, 5, 7, 11, 13]
    assert P[1, 7] == pytest.approx((1 / 300) * (299 / 300) ** 6)
    assert (1 - 1 / 900) ** (P.shape[1] - 1) < 1e-12 < (1 - 1 / 900) ** (P.shape[1] - 2)


def test_a_users_problem_gets_the_horizon_that_finds_half():
    # 1 - 0.99^n first reaches one half at n = 69.
    assert DiscoveryEnv(Problem(np.full((1, 100), 0.01))).horizon == 69


@pytest.mark.parametrize("name", FAMILIES)
def test_families_change_at_each_reset_and_keep_their_splits_apart(name):
    train, test = (
        {p._probabilities.tobytes() for p in resolve(name, split).instances}
        for split in ("train", "test")
    )
    is_small = name.split("-")[1] in ("Checklists", "Cascades", "Coverage", "Travel", "Expedition")
    assert len(train) == len(test) == (256 if is_small else 1024)
    assert not train & test
    env = DiscoveryEnv(name)
    env.reset(seed=0)
    assert len({env.reset() and env.problem for _ in range(30)}) >= (25 if is_small else 28)


def test_families_are_what_their_names_say():
    def first(kind):
        return resolve(f"Discovery-{kind}-v0", "test").instances[:20]

    assert all(p.disjoint for p in first("Zipf"))
    assert not any(p.disjoint for p in first("Overlap"))
    assert all((p.to_dense().sum(axis=1) <= 0.1).sum() >= 43 for p in first("Many"))
    assert all(p.to_dense().sum(axis=1).max() <= 0.03 for p in first("Rare"))
    assert all(p.to_dense().sum(axis=1).min() >= 0.95 for p in first("Alike"))


def test_released_ids_keep_their_episodes():
    """Not a test of correctness. If this digest changes, the change needs new -vN ids."""
    digest = hashlib.sha256()
    for name in list(CATALOGUE)[:11]:
        digest.update(str(evaluate("uniform", name, 20, 200).found.tolist()).encode())
    assert digest.hexdigest()[:16] == "70ca663e6bc583f8"


def test_a_family_needs_one_number_of_experts():
    with pytest.raises(ValueError, match="one number of experts"):
        Family([Problem([[1]]), Problem([[1], [1]])])
