"""Users' text, kept as text wherever it is shown."""

import unicodedata
from collections.abc import Iterable

_BIDI_CONTROLS = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}


def printable(text: object) -> str:
    r"""One line in which no character can steer a terminal.

    >>> print(printable("red\x1b[31m\nChêne"))
    red\x1b[31m\nChêne
    """
    return "".join(
        character.encode("unicode_escape").decode()
        if unicodedata.category(character) in {"Cc", "Cs", "Zl", "Zp"}
        or unicodedata.bidirectional(character) in _BIDI_CONTROLS
        else character
        for character in str(text)
    )


def spreadsheet_text(text: object) -> str:
    """A CSV cell that a spreadsheet will not run as a formula.

    >>> spreadsheet_text("=1+1"), spreadsheet_text("oak")
    ("'=1+1", 'oak')
    """
    line = printable(text)
    return f"'{line}" if line.lstrip().startswith(("=", "+", "-", "@")) else line


def shorten(text: object, width: int) -> str:
    line = printable(text)
    return line if len(line) <= width else line[: width - 1] + "…"


def format_list(things: Iterable[object], shown: int = 5) -> str:
    """Join the first `shown` things with commas, and say how many more there are."""
    listed = [str(thing) for thing in things]
    rest = f" and {len(listed) - shown:,} more" if len(listed) > shown else ""
    return ", ".join(listed[:shown]) + rest


def counted(number: int, noun: str) -> str:
    """Write a number and its noun, which is plural unless there is one.

    >>> counted(1, "expert"), counted(1200, "expert")
    ('1 expert', '1,200 experts')
    """
    return f"{number:,} {noun}{'s' * (number != 1)}"
