"""The figures and the picture of docs/specialist.md. It takes about 50 minutes on one core.

    python benchmarks/from_scratch.py FOLDER [--ship]

It trains into FOLDER whatever is not there yet, and prints the tables. With --ship, it also
replaces the package's weights by those of the first seed, and the manual's picture by its own.
"""

import argparse
import shutil
import subprocess
import sys
from functools import cache, partial
from pathlib import Path

import numpy as np
import torch
from measure import HERE, cpu_seconds
from threadpoolctl import threadpool_limits

import agents
from agents.benchmark.results.statistics import estimate, independent_sum, relative_gap
from agents.benchmark.suite import BAYES_SUITE
from agents.benchmark.tuning import stored_settings
from agents.benchmark.upper_bound import distance_to_bound
from agents.trained.specialist.agent import PROBLEMS, SHIPPED
from agents.trained.weights_file import WEIGHTS
from agents.training.curve import VALIDATION_SEED
from agents.training.per_pull.trainers import SpecialistTrainer
from agents.utils import plotting
from discovery_env.catalogue import resolve
from discovery_env.utils.files import write_arrays

SEEDS = (0, 1, 2)
STEPS = dict.fromkeys(PROBLEMS, 6_000_000) | {"Discovery-Bayes-Tiny-v0": 2_000_000}
ABLATED = ("Discovery-Bayes-Shallow-v0", "Discovery-v0")
# What each ablation takes away: its observation, and whether training may use the truth.
ABLATIONS = {"own-reward": ("extended", False), "basic": ("basic", True)}
ELSEWHERE = "Discovery-Bayes-Needle-v0"  # its specialist also plays the problems of the ablations
# Enough for paired intervals of about 0.1 to 0.2 points, in the order of PROBLEMS.
EPISODES = dict(zip(PROBLEMS, (2000, 30_000, 2000, 6000, 3000, 5000, 2000), strict=True))
PICTURE = HERE / "docs" / "images" / "specialist.png"


def train(folder, problem, seed):
    """Run `discovery train`, unless that was done. The CPU seconds go into a file beside it."""
    out = folder / problem / f"seed{seed}"
    if not (seconds := out.with_suffix(".seconds")).exists():
        options = ["--observation", "extended", "--steps", STEPS[problem], "--seed", seed]
        command = [sys.executable, "-m", "agents", "train", problem, *options, "--out", out]
        run = partial(subprocess.run, list(map(str, command)), check=True, capture_output=True)
        shutil.rmtree(out, ignore_errors=True)  # a run that was stopped would be timed too short
        seconds.write_text(f"{cpu_seconds(run):.1f}")


def train_ablation(folder, problem, name):
    """Train the same network with the same settings and steps, for which there is no flag."""
    if (file := folder / problem / f"{name}.npz").exists():
        return
    torch.set_num_threads(1)
    observation, privileged = ABLATIONS[name]
    source = resolve(problem, "train")
    trainer = SpecialistTrainer(source, observation, STEPS[problem], SEEDS[0], privileged)
    with threadpool_limits(1):
        while trainer.done < trainer.steps:
            trainer.play_round()
    write_arrays(file, trainer.format_version, trainer.weights())


def train_all(folder):
    for seed in SEEDS:
        for problem in PROBLEMS:
            train(folder, problem, seed)
    for name in ABLATIONS:
        for problem in ABLATED:
            train_ablation(folder, problem, name)


def reference_of(problem):
    return "posterior" if problem == "Discovery-v0" else "gittins"


class Scores:
    """Paired differences on one problem's episodes of `evaluate`, in points of shortfall."""

    def __init__(self, problem, episodes, seed=0):
        self.problem, self.source = problem, resolve(problem, "test")
        self.play = cache(lambda spec: agents.evaluate(spec, problem, episodes, seed=seed).found)
        self.reference, self.tuned = reference_of(problem), stored_settings()[problem]["good-ucb"]

    def lead(self, ahead, behind):
        return estimate(100 * relative_gap(self.play(ahead), self.play(behind), self.play("ocl")))

    def shortfall(self, spec):
        return self.lead("ocl", spec).value

    def bound(self):
        """The least shortfall that any agent can have, on a problem with a prior."""
        distance = distance_to_bound(self.source, self.source.horizon).value
        return self.shortfall("gittins") - 100 * distance / self.play("ocl").mean()


def table(header, rows):
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(f"{x:.2f}" if isinstance(x, float) else str(x) for x in row), "|")
    print(flush=True)


def short(problem):
    return problem.split("-")[2] if "Bayes" in problem else f"`{problem}`"


def print_tables(folder):
    scores = {problem: Scores(problem, EPISODES[problem]) for problem in PROBLEMS}
    runs = {p: [folder / p / f"seed{seed}" for seed in SEEDS] for p in PROBLEMS}
    specs = {p: [f"specialist:path={run}" for run in runs[p]] for p in PROBLEMS}
    rows = []
    for problem, on in scores.items():
        minutes = max(float(run.with_suffix(".seconds").read_text()) for run in runs[problem]) / 60
        seeds = ", ".join(f"{on.shortfall(spec):.2f}" for spec in specs[problem])
        shipped = specs[problem][0]
        shortfalls = on.shortfall(on.tuned), seeds, on.shortfall(on.reference)
        leads = on.lead(shipped, on.tuned), on.lead(on.reference, shipped)
        rows.append(
            [short(problem), f"{EPISODES[problem]:,}", *shortfalls, *leads, f"{minutes:.1f}"]
        )
    header = "Problem", "Episodes", "Tuned Good-UCB", "Seeds 0, 1 and 2", "Reference"
    table([*header, "Lead on Good-UCB", "Gap to the reference", "CPU minutes"], rows)

    for seed in SEEDS:
        gaps = [scores[p].lead("gittins", specs[p][seed]) for p in BAYES_SUITE]
        mean = independent_sum(gaps, np.full(len(gaps), 1 / len(gaps)))
        least = min(scores[p].lead(specs[p][seed], scores[p].tuned).low for p in BAYES_SUITE)
        print(f"seed {seed}: mean gap to gittins {mean}; lowest end of a lead {least:.2f}")
    print()

    def row(label, spec_of):
        return [label, *(scores[p].lead("ocl", spec_of(p)) for p in ABLATED)]

    rows = [row("As shipped", lambda p: specs[p][0])]
    rows += [row(a, lambda p, a=a: f"specialist:path={folder / p / a}.npz") for a in ABLATIONS]
    rows += [row(f"Shipped for {short(ELSEWHERE)}", lambda _: specs[ELSEWHERE][0])]
    rows += [row("Tuned Good-UCB", lambda p: scores[p].tuned)]
    table(["Shortfall", *map(short, ABLATED)], rows)


def draw_curves(folder):
    """Draw each run's curve, with the references on the same validation episodes."""
    figure, axes = plotting.panels(len(PROBLEMS), columns=4, size=(2.9, 2.6))
    for ax, problem in zip(axes, PROBLEMS, strict=True):
        episodes = SpecialistTrainer.episodes_to_validate(resolve(problem, "train"))
        on = Scores(problem, episodes, VALIDATION_SEED)
        for seed in SEEDS:
            file = folder / problem / f"seed{seed}" / "curve.csv"
            steps, shortfalls = np.loadtxt(file, delimiter=",", skiprows=1).T
            style = {"label": "the other seeds", "linewidth": 1, "alpha": 0.4}
            style = style if seed else {"label": "specialist, seed 0"}
            ax.plot(steps / 1e6, 100 * shortfalls, color=plotting.colour(0), **style)
        tuned, best = on.shortfall(on.tuned), on.shortfall(on.reference)
        ax.axhline(tuned, color=plotting.colour(1), linestyle=":", label="tuned Good-UCB")
        label = "gittins, or posterior\non Discovery-v0"
        ax.axhline(best, color=plotting.colour(2), linestyle="--", label=label)
        if on.reference == "gittins":
            best = on.bound()
            ax.axhline(best, color="black", linewidth=1, label="the bound")
        ax.set(title=short(problem).strip("`"), xlabel="million steps", ylabel="shortfall (%)")
        ax.set_ylim(best - 0.1 * (tuned - best), tuned + 0.35 * (tuned - best))
    handles, labels = axes[-1].get_legend_handles_labels()
    legend = dict(zip(labels, handles, strict=True))
    figure.legend(legend.values(), legend, loc="center", bbox_to_anchor=(0.88, 0.27), frameon=False)
    plotting.save(figure, folder / PICTURE.name)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--ship", action="store_true")
    arguments = parser.parse_args()
    train_all(arguments.folder)
    print_tables(arguments.folder)
    draw_curves(arguments.folder)
    if arguments.ship:
        shutil.copy(arguments.folder / PICTURE.name, PICTURE)
        for name in PROBLEMS:
            shutil.copy(arguments.folder / name / "seed0" / WEIGHTS, SHIPPED / f"{name}.npz")
