"""`values`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from hushcount.commands.flags import PATIENCE, Dir, Json, NoNoise, Patience
from hushcount.output.terminal import asking, emit
from mpc.errors import InputError


def values(
    column: Annotated[str, typer.Argument(metavar="PROVIDER.COLUMN", help="Which column.")],
    directory: Dir = Path(),
    epsilon: Annotated[
        str | None,
        typer.Option(
            metavar="NUMBER",
            help="The ε to spend if they must be found. More finds rarer values.",
            show_default="0.2",
        ),
    ] = None,
    delta: Annotated[
        str | None, typer.Option(metavar="NUMBER", help="The δ for that.", show_default="5e-10")
    ] = None,
    find: Annotated[
        bool, typer.Option("--find", help="Ask the data, even if the column is published.")
    ] = False,
    no_noise: NoNoise = False,
    patience: Patience = PATIENCE,
    as_json: Json = False,
) -> None:
    """Show a column's values: free if they are published, and otherwise paid for once."""
    from hushcount.client import connect

    amounts = {"epsilon": epsilon, "delta": delta}
    given: dict[str, Any] = {name: text for name, text in amounts.items() if text is not None}
    if no_noise and given:
        raise InputError("--epsilon and --delta do not apply with --no-noise. Leave them out.")
    with connect(directory, patience=patience) as federation, asking() as progress:
        found = federation.values(column, find=find, no_noise=no_noise, progress=progress, **given)
    emit(found, as_json)
