"""The options that say how to read a table, which `load` and `sandbox` both take."""

import functools
import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mpc.errors import InputError, printable
from mpc.query.schema import ColumnType

if TYPE_CHECKING:
    from providers.loading import LoadOptions

_IDS, _VALUES, _FILES, _PARTS = "IDs", "Columns and values", "Text files", "Which rows"
_NAMED_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


def _option(panel: str, metavar: str | None, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel=panel)


def with_load_options(command: Callable[..., None]) -> Callable[..., None]:
    """Puts the flags of `_load_options` in place of the command's parameter `options`."""
    flags = inspect.signature(_load_options).parameters
    own = [p for p in inspect.signature(command).parameters.values() if p.name != "options"]
    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*own, *flags.values())]

    def run(**given: Any) -> None:
        options = _load_options(**{name: given.pop(name) for name in flags})
        command(options=options, **given)

    functools.update_wrapper(run, command, assigned=("__name__", "__doc__"))
    run.__dict__ = {"__signature__": inspect.Signature(parameters)}
    run.__annotations__ = {p.name: p.annotation for p in parameters}
    return run


def _load_options(
    id_columns: Annotated[
        list[str],
        _option(_IDS, "COLUMN", "The column that identifies a person. Repeat for several.", "--id"),
    ],
    unfit_ids: Annotated[
        str, _option(_IDS, "stop|keep|skip", "What to do with an ID that does not fit the ID rule.")
    ] = "stop",
    calling_code: Annotated[
        str | None, _option(_IDS, "CODE", "The country of phone numbers with no +, such as 44.")
    ] = None,
    types: Annotated[
        list[str] | None,
        _option(_VALUES, "COLUMN=TYPE", f"One of {', '.join(ColumnType)}. Repeatable.", "--type"),
    ] = None,
    drop: Annotated[
        list[str] | None, _option(_VALUES, "COLUMN", "Leave a column out. Repeatable.")
    ] = None,
    missing: Annotated[
        list[str] | None,
        _option(_VALUES, "TEXT", "A spelling of no value, in place of the usual ones. Repeatable."),
    ] = None,
    decimal: Annotated[
        list[str] | None,
        _option(_VALUES, "[COLUMN=]MARK", "The decimal mark: point or comma. Repeatable."),
    ] = None,
    date_order: Annotated[
        list[str] | None,
        _option(_VALUES, "[COLUMN=]ORDER", "day-first or month-first. Repeatable."),
    ] = None,
    century_start: Annotated[
        list[str] | None,
        _option(_VALUES, "[COLUMN=]YEAR", "The earliest year that two digits can mean."),
    ] = None,
    time_zone: Annotated[
        str | None,
        _option(_VALUES, "ZONE", "Where times given in UTC were midnights, such as Europe/Paris."),
    ] = None,
    offer: Annotated[
        list[str] | None,
        _option(_VALUES, "COLUMN", "Offer a column that few people's records name. Repeatable."),
    ] = None,
    afresh: Annotated[
        bool, _option(_VALUES, None, "Do not keep to how the last load was read.", "--afresh")
    ] = False,
    names: Annotated[
        str | None, _option(_VALUES, "A,B,C", "The columns of a file that has no header.")
    ] = None,
    sheet: Annotated[str | None, _option(_PARTS, "NAME", "A workbook's sheet.")] = None,
    table_name: Annotated[
        str | None,
        _option(
            _PARTS, "NAME", "A database's table or view, or the key of JSON's records.", "--table"
        ),
    ] = None,
    query: Annotated[str | None, _option(_PARTS, "SQL", "A SELECT, in place of --table.")] = None,
    skip_first: Annotated[int, _option(_PARTS, "N", "Leave out the first N lines.")] = 0,
    skip_last: Annotated[
        int | None, _option(_PARTS, "N", "Leave out the last N rows, such as totals.")
    ] = None,
    allow_empty: Annotated[
        bool, _option(_PARTS, None, "Let a table of nobody replace the data.", "--allow-empty")
    ] = False,
    encoding: Annotated[
        str | None, _option(_FILES, "NAME", "The code page, such as cp1250 or shift_jis.")
    ] = None,
    separator: Annotated[
        str | None, _option(_FILES, "CHARACTER", "What separates cells: a character, or tab.")
    ] = None,
    quote: Annotated[str, _option(_FILES, "CHARACTER", "What encloses a cell, or none.")] = '"',
    escape: Annotated[
        str | None, _option(_FILES, "CHARACTER", "What makes the next character literal.")
    ] = None,
    pad_short_rows: Annotated[
        bool, _option(_FILES, None, "Read a short row's last cells as missing.", "--pad-short-rows")
    ] = False,
) -> "LoadOptions":
    from providers.loading import LoadOptions

    choices: dict[str, Any] = {"unfit_ids": unfit_ids}
    choices["decimal"], choices["decimals"] = _by_column(decimal, str)
    choices["date_order"], choices["date_orders"] = _by_column(date_order, str)
    choices["century_start"], choices["century_starts"] = _by_column(century_start, _year)
    return LoadOptions(
        id_columns=tuple(id_columns),
        calling_code=calling_code and calling_code.removeprefix("+"),
        types=dict(map(_column_type, types or ())),
        drop=tuple(drop or ()),
        missing=tuple(missing) if missing else None,
        offer=tuple(offer or ()),
        afresh=afresh,
        time_zone=time_zone,
        names=None if names is None else tuple(names.split(",")),
        skip_first=skip_first,
        skip_last=skip_last,
        encoding=encoding,
        separator=separator and _NAMED_SEPARATORS.get(separator.lower(), separator),
        quote=None if quote.lower() in ("none", "") else quote,
        escape=escape,
        pad_short_rows=pad_short_rows,
        sheet=sheet,
        table=table_name,
        query=query,
        allow_empty=allow_empty,
        **choices,
    )


def _by_column(
    settings: list[str] | None, parse: Callable[[str], object]
) -> tuple[object, dict[str, object]]:
    """The setting for every column, and those for one."""
    parts = (setting.rpartition("=") for setting in settings or ())
    named = {name: parse(value.strip()) for name, _, value in parts}
    return named.pop("", None), named


def _year(text: str) -> int:
    try:
        return int(text)
    except ValueError:
        raise InputError("--century-start takes a year of four digits, such as 1930.") from None


def _column_type(setting: str) -> tuple[str, ColumnType]:
    name, _, kind = setting.rpartition("=")
    if not name or kind.strip().lower() not in list(ColumnType):
        raise InputError(
            f"--type takes COLUMN=TYPE, not '{printable(setting)}'. "
            f"The types are: {', '.join(ColumnType)}."
        )
    return name, ColumnType(kind.strip().lower())
