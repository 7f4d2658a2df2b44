"""Read the cells of costs and of travel, which may have units or be durations.

All the cells of a column, or of a table of travel, are read together, by these rules:

- A unit is dropped only if every cell has the same one. A bare 0 fits any unit, and any bare
  number has the unit that its heading names.
- Durations in any other form become minutes. A form with two meanings is reported.
- Any other mix of units is an error, and so is a decimal mark that is in doubt.
"""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from discovery_env.tables.values import Locator, NumberFormat, is_number, is_unknown, magnitude
from discovery_env.utils.arrays import Array, Floats

_SECONDS_IN = {
    "d|days?": 86_400,
    "h|hrs?|hours?": 3600,
    "mins?|minutes?": 60,
    "s|secs?|seconds?": 1,
}
MINUTE = 60  # seconds
_MINUTE_OR_METRE = "m"
_NUMBER = r"[-+−]?(?:\d(?:[\d.,'\u2019]| (?=\d{3}))*|[.,]\d+)(?:[eE][-+]?\d+)?"
# As in "$4", "CHF 12", "900 km" or "85,- €", where the dash stands for no cents.
_WITH_UNIT = re.compile(rf"([^\d\s.,+−-]+\.? ?)?({_NUMBER})(?:(?<=[.,])[-–]+)? ?([^\d\s.,]\S*)?")
_CLOCK = re.compile(r"(?:(\d+) days?,? )?(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?(?: ?h)?")
_TERM = re.compile(r"(\d+(?:[.,]\d+)?) ?([^\W\d]+)\.?,? ?")
_HOURS_AND_MINUTES = re.compile(r"\d+ ?h ?[0-5]\d", re.IGNORECASE)  # as in "1h30"
_ISO_DURATION = re.compile(r"P(\d+D)?T(?=\d)")  # as in "PT1H30M"
_MINUTES_AND_SECONDS = re.compile(r"(?<![a-z:])m\w*:s", re.IGNORECASE)  # a heading's "mm:ss"
THOUSANDS = re.compile(r"[1-9]\d{0,2}\.\d{3}")
_SHORTEST_PLURAL = 4  # letters, so that "miles" is "mile", and "ms" is not "m"


@dataclass(frozen=True)
class Unit:
    """What a set of quantities is measured in."""

    name: str = ""  # empty if the cells have none
    seconds: int | None = None  # its length, if the cells or their heading show it to be a time
    remark: str = ""  # which of two meanings was taken

    def __str__(self) -> str:
        """Return the words that follow a number in the summary of a table."""
        return f" {self.name}".rstrip() + (f" ({self.remark})" if self.remark else "")


MINUTES = Unit("minutes", MINUTE)


class _Term(NamedTuple):
    """A number with its unit. A cell such as "1 hour 5 mins" is a sum of several."""

    number: str
    unit: str


def parse_quantities(
    texts: Sequence[str],
    codes: Array,
    where: Locator,
    numbers: NumberFormat,
    heading: str = "",
    beside: Sequence[str] = (),
) -> tuple[Floats, Unit]:
    """Return the values of the cells `texts[codes]`, with NaN for an unknown one, and their unit.

    `where` names a cell by its flat index in `codes`. The numbers in `beside` come from the same
    file, and may show its decimal mark.

    >>> cells = ["45 min", "1 hour 5 mins", "00:08:30"]
    >>> values, unit = parse_quantities(cells, np.arange(3), str, NumberFormat(None, None))
    >>> values.tolist(), unit.name
    ([45.0, 65.0, 8.5], 'minutes')
    """
    used, first, index = np.unique(codes, return_index=True, return_inverse=True)
    cells = [texts[code] for code in used.tolist()]

    def locate(i: int) -> str:
        return where(int(first[i]))

    clock_unit, remark = _clock_unit(cells, heading)
    terms, owners = list[_Term](), list[int]()
    for i, cell in enumerate(cells):
        if not is_unknown(cell):
            if not (found := _terms(cell, clock_unit)):
                raise ValueError(
                    f"{locate(i)} holds the text {cell[:40]!r} in place of a number; write a "
                    "number, or a duration such as 1:30 or 1 h 30 min"
                )
            terms += found
            owners += [i] * len(found)
    if _may_be_thousands_of_money(terms) and not numbers.decimal:
        numbers, beside = replace(numbers, likely=None), ()
    written = [term.number for term in terms]
    sizes = numbers.parse(written, lambda t: locate(owners[t]), "; correct it", math.nan, beside)
    units = [term.unit if size else None for term, size in zip(terms, sizes, strict=True)]
    factors, unit = _common_unit(set(units) - {None}, heading, len(terms) > len(set(owners)))
    for t in (t for t, own in enumerate(units) if own is not None and own not in factors):
        other = next((o for o, u in zip(owners, units, strict=True) if u not in (None, units[t])))
        raise ValueError(
            f"{locate(owners[t])} holds {cells[owners[t]][:40]!r}, and {locate(other)} holds "
            f"{cells[other][:40]!r}; write the same unit in every cell, or in none"
        )
    if unit is MINUTES:
        sizes = sizes * [factors.get(own or "", 0) for own in units]
    values = np.full(len(cells), math.nan)
    values[owners] = np.bincount(owners, sizes)[owners] / (MINUTE if unit is MINUTES else 1)
    return values[index].reshape(codes.shape), replace(unit, remark=remark)


def is_quantity(text: str) -> bool:
    """Return whether a cell is a number, with or without a unit, or a duration."""
    return bool(_terms(text, "h"))


def is_zero(text: str) -> bool:
    """Return whether a cell is 0, in any unit."""
    terms = _terms(text, "h")
    return bool(terms) and not any(magnitude(term.number) for term in terms)


def is_least_step(text: str) -> bool:
    """Return whether a cell is like "1 min" or "1 m", the least that a route planner writes."""
    terms = _terms(text, "h")
    if len(terms) != 1 or terms[0].number != "1" or not terms[0].unit:
        return False
    return (_seconds_in(terms[0].unit) or 0) <= MINUTE


def _terms(cell: str, clock_unit: str) -> list[_Term]:
    """Split a cell into numbers and their units. Return nothing if it is no quantity."""
    if is_number(cell):
        return [_Term(cell, "")]
    if clock := _CLOCK.fullmatch(cell):
        days, *parts = clock.groups()
        units = ("h", "min", "s") if days or parts[-1] or clock_unit == "h" else ("min", "s")
        # With an exponent, the seconds read the same under either decimal mark.
        pairs = zip([days, *parts], ["d", *units], strict=False)
        return [_Term(_without_mark(part), unit) for part, unit in pairs if part]
    spelt = f"{cell}min" if _HOURS_AND_MINUTES.fullmatch(cell) else cell
    if iso := _ISO_DURATION.match(cell):
        spelt = (iso[1] or "") + cell[iso.end() :]
    terms = [_Term(number, unit.casefold()) for number, unit in _TERM.findall(spelt)]
    if (iso or len(terms) > 1) and not _TERM.sub("", spelt):
        terms = [_Term(n, "min" if unit == _MINUTE_OR_METRE else unit) for n, unit in terms]
        return terms if all(_seconds_in(term.unit) for term in terms) else []
    if not (match := _WITH_UNIT.fullmatch(cell)) or not is_number(match[2]):
        return []
    before, number, after = match.groups("")
    # A sign such as < is no unit, and letters right before a number make a code, such as P1.
    if before and not (_has_currency(before) or (before.rstrip(". ").isalpha() and " " in before)):
        return []
    if after and not (after[0].isalpha() or after[0] in "%‰°" or _has_currency(after)):
        return []
    return [_Term(number, (before.rstrip(". ") + after.rstrip(".")))]


def _without_mark(number: str) -> str:
    whole, _, fraction = number.replace(",", ".").partition(".")
    return f"{whole}{fraction}e-{len(fraction)}"


def _has_currency(unit: str) -> bool:
    return any(unicodedata.category(letter) == "Sc" for letter in unit)


def _seconds_in(unit: str) -> int | None:
    return next(
        (size for form, size in _SECONDS_IN.items() if re.fullmatch(form, unit.casefold())), None
    )


def _clock_unit(cells: list[str], heading: str) -> tuple[str, str]:
    """Return the unit of the 1 in "1:30", and a remark that says so if there is such a cell.

    It is hours, unless the heading has "mm:ss", or the cells are like a stopwatch's, which has
    seconds throughout and writes hours only from the first hour on.
    """
    clocks = [clock for clock in map(_CLOCK.fullmatch, cells) if clock and not is_zero(clock[0])]
    short, long = [c for c in clocks if not (c[1] or c[4])], [c for c in clocks if c[4]]
    if not short:
        return "h", ""
    stopwatch = all(int(c[2]) for c in long) and any(c[4] != "00" for c in long)
    if stopwatch or _MINUTES_AND_SECONDS.search(heading):
        return "min", f"{short[0][0]} is read as minutes and seconds"
    return "h", f"{short[0][0]} is read as hours and minutes"


def _may_be_thousands_of_money(terms: list[_Term]) -> bool:
    """Return whether the cells are like "1.200 €" and "85 €", which no separator explains."""
    if not any(map(_has_currency, {term.unit for term in terms})):
        return False
    return may_be_thousands([term.number for term in terms])


def may_be_thousands(numbers: Sequence[str]) -> bool:
    """Return whether there are whole numbers, beside others that are all like 1.200."""
    dotted = [number for number in numbers if "." in number]
    whole = any(number.isdecimal() and int(number) for number in numbers)
    return bool(dotted) and whole and all(map(THOUSANDS.fullmatch, dotted))


def _common_unit(
    units: set[str | None], heading: str, has_sums: bool
) -> tuple[dict[str | None, int], Unit]:
    """Return the unit of the result, and the written units that fit it with their lengths."""
    words = _heading_words(heading)
    # A time is named in the plural or at the end, unlike in "second visit", or "d" for distance.
    ends = words[-1:] if len("".join(words)) > 1 else []
    times = set(filter(None, map(_seconds_in, [*(w for w in words if w[1:].endswith("s")), *ends])))
    headed = times.pop() if len(times) == 1 else None
    named = sorted(filter(None, units))
    if not named:
        return {"": 1}, Unit(seconds=headed)
    lengths: dict[str | None, int] = {u: size for u in named if (size := _seconds_in(u))}
    if not lengths:
        same = [unit for unit in named if _singular(unit) == _singular(named[0])]
        if "" in units and _singular(named[0]) not in map(_singular, words):
            return {"": 1}, Unit()
        return dict.fromkeys(["", *same], 1), Unit(named[0])
    if (
        len(set(map(str.casefold, named))) == 1
        and not has_sums
        and ("" not in units or headed == lengths[named[0]])
    ):
        return dict.fromkeys(units, 1), Unit(named[0], lengths[named[0]])
    if "" in units and not headed:
        return {"": 1}, Unit()
    return lengths | {_MINUTE_OR_METRE: MINUTE, "": headed or 0}, MINUTES


def _heading_words(heading: str) -> list[str]:
    """Return the words and currency signs of a heading, up to the "per" of "euros per hour"."""
    words = re.findall(
        r"[^\W\d_]+(?:['\u2019]s)?|\S",
        re.split(r"/|\bper\b", heading.casefold().replace("_", " "))[0],
    )
    return [word for word in words if word[0].isalpha() or _has_currency(word)]


def _singular(unit: str) -> str:
    """Return a form of a unit that compares equal despite letter case and a plural."""
    return unit.casefold().removesuffix("s" if len(unit) >= _SHORTEST_PLURAL else "")
