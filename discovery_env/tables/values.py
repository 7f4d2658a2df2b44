"""What single cells mean: counts, yes and no, missing names, totals."""

import math
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from discovery_env._support.arrays import Floats, Mask

Where = Callable[[int], str]  # the row and column of the i-th of some cells

NO_NAME = {"", "NA", "N/A", "NaN", "NULL", "#N/A", "#NAME?", "#REF!", "#VALUE!", "#DIV/0!"}
_MISSING = {text.casefold() for text in NO_NAME} | {"<na>", "-", "–", "?", "."}
_TOTAL = re.compile(
    r"(grand |row |column |sub)?(totals?|totale?|totaux|totaal|sums?|summe|somme|gesamt|σ):?"
)
_YES = {"1", "1.0", "1,0", "true", "t", "yes", "y", "x"}
_NO = {"", "0", "0.0", "0,0", "false", "f", "no", "n"}

_GAPS = " \u00a0\u202f'\u2019"  # between thousands
_FORMS = {
    mark: re.compile(
        rf"[-+]?((\d+|[1-9]\d{{0,2}}([{other}{_GAPS}]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)"
        r"([eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}


def as_text(cell: Any) -> str:
    """A workbook's or DataFrame's cell as it would stand in a CSV file."""
    whole = isinstance(cell, float) and cell.is_integer()
    return str(int(cell) if whole else cell)


def is_number(text: str) -> bool:
    return text.isdecimal() or any(form.fullmatch(text) for form in _FORMS.values())


def is_missing(text: str) -> bool:
    return text.casefold() in _MISSING


def is_total(name: str) -> bool:
    return len(name) < 16 and _TOTAL.fullmatch(name.casefold()) is not None


def parse_counts(
    texts: Sequence[str], where: Where, decimal: str | None, likely: str | None, hint: str = ""
) -> Floats:
    """Trimmed cells as counts. An empty cell is 0."""
    advice = f"among counts; write a number, or leave it empty for 0.{hint}"
    counts = parse_numbers(texts, where, decimal, likely, advice, 0.0)
    for i in np.flatnonzero(~((counts >= 0) & (counts < 2**53)))[:1].tolist():
        fault = "negative" if math.copysign(1, counts[i]) < 0 else "too large"
        raise ValueError(
            f"{where(i)} holds the count {texts[i][:40]}, which is {fault}; correct it"
        )
    return counts


def parse_numbers(
    texts: Sequence[str],
    where: Where,
    decimal: str | None,
    likely: str | None,
    advice: str,
    empty: float,
) -> Floats:
    """Trimmed cells as numbers. `advice` ends the error about a cell that holds text."""
    marks = {
        i: [mark for mark in decimal or _FORMS if _FORMS[mark].fullmatch(text)]
        for i, text in enumerate(texts)
        if text and not text.isdecimal()
    }
    shown = {fits[0] for fits in marks.values() if len(fits) == 1}
    usual = shown.pop() if len(shown) == 1 else None
    numbers = np.array([float(text) if text.isdecimal() else empty for text in texts])
    for i, fits in marks.items():
        text = texts[i]
        if not fits:
            raise ValueError(f"{where(i)} holds the text {text[:40]!r} {advice}")
        readings = {mark: _number(text, mark) for mark in fits}
        mark = usual or (likely if "," not in text or likely == "," else None)
        if len(set(readings.values())) > 1 and mark is None:
            raise ValueError(
                f"{where(i)} holds {text!r}, which may be {readings['.']:g} or {readings[',']:g}; "
                'set decimal="." or "," (--decimal)'
            )
        numbers[i] = readings[mark if mark in readings else fits[0]]
    return numbers


def _number(text: str, mark: str) -> float:
    grouping = str.maketrans(mark, ".", _GAPS + ("," if mark == "." else "."))
    return float(text.translate(grouping))


def parse_flags(texts: Sequence[str], where: Where) -> Mask:
    words = [text.casefold() for text in texts]
    for i, word in enumerate(words):
        if word not in _YES and word not in _NO:
            raise ValueError(
                f"{where(i)} holds {texts[i][:40]!r}; say whether the item is interesting "
                "with yes or no, true or false, or 1 or 0"
            )
    return np.array([word in _YES for word in words], np.bool_)
