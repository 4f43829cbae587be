"""`align`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from hushcount.commands.flags import PATIENCE, Dir, Explain, Json, NoNoise, Patience, Route
from hushcount.output.terminal import announce, asking, emit
from mpc.errors import InputError


def align(
    providers: Annotated[
        list[str] | None,
        typer.Argument(metavar="[PROVIDER]...", help="Whose people.", show_default="all"),
    ] = None,
    directory: Dir = Path(),
    error: Annotated[
        str | None,
        typer.Option(
            metavar="1%|500",
            help="Line up only the sample that one count with this error needs.",
            show_default="the whole table",
        ),
    ] = None,
    confidence: Annotated[
        str | None, typer.Option(metavar="SHARE", help="For --error.", show_default="95%")
    ] = None,
    epsilon: Annotated[
        str | None,
        typer.Option(
            metavar="NUMBER",
            help="The ε that each provider spends. Less is slower, and no less accurate.",
            show_default="0.1",
        ),
    ] = None,
    delta: Annotated[
        str | None,
        typer.Option(metavar="NUMBER", help="The δ that each spends.", show_default="5e-10"),
    ] = None,
    route: Route = "direct",
    no_noise: NoNoise = False,
    explain: Explain = False,
    patience: Patience = PATIENCE,
    as_json: Json = False,
) -> None:
    """Line providers' people up ahead of time, so that tables need not wait for it."""
    from hushcount.client import connect

    if confidence is not None and error is None:
        raise InputError("--confidence does not apply without --error. Leave it out.")
    if no_noise and (epsilon, delta) != (None, None):
        raise InputError("--epsilon and --delta do not apply with --no-noise. Leave them out.")
    amounts = {"error": error, "confidence": confidence, "epsilon": epsilon, "delta": delta}
    given: dict[str, Any] = {name: text for name, text in amounts.items() if text is not None}
    with connect(directory, patience=patience) as federation, asking() as progress:
        alignment = federation.align(
            *providers or (),
            route=route,
            no_noise=no_noise,
            explain=explain,
            progress=progress,
            announce=announce,
            **given,
        )
    emit(alignment, as_json)
