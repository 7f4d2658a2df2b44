"""Find a long table's header, and read the columns that are needed."""

import re
import shlex
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from itertools import chain
from operator import itemgetter

import numpy as np

from discovery_env.tables.cells import TOP_ROWS, Cells, Chunk, TextCodes, locate_by_code
from discovery_env.tables.columns import NoTableError, find_column, heading_key
from discovery_env.tables.formats import LEVEL_COLUMN, STATUS_COLUMN, compact_key
from discovery_env.tables.headings import (
    are_words,
    heads_names,
    heads_presence,
    heads_record_counts,
    is_measure,
    is_occasion,
    may_be_number_of_units,
    role,
)
from discovery_env.tables.options import Options
from discovery_env.tables.values import (
    MISSING_OR_WORD,
    NO,
    NO_NAME,
    YES,
    Locator,
    is_count_placeholder,
    is_number,
    magnitude,
)
from discovery_env.utils.arrays import Array, Mask

SINGLE_EXPERT = "all"  # the expert of a table that has no column for it
_STANDARD_COLUMNS = {compact_key(STATUS_COLUMN): "status", compact_key(LEVEL_COLUMN): "level"}


class Column:
    """One column of a long table, as its distinct `texts` and each record's index among them."""

    def __init__(self, name: str, index: int, coded: TextCodes, first_row: int) -> None:
        self.name, self.index, self.first_row = name, index, first_row
        self.texts, self.codes = coded.factorize()

    def locate(self, record: int) -> str:
        return f"row {record + self.first_row}, column {self.index + 1} ({self.name!r})"

    @property
    def where(self) -> Locator:
        return locate_by_code(self.codes, self.locate)

    def among(self, codes: Iterable[int]) -> Mask:
        """Return which records hold one of the texts with these indices."""
        chosen = np.zeros(len(self.texts), np.bool_)
        chosen[list(codes)] = True
        return chosen[self.codes] if chosen.any() else np.zeros(len(self.codes), np.bool_)

    def holds(self, test: Callable[[str], bool]) -> Mask:
        """Return which records hold a text that passes the test."""
        return self.among(code for code, text in enumerate(self.texts) if test(text))

    def flags(self, records: Array) -> Mask:
        """Return which of the chosen records say yes, in a column of yes and no."""
        others = self.holds(lambda text: text.casefold() not in YES | NO)
        for at in np.arange(len(others))[records][others[records]][:1].tolist():
            raise ValueError(
                f"{self.locate(at)} holds {self.texts[self.codes[at]][:40]!r}; say whether the "
                "item is interesting with yes or no, true or false, or 1 or 0"
            )
        return self.holds(lambda text: text.casefold() in YES)[records]

    def unnamed(self) -> Mask:
        """Return which records have no name in this column."""
        no_name = NO_NAME - MISSING_OR_WORD if self.holds_words else NO_NAME
        return self.holds((no_name - {"NA"} if self.na_is_a_code else no_name).__contains__)

    @cached_property
    def holds_words(self) -> bool:
        return are_words(self.name, self.texts)

    @cached_property
    def na_is_a_code(self) -> bool:
        """Whether "NA" is one of many two-letter codes, such as those of countries."""
        names = [text for text in self.texts if text not in NO_NAME] if "NA" in self.texts else []
        return bool(names) and all(len(name) == len("NA") and name.isupper() for name in names)


def read_columns(cells: Cells, options: Options, cost_column: str | None) -> dict[str, Column]:
    """Read the needed columns, and return them by their purpose.

    The keys are "expert", "item", "count", "cost", "flag" (is the item interesting?), "status",
    "level", "unit 0" onwards, and "presence j" for a column j that may mark an item as absent.
    """
    given = {
        "expert": options.expert_column,
        "item": options.item_column,
        "count": options.count_column,
        "cost": cost_column,
        "flag": options.interesting_column,
    } | {f"unit {i}": name for i, name in enumerate(options.unit_columns)}
    names = {use: name for use, name in given.items() if name is not None}
    top = next(cells.chunks, [])
    at, header = _header(top, list(names.values()))
    if options.header is False and all(str(name).isdecimal() for name in names.values()):
        at, header = -1, [str(j + 1) for j in range(max(map(len, top)))]
    indices = {use: find_column(header, name) for use, name in names.items()}
    for j in np.flatnonzero(~options.ignored.mask([name.strip() for name in header])).tolist():
        if j in indices.values():
            continue
        if use := _STANDARD_COLUMNS.get(compact_key(header[j])):
            indices[use] = j
        elif "count" in names:
            continue
        elif heads_presence(header[j]) or (options.unit_columns and heads_record_counts(header[j])):
            indices[f"presence {j}"] = j
        elif heads_record_counts(header[j]) or (at < 0 and _may_be_counts(top, j, options)):
            cells.warnings.append(
                f"each row counts once, though there is a column {header[j].strip()!r}; name it "
                f"as count_column (--count-column {shlex.quote(header[j].strip())}), or ignore "
                "(--ignore) it"
            )
        elif not options.unit_columns and _are_group_sizes(header[j], top[at + 1 :], j):
            cells.warnings.append(
                f"each row counts once, though column {header[j].strip()!r} looks like a count; if "
                f"it is one, add count_column (--count-column {shlex.quote(header[j].strip())}), "
                "and otherwise ignore (--ignore) it"
            )

    coded = {use: TextCodes() for use in indices}
    one_source = TextCodes()
    width, row_number = len(header), at + 2
    for chunk in chain([top[at + 1 :]], cells.chunks):
        if set(map(len, chunk)) != {width}:
            for offset, row in enumerate(chunk):
                if any(cell.strip() for cell in row[width:]):
                    raise ValueError(
                        f"row {row_number + offset} has a value beyond column {width}, where the "
                        "header ends; put quotes round names that hold the separator"
                    )
                row.extend([""] * (width - len(row)))
        for use, index in indices.items():
            coded[use].extend(map(itemgetter(index), chunk))
        if "expert" not in indices:
            one_source.extend(SINGLE_EXPERT if "".join(row).strip() else "" for row in chunk)
        row_number += len(chunk)
    columns = {use: Column(header[j].strip(), j, coded[use], at + 2) for use, j in indices.items()}
    return {"expert": Column("", 0, one_source, at + 2)} | columns


def _may_be_counts(top: Chunk, j: int, options: Options) -> bool:
    """Return whether column `j` holds whole numbers, which matter only if there are no units."""
    cells = [cell for row in top if j < len(row) and (cell := row[j].strip())]
    return bool(cells) and all(map(str.isdecimal, cells)) and not options.unit_columns


def _are_group_sizes(heading: str, records: Chunk, j: int) -> bool:
    """Return whether column `j` is like the sizes of flocks, whatever the language of its heading.

    They are whole numbers, most often 1. The numbers of visits or plots may be so too, but those
    are in order or come in long runs.
    """
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading.strip())  # as in "pointID"
    others = role, heads_names, is_occasion, is_measure, may_be_number_of_units
    if not name or any(test(name) for test in others):
        return False
    cells = [row[j].strip() for row in records if j < len(row)]
    written = [cell for cell in cells if not is_count_placeholder(cell)]
    sizes = np.array([magnitude(cell) for cell in written if is_number(cell)])
    if 2 * len(sizes) <= len(written) or (sizes % 1).any() or (sizes < 0).any():
        return False
    steps, larger = np.diff(sizes), np.count_nonzero(sizes > 1)
    times = Counter(sizes.tolist())
    mostly_one = times.pop(1, 0) > max(times.values(), default=0)
    return bool(mostly_one and (steps < 0).any() and np.count_nonzero(steps) >= larger / 2 > 0)


def _header(top: Chunk, names: Sequence[str]) -> tuple[int, list[str]]:
    """Return the index and the cells of the header, which is the row with most of the names."""
    if not any(map(any, top)):
        raise NoTableError("the table is empty")
    wanted = set(map(heading_key, names))
    if len(wanted) < len(names):
        raise ValueError("one column is named for two purposes; name a different one for each")
    at = max(
        range(min(len(top), TOP_ROWS)),
        key=lambda r: (len(wanted.intersection(map(heading_key, top[r]))), sum(map(bool, top[r]))),
    )
    header = top[at]
    filled = [row for row in top[at + 1 :] if any(row)]
    if filled and all(len(row) == len(header) + 1 for row in filled):
        last_used = any(row[-1].strip() for row in filled)
        header = ["", *header] if last_used else [*header, ""]  # R writes no name over row names
    return at, header
