"""`publish`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hushcount.commands.flags import Dir, Json
from hushcount.output.terminal import emit_json, note, say, table
from mpc.errors import InputError, printable

if TYPE_CHECKING:
    from hushcount.party.publishing import Drafted
    from mpc.query.predicate import Value
    from providers.publishing.drafting import ColumnDraft


def publish(
    columns: Annotated[
        list[str] | None, typer.Argument(metavar="COLUMN...", help="Which columns.")
    ] = None,
    directory: Dir = Path(),
    every: Annotated[bool, typer.Option("--all", help="Every offered column that can be.")] = False,
    with_rare: Annotated[
        bool, typer.Option("--with-rare", help="List the values that under 10 people have, too.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Draft the dictionary: columns' values and ranges, made public with no noise."""
    from hushcount.party import changes, publishing
    from hushcount.party.folder import Folder

    if bool(columns) == every:
        raise InputError("name the columns to publish, or give --all, and not both.")
    folder = Folder(directory)
    folder.as_provider()
    drafted = publishing.publish(folder, columns or None, with_rare=with_rare)
    warnings = [*_warnings(drafted), *changes.record_publishing(folder, drafted.after)]
    if as_json:
        emit_json(
            {"file": str(folder.dictionary_path), **drafted.after.to_dict(), "warnings": warnings}
        )
    else:
        rows = [(printable(each.name, 60), _summary(each)) for each in drafted.columns]
        if limit := drafted.after.rows_per_person:
            rows.append(("(rows a person)", f"at most {limit:,}"))
        say(f"Drafted {folder.dictionary_path}:\n\n{table(('', *row) for row in rows)}\n")
    for warning in warnings:
        note(f"warning: {warning}")
    note(
        "No noise protects the dictionary: analysts will read it exactly, and for free. Read the "
        "file, and take out whatever could tell of one person. Nothing new is served until the "
        "daemon restarts."
    )


def _summary(draft: "ColumnDraft") -> str:
    from coordinator.results.pages.dictionaries import in_words

    return in_words(draft.entry.to_dict()) or "nothing, as every value is rare"


def _warnings(drafted: "Drafted") -> list[str]:
    from providers.publishing.drafting import FEW

    warnings = [f"{reason}, so it is not drafted." for reason in drafted.skipped]
    if (rows := drafted.rows) and rows.outliers:
        warnings.append(
            f"rows_per_person is {rows.limit:,} because of fewer than {FEW} people, and so tells "
            f"of them. 99 in 100 have {rows.usual:,} or fewer, and a lower limit gives less noise."
        )
    for draft in drafted.columns:
        name = f"'{printable(draft.name)}'"
        if draft.rare:
            fate = "is listed" if not draft.left_out else "is left out, in a comment"
            warnings.append(
                f"{name} has values that fewer than {FEW} people have: {_some(list(draft.rare))}. "
                f"Each {fate}, marked RARE."
            )
        if draft.outliers:
            warnings.append(
                f"the range of {name} is as wide as it is because of fewer than {FEW} people, and "
                "so tells of them. A narrower one would also give sums less noise."
            )
        if (earlier := drafted.before.entry(draft.name).values) is not None:
            known = set(earlier)
            if added := [value for value in draft.entry.values or () if value not in known]:
                warnings.append(f"{name} now lists values that it did not: {_some(added)}.")
    return warnings


def _some(values: "list[Value]") -> str:
    from coordinator.results.pages.dictionaries import some
    from mpc.query.dictionary import as_json

    return some(list(map(as_json, values)))
