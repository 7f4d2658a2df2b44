"""The agents and problems of a comparison, and their names."""

import os
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from agents.benchmark.play.run import Run, name_of
from agents.benchmark.play.user_wrappers import Wrapper, as_wrappers
from agents.benchmark.suite import SUITES
from agents.benchmark.tuning import BASELINES


def named_agents(
    agents: Any,
    references: Collection[str],
    seed: int,
    wrappers: Any,
    deterministic: bool | None,
    isolate: bool,
) -> dict[str, list[Run]]:
    """Each agent's runs, by name. Bad specs fail here, before any work is done."""
    if not isinstance(agents, Mapping):
        agents = _by_name(agents, "agents")
    given = {
        str(name): list(runs) if isinstance(runs, list | tuple) else [runs]
        for name, runs in agents.items()
    }
    for name in (*references, *BASELINES, *(b.single_name for b in BASELINES.values())):
        if given.get(name, [name]) != [name]:
            raise ValueError(
                f"the name {name!r} belongs to OCL, a reference or a tuned baseline; choose another"
            )
    for name, runs in given.items():
        if not runs:
            raise ValueError(f"the list of runs of {name!r} is empty")
    runs_by_name = {
        name: [Run.of(run, seed, deterministic, isolate) for run in given[name]] for name in given
    }
    for name, own in _wrappers_by_name(wrappers, runs_by_name, references).items():
        runs_by_name[name] = [run._replace(wrappers=own) for run in runs_by_name[name]]
    return runs_by_name


def _wrappers_by_name(
    wrappers: Any, runs_by_name: dict[str, list[Run]], references: Collection[str]
) -> dict[str, tuple[Wrapper, ...]]:
    if isinstance(wrappers, Mapping):
        for name in wrappers.keys() - (runs_by_name.keys() - set(references)):
            raise ValueError(f"there are wrappers for {name!r}, which is none of your agents")
        return {name: as_wrappers(own) for name, own in wrappers.items()}
    shared = as_wrappers(wrappers)
    own = [name for name, runs in runs_by_name.items() if not runs[0].reads_raw_counts]
    if shared and not own:
        raise ValueError(
            "wrappers apply to your own agents and models, and there are none. To wrap a built-in "
            "agent, give the wrappers by its name."
        )
    return dict.fromkeys(own, shared)


def named_problems(problems: Any) -> dict[str, Any]:
    """The name of a suite stands for its problems."""
    if not isinstance(problems, Mapping):
        problems = _by_name(problems, "problems")
    if not problems:
        raise ValueError("give at least one problem")
    named: dict[str, Any] = {}
    for name, problem in problems.items():
        is_suite = isinstance(problem, str) and problem in SUITES
        named |= {each: each for each in SUITES[problem]} if is_suite else {str(name): problem}
    return named


def _by_name(things: Any, what: str) -> dict[str, Any]:
    named: dict[str, Any] = {}
    several: Iterable[Any] = things if isinstance(things, list | tuple) else [things]
    for thing in several:
        name = os.fspath(thing) if isinstance(thing, str | os.PathLike) else name_of(thing)
        if what == "problems" and not isinstance(thing, str | os.PathLike):  # these have no names
            choices = [name, *(f"{name} {number + 2}" for number in range(len(named)))]
            name = next(each for each in choices if named.get(each, thing) == thing)
        if named.setdefault(name, thing) != thing:
            raise ValueError(f"two {what} would be named {name!r}; pass a dict of them by name")
    return named
