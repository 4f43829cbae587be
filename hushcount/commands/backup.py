"""`backup` and `restore`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hushcount.commands.flags import Dir, Json
from hushcount.output.terminal import emit_json, note, say

if TYPE_CHECKING:
    from hushcount.party.backups import Outcome


def backup(
    file: Annotated[Path, typer.Argument(help="The file to make. It must not exist.")],
    directory: Dir = Path(),
    with_data: Annotated[
        bool,
        typer.Option("--with-data", help="Add the loaded table, and so every person's rows."),
    ] = False,
    as_json: Json = False,
) -> None:
    """Save this party's key, settings and records in one file. The daemon may be running."""
    from hushcount.party.backups import back_up
    from hushcount.party.folder import Folder
    from hushcount.party.lifetime import interrupt_on_sigterm

    interrupt_on_sigterm()
    outcome = back_up(Folder(directory), file, with_data)
    _report(outcome, f"Wrote {file}, a backup of", as_json)
    secrets = "the private key and the data" if with_data else "the private key"
    note(f"It holds {secrets}, unencrypted. Keep it as safely as the folder.")


def restore(
    file: Annotated[Path, typer.Argument(help="A file that `hushcount backup` wrote.")],
    directory: Dir = Path(),
    as_json: Json = False,
) -> None:
    """Bring a party's folder back from a backup. Put any newer audit.log in the folder first."""
    from hushcount.party.backups import restore as restore_folder
    from hushcount.party.folder import Folder
    from hushcount.party.lifetime import interrupt_on_sigterm

    interrupt_on_sigterm()
    outcome = restore_folder(file, folder := Folder(directory))
    _report(outcome, f"Restored {folder.path}, for", as_json)
    if outcome.heading.role == "analyst":
        note("Next: `hushcount doctor`.")
    else:
        load = "" if folder.store_path.exists() else "`hushcount load`, "
        note(
            f"Next: {load}`hushcount doctor` and `hushcount serve`. Never serve the old folder "
            "too: each would spend the whole budget."
        )


def _report(outcome: "Outcome", done: str, as_json: bool) -> None:
    from dataclasses import asdict

    heading = outcome.heading
    if as_json:
        emit_json({**asdict(heading), "files": outcome.files, "warnings": outcome.warnings})
    else:
        shown = dict.fromkeys("".join(name.partition("/")[:2]) for name in outcome.files)
        say(f"{done} the {heading.role} {heading.name}: {', '.join(shown)}")
    for warning in outcome.warnings:
        note(f"warning: {warning}")
