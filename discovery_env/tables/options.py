"""The options for reading a table. The command line makes one flag from each field."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from discovery_env.tables.columns import Patterns
from discovery_env.tables.values import as_text
from discovery_env.utils.checks import one_of, real_number

# These options shape the problem that is built from a table, so `advise` has no use for them.
# It has a `cost_column` of its own, with its own help.
PROBLEM_OPTIONS = ("pull", "cost_column", "travel", "coordinates", "cost_per_km")


def _option(flag_type: Any, text: str) -> Any:
    """An option that is unset by default, with its flag's type and help."""
    return field(default=None, metadata={"type": flag_type, "help": text})


@dataclass(frozen=True)
class Options:
    """The keywords of `load_table`, which describes each of them."""

    experts: str | None = _option(str, "Wide table: are the experts its 'rows' or its 'columns'?")
    expert_column: str | None = _option(str, "Long table: the column of experts, if several.")
    item_column: str | None = _option(str, "Long table: the column of items.")
    count_column: str | None = _option(str, "Long table: the column of counts, if it has one.")
    unit_column: str | Iterable[str] | None = _option(
        list[str], "The column of sampling units; repeat if several name a unit."
    )
    incidence: bool | None = _option(
        bool,
        "Wide table: numbers of units first, or 0/1 by unit? "
        "With --expert-column, each row is a unit.",
    )
    ignore: str | Iterable[Any] | None = _option(
        list[str], "A column or row to leave out, with * and ? as wildcards; repeat for more."
    )
    keep: str | Iterable[Any] | None = _option(
        list[str], "A column or row of counts that looks like something else; as for --ignore."
    )
    presence: bool | None = _option(bool, "Take any cell as 1, unless it is empty, 0, ., - or no.")
    merge_names: bool | None = _option(
        bool, "Add up repeated names, and those that differ only in case, spaces or a full stop."
    )
    interesting_column: str | None = _option(
        str, "A yes/no column that marks the interesting items."
    )
    interesting: Iterable[Any] | None = _option(
        list[str], "An interesting item; repeat for more. By default, all."
    )
    traits: object = _option(str, "A table of what is known of each expert, one row for each.")
    pull: str | None = _option(str, "What a pull yields: one 'item' (default), or a whole 'unit'.")
    cost_column: str | None = _option(
        str, "The column with the cost of a pull, in --traits or in the table itself."
    )
    travel: object = _option(
        str, "The cost of moving between experts: a matrix or a list of pairs."
    )
    coordinates: str | Iterable[str] | None = _option(
        str, "LAT,LON: the columns of --traits from which to compute the travel."
    )
    cost_per_km: float | None = _option(float, "With --coordinates: the cost of one kilometre.")
    sheet: str | int | None = _option(str, "A workbook's sheet: its name, or its position from 1.")
    header: bool | None = _option(bool, "Is the first row a header? If not, columns go by number.")
    row_labels: bool | None = _option(bool, "Wide table: does the first column hold labels?")
    decimal: str | None = _option(str, "The decimal mark, '.' or ','.")
    encoding: str | None = _option(str, "A text file's encoding, such as cp1250.")

    def __post_init__(self) -> None:
        if self.experts is not None:
            one_of("experts", self.experts, ("rows", "columns"))
        if self.decimal is not None:
            one_of("decimal", self.decimal, (".", ","))
        by_record = self.expert_column is not None or self.count_column is not None
        if by_record and not self.long and (self.count_column or not self.rows_are_units):
            raise ValueError(
                "a long table takes both expert_column and item_column (--expert-column and "
                "--item-column), or item_column alone if it has one source. If each row is a "
                "sampling unit, with a column for each item, add incidence=True (--incidence)"
            )
        has_keys = self.long or self.unit_columns
        if (has_keys and self.incidence) or (self.experts and (has_keys or self.rows_are_units)):
            raise ValueError(
                "experts and incidence (--experts, --incidence) are for wide tables with no column "
                "of units"
            )
        items_in_columns = self.experts == "rows" or self.rows_are_units
        if self.interesting_column and items_in_columns:
            raise ValueError("interesting_column needs items in rows; give a list as interesting")
        listed = self.interesting
        if listed is not None and (isinstance(listed, str) or self.interesting_column):
            raise ValueError("give either interesting, a list of items, or interesting_column")
        if self.pull is not None:
            one_of("pull", self.pull, ("item", "unit"))
        if self.coordinates is not None or self.cost_per_km is not None:
            self._check_coordinates()

    def _check_coordinates(self) -> None:
        if self.travel is not None:
            raise ValueError("give either travel (--travel), or coordinates with cost_per_km")
        if self.coordinates is None or self.cost_per_km is None or self.traits is None:
            raise ValueError(
                "to compute travel, give all of traits, coordinates and cost_per_km "
                "(--traits FILE --coordinates LAT,LON --cost-per-km X)"
            )
        real_number("cost_per_km", self.cost_per_km)
        if len(self.coordinate_columns) != 2 or len(set(self.coordinate_columns)) != 2:
            raise ValueError(
                "coordinates (--coordinates LAT,LON) must name two columns, the latitude and then "
                f"the longitude; got {self.coordinates!r}"
            )

    @cached_property
    def coordinate_columns(self) -> list[str]:
        given = self.coordinates
        return _as_list(given.split(",") if isinstance(given, str) else given)

    @property
    def long(self) -> bool:
        return self.item_column is not None

    @property
    def rows_are_units(self) -> bool:
        """Whether each row of a wide table is a sampling unit, with or without a name."""
        unnamed = self.incidence and self.expert_column is not None
        return not self.long and bool(self.unit_columns or unnamed)

    @cached_property
    def unit_columns(self) -> list[str]:
        return _as_list(self.unit_column)

    @cached_property
    def ignored(self) -> Patterns:
        return Patterns(_as_list(self.ignore))

    @cached_property
    def kept(self) -> Patterns:
        return Patterns(_as_list(self.keep))


def _as_list(names: object) -> list[str]:
    if isinstance(names, Iterable) and not isinstance(names, str):
        return list(map(as_text, names))
    return [] if names is None else [as_text(names)]
