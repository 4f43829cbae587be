"""`history`."""

from pathlib import Path
from typing import Annotated

import typer

from hushcount.commands.flags import Csv, Dir, Json, Plot
from hushcount.output.terminal import emit
from mpc.errors import InputError


def history(
    number: Annotated[
        int | None, typer.Argument(metavar="N", help="Show this entry in full.")
    ] = None,
    directory: Dir = Path(),
    plot: Plot = None,
    csv: Csv = None,
    as_json: Json = False,
) -> None:
    """Show past answers and what they cost. It asks no provider, and spends nothing."""
    from coordinator.history import reading
    from coordinator.history.store import HistoryStore
    from coordinator.results.answer import Answer
    from coordinator.results.table import Table
    from hushcount.output.delivery import Delivery
    from hushcount.party.folder import Folder

    folder = Folder(directory)
    if not folder.history_path.exists():
        folder.as_analyst()
    store, has_files = HistoryStore(folder.history_path), bool(plot or csv)
    if number is None:
        if has_files:
            raise InputError(
                "--csv and --plot need an entry, as in `hushcount history 3 --csv FILE`."
            )
        emit(reading.entries(store), as_json)
        return
    entry = reading.entry(store, number)
    if isinstance(entry.result, Answer | Table):
        Delivery.checked(plot, csv, as_json).deliver(entry.result, entry.column or "count", entry)
    elif has_files:
        raise InputError(
            f"entry {number} holds no answer to write: its outcome is '{entry.outcome}'. Choose "
            "another from `hushcount history`."
        )
    else:
        emit(entry, as_json)
