"""Tell codes of presence, such as cover classes, from the text that describes a table's lines."""

import re
from collections import Counter

import numpy as np

from discovery_env.tables.layout import CellGrid
from discovery_env.tables.values import is_missing
from discovery_env.utils.arrays import Mask
from discovery_env.utils.text import format_list

_CODES_PER_RARE_WORD = 2  # a word is rare if its column has this many other cells for it


def find_columns_of_codes(grid: CellGrid) -> Mask:
    """Return the columns that hold codes, and stop taking their codes for words.

    A word is a code if it is in several rows and several columns. So is any other word in a column
    that is headed like the columns of codes, or that is mostly codes, or that stands between them
    and has only a few other words, no longer than theirs.
    """
    rows, columns = np.nonzero(grid.is_word[grid.codes])
    shared = np.ones(len(grid.texts), np.bool_)
    for lines in (rows, columns):  # a word in just one row belongs to a second header
        texts = np.unique([grid.codes[rows, columns], lines], axis=1)[0]
        shared &= np.bincount(texts, minlength=len(shared)) > 1
    grid.is_word &= ~shared

    is_code = ~grid.is_word & ~np.array(list(map(is_missing, grid.texts)))
    is_word, has_code = grid.is_word[grid.codes], is_code[grid.codes]
    is_word[~has_code.any(axis=1) & (is_word.sum(axis=1) > 1)] = False  # such as a second header
    words, known = is_word.sum(axis=0), has_code.sum(axis=0)
    plain = (known > 0) & (words == 0)
    lengths = np.array(list(map(len, grid.texts)))[grid.codes]
    short = (lengths * is_word).max(axis=0) <= (lengths * has_code).max() + 1
    between = np.logical_or.accumulate(plain) & np.logical_or.accumulate(plain[::-1])[::-1]
    forms = np.array([re.sub(r"\d+", "0", name) for name in grid.header])
    mostly = known >= np.maximum(_CODES_PER_RARE_WORD * words, 1)
    numbered = np.isin(forms, [form for form in forms[mostly] if "0" in form])
    numbered &= np.isin(forms, [form for form, times in Counter(forms).items() if times > 1])
    few = (words <= known) | (_CODES_PER_RARE_WORD * words <= len(grid.rows) - words)
    coded: Mask = numbered | mostly | (between & short & few)
    certain = numbered | (between & (known > 0)) | grid.is_number[grid.codes].any(axis=0)
    guessed = coded & (words > 0) & ~certain
    if guessed.any():
        rare = np.unique(grid.codes[:, guessed][is_word[:, guessed]])
        grid.cells.warnings.append(
            f"took {format_list(repr(grid.texts[code]) for code in rare)} in "
            f"{grid.lines('column').listed(guessed)} as codes of presence, like the rest there; "
            "ignore (--ignore) a column that holds no codes"
        )
    grid.is_word[grid.codes[:, coded][is_word[:, coded]]] = False
    return coded
