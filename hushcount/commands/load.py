"""`hushcount load`: a provider's table into its store, and a summary for its operator."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hushcount.commands.flags import Dir, Json
from hushcount.terminal import emit_json, note, progress_bar, say, table
from mpc.errors import InputError, printable
from mpc.schema import ColumnType

if TYPE_CHECKING:
    from providers.loading import Summary

_IDS, _VALUES, _FILES, _PARTS = "IDs", "Columns and values", "Text files", "Which rows"
_NAMED_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


def _option(panel: str, metavar: str | None, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel=panel)


def load(
    source: Annotated[
        str,
        typer.Argument(
            metavar="SOURCE",
            help="A CSV, TSV, Excel, Parquet, JSON Lines or SQLite file, or a postgresql:// URL.",
        ),
    ],
    id_columns: Annotated[
        list[str],
        _option(_IDS, "COLUMN", "The column that identifies a person. Repeat for several.", "--id"),
    ],
    directory: Dir = Path(),
    as_json: Json = False,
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
        str | None, _option(_VALUES, "point|comma", "The decimal mark, where 1,234 is ambiguous.")
    ] = None,
    date_order: Annotated[
        str | None, _option(_VALUES, "day-first|month-first", "How to read 01/02/2024.")
    ] = None,
    century_start: Annotated[
        int | None, _option(_VALUES, "YEAR", "The earliest year that two digits can mean.")
    ] = None,
    names: Annotated[
        str | None, _option(_VALUES, "A,B,C", "The columns of a file that has no header.")
    ] = None,
    sheet: Annotated[str | None, _option(_PARTS, "NAME", "A workbook's sheet.")] = None,
    table_name: Annotated[
        str | None, _option(_PARTS, "NAME", "A database's table or view.", "--table")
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
) -> None:
    """Load this provider's table. It replaces the old data whole, or not at all."""
    from hushcount.folder import Folder
    from providers.loading import LoadOptions
    from providers.loading import load as load_table

    choices: dict[str, Any] = {"unfit_ids": unfit_ids, "decimal": decimal, "date_order": date_order}
    options = LoadOptions(
        id_columns=tuple(id_columns),
        calling_code=calling_code and calling_code.removeprefix("+"),
        types=dict(map(_column_type, types or ())),
        drop=tuple(drop or ()),
        missing=tuple(missing) if missing else None,
        century_start=century_start,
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
    folder = Folder(directory)
    federation = folder.as_provider().federation
    with _tidy_on_termination(), folder.workers() as workers, progress_bar() as progress:
        summary = load_table(
            source,
            folder.store_path,
            options,
            salt=federation.salt,
            id_rule=federation.id_rule,
            population=federation.population,
            same_people=federation.same_people,
            workers=workers,
            progress=progress,
        )
    if as_json:
        emit_json(summary.to_dict())
    else:
        say(describe(summary))
    for warning in summary.warnings:
        note(f"warning: {warning}")


def _column_type(setting: str) -> tuple[str, ColumnType]:
    name, _, kind = setting.rpartition("=")
    if not name or kind.strip().lower() not in list(ColumnType):
        raise InputError(
            f"--type takes COLUMN=TYPE, not '{printable(setting)}'. "
            f"The types are: {', '.join(ColumnType)}."
        )
    return name, ColumnType(kind.strip().lower())


@contextmanager
def _tidy_on_termination() -> Iterator[None]:
    """Makes SIGTERM and SIGHUP unwind as Ctrl-C does, so that the scratch folder is removed."""

    def leave(number: int, _: object) -> None:
        raise SystemExit(128 + number)

    in_main = threading.current_thread() is threading.main_thread()
    numbers = [
        number
        for number in (signal.SIGTERM, signal.SIGHUP)
        if in_main and signal.getsignal(number) is signal.SIG_DFL
    ]
    for number in numbers:
        signal.signal(number, leave)
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)


def describe(summary: Summary) -> str:
    facts = [
        ("rows", f"{summary.rows:,}"),
        ("people", f"{summary.people:,}"),
        ("repeated IDs", f"{summary.repeated_ids:,}"),
        ("blank IDs", f"{summary.blank_ids:,}"),
        ("ID", f"{' | '.join(summary.id_columns)} (rule: {summary.id_rule})"),
        ("read as", summary.read_as),
    ]
    if summary.skipped:
        reasons = (f"{reason}: {count:,}" for reason, count in summary.skipped.items())
        facts.append(("other rows", ", ".join(reasons)))
    sections = [table(facts)]
    if summary.columns:
        rows = [
            (name, kind.value, _missing(summary.missing.get(name, {})))
            for name, kind in summary.columns.items()
        ]
        sections.append(table([("column", "type", "read as missing"), *rows]))
    if summary.id_shapes:
        shapes = [(shape, f"{count:,}") for shape, count in summary.id_shapes.items()]
        sections.append(
            f"{table([('ID shape', 'rows'), *shapes])}\n"
            f"9 is a digit, and A or a is a letter. IDs that begin with 0: "
            f"{summary.leading_zeros:,}.\nCompare the shapes with the other providers'."
        )
    return "\n\n".join(sections)


def _missing(spellings: dict[str, int]) -> str:
    return ", ".join(
        f"{count:,} '{printable(text)}'" if text else f"{count:,} empty"
        for text, count in spellings.items()
    )
