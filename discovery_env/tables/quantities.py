"""Read the cells of costs and of travel, which may have units or be durations.

All the cells of a column, or of a table of travel, are read together, by these rules:

- A unit is dropped only if every cell has the same one. A bare 0 fits any unit, and any bare
  number has the unit that its heading names.
- Durations in any other form become minutes. A form with two meanings is reported.
- Any other mix of units is an error, and so is a decimal mark that is in doubt.

`1:30` is 90 minutes. Under the heading `mm:ss` or `seconds`, or beside a stopwatch's `1:02:15`, it
is 1.5. `$1,200` is 1200, but `1.200 €` beside `85 €` is in doubt unless other cells show the mark.

Costs and travel in two units of time both become minutes, or bring a warning if only headings name
their units.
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
    "ms|msecs?|milliseconds?": 1e-3,
}
MINUTE = 60  # seconds
_MINUTE_OR_METRE = "m"
_NUMBER = r"[-+−]?(?:\d(?:[\d.,'\u2019]| (?=\d{3}))*|[.,]\d+)(?:[eE][-+]?\d+)?"
# As in "$4", "CHF 12", "900 km" or "85,- €", where the dash stands for no cents.
_WITH_UNIT = re.compile(rf"([^\d\s.,+−-]+\.? ?)?({_NUMBER})(?:(?<=[.,])[-–]+)? ?([^\d\s.,]\S*)?")
_CLOCK = re.compile(
    r"(?:(\d+) days?,? )?(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?(?: ?(h|hrs?|hours?|mins?))?"
)
_TERM = re.compile(r"(\d+(?:[.,]\d+)?) ?([^\W\d]+)\.?,? ?(?:and )?")
_HOURS_AND_MINUTES = re.compile(r"\d+ ?h ?[0-5]\d", re.IGNORECASE)  # as in "1h30"
_ISO_DURATION = re.compile(r"P(\d+D)?T(?=\d)")  # as in "PT1H30M"
_MINUTES_AND_SECONDS = re.compile(r"(?<![a-z:])m\w*:s", re.IGNORECASE)  # a heading's "mm:ss"
_THOUSANDS = re.compile(r"[1-9]\d{0,2}\.\d{3}")
_HUNDREDS = re.compile(r"[1-9]\d\d")
_DOLLARS_OR_POUNDS = re.compile(r"[$£] ?[1-9]\d{0,2},\d{3}")  # in which a comma is no decimal mark
_SHORTEST_PLURAL = 4  # letters, so that "miles" is "mile", and "ms" is not "m"


@dataclass(frozen=True)
class Unit:
    """What a set of quantities is measured in."""

    name: str = ""  # empty if the cells have none
    seconds: float | None = None  # its length, if the cells or their heading show it to be a time
    remark: str = ""  # which of two meanings was taken
    heading: str = ""  # what names the unit of time, if no cell does
    warning: str | None = None  # about a guess at the decimal mark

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
    written = [term.number for term in terms]
    is_money = any(map(_has_currency, {term.unit for term in terms}))
    if any(map(_DOLLARS_OR_POUNDS.fullmatch, cells)):
        numbers, beside = replace(numbers, decimal=numbers.decimal or "."), ()
    elif is_money and may_be_thousands(written) and not numbers.decimal:
        numbers, beside = replace(numbers, likely=None), ()
    sizes = numbers.parse(written, lambda t: locate(owners[t]), "; correct it", math.nan, beside)
    units = [term.unit if size else None for term, size in zip(terms, sizes, strict=True)]
    factors, unit = _common_unit(set(units) - {None}, heading, len(terms) > len(set(owners)))
    for t in (t for t, own in enumerate(units) if own is not None and own not in factors):
        fitting = (o for o, u in zip(owners, units, strict=True) if u is not None and u in factors)
        other = next(fitting)
        raise ValueError(
            f"{locate(owners[t])} holds {cells[owners[t]][:40]!r}, and {locate(other)} holds "
            f"{cells[other][:40]!r}; write the same unit in every cell, or in none"
        )
    scaled = sizes * [factors.get(own or "", 0) for own in units] if unit is MINUTES else sizes
    values = np.full(len(cells), math.nan)
    values[owners] = np.bincount(owners, scaled)[owners] / (MINUTE if unit is MINUTES else 1)
    is_known = numbers.decimal or numbers.exact.intersection(written)
    warning = None if is_known else check_thousands(written, sizes.tolist(), is_money)
    return values[index].reshape(codes.shape), replace(unit, remark=remark, warning=warning)


def check_thousands(cells: list[str], values: list[float], is_money: bool = False) -> str | None:
    """Return a warning if 1.200 was read as a fraction, though it is money or stands beside 850."""
    read = [cell for cell, x in zip(cells, values, strict=True) if "." in cell and abs(x) < 1000]
    grouped = read and all(map(_THOUSANDS.fullmatch, read))
    if grouped and (is_money or any(map(_HUNDREDS.fullmatch, cells))):
        return f'{read[0]} is read as a fraction; if it is thousands, set decimal="," (--decimal)'
    return None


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
        days, *parts, stated = clock.groups()
        has_hours = days or parts[-1] or (stated or clock_unit).startswith("h")
        units = ("h", "min", "s") if has_hours else ("min", "s")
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


def _seconds_in(unit: str) -> float | None:
    return next(
        (size for form, size in _SECONDS_IN.items() if re.fullmatch(form, unit.casefold())), None
    )


def _clock_unit(cells: list[str], heading: str) -> tuple[str, str]:
    """Return the unit of the 1 in "1:30", and a remark that says so if there is such a cell.

    It is hours, unless the heading has "mm:ss" or names seconds, or the cells are like a
    stopwatch's, which has seconds throughout and writes hours only from the first hour on.
    """
    clocks = [clock for clock in map(_CLOCK.fullmatch, cells) if clock and not is_zero(clock[0])]
    short, long = [c for c in clocks if not (c[1] or c[4] or c[5])], [c for c in clocks if c[4]]
    # "h:m:s" ends in seconds too, so only a heading of plain words names that unit.
    has_seconds = _MINUTES_AND_SECONDS.search(heading) or (
        _time_in(heading) == 1 and ":" not in heading
    )
    if not short:  # Excel stores a typed 1:30 as 01:30:00, whatever the heading says
        odd = [c[0] for c in long if has_seconds and int(c[2])]
        return "h", f"{odd[0]} is read as hours, minutes and seconds" if odd else ""
    stopwatch = all(int(c[2]) for c in long) and any(c[4] != "00" for c in long)
    if stopwatch or has_seconds:
        return "min", f"{short[0][0]} is read as minutes and seconds"
    return "h", f"{short[0][0]} is read as hours and minutes"


def may_be_thousands(numbers: Sequence[str]) -> bool:
    """Return whether there are whole numbers, beside others that are all like 1.200."""
    dotted = [number for number in numbers if "." in number]
    whole = any(number.isdecimal() and int(number) for number in numbers)
    return bool(dotted) and whole and all(map(_THOUSANDS.fullmatch, dotted))


def _common_unit(
    units: set[str | None], heading: str, has_sums: bool
) -> tuple[dict[str | None, float], Unit]:
    """Return the unit of the result, and the written units that fit it with their lengths."""
    words, headed = _heading_words(heading), _time_in(heading)
    named = sorted(filter(None, units))
    if not named:
        return {"": 1}, Unit(seconds=headed, heading=heading.strip() if headed else "")
    lengths: dict[str | None, float] = {u: size for u in named if (size := _seconds_in(u))}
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


def _time_in(heading: str) -> float | None:
    """Return the seconds in the one unit of time that a heading names, if it does."""
    plural = re.sub(r"(\w+)\(s\)", lambda m: m[1] + "s" if _seconds_in(m[1]) else m[0], heading)
    words = _heading_words(plural)  # "hour(s)" is hours, and "time(s)" is seconds
    # A time is named in the plural or at the end, unlike in "second visit", or "d" for distance.
    ends = words[-1:] if len("".join(words)) > 1 else []
    times = set(filter(None, map(_seconds_in, [*(w for w in words if w[1:].endswith("s")), *ends])))
    return times.pop() if len(times) == 1 else None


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
