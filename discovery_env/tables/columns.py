"""Clean up names, find a column by its name, and match names against the user's patterns."""

import difflib
import fnmatch
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from discovery_env.problems.names import name_key
from discovery_env.utils.arrays import Mask
from discovery_env.utils.checks import suggestion
from discovery_env.utils.text import format_list

MAX_NAMES_COMPARED = 5000  # when suggesting a spelling, which is slow
_MAX_LISTED = 10  # experts without a row, in an error
_SPACES = re.compile("[ \u00a0\u202f]+")


class NoTableError(ValueError):
    """This sheet does not hold the table that was asked for, though another sheet may."""


def clean_name(text: str) -> str:
    """Give names that look the same one spelling, with single spaces and composed accents."""
    return unicodedata.normalize("NFC", _SPACES.sub(" ", text.strip()))


def heading_key(name: object) -> str:
    """Return a form of a heading that compares equal despite letter case and stray spaces."""
    return clean_name(str(name)).casefold()


def merge_key(name: str) -> str:
    """Return a name without its letter case, spaces, final full stop or width of letters.

    >>> merge_key("Carex sp."), merge_key("CAREX  SP")
    ('carexsp', 'carexsp')
    """
    return "".join(unicodedata.normalize("NFKC", name).casefold().split()).removesuffix(".")


def find_column(header: Sequence[str], name: object) -> int:
    """Return the index of the one column with this name, or raise an error that suggests others."""
    matches = [i for i, cell in enumerate(header) if heading_key(cell) == heading_key(name)]
    if not matches:
        known = [cell.strip() for cell in header if cell.strip()]
        hint = " For columns by position, add --no-header." if str(name).isdecimal() else ""
        raise NoTableError(f"there is no column {name!r}. {suggestion(name, known)}{hint}")
    if len(matches) > 1:
        first, second = matches[0] + 1, matches[1] + 1
        raise ValueError(f"columns {first} and {second} are both named {name!r}; rename one")
    return matches[0]


class Patterns:
    """The names given to `ignore` or `keep`, in any letter case, with `*` and `?` as wildcards.

    >>> patterns = Patterns(["*_frac", "Depth [m]", "pH"])
    >>> patterns.mask(["a_num", "a_frac", "depth [m]"]).tolist(), patterns.unused
    ([False, True, True], ['pH'])
    """

    def __init__(self, patterns: Sequence[str]) -> None:
        self.given, self.unused = patterns, list(patterns)
        self.seen: list[str] = []  # some of the names tried, for suggestions

    def mask(self, names: Sequence[str], *, wildcards: bool = True) -> Mask:
        """Return which of the names match a pattern, and remember the patterns that matched."""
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
        """Return a warning about patterns that never matched. If none matched, raise an error."""
        if not self.unused:
            return []
        unmatched = format_list(map(repr, self.unused))
        complaint = f"{option} (--{option}) lists {unmatched}, which names nothing"
        if len(self.unused) == len(self.given):
            raise ValueError(f"{complaint}. {suggestion(self.unused[0], dict.fromkeys(self.seen))}")
        return [complaint]


def missing_rows_message(missing: list[str], unmatched: list[str], experts: list[str]) -> str:
    """Say which experts have no row, each with the nearest of the `unmatched` names."""
    by_case = {name.casefold(): name for name in unmatched}
    listed = []
    for name in missing[:_MAX_LISTED]:
        if lookalikes := [e for e in experts if e != name and name_key(e) == name_key(name)]:
            listed.append(f"{name!r} (the counts also have {lookalikes[0]!r})")
            continue
        nearest = difflib.get_close_matches(name.casefold(), by_case, n=1, cutoff=0.4)
        listed.append(f"{name!r} (nearest: {by_case[nearest[0]]!r})" if nearest else repr(name))
    rest = f" and {len(missing) - _MAX_LISTED:,} more" if len(missing) > _MAX_LISTED else ""
    return (
        f"there is no row for {len(missing):,} expert(s): {', '.join(listed)}{rest}. Spell the "
        "names as the counts do, or add rows"
    )
