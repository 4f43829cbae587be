"""`doctor`."""

from pathlib import Path

import typer

from hushcount.commands.flags import PATIENCE, Dir, Json, Patience
from hushcount.output.terminal import emit


def doctor(directory: Dir = Path(), patience: Patience = PATIENCE, as_json: Json = False) -> None:
    """Check this party's whole set-up, and say how to mend it. Spends and changes nothing."""
    from hushcount.client import checked_patience
    from hushcount.doctor.examination import examine
    from hushcount.party.folder import Folder

    report = examine(Folder(directory), checked_patience(patience))
    emit(report, as_json)
    raise typer.Exit(0 if report.ok else 1)
