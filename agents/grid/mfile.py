"""Parses a MATPOWER `.m` file. The file is never run, so it may only assign literal values."""

import re

import numpy as np

from discovery_env.utils.arrays import Floats

_FIELDS = ("baseMVA", "bus", "gen", "branch", "dcline")
_MAX_QUOTED = 50  # characters of a statement that an error shows

_EMPTY_STRING = "''"  # replaces every string, since the power flow needs none
_STRING_OR_COMMENT = re.compile(
    r"""(?P<text>(?<![\w\])}.'])'(?:[^'\n]|'')*'|"[^"\n]*")"""  # after a value, ' transposes it
    r"|[%#].*|\.\.\..*\n"
)
_NUMBER = r"[-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?|Inf|inf|NaN|nan)"
_LITERAL = re.compile(f"{_NUMBER}|{_EMPTY_STRING}|true|false")
# `_HEADER` and `_ASSIGNMENT` also match the separators before the next statement.
_HEADER = re.compile(r"function\b\s*(?:\[?\s*(\w+)\s*\]?\s*=|\[[\w\s,]*\]\s*=)?[^\n;]*[\s;,]*")
_END_OF_CASE = re.compile(r"(?:return|end|endfunction|function)\b(?![ \t]*[=.])|\Z")
_ASSIGNMENT = re.compile(
    rf"([A-Za-z][\w.]*)[ \t]*=[ \t]*([\[{{][^=]*[\]}}]|{_LITERAL.pattern})[ \t]*(?:[;,\n]|\Z)"
    r"[\s;,]*"
)


def read_matrices(text: str) -> dict[str, Floats]:
    """Return the fields that a power flow needs, from a case in MATPOWER's version 1 or 2.

    >>> read_matrices("mpc.baseMVA = 100; mpc.bus = [1, 3 % 50%\\n 2 -1e1];")["bus"].tolist()
    [[1.0, 3.0], [2.0, -10.0]]
    """
    text = _strip_block_comments(text)
    code = _STRING_OR_COMMENT.sub(lambda found: _EMPTY_STRING if found["text"] else " ", text)
    code, at, struct = re.sub(r"^[\s;,]*", "", code), 0, "mpc"
    if header := _HEADER.match(code):
        at, struct = header.end(), header[1] or struct
    values = {}
    while not _END_OF_CASE.match(code, at):
        assignment = _ASSIGNMENT.match(code, at)
        if assignment is None:
            statement = code[at:].partition("\n")[0]
            if literal := re.match(r"[\w.]+\s*=\s*\[[^=\]]*(\].*)?", code[at:]):
                if literal[1] is None:
                    raise ValueError(f"{statement.strip()[:_MAX_QUOTED]!r} has no closing bracket")
                statement = literal[1]  # quote the code that follows the matrix
            raise _not_literal_error(statement)
        for word in set(re.split(r"[\s;,\[\]{}]+", assignment[2])) - {""}:
            if not _LITERAL.fullmatch(word):
                raise _not_literal_error(f"{assignment[1]} = ... {word}")
        values[assignment[1]] = assignment[2]
        at = assignment.end()
    prefix = f"{struct}." if f"{struct}.bus" in values else ""  # version 1 has no struct
    return {
        key: _parse_matrix(key, values[prefix + key]) for key in _FIELDS if prefix + key in values
    }


def _not_literal_error(statement: str) -> ValueError:
    return ValueError(
        f"it computes values, in {statement.strip()[:_MAX_QUOTED]!r}, and only literal assignments "
        "are read; load it in MATPOWER and write it with savecase"
    )


def _strip_block_comments(text: str) -> str:
    """Remove the comments between lines of %{ and %}, which may be nested."""
    kept, depth = [], 0
    for line in re.split(r"\r\n?|\n", text):
        depth += line.strip() in ("%{", "#{")
        if not depth:
            kept.append(line)
        elif line.strip() in ("%}", "#}"):
            depth -= 1
    return "\n".join(kept) + "\n"


def _parse_matrix(name: str, literal: str) -> Floats:
    body = re.sub(r"(?<=[\d.])[dD]", "e", literal.removeprefix("[").removesuffix("]"))
    body = body.replace("true", "1").replace("false", "0").replace(",", " ")
    rows = [words for line in re.split(r"[;\n]", body) if (words := line.split())]
    for number, row in enumerate(rows, 1):
        if len(row) != len(rows[0]):
            raise ValueError(
                f"row {number} of {name} has {len(row)} values, and row 1 has {len(rows[0])}"
            )
    try:
        return np.array(rows, np.float64, ndmin=2)
    except ValueError:
        raise ValueError(f"{name} must be one plain matrix of numbers") from None
