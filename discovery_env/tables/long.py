"""Long tables: one record a row, with a column for the expert and one for the item."""

from itertools import chain
from operator import itemgetter

import numpy as np

from discovery_env._support.arrays import Floats, Ints, Mask
from discovery_env.tables.cells import Cells
from discovery_env.tables.columns import Coded, find_column, first_place, heading
from discovery_env.tables.options import Options
from discovery_env.tables.table import Table, few
from discovery_env.tables.values import NO_NAME, Where, is_total, parse_counts, parse_flags


class _Column:
    def __init__(self, name: str, index: int, coded: Coded, first_row: int) -> None:
        self.name, self.index, self.first_row = name, index, first_row
        self.texts, self.codes = coded.trimmed()

    def place(self, record: int) -> str:
        return f"row {record + self.first_row}, column {self.index + 1} ({self.name!r})"

    @property
    def where(self) -> Where:
        return first_place(self.codes, self.place)

    def holds(self, texts: set[str]) -> Mask:
        """The records that hold one of `texts`."""
        present = texts.intersection(self.texts)
        return np.isin(self.codes, [self.texts.index(text) for text in present])


def read_long(cells: Cells, options: Options) -> Table:
    names = {
        "expert": options.expert_column,
        "item": options.item_column,
        "count": options.count_column,
        "flag": options.interesting_column,
    }
    columns = _read_columns(cells, {role: name for role, name in names.items() if name is not None})
    expert, item = columns["expert"], columns["item"]
    counts = None
    if column := columns.get("count"):
        values = parse_counts(column.texts, column.where, cells.decimal, cells.likely_decimal)
        counts = values[column.codes]
    records = np.flatnonzero(_real_records(expert, item, counts, cells))
    weights = np.ones(len(records)) if counts is None else counts[records]

    codes, texts = item.codes[records].astype(np.int64), item.texts
    if (unnamed := np.flatnonzero(item.holds(NO_NAME)[records])).size:
        rows = (records[unnamed] + item.first_row).tolist()
        codes[unnamed] = len(texts) + np.arange(len(unnamed))
        texts = texts + [f"unnamed (row {row})" for row in rows]
        cells.guesses.append(f"no item name in row {few(rows)}: each counts as an item of its own")
    item_names, items = _in_use(texts, codes)
    expert_names, experts = _in_use(expert.texts, expert.codes[records])
    for what, known in (("expert", expert_names), ("item", item_names)):
        if len(set(map(str.casefold, known))) < len(known):
            cells.guesses.append(f"some {what} names differ only in letter case; they stay apart")

    interesting = None
    if column := columns.get("flag"):
        flags = parse_flags(column.texts, column.where)[column.codes[records]]
        interesting = np.bincount(items[flags], minlength=len(item_names)) > 0
        for at in np.flatnonzero(interesting[items] != flags)[:1]:
            raise ValueError(
                f"{column.place(int(records[at]))} says that {item_names[items[at]]!r} is not "
                "interesting, and another row says that it is; make them agree"
            )
    pairs, pair = np.unique(experts * len(item_names) + items, return_inverse=True)
    sums = np.bincount(pair, weights, len(pairs)).astype(np.float64)
    experts, items = np.divmod(pairs[sums > 0], max(len(item_names), 1))
    layout = f"column {expert.name!r} of a long table"
    sums = sums[sums > 0]
    return Table(layout, expert_names, item_names, experts, items, sums, interesting, expert.name)


def _read_columns(cells: Cells, names: dict[str, str]) -> dict[str, _Column]:
    top = next(cells.chunks, [])
    if not any(map(any, top)):
        raise ValueError("the table is empty")
    wanted = {heading(name) for name in names.values()}
    if len(wanted) < len(names):
        raise ValueError("one column is named for two purposes; name a different one for each")
    # The header is the row that holds most of the names; any rows above it are a title.
    at = max(
        range(min(len(top), 50)),
        key=lambda r: (len(wanted.intersection(map(heading, top[r]))), sum(map(bool, top[r]))),
    )
    header, body = top[at], top[at + 1 :]
    filled = [row for row in body if any(row)]
    if filled and all(len(row) == len(header) + 1 for row in filled):
        last_used = any(row[-1].strip() for row in filled)
        header = ["", *header] if last_used else [*header, ""]  # R writes no name over row names
    indices = {role: find_column(header, name) for role, name in names.items()}

    coded = {role: Coded() for role in names}
    width, row_number = len(header), at + 2
    for chunk in chain([body], cells.chunks):
        if set(map(len, chunk)) != {width}:
            for offset, row in enumerate(chunk):
                if any(cell.strip() for cell in row[width:]):
                    raise ValueError(
                        f"row {row_number + offset} has a value beyond column {width}, where the "
                        "header ends; put quotes round names that hold the separator"
                    )
                row.extend([""] * (width - len(row)))
        for role, index in indices.items():
            coded[role].extend(map(itemgetter(index), chunk))
        row_number += len(chunk)
    return {
        role: _Column(header[index].strip(), index, coded[role], at + 2)
        for role, index in indices.items()
    }


def _real_records(expert: _Column, item: _Column, counts: Floats | None, cells: Cells) -> Mask:
    """Leave out empty rows and totals, and refuse a record that has no expert."""
    no_expert, no_item = expert.holds({""}), item.holds({""})
    all_experts = expert.holds(set(filter(is_total, expert.texts)))
    all_items = item.holds(set(filter(is_total, item.texts)))
    total = all_items | (all_experts & no_item)
    nameless = no_expert & no_item
    real = ~total & ~nameless
    if counts is not None:
        total |= nameless & (counts > 0)
        real &= ~(no_item & (counts == 0))  # a visit that found nothing
        sums = np.bincount(expert.codes[real], counts[real], len(expert.texts))
        expected = np.where(no_expert | all_experts, sums.sum(), sums[expert.codes])
        for at in np.flatnonzero(total & ~np.isclose(counts, expected))[:1].tolist():
            raise ValueError(
                f"{item.place(at)} looks like a total, but its count is {counts[at]:g} and the "
                f"rows sum to {expected[at]:g}; remove the row, or name its expert and item"
            )
    for at in np.flatnonzero(real & no_expert)[:1].tolist():
        raise ValueError(f"{expert.place(at)} is empty; name the expert, or remove the row")
    if total.any():
        cells.notes.append(
            f"left out the totals in row {few(np.flatnonzero(total) + item.first_row)}"
        )
    if empty := int((~real & ~total).sum()):
        cells.notes.append(f"left out {empty:,} row(s) with no item and no count")
    return real


def _in_use(texts: list[str], codes: Ints) -> tuple[list[str], Ints]:
    used = np.bincount(codes, minlength=len(texts)) > 0
    names = texts if used.all() else [texts[i] for i in np.flatnonzero(used).tolist()]
    return names, (np.cumsum(used) - 1)[codes]
