"""`Options`: how to read a table. The readers take it whole, and the command makes its flags."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from discovery_env._support.checks import one_of


def _option(flag_type: Any, text: str) -> Any:
    """An option that is unset by default, with its flag's type and help."""
    return field(default=None, metadata={"type": flag_type, "help": text})


@dataclass(frozen=True)
class Options:
    """`load_table` describes each."""

    experts: str | None = _option(str, "Wide table: are the experts its 'rows' or its 'columns'?")
    expert_column: str | None = _option(str, "Long table: the column of experts.")
    item_column: str | None = _option(str, "Long table: the column of items.")
    count_column: str | None = _option(str, "Long table: the column of counts, if it has one.")
    interesting_column: str | None = _option(
        str, "A yes/no column that marks the interesting items."
    )
    interesting: Iterable[Any] | None = _option(
        list[str], "An interesting item; repeat for more. By default, all."
    )
    traits: object = _option(str, "A table of what is known of each expert, one row for each.")
    sheet: str | int | None = _option(str, "A workbook's sheet: its name, or its position from 1.")
    header: bool | None = _option(bool, "Wide table: is the first row a header?")
    row_labels: bool | None = _option(bool, "Wide table: does the first column hold labels?")
    decimal: str | None = _option(str, "The decimal mark, '.' or ','.")
    encoding: str | None = _option(str, "A text file's encoding, such as cp1250.")

    def __post_init__(self) -> None:
        if self.experts is not None:
            one_of("experts", self.experts, ("rows", "columns"))
        if self.decimal is not None:
            one_of("decimal", self.decimal, (".", ","))
        if self.long and (None in (self.expert_column, self.item_column) or self.experts):
            raise ValueError(
                "a long table takes both expert_column and item_column (--expert-column and "
                "--item-column), and no orientation (--experts)"
            )
        listed = self.interesting
        if listed is not None and (isinstance(listed, str) or self.interesting_column):
            raise ValueError("give either interesting, a list of items, or interesting_column")

    @property
    def long(self) -> bool:
        columns = (self.expert_column, self.item_column, self.count_column)
        return any(name is not None for name in columns)
