"""Records what a release promises, for `test_released.py` to hold later commits to.

Run it with the release installed, in `tests`: python -m released.record NEW_FOLDER
"""

import hashlib
import importlib
import inspect
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import typer
from released import values, with_costs, with_priors

import agents
from agents.cli import app
from discovery_env import Counts, load_table

MODULES = (
    *("discovery_env", "discovery_env.theory", "discovery_env.wrappers"),
    *("agents", "agents.learned"),
)
TABLE = "species,north,south\noak,5,0\nelm,1,2\nash,0,4\nyew,2,1\nfir,1,0\n"
BENCH = "bench Discovery-Zipf-v0 counts.csv --agent good-ucb:c=0.1 --agent pair=thompson "
BENCH += "--agent pair=adaptive --episodes 6 --horizon 40 --seed 3 --out bench"
SITES = "site,rain,soil\nsouth,900,clay\nnorth,1400,sand\n"
TRAIN = "train counts.csv --traits sites.csv --horizon 6 --start weights.npz --out train --steps"
ADVISE = "advise counts.csv --next 9 --json"
SCREEN = "screen case39 --order 2 --seed 1 --out screen --budget"
EXPERTS = {"few": lambda rng: ("few", rng.integers(9)), "many": lambda rng: rng.random()}


def parameters(function):
    """Each parameter's name, kind and default."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def own_members(cls):
    ours = [base for base in cls.__mro__ if base.__module__.startswith(MODULES)]
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    return sorted(name for name in names if not name.startswith("_"))


def surface():
    """Each public name, with its parameters if it has any."""
    names = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            names[path] = parameters(thing) if callable(thing) else None
            for member in own_members(thing) if inspect.isclass(thing) else ():
                value = getattr(thing, member, None)
                names[f"{path}.{member}"] = parameters(value) if inspect.isfunction(value) else None
    return names


def flags():
    """Each command's flags and arguments, with whether each is required and takes a value."""
    root = typer.main.get_command(app)
    return {
        f"{name} {flag}".strip(): [p.required, not getattr(p, "is_flag", False)]
        for name, command in {"": root, **root.commands}.items()
        for p in command.params
        for flag in (*p.opts, *p.secondary_opts)
    }


def episode_digest(name):
    """Every bit of one seeded episode, in each observation and each split."""
    digest = hashlib.sha256()
    for observation, split in (("basic", "train"), ("extended", "test")):
        env = gym.make(name, observation=observation, split=split)
        steps = [env.reset(seed=7)]
        actions = np.random.RandomState(0).randint(env.action_space.n, size=env.unwrapped.horizon)
        steps += map(env.step, actions)
        for obs, *outcome, info in steps:
            text = repr([*outcome, info["item"], info["found"]])
            # The last bits of a mass depend on the processor's exp and pow.
            digest.update(
                obs.tobytes() + text.encode() + np.float32(info["missing_mass"]).tobytes()
            )
    return digest.hexdigest()[:16]


def search(budget, journal):
    def test(item):
        if item == ("few", 3):
            raise OSError("no licence")
        return agents.Verdict(True, {"load": 2}) if isinstance(item, tuple) else item < 0.5

    return agents.discover(EXPERTS, test, budget, journal=journal, seed=5)


def shown_traits(name):
    """Rounded, as their last bits depend on the processor."""
    env = gym.make(name, observation="traits", split="test")
    traits = Counts(env.reset(seed=7)[0], env.action_space.n).traits
    return traits[:3].astype(float).round(5).ravel().tolist()


def go_on(season):
    """The experts that a search asks next."""
    asked = []
    for draw in range(12):
        asked.append(season.ask())
        season.tell(asked[-1], (asked[-1], draw % 5))
    return asked


def _run(command):
    arguments = [sys.executable, "-m", "agents", *command.split()]
    return subprocess.run(arguments, check=True, stdout=subprocess.PIPE).stdout


def _record_files():
    shutil.copy(Path(agents.trained.learned.__file__).with_name("weights.npz"), "weights.npz")
    search(40, "journal.jsonl")
    problem = load_table("counts.csv", traits="sites.csv")
    Path("spec.json").write_text(
        gym.make("Discovery-v0", problem=problem, observation="traits").spec.to_json()
    )
    season = agents.Search(["north", "south"], 60, "thompson", 3, traits=[1400, 900])
    go_on(season)
    season.ask()
    season.save("season.jsonl")
    return go_on(season)


def _record_folders():
    _run(BENCH)
    _run(f"{SCREEN} 80")
    shutil.copy("screen/dangerous.csv", "dangerous_at_80.csv")
    shutil.rmtree("screen")
    _run(f"{SCREEN} 40")
    _run(f"{TRAIN} 10000")


def write_json(name, content):
    entries = content.items() if isinstance(content, dict) else [("found", content)]
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries)
    Path(f"{name}.json").write_text(f"{{\n{lines}\n}}\n")


def record_values():
    np.savez_compressed("features.npz", **values.features())
    np.savez_compressed("choices.npz", **values.choices())
    write_json("found_with_traits", values.found_with_traits())
    write_json("advice_values", values.advice())
    write_json("random_families", values.random_families())


def _record_with_costs(ids):
    shutil.copy(Path(agents.trained.ppo.__file__).with_name("weights.npz"), "ppo.npz")
    Path("log.csv").write_text(with_costs.LOG)
    Path("minutes.csv").write_text(with_costs.MINUTES)
    Path("units_spec.json").write_text(with_costs.spec().to_json())
    _run(with_costs.BENCH)
    _run(f"{with_costs.TRAIN} 4100")
    with_costs.search(50, "sets.jsonl")
    shutil.copy("sets.jsonl", "extended.jsonl")
    (season := with_costs.begun_season()).save("trip.jsonl")
    np.savez_compressed("dict_features.npz", **with_costs.features())
    promises = {
        "episodes": {name: with_costs.episode_digest(name) for name in ids},
        "choices": with_costs.choices(),
        "search": with_costs.summary(with_costs.search(80, "extended.jsonl")),
        "season": with_costs.go_on(season),
    }
    write_json("with_costs", promises)
    Path("extended.jsonl").unlink()


def _record_with_priors():
    _run(f"{with_priors.TRAIN} 4100")
    shutil.copy("specialist_train/weights.npz", "specialist.npz")
    for name, spec in (specs := with_priors.specs()).items():
        Path(f"{name}_spec.json").write_text(spec.to_json())
    with_priors.dataset().save("dataset.npz")
    with_priors.search(50, "bills.jsonl")
    shutil.copy("bills.jsonl", "extended.jsonl")
    (season := with_priors.begun_season()).save("history.jsonl")
    promises = {
        "specs": {name: with_priors.sizes_and_finds(spec) for name, spec in specs.items()},
        "found": with_priors.found(),
        "bounds": with_priors.bounds(),
        "search": with_costs.summary(with_priors.search(80, "extended.jsonl")),
        "season": with_priors.state(season),
    }
    write_json("with_priors", promises)
    Path("extended.jsonl").unlink()


def _has_sets(name):
    return "items" in gym.make(name).reset(seed=0)[1]


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir()
    os.chdir(sys.argv[1])
    Path("counts.csv").write_text(TABLE)
    Path("sites.csv").write_text(SITES)
    asked = _record_files()
    _record_folders()
    record_values()
    ids = [name for name in gym.registry if "Discovery" in name]
    _record_with_costs(["Discovery-v0", *filter(_has_sets, ids)])
    _record_with_priors()
    promises = {
        "surface": surface(),
        "flags": flags(),
        "episodes": {name: episode_digest(name) for name in ids if not _has_sets(name)},
        "traits": {name: shown for name in ids if (shown := shown_traits(name))},
        "season": {"asked": asked},
        "advice": json.loads(_run(ADVISE)),
        "found": {
            spec: agents.evaluate(spec, "Discovery-Overlap-v0", 20, 300).found.tolist()
            for spec in ("adaptive", "learned:path=weights.npz", "learned:path=train")
        },
        "search": search(60, None).found,
    }
    for name, content in promises.items():
        write_json(name, content)
    for pattern in ("*.png", "*.html", "*.lock"):
        for path in Path().rglob(pattern):
            path.unlink()
