"""Finding a column by name, and holding one in little memory."""

import fnmatch
import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

from discovery_env._support.arrays import Mask
from discovery_env._support.checks import suggestion

MAX_NAMES_COMPARED = 5000  # names at most, since comparing them is slow
_SPACES = re.compile("[ \u00a0\u202f]+")


class NoTableError(ValueError):
    """There is nothing here of what was asked for, so another sheet may have it."""


def clean_name(text: str) -> str:
    """One spelling for names that look the same: plain single spaces, and composed accents."""
    return unicodedata.normalize("NFC", _SPACES.sub(" ", text.strip()))


def heading_key(name: object) -> str:
    """A column's name, without regard to letter case or stray spaces."""
    return clean_name(str(name)).casefold()


def find_column(header: Sequence[str], name: object) -> int:
    matches = [i for i, cell in enumerate(header) if heading_key(cell) == heading_key(name)]
    if not matches:
        known = [cell.strip() for cell in header if cell.strip()]
        raise NoTableError(f"there is no column {name!r}. {suggestion(name, known)}")
    if len(matches) > 1:
        first, second = matches[0] + 1, matches[1] + 1
        raise ValueError(f"columns {first} and {second} are both named {name!r}; rename one")
    return matches[0]


def format_list(things: Iterable[object], shown: int = 5) -> str:
    """The first few of a list that may be long."""
    listed = [str(thing) for thing in things]
    rest = f" and {len(listed) - shown:,} more" if len(listed) > shown else ""
    return ", ".join(listed[:shown]) + rest


class Patterns:
    """Names in any letter case, with `*` and `?` as wildcards. It knows which never matched.

    >>> patterns = Patterns(["*_frac", "Depth [m]", "pH"])
    >>> patterns.mask(["a_num", "a_frac", "depth [m]"]).tolist(), patterns.unused
    ([False, True, True], ['pH'])
    """

    def __init__(self, patterns: Sequence[str]) -> None:
        self.given, self.unused = patterns, list(patterns)
        self.seen: list[str] = []  # some of the names tried, for suggestions

    def mask(self, names: Sequence[str], *, wildcards: bool = True) -> Mask:
        mask = np.zeros(len(names), np.bool_)
        if not self.given:
            return mask
        folded = [name.casefold() for name in names]
        self.seen += filter(None, names[:MAX_NAMES_COMPARED])
        for pattern in self.given:
            plain = heading_key(pattern)
            # Brackets are common in headings, so they stand for themselves.
            form = fnmatch.translate(plain.replace("[", "[[]")) if wildcards else re.escape(plain)
            matches = re.compile(form).fullmatch
            found = np.array([matches(name) is not None for name in folded], np.bool_)
            if found.any() and pattern in self.unused:
                self.unused.remove(pattern)
            mask |= found
        return mask

    def check_unmatched(self, option: str) -> list[str]:
        """A name that matches nothing is a warning, and an error if no other matches either."""
        if not self.unused:
            return []
        unmatched = format_list(map(repr, self.unused))
        complaint = f"{option} (--{option}) lists {unmatched}, which names nothing"
        if len(self.unused) == len(self.given):
            raise ValueError(f"{complaint}. {suggestion(self.unused[0], dict.fromkeys(self.seen))}")
        return [complaint]
