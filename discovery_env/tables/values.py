"""Interpret single cells as numbers, as yes or no, or as missing values."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import chain, compress
from typing import Any

import numpy as np

from discovery_env.utils.arrays import Array, Floats
from discovery_env.utils.text import format_list

Locator = Callable[[int], str]  # names the row and column of the i-th cell, for a message

ERRORS = {"#N/A", "#NAME?", "#REF!", "#VALUE!", "#DIV/0!", "#NUM!", "#NULL!", "#SPILL!", "#ERROR!"}
# These match only in this letter case, because Nan is a province and Na an element.
NO_NAME = {"", "NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "<NA>", "\\N", *ERRORS}
MISSING_OR_WORD = {"null", "nan"}
ZERO_SIGNS = {"-", "–", "—", "."}
_MISSING = {text.casefold() for text in NO_NAME} | ZERO_SIGNS | {"?"}
_NOT_MEASURED = re.compile(  # with the terms that sequence archives ask for
    r"n\.?[ad]\.?|unknown|no data|missing(:.*)?|restricted access"
    r"|not[ _](applicable|available|collected|provided|measured|recorded|determined)",
    re.IGNORECASE,
)
YES = {"1", "1.0", "1,0", "true", "t", "yes", "y", "x"}
NO = {"", "0", "0.0", "0,0", "false", "f", "no", "n"}
# Words of absence, and any run of dashes or small dots. A bullet is usually a tick.
_ABSENCE = re.compile(
    r"no|false|absent|(not[\W_]*|un)detected|[-.·…\u2010-\u2015\u2212\u22c5\u30fb\uff0d]+",
    re.IGNORECASE,
)
_FEW_ABSENCES = 0.05  # a smaller share of the cells may be mere gaps in the typing
PRESENCE_HINT = " If the cells are cover codes or ticks, set presence=True (--presence)."
# What people write in place of an exact count: a tick, a cover class, "<5" or "20+".
_INEXACT_COUNT = re.compile(r"[xX+*r✓✔]|2[abm]|[<>~≤≥] ?\d+|\d+ ?[+?*]")

_GROUPERS = " \u00a0\u202f'\u2019"  # may stand between groups of thousands
_NUMBER_PATTERNS = {
    mark: re.compile(
        rf"[-+−]?((\d+|[1-9]\d{{0,2}}([{other}{_GROUPERS}]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)"
        r"([eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}


def as_text(cell: Any) -> str:
    """Return a workbook's or a DataFrame's cell as it would be written in a CSV file."""
    whole = isinstance(cell, float) and cell.is_integer()
    return str(int(cell) if whole else cell)


def _fitting_marks(text: str, decimal: str | None = None) -> list[str]:
    """Return the decimal marks under which the text is a number."""
    return [mark for mark in decimal or _NUMBER_PATTERNS if _NUMBER_PATTERNS[mark].fullmatch(text)]


def is_number(text: str) -> bool:
    return text.isdecimal() or bool(_fitting_marks(text))


def magnitude(text: str) -> float:
    """Return a cell's value under the decimal mark that makes it largest, or 0 for text."""
    if text.isdecimal():
        return float(text)
    return max((_number(text, mark) for mark in _fitting_marks(text)), default=0)


def is_missing(text: str) -> bool:
    return text.casefold() in _MISSING


def is_unknown(text: str) -> bool:
    """Return whether a cell among measurements is missing, or says that none was made."""
    return is_missing(text) or _NOT_MEASURED.fullmatch(text) is not None


def is_count_placeholder(text: str) -> bool:
    """Return whether a text such as "NA", "x" or "<5" stands in for a count."""
    return is_missing(text) or _INEXACT_COUNT.fullmatch(text) is not None


@dataclass(frozen=True)
class NumberFormat:
    """How one table writes its numbers."""

    decimal: str | None  # as the user gave it
    likely: str | None  # for when the numbers do not tell
    exact: set[str] = field(default_factory=set)  # texts that were stored as numbers

    def text(self, cell: Any) -> str:
        """Return `as_text(cell)`, and remember that a stored 1.234 cannot mean 1234."""
        text = as_text(cell)
        if isinstance(cell, float) and "." in text:
            self.exact.add(text)
        return text

    def parse(
        self,
        texts: Sequence[str],
        where: Locator,
        advice: str,
        empty: float,
        beside: Sequence[str] = (),
    ) -> Floats:
        """Parse the cells as numbers. `advice` ends the error about a cell that holds text.

        The cells in `beside` are not parsed, but they may show the decimal mark.
        """
        plain = [text.isdecimal() or text in self.exact for text in texts]
        unclear = [i for i, text in enumerate(texts) if text and not plain[i]]
        possible_marks = {i: _fitting_marks(texts[i], self.decimal) for i in unclear}
        others = (_fitting_marks(text, self.decimal) for text in set(beside) - self.exact)
        shown = {fits[0] for fits in chain(possible_marks.values(), others) if len(fits) == 1}
        usual = shown.pop() if len(shown) == 1 else None
        numbers = np.array([float(t) if p else empty for t, p in zip(texts, plain, strict=True)])
        for i, fits in possible_marks.items():
            text = texts[i]
            if not fits:
                what = "error" if text in ERRORS else "text"
                raise ValueError(f"{where(i)} holds the {what} {text[:40]!r} {advice}")
            readings = {mark: _number(text, mark) for mark in fits}
            mark = usual or (self.likely if "," not in text or self.likely == "," else None)
            if len(set(readings.values())) > 1 and mark is None:
                raise ValueError(
                    f"{where(i)} holds {text!r}, which may be {readings['.']:g} or "
                    f'{readings[","]:g}; set decimal="." or "," (--decimal)'
                )
            numbers[i] = readings[mark if mark in readings else fits[0]]
        return numbers


def is_absence(text: str) -> bool:
    return _ABSENCE.fullmatch(text) is not None


def parse_presences(
    texts: Sequence[str], codes: Array, where: Locator, warnings: list[str]
) -> Floats:
    """Parse the cells `texts[codes]`. An absence is 0, a number keeps its size, and "+" is 1."""
    for i in [i for i, text in enumerate(texts) if text and text in NO_NAME][:1]:
        raise ValueError(f"{where(i)} holds {texts[i]!r}; write 1 if present, and 0 if absent")
    marks = set(map(str.lower, texts)) - {""}
    # N and F mean no only beside Y and T. Elsewhere they are codes, as F is for "frequent".
    absent = {"", "n" if "y" in marks else "", "f" if marks == {"t", "f"} else ""}
    sizes = [
        abs(magnitude(t)) if is_number(t) else not (t.lower() in absent or is_absence(t))
        for t in texts
    ]
    values: Floats = np.array(sizes, np.float64)[codes]
    present = list(compress(texts, sizes))
    unknown = not all(is_number(text) or is_count_placeholder(text) for text in present)
    if unknown and len(present) > 1 and (values == 0).mean() < _FEW_ABSENCES:
        warnings.append(
            f"took all of {format_list(map(repr, present))} as present, so few or no cells are "
            "absent; if one of these marks an absence, replace it with 0"
        )
    return values


def check_counts(counts: Floats, where: Locator, hint: str = "") -> None:
    for i in np.flatnonzero(~((counts >= 0) & (counts < 2**53)))[:1].tolist():
        count = counts.flat[i]
        fault = "negative" if math.copysign(1, count) < 0 else "too large"
        raise ValueError(
            f"{where(i)} holds the count {count:g}, which is {fault}; correct it{hint}"
        )


def _number(text: str, mark: str) -> float:
    grouping = str.maketrans(mark + "−", ".-", _GROUPERS + ("," if mark == "." else "."))
    return float(text.translate(grouping))
