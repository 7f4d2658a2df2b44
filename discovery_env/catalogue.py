"""The built-in ids, and what `problem=` may be."""

import os
from collections.abc import Callable, Mapping
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from discovery_env.problems import bayes, fieldwork, landscapes, recipes
from discovery_env.problems.cascades import cascades
from discovery_env.problems.coverage import coverage_family
from discovery_env.problems.family import Family
from discovery_env.problems.generators import at_places
from discovery_env.problems.generators.at_places import FIXED_SIZE
from discovery_env.problems.grid import branches_problem, grid_problem
from discovery_env.problems.paper import paper_problem, primes_problem
from discovery_env.problems.prior import Prior
from discovery_env.problems.recipes import POOL_SIZE, SMALL_POOL_SIZE
from discovery_env.problems.records import from_record
from discovery_env.problems.sources import Source
from discovery_env.tables import load_table
from discovery_env.utils.checks import one_of, suggestion

ProblemLike = Source | str | os.PathLike[str] | Mapping[str, Any]


class Listing(NamedTuple):
    summary: str
    build: Callable[..., Source]
    has_splits: bool = False
    is_prior: bool = False

    @property
    def is_fixed(self) -> bool:
        """Whether it is one problem, which an agent that is trained on it may memorise."""
        return not (self.has_splits or self.is_prior)


def _paper(n: int) -> Listing:
    summary = f"the paper's 7 experts, N = {n:,}; horizon {4 * n:,}"
    return Listing(summary, partial(paper_problem, n))


def _family(
    summary: str, recipe: recipes.Recipe, seed: str, horizon: int, size: int = POOL_SIZE
) -> Listing:
    """List a family. The word `seed` fixes its pools, so a released id keeps its word."""
    build = partial(recipes.draw_family, recipe, seed, horizon, size=size)
    return Listing(f"family: {summary}; horizon {horizon:,}", build, has_splits=True)


def _prior(summary: str, build: Callable[[], Prior]) -> Listing:
    return Listing(f"prior: {summary}; horizon {build().horizon:,}", build, is_prior=True)


CATALOGUE = {
    "Discovery-v0": _paper(128),
    "Discovery-N500-v0": _paper(500),
    "Discovery-N1000-v0": _paper(1000),
    "Discovery-N10000-v0": _paper(10_000),
    "Discovery-Primes-v0": Listing(
        "5 geometric experts seek primes; horizon 5,000", primes_problem
    ),
    "Discovery-Zipf-v0": _family("10 disjoint, heavy-tailed experts", recipes.zipf, "zipf", 1000),
    "Discovery-Overlap-v0": _family(
        "10 experts that share items", recipes.overlap, "overlap", 1000
    ),
    "Discovery-Many-v0": _family("50 experts, most of them poor", recipes.many, "many", 1500),
    "Discovery-Rare-v0": _family(
        "8 experts, hit rates of 3% and below", recipes.rare, "rare", 4000
    ),
    "Discovery-Alike-v0": _family("4 experts that barely differ", recipes.alike, "alike", 500),
    "Discovery-Grid-v0": Listing("7 experts seek triple outages; horizon 5,000", grid_problem),
    "Discovery-Field-v0": _family("100 experts on a smooth plane", landscapes.field, "field", 600),
    "Discovery-Linear-v0": _family(
        "80 experts, linear in some of 6 traits", landscapes.linear, "linear", 600
    ),
    "Discovery-Niche-v0": _family(
        "80 sites; near ones share species", landscapes.niche, "niche", 400
    ),
    "Discovery-Decoy-v0": _family(
        "80 experts whose traits mean nothing", landscapes.decoy, "decoy", 600
    ),
    "Discovery-Branches-v0": Listing(
        "173 branches of the grid, with 4 traits; horizon 2,000", branches_problem
    ),
    "Discovery-Checklists-v0": _family(
        "30 sites; a pull is a checklist", fieldwork.checklists, "checklists", 150, SMALL_POOL_SIZE
    ),
    "Discovery-Cascades-v0": _family(
        "16 accounts with costs; a pull is a cascade", cascades, "cascades", 300, SMALL_POOL_SIZE
    ),
    "Discovery-Coverage-v0": Listing(
        "family: 16 input generators with costs test a parser; horizon 200",
        partial(coverage_family, 200),
        has_splits=True,
    ),
    "Discovery-Travel-v0": _family(
        "30 sites in 6 clusters, with travel", fieldwork.travel, "travel", 450, SMALL_POOL_SIZE
    ),
    "Discovery-Expedition-v0": _family(
        "30 sites with checklists, costs and travel",
        fieldwork.expedition,
        "expedition",
        250,
        SMALL_POOL_SIZE,
    ),
    "Discovery-Random-v0": _family(
        "20 experts, from the recipes for training",
        at_places.twenty_experts,
        "twenty_experts",
        FIXED_SIZE.horizon,
    ),
    "Discovery-Bayes-Tiny-v0": _prior("3 experts, with a known optimum", bayes.tiny),
    "Discovery-Bayes-Paper-v0": _prior("7 experts of the paper's types", bayes.paper),
    "Discovery-Bayes-Broad-v0": _prior("10 experts of 25 types", bayes.broad),
    "Discovery-Bayes-Shallow-v0": _prior("10 experts, most of them soon dry", bayes.shallow),
    "Discovery-Bayes-Needle-v0": _prior("50 experts, a tenth of them good", bayes.needle),
    "Discovery-Bayes-Crowd-v0": _prior("100 experts, with two pulls for each", bayes.crowd),
}


@cache
def _built_in(name: str, *split: str) -> Source:
    return CATALOGUE[name].build(*split)


def built_in_id(name: str) -> str | None:
    """The id that `name` spells, or None for an existing file. Anything else is an error."""
    if (bare := name.removeprefix("discovery_env:")) in CATALOGUE:
        return bare
    if Path(name).exists():
        return None
    if Path(name).suffix or os.sep in name:
        raise FileNotFoundError(f"there is no file {name!r}; check the path")
    raise ValueError(f"{name!r} is neither a problem id nor a file. {suggestion(name, CATALOGUE)}")


def resolve(problem: ProblemLike, split: str) -> Source:
    """A source of episodes from itself, an id, a table's path, or `load_table`'s arguments."""
    one_of("split", split, recipes.SPLITS)
    if isinstance(problem, Family) and problem._test is not None and split == "test":
        return problem._test
    if isinstance(problem, Source):
        return problem
    if isinstance(problem, str) and (name := built_in_id(problem)):
        return _built_in(name, split) if CATALOGUE[name].has_splits else _built_in(name)
    if isinstance(problem, str | os.PathLike):
        return load_table(problem, quiet=True)
    if isinstance(problem, Mapping) and "source" in problem:
        return load_table(**{"quiet": True, **problem})
    if isinstance(problem, Mapping) and "format_version" in problem:
        return resolve(from_record(problem), split)
    raise ValueError(
        f"problem must be a Problem, a Family, a Prior, an id or a table's path, got "
        f"{type(problem).__name__}. For probabilities, pass Problem(P)."
    )
