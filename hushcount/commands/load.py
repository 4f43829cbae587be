"""`hushcount load`: a provider's table into its store, and a summary for its operator."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hushcount.commands.flags import Dir, Json
from hushcount.commands.id_flags import AcceptIds, AcceptRespelt, IdBytes, IdMark
from hushcount.commands.load_flags import with_load_options
from hushcount.output.terminal import emit_json, note, progress_bar, say, table
from mpc.errors import printable

if TYPE_CHECKING:
    from providers.loading import LoadOptions, Summary


@with_load_options
def load(
    source: Annotated[
        list[str],
        typer.Argument(
            metavar="SOURCE...",
            help="A CSV, Excel, Parquet, JSON, SQLite, SPSS, Stata or SAS file; a folder or a list "
            "of such files, of one shape; or a postgresql:// URL.",
        ),
    ],
    options: "LoadOptions",
    directory: Dir = Path(),
    as_json: Json = False,
    accept_ids: AcceptIds = False,
    accept_respelt: AcceptRespelt = False,
    id_bytes: IdBytes = None,
    id_mark: IdMark = None,
) -> None:
    """Load this provider's table. It replaces the old data whole, or not at all."""
    from hushcount.party.changes import record_load
    from hushcount.party.folder import Folder
    from hushcount.party.publishing import warnings_after_load
    from providers.loading import load as load_table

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
            policy=folder.policy(),
            id_like=federation.id_like,
            accept_ids=accept_ids,
            accept_respelt=accept_respelt,
            id_bytes=id_bytes,
            id_mark=id_mark,
        )
    unrecorded = record_load(folder, *source)
    summary = replace(summary, warnings=(*summary.warnings, *warnings_after_load(folder)))
    if as_json:
        emit_json(summary.to_dict())
    else:
        say(describe(summary, checked=bool(federation.id_like)))
    for warning in (*summary.warnings, *unrecorded):
        note(f"warning: {warning}")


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


def describe(summary: "Summary", *, checked: bool = False) -> str:
    """`checked`: whether the federation has examples of an ID."""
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
            (name, _type(summary, name), _missing(summary.missing.get(name, {})))
            for name in summary.columns
        ]
        sections.append(table([("column", "type", "read as missing"), *rows]))
    if summary.id_shapes:
        shapes = [(shape, f"{count:,}") for shape, count in summary.id_shapes.items()]
        advice = (
            "They were checked against the federation's examples."
            if checked
            else "Compare the shapes with the other providers'."
        )
        sections.append(
            f"{table([('ID shape', 'rows'), *shapes])}\n"
            f"9 is a digit, and A or a is a letter. IDs that begin with 0: "
            f"{summary.leading_zeros:,}.\n{advice}"
        )
    return "\n\n".join(sections)


def _type(summary: "Summary", name: str) -> str:
    words = [summary.columns[name].value]
    if convention := summary.conventions.get(name):
        words.append(convention if "-" in convention else f"decimal {convention}")
    if name in summary.unoffered:
        words.append("not offered")
    return ", ".join(words)


def _missing(spellings: dict[str, int]) -> str:
    return ", ".join(
        f"{count:,} '{printable(text)}'" if text else f"{count:,} empty"
        for text, count in spellings.items()
    )
