"""Problems as plain JSON, so that an environment's spec can be saved and made again."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from discovery_env.problems.entries import Entries
from discovery_env.problems.family import Family
from discovery_env.problems.prior import Prior
from discovery_env.problems.problem import Problem
from discovery_env.problems.sources import Source, is_plain
from discovery_env.problems.units import Units
from discovery_env.utils.arrays import read_only
from discovery_env.utils.files import check_version

FORMAT_VERSION = 3
# The earliest version that can hold a problem is written, so that earlier releases read it.
_FIRST_VERSION, _SECOND_VERSION = 1, 2


def to_record(source: Source) -> dict[str, Any]:
    if isinstance(source, Prior):
        return {"format_version": FORMAT_VERSION, "prior": _of_prior(source)}
    version = _FIRST_VERSION if is_plain(source) else _SECOND_VERSION
    if isinstance(source, Problem):
        return {"format_version": version} | _of_problem(source)
    record = {"instances": list(map(_of_problem, source.instances)), "horizon": source.horizon}
    if source._test is not None:
        test = list(map(_of_problem, source._test.instances))
        version, record = _SECOND_VERSION, {"test_instances": test} | record
    if source._mixed:
        horizon = None if source._own_horizons else source.horizon
        version, record = FORMAT_VERSION, record | {"mixed": True, "horizon": horizon}
    return {"format_version": version} | record


def from_record(record: Mapping[str, Any]) -> Source:
    check_version("the saved problem", record["format_version"], FORMAT_VERSION)
    try:
        if "prior" in record:
            return Prior(**record["prior"])
        if "instances" in record:
            test = map(_problem, record["test_instances"]) if "test_instances" in record else None
            instances = map(_problem, record["instances"])
            return Family(
                instances, horizon=record["horizon"], test_instances=test, mixed="mixed" in record
            )
        return _problem(record)
    except (KeyError, TypeError, IndexError) as error:
        raise ValueError(f"the saved problem is damaged ({error!r}); save the spec again") from None


def _of_prior(prior: Prior) -> dict[str, Any]:
    num_experts, horizon = (low if low == high else [low, high] for low, high in prior._ranges)
    return {
        "hit_rates": prior.hit_rates.tolist(),
        "sizes": prior.sizes.tolist(),
        "weights": prior._given_weights.tolist(),
        "num_experts": num_experts,
        "horizon": horizon,
    }


def _of_problem(problem: Problem) -> dict[str, Any]:
    names = problem.item_names
    numbered = isinstance(names, range) and names == range(len(names))
    pulls: dict[str, Any] = {}
    if not is_plain(problem):
        arrays = {"costs": problem.costs, "travel": problem.travel}
        if problem._units is not None:
            units = problem._units
            arrays |= units._replace(items=problem._columns[units.items])._asdict()
        pulls = {key: array.tolist() for key, array in arrays.items() if array is not None}
        pulls["draws_per_pull"] = problem.draws_per_pull
    return pulls | {
        "expert_names": problem.expert_names,
        "item_names": len(names) if numbered else list(map(_plain, names)),
        "experts": problem._experts.tolist(),
        "columns": problem._columns[problem._items].tolist(),
        "probabilities": problem._probabilities.tolist(),
        "traits": np.where(np.isnan(problem.traits), np.array(None), problem.traits).tolist(),
        "horizon": problem._horizon,
    }


def _problem(record: Mapping[str, Any]) -> Problem:
    names, experts = record["item_names"], record["expert_names"]
    entries = Entries(
        len(experts),
        range(names) if isinstance(names, int) else tuple(map(_hashable, names)),
        np.array(record["experts"], np.int64),
        np.array(record["columns"], np.int64),
        np.array(record["probabilities"], np.float64),
    )
    traits = np.array(record["traits"], np.float64)
    keywords = {key: record[key] for key in ("draws_per_pull", "costs", "travel") if key in record}
    P: Any = entries
    if "per_expert" in record:
        units = Units(*(np.array(record[key], np.int64) for key in Units._fields))
        P = Units.of(units.per_expert, units.unit_of, units.items).recorded(entries.item_names)
    problem = Problem(P, None, experts, horizon=record["horizon"], traits=traits, **keywords)
    # A row that sums to 1 and a rounding error is scaled anew, which would change its draws.
    saved, scaled = entries.probabilities, problem._probabilities
    if saved.shape == scaled.shape and np.allclose(saved, scaled, rtol=1e-9, atol=0):
        vars(problem)["_probabilities"] = read_only(saved)
    return problem


def _plain(name: Any) -> Any:
    if isinstance(name, tuple):
        return list(map(_plain, name))
    if isinstance(name, numbers.Real):
        return int(name) if isinstance(name, numbers.Integral) else float(name)
    return str(name)


def _hashable(name: Any) -> Any:
    return tuple(map(_hashable, name)) if isinstance(name, list) else name
