"""Read long tables, which have one record a row and a column that names its item.

- Without a column of counts, each row counts once. A column that looks like a count then brings a
  warning, whether by its heading or because it holds whole numbers that are most often 1.
- A record with no item, or `NA`, is a draw that found nothing, unless its count is 0.
- A blank count, or eBird's `X`, counts as 1. But if every expert has one row for every item, blanks
  count as 0, with a warning.
- A record with `absent` under `occurrenceStatus`, or 0 under `present`, is left out. So is one with
  no source, no unit, or a total in place of an item.
"""

from dataclasses import replace
from itertools import compress

import numpy as np

from discovery_env.problems.entries import sum_by_pair
from discovery_env.problems.names import name_key
from discovery_env.tables.cells import Cells, merge_names
from discovery_env.tables.costs import add_mean_costs
from discovery_env.tables.formats import ABSENT, PRESENT, check_frequency_counts, compact_key
from discovery_env.tables.headings import find_summaries, heads_presence, is_total
from discovery_env.tables.long_columns import Column, read_columns
from discovery_env.tables.options import Options
from discovery_env.tables.table import Table
from discovery_env.tables.values import (
    ERRORS,
    NO,
    PRESENCE_HINT,
    YES,
    check_counts,
    is_absence,
    is_missing,
    is_number,
    parse_presences,
)
from discovery_env.utils.arrays import Floats, Ints, Mask
from discovery_env.utils.text import format_list

_MIN_MELTED_RECORDS = 12  # fewer may name every pair of expert and item by chance
_MAX_UNNAMED_SHARE = 0.2  # the share of the records that may lack a name without a warning
_NOTHING_FOUND = {"none", "nothing", "nil", "empty", "no catch", "none seen", "nothing seen"}


def read_long(cells: Cells, options: Options, cost_column: str | None) -> Table:
    """Sum the records by expert and item, leaving out totals, absences and what is ignored."""
    if options.count_column and not options.expert_column:
        check_frequency_counts(cells, may_refuse=False)
    columns = read_columns(cells, options, cost_column)
    expert, item = columns["expert"], columns["item"]
    unit_columns = [column for use, column in columns.items() if use.startswith("unit")]
    counts, uncounted = _counts(columns.get("count"), expert, item, cells, options)
    no_expert, no_item = expert.unnamed(), item.unnamed()
    used = np.ones(len(counts), np.bool_)

    def leave_out(which: Mask, what: str) -> None:
        if number := np.count_nonzero(which & used):
            cells.notes.append(f"left out {number:,} {what}")
            used[which] = False

    def leave_out_unnamed(which: Mask, what: str) -> None:
        if (share := (which & used).sum() / max(int(used.sum()), 1)) > _MAX_UNNAMED_SHARE:
            cells.warnings.append(
                f"{share:.0%} of the records have no {what}, and are left out; if it is written "
                "only in the first row of each block, fill it down"
            )
        leave_out(which, f"record(s) with no {what}")

    written = [column.holds(bool) for column in columns.values()]
    leave_out(~np.logical_or.reduce(written), "empty row(s)")
    is_counted = "count" in columns and not options.presence
    stated = np.where(uncounted, np.nan, counts) if is_counted else None
    if (totals := _find_totals(expert, item, stated, options)).any():
        rows = np.flatnonzero(totals) + item.first_row
        cells.notes.append(f"left out the totals in row {format_list(rows)}")
        used &= ~totals
    leave_out_unnamed(no_expert, "source")
    leave_out(options.ignored.mask(expert.texts)[expert.codes], "record(s) of ignored experts")
    if level := columns.get("level"):
        events = level.holds(lambda text: compact_key(text) == "event")
        media = level.holds(lambda text: compact_key(text) == "media")
        has_events = np.bincount(expert.codes[events], minlength=len(expert.texts)) > 0
        leave_out(media & has_events[expert.codes], "record(s) of media, which repeat the events")
    if unit_columns:
        nowhere = np.logical_and.reduce([column.unnamed() for column in unit_columns])
        leave_out_unnamed(nowhere, "unit")
    visits = used.copy()  # each shows that its unit was sampled, whatever it found
    if status := columns.get("status"):
        leave_out(status.holds(lambda text: compact_key(text) in ABSENT), "absence(s)")
    for column in (column for use, column in columns.items() if use.startswith("presence")):
        leave_out(_find_absences(column, used & ~no_item, cells), "absence(s)")
    leave_out(options.ignored.mask(item.texts)[item.codes], "record(s) of ignored items")
    leave_out(no_item & (counts == 0), "row(s) with no item and a count of 0")
    sightings, misses = used & ~no_item, used & no_item
    if number := np.count_nonzero(uncounted & sightings):
        cells.notes.append(f"{number:,} record(s) with a blank count or X count as 1")
    if number := np.count_nonzero(misses):
        kind = "mark units that were sampled" if unit_columns else "are draws that found nothing"
        cells.notes.append(f"{number:,} record(s) with no item {kind}")

    sampled = visits if unit_columns else used
    expert_names, experts = _used_names(expert, sampled, "expert", options, cells)
    item_names, items = _used_names(item, sightings, "item", options, cells)
    for name in () if item.holds_words else item_names:
        if name.casefold() in _NOTHING_FOUND:
            cells.warnings.append(f"took {name!r} as an item; if nothing was found, leave it empty")
    flags = columns.get("flag")
    interesting = _interesting(flags, sightings, items, item_names) if flags else None
    layout = f"column {expert.name!r} of a long table" if expert.name else "one source, long table"
    chosen = slice(None) if sightings.all() else sightings  # a slice makes no copies
    entries = sum_by_pair(experts[chosen], items[chosen], counts[chosen])
    table = Table(layout, expert_names, item_names, *entries, interesting, expert.name)
    if "count" not in columns and _is_uniform(table, int(sightings.sum())):
        cells.warnings.append(
            "each expert has as many rows for one item as for any other, as in a wide table made "
            "long, and each row is taken as a sighting; if a column says which were, name it as "
            "count_column (--count-column)"
        )
    records = np.flatnonzero(sampled)
    units = experts[records] if unit_columns else np.arange(len(records))
    for column in unit_columns:  # different experts may give their units the same names
        names, codes = _used_names(column, visits, "unit", options, cells)
        units = np.unique(units * np.int64(len(names)) + codes[records], return_inverse=True)[1]
    if unit_columns:
        owners = np.zeros(units.max(initial=-1) + 1, np.int64)
        owners[units] = experts[records]
        seen = (sightings & (counts > 0))[records]
        table = table.counted_by_unit(owners, units[seen], items[records][seen])
    if cost := columns.get("cost"):
        table = add_mean_costs(table, cost, records, units, experts[records], cells)
    if misses.any() and not unit_columns:
        nothing = np.bincount(experts[misses], counts[misses], len(expert_names))
        return replace(table, misses=nothing.astype(np.float64))
    return table


def _find_absences(column: Column, records: Mask, cells: Cells) -> Mask:
    """Return which of the records the column marks as absent, and warn of unknown values."""
    absent = records & column.holds(lambda t: name_key(t) in NO - {""} or compact_key(t) in ABSENT)
    if heads_presence(column.name) and any(column.texts):  # and so it is not a column of counts
        absent |= records & column.holds(is_absence)
        known = YES | PRESENT | {"present", "detected"}
        unknown = records & ~absent & ~column.holds(lambda t: t.lower() in known or is_number(t))
        if values := [repr(column.texts[code]) for code in np.unique(column.codes[unknown])]:
            cells.warnings.append(
                f"took the records with {format_list(values)} in column {column.name!r} as "
                "sightings; write 0 where the item was not there, or ignore (--ignore) the column"
            )
    if absent.any():
        cells.warnings.append(
            f"took a 0 or a no in column {column.name!r} to mean that the item was not there; "
            "if it does not, ignore (--ignore) the column"
        )
    return absent


def _counts(
    column: Column | None, expert: Column, item: Column, cells: Cells, options: Options
) -> tuple[Floats, Mask]:
    """Return each record's count, and which records give no number and so count as 1."""
    if column is None:
        return np.ones(len(item.codes)), np.zeros(len(item.codes), np.bool_)
    if options.presence:
        values = parse_presences(column.texts, column.codes, column.where, cells.warnings)
        return np.sign(values), np.zeros(len(item.codes), np.bool_)
    texts = [
        "" if text.casefold() in PRESENT or (is_missing(text) and text not in ERRORS) else text
        for text in column.texts
    ]
    advice = f"among counts; write a number.{PRESENCE_HINT}"
    values = cells.number_format.parse(texts, column.where, advice, 1.0)
    check_counts(values, column.where)
    counts, uncounted = values[column.codes], column.among(i for i, t in enumerate(texts) if not t)
    if uncounted.any() and counts.all() and _is_melted(expert, item):
        blank = column.holds(is_missing)
        counts[blank], uncounted[blank] = 0, False
        if blank.any():
            cells.warnings.append(
                "every expert has one row for every item, as in a wide table made long, so "
                f"{blank.sum():,} blank count(s) are 0; write 1 or X where the item was seen"
            )
    return counts, uncounted


def _is_melted(expert: Column, item: Column) -> bool:
    """Return whether every expert has one record of every item, as in a wide table made long."""
    named = ~expert.unnamed() & ~item.unnamed()
    experts, items = expert.codes[named], item.codes[named]
    sizes = [np.count_nonzero(np.bincount(codes)) for codes in (experts, items)]
    if min(sizes) < 2 or not _MIN_MELTED_RECORDS <= len(items) == sizes[0] * sizes[1]:
        return False
    return len(sum_by_pair(experts, items, np.ones(len(items)))[0]) == len(items)


def _is_uniform(table: Table, records: int) -> bool:
    """Return whether each expert has the same count of every item."""
    experts, items = len(table.expert_names), len(table.item_names)
    complete = len(table.counts) == experts * items
    if not (complete and 1 < items < records and records >= _MIN_MELTED_RECORDS):
        return False
    return not np.ptp(table.counts.reshape(experts, items), axis=1).any()


def _find_totals(expert: Column, item: Column, counts: Floats | None, options: Options) -> Mask:
    """Return which records are totals of others. `counts` is NaN where a record gives none."""
    no_expert, no_item = expert.unnamed(), item.unnamed()

    def named(column: Column) -> tuple[Mask, Mask]:
        found = np.array(find_summaries(column.texts), np.int64)
        found = found[~options.kept.mask([column.texts[i] for i in found])]
        plain = column.among(i for i in found if is_total(column.texts[i]))
        return plain, plain if column.holds_words else column.among(found)

    (all_experts, some_experts), (all_items, some_items) = named(expert), named(item)
    if item.holds_words and all_items.any():
        all_items = some_items = _true_totals(expert, item, counts, all_items)
    totals = all_items | (all_experts & no_item)
    if counts is None:
        return totals
    nameless = no_expert & no_item & (counts > 0)
    if not (some_experts | some_items | nameless).any():
        return totals
    real = ~(some_experts | some_items | nameless) & (counts > 0)
    sums = np.bincount(expert.codes[real], counts[real], len(expert.texts))
    adds_up = np.isclose(counts, np.where(no_expert | all_experts, sums.sum(), sums[expert.codes]))
    ignored = options.ignored.mask(item.texts)[item.codes]
    for at in np.flatnonzero(totals & ~adds_up & ~ignored)[:1].tolist():
        expected = sums.sum() if no_expert[at] or all_experts[at] else sums[expert.codes[at]]
        raise ValueError(
            f"{item.locate(at)} looks like a total, but its count is {counts[at]:g} and the rows "
            f"sum to {expected:g}; remove the row, or list its item in keep (--keep)"
        )
    # "Total" may be a source's own name, unless it holds as much as all the others.
    if np.isclose(np.nansum(counts[some_experts & ~some_items & ~no_item]), sums.sum()):
        totals |= some_experts
    return totals | some_items | (some_experts & no_item) | (nameless & adds_up)


def _true_totals(expert: Column, item: Column, counts: Floats | None, named: Mask) -> Mask:
    """Among word counts, "total" is a total only if no other word ever has a greater count."""
    if counts is None:
        return np.zeros_like(named)
    most = np.zeros(len(expert.texts))
    np.fmax.at(most, expert.codes[~named], counts[~named])
    return named & ~item.among(np.unique(item.codes[named & (counts < most[expert.codes])]))


def _used_names(
    column: Column, records: Mask, what: str, options: Options, cells: Cells
) -> tuple[list[str], Ints]:
    """Return the names in the chosen records, and each record's index among those names."""
    used = np.zeros(len(column.texts), np.bool_)
    used[slice(None) if records.all() else column.codes[records]] = True
    if column.na_is_a_code:
        cells.warnings.append(f"the {what} names are codes of two letters, so NA is taken as one")
    index = np.zeros(len(used), np.int64)
    names = list(compress(column.texts, used.tolist()))
    names, index[used] = merge_names(names, what, options.merge_names, cells)
    return names, index[column.codes]


def _interesting(column: Column, records: Mask, items: Ints, names: list[str]) -> Mask:
    flags = column.flags(records)
    interesting = np.bincount(items[records][flags], minlength=len(names)) > 0
    for at in np.flatnonzero(records)[interesting[items[records]] != flags][:1].tolist():
        raise ValueError(
            f"{column.locate(at)} says that {names[items[at]]!r} is not interesting, and another "
            "row says that it is; make them agree"
        )
    return interesting
