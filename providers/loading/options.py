"""What an operator can say about a source. Each field is an option of `hushcount load`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeAlias, get_args

from mpc.errors import InputError, printable
from mpc.parties.ids import is_calling_code
from mpc.query.schema import ColumnType

DateOrder: TypeAlias = Literal["day-first", "month-first"]
DecimalMark: TypeAlias = Literal["point", "comma"]
UnfitIds: TypeAlias = Literal["stop", "keep", "skip"]


@dataclass(frozen=True)
class LoadOptions:
    #: In the same order at every provider.
    id_columns: tuple[str, ...]
    unfit_ids: UnfitIds = "stop"
    calling_code: str | None = None

    types: Mapping[str, ColumnType] = field(default_factory=dict)
    drop: tuple[str, ...] = ()
    #: The only spellings of a missing value, besides an empty cell. None: the usual ones.
    missing: tuple[str, ...] | None = None
    decimal: DecimalMark | None = None
    date_order: DateOrder | None = None
    #: A year of two digits falls in the hundred years that begin with this one.
    century_start: int | None = None

    #: The columns of a file that has no header.
    names: tuple[str, ...] | None = None
    skip_first: int = 0
    #: None: no row, but stop at one that looks like a total.
    skip_last: int | None = None
    encoding: str | None = None
    separator: str | None = None
    #: None: a quotation mark is a character like any other.
    quote: str | None = '"'
    escape: str | None = None
    pad_short_rows: bool = False

    sheet: str | None = None
    table: str | None = None
    query: str | None = field(default=None, repr=False)
    allow_empty: bool = False

    #: By column, in place of `decimal`, `date_order` and `century_start`.
    decimals: Mapping[str, DecimalMark] = field(default_factory=dict)
    date_orders: Mapping[str, DateOrder] = field(default_factory=dict)
    century_starts: Mapping[str, int] = field(default_factory=dict)
    #: Columns to offer even if only a few people's records have their names.
    offer: tuple[str, ...] = ()
    #: Keep to nothing of the last load.
    afresh: bool = False
    #: The options serve several tables, as in a sandbox, so they may name another's column.
    shared: bool = False
    #: The zone whose midnights are dates, for a source that gives them in UTC.
    time_zone: str | None = None

    def __post_init__(self) -> None:
        if isinstance(self.id_columns, str) or not self.id_columns:
            raise InputError("Name the column that identifies a person, with --id COLUMN.")
        if not all(name.strip() for name in self.id_columns):
            raise InputError("--id needs the name of a column.")
        decimals = (self.decimal, *self.decimals.values())
        orders = (self.date_order, *self.date_orders.values())
        for option, choice, allowed in (
            ("--unfit-ids", self.unfit_ids, get_args(UnfitIds)),
            *(("--decimal", mark, get_args(DecimalMark)) for mark in decimals),
            *(("--date-order", order, get_args(DateOrder)) for order in orders),
        ):
            if choice is not None and choice not in allowed:
                raise InputError(f"{option} must be one of: {', '.join(allowed)}.")
        if unknown := [kind for kind in self.types.values() if not isinstance(kind, ColumnType)]:
            raise InputError(f"'{printable(str(unknown[0]))}' is not a ColumnType.")
        marks = {"--separator": self.separator, "--quote": self.quote, "--escape": self.escape}
        for option, mark in marks.items():
            if mark is not None and (len(mark) != 1 or mark in "\r\n"):
                raise InputError(f"{option} takes one character, not '{printable(mark)}'.")
            if mark is not None and list(marks.values()).count(mark) > 1:
                raise InputError("--separator, --quote and --escape must all differ.")
        if self.calling_code is not None and not is_calling_code(self.calling_code):
            raise InputError("--calling-code takes a country's calling code, such as 1 or 44.")
        if self.skip_first < 0 or (self.skip_last or 0) < 0:
            raise InputError("--skip-first and --skip-last cannot be negative.")
        years = (self.century_start, *self.century_starts.values())
        if any(year is not None and not 1000 <= year <= 9900 for year in years):
            raise InputError("--century-start takes a year of four digits, such as 1930.")
        if self.table is not None and self.query is not None:
            raise InputError("Give either --table or --query, not both.")
