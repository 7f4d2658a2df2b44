"""Measure the table behind Discovery-Coverage-v0. It takes about a minute.

    PYTHONHASHSEED=0 python scripts/coverage_table.py coverage.npz

Each input generator writes inputs for each parser in `coverage_parsers.py`. The table holds the
branches that each input covers, and the number of lines that it runs. A branch is a pair of lines
that run one after the other in one call of a function.

One version of Python always gives the same table. The hash seed must be fixed, because tomllib
loops over a set. Other versions of Python have other parsers, and a new table needs a new id.
"""

import platform
import re
import string
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from random import Random
from types import FrameType
from typing import Any

import numpy as np
from coverage_parsers import PARSERS, Parser

from discovery_env.problems.coverage import FORMAT_VERSION
from discovery_env.utils.files import write_arrays

INPUTS_PER_GENERATOR = 128
DEEPEST_EXPANSION = 6
RULE = re.compile(r"<([A-Z][a-z]+)>")
ENTRY = 0  # stands for the line before the first line of a call

Generator = Callable[[Parser, Random], str]
Branch = tuple[str, int, int]  # a module, a line, and the line that ran next


def random_characters(parser: Parser, rng: Random, length: int) -> str:
    return "".join(rng.choices(string.printable, k=length))


def random_tokens(parser: Parser, rng: Random, length: int) -> str:
    """Join literal pieces of the grammar, in any order."""
    alternatives = " | ".join(parser.grammar.values()).split(" | ")
    tokens = [token for text in alternatives for token in RULE.split(text)[::2] if token]
    return "".join(rng.choices(tokens, k=length))


def example(parser: Parser, rng: Random, parts: int = 1) -> str:
    return parser.separator.join(rng.choices(parser.examples, k=parts))


def from_grammar(
    parser: Parser, rng: Random, parts: int = 1, skew: float = 0, swarm: int | None = None
) -> str:
    """Expand the grammar `parts` times, giving a rule's n-th alternative the weight n^−skew.

    With a `swarm` number, each rule keeps only a random third of its alternatives, which that
    number fixes. This is swarm testing: each such generator explores one corner of the language.
    """

    def expand(rule: str, depth: int) -> str:
        options = parser.grammar[rule].split(" | ")
        if depth >= DEEPEST_EXPANSION:
            options = options[:1]
        elif swarm is not None:
            options = [options[i] for i in swarm_choices(swarm, rule, len(options))]
        (chosen,) = rng.choices(options, [(n + 1) ** -skew for n in range(len(options))])
        return RULE.sub(lambda match: expand(match[1], depth + 1), chosen)

    return parser.separator.join(expand("Start", 0) for _ in range(parts))


@cache
def swarm_choices(swarm: int, rule: str, size: int) -> list[int]:
    return Random(f"{swarm} {rule}").sample(range(size), -(-size // 3))


def mutate(source: Generator, piece: Generator, edits: int, parser: Parser, rng: Random) -> str:
    """Take an input from `source`, and replace up to 2 characters with a `piece` at each edit."""
    text = source(parser, rng)
    for _ in range(edits):
        start = rng.randint(0, len(text))
        text = text[:start] + piece(parser, rng) + text[start + rng.randint(0, 2) :]
    return text


def truncate(source: Generator, parser: Parser, rng: Random) -> str:
    text = source(parser, rng)
    return text[: rng.randint(0, len(text))]


def shuffle_words(parser: Parser, rng: Random) -> str:
    words = example(parser, rng).split(" ")
    return " ".join(rng.sample(words, len(words)))


def change_letters(parser: Parser, rng: Random, parts: int) -> str:
    """Keep the punctuation of the examples, and replace a tenth of their letters."""
    text = example(parser, rng, parts)
    return "".join(
        rng.choice(string.ascii_lowercase) if c.islower() and rng.random() < 0.1 else c
        for c in text
    )


CHARACTER, TOKEN = partial(random_characters, length=1), partial(random_tokens, length=1)
GENERATORS: dict[str, Generator] = {
    "10 random characters": partial(random_characters, length=10),
    "40 random characters": partial(random_characters, length=40),
    "3 random tokens": partial(random_tokens, length=3),
    "10 random tokens": partial(random_tokens, length=10),
    "example, cut short": partial(truncate, example),
    "example, shuffled": shuffle_words,
    "example, new letters": partial(change_letters, parts=1),
    "3 examples, new letters": partial(change_letters, parts=3),
    "example, 1 character": partial(mutate, example, CHARACTER, 1),
    "example, 4 characters": partial(mutate, example, CHARACTER, 4),
    "example, 1 token": partial(mutate, example, TOKEN, 1),
    "3 examples, 1 character": partial(mutate, partial(example, parts=3), CHARACTER, 1),
    "grammar": from_grammar,
    "grammar, long": partial(from_grammar, parts=4),
    "grammar, usual": partial(from_grammar, skew=2),
    "grammar, usual, long": partial(from_grammar, skew=3, parts=4),
    "grammar, cut short": partial(truncate, from_grammar),
    "grammar, 1 token": partial(mutate, from_grammar, TOKEN, 1),
    **{f"swarm {n}": partial(from_grammar, swarm=n, parts=1 + n % 2) for n in range(1, 7)},
}


def generate(parser: str, generator: str, number: int) -> str:
    """Write one input. It depends on nothing but the arguments."""
    return GENERATORS[generator](PARSERS[parser], Random(f"{parser} {generator} {number}"))


def measure(parser: Parser, text: str) -> tuple[set[Branch], int]:
    """Return the branches that an input covers, and the number of lines that it runs."""
    branches: set[Branch] = set()
    lines = 0

    def trace_call(frame: FrameType, event: str, arg: Any) -> Any:
        module, previous = frame.f_globals.get("__name__"), ENTRY

        def trace_line(frame: FrameType, event: str, arg: Any) -> Any:
            nonlocal lines, previous
            if event == "line":
                branches.add((module, previous, frame.f_lineno))
                lines, previous = lines + 1, frame.f_lineno
            return trace_line

        return trace_line if module in parser.modules else None

    original = sys.gettrace()
    # The first run is not traced. It fills caches, so that earlier inputs make no difference.
    for tracer in (original, trace_call):
        with warnings.catch_warnings(action="ignore"), suppress(Exception):  # most inputs are bad
            sys.settrace(tracer)
            try:
                parser.run(text)
            finally:
                sys.settrace(original)
    return branches, lines


def name_branch(branch: Branch) -> str:
    return "{}:{}->{}".format(*branch)


def measure_parser(name: str) -> dict[str, Any]:
    parser, shape = PARSERS[name], (len(GENERATORS), INPUTS_PER_GENERATOR)
    inputs = [generate(name, generator, n) for generator in GENERATORS for n in range(shape[1])]
    covered, lines = zip(*(measure(parser, text) for text in inputs), strict=True)
    branches = sorted(set().union(*covered))
    matrix = np.array([[branch in unit for branch in branches] for unit in covered])
    return {
        f"{name}/branches": [name_branch(branch) for branch in branches],
        f"{name}/covered": np.packbits(matrix.reshape(*shape, -1), axis=2),
        f"{name}/lines": np.reshape(lines, shape).astype(np.int32),
    }


def main(path: str) -> None:
    table = {
        "python_version": platform.python_version(),
        "parsers": list(PARSERS),
        "splits": [parser.split for parser in PARSERS.values()],
        "generators": list(GENERATORS),
    }
    for name in PARSERS:
        table |= measure_parser(name)
    write_arrays(Path(path), FORMAT_VERSION, table)


if __name__ == "__main__":
    if len(sys.argv) != 2 or sys.flags.hash_randomization:
        sys.exit(__doc__)
    main(sys.argv[1])
