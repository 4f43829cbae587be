"""`audit`."""

from typing import Annotated

import typer

from hushcount.commands.flags import Json
from hushcount.output.terminal import emit_json, progress_bar, say
from mpc.errors import InputError, printable, suggestion

_FAULT_FOUND = 1


def audit(
    as_json: Json = False,
    quick: Annotated[
        bool, typer.Option("--quick", help="Fewer trials: about two minutes.")
    ] = False,
    thorough: Annotated[
        bool, typer.Option("--thorough", help="About five times as many trials.")
    ] = False,
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Run this check alone, by name or number. Repeatable."),
    ] = None,
) -> None:
    """Test the privacy promise, on made-up data and a federation of its own on this machine."""
    if quick and thorough:
        raise InputError("Give either --quick or --thorough, not both.")
    names = _chosen(only or [])

    from hushcount.audit import report, runner
    from hushcount.audit.effort import Effort
    from hushcount.party.lifetime import interrupt_on_sigterm

    interrupt_on_sigterm()
    effort = Effort.QUICK if quick else Effort.THOROUGH if thorough else Effort.USUAL
    with progress_bar() as progress:
        results = runner.audit(effort, names, progress)
    if as_json:
        emit_json(report.as_json(results, effort))
    else:
        say(report.as_text(results))
    if not all(result.passed for result in results):
        raise typer.Exit(_FAULT_FOUND)


def _chosen(asked: list[str]) -> list[str]:
    from hushcount.audit.checks import CHECK_NAMES

    by_number = {str(number): name for number, name in enumerate(CHECK_NAMES, start=1)}
    names = [by_number.get(word, word) for word in asked]
    for name in names:
        if name not in CHECK_NAMES:
            raise InputError(
                f"there is no check '{printable(name)}'. {suggestion(name, CHECK_NAMES)}"
            )
    return names or list(CHECK_NAMES)
