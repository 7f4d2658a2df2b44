"""Which of five input generators covers the most of Python's email parser, and crashes it most?"""

import sys
import traceback
from email.policy import default

import agents

SIGNS = [*'<>@,;:."()[]\\ ', "a", "é", "=?utf-8?q?x?=", "=?"]
ADDRESSES = ["a@b.c", "Al B. <a@b>", '"A, B" <"a b"@[1.2]>', "us: a@b (c), d@e;", "<@a,@b:c@d>"]
GENERATORS = {
    "noise": lambda rng: "".join(map(chr, rng.integers(32, 127, 40))),
    "signs": lambda rng: "".join(rng.choice(SIGNS, 8)),
    "valid": lambda rng: str(rng.choice(ADDRESSES)),
    "typos": lambda rng: "".join(
        c if rng.random() > 0.15 else rng.choice(SIGNS) for c in rng.choice(ADDRESSES)
    ),
    "lists": lambda rng: ", ".join(rng.choice(ADDRESSES, 30)),
}


def crashes(text):
    try:
        default.header_factory("To", text)
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1].name
        return agents.Verdict(True, f"{type(error).__name__} in {place}")
    return False


def lines_covered(text):
    lines, outer = set(), sys.gettrace()

    def trace(frame, event, arg):
        if frame.f_globals["__name__"] == "email._header_value_parser":
            lines.add(frame.f_lineno)
            return trace

    sys.settrace(trace)
    crashes(text)
    sys.settrace(outer)
    return lines


# For coverage, an expert returns a set of lines. For crashes, it returns the input itself.
COVERERS = {name: lambda rng, g=g: lines_covered(g(rng)) for name, g in GENERATORS.items()}

if __name__ == "__main__":
    lines = agents.discover(COVERERS, budget=1, costs="seconds")
    errors = agents.discover(GENERATORS, crashes, 1, costs="seconds", key=lambda _, error: error)
    for what, result in (("lines", lines), ("distinct errors", errors)):
        print(f"{len(result.found)} {what} in {result.draws} draws")
        for expert in result.search.report():
            print(f"  {expert.name} found {expert.discoveries:>3} first, in {expert.spent:.2f} s")
    for find in errors.finds:
        print(f"{find.detail}, on {find.item!r}")
