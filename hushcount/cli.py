"""The `hushcount` command. Every failure leaves here as one message and an exit code."""

import os
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from hushcount.commands import (
    align,
    audit,
    backup,
    doctor,
    history,
    load,
    provider,
    publish,
    query,
    setup,
    status,
    trial,
    values,
)
from hushcount.commands.query_text import QueryCommand
from hushcount.output.terminal import note, say
from hushcount.shadowing import PACKAGES, obstacle
from mpc.errors import HushcountError, InputError

app = typer.Typer(
    name="hushcount",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _register(panel: str, *commands: Callable[..., None]) -> None:
    for command in commands:
        kind = QueryCommand if command is query.query else None
        app.command(cls=kind, rich_help_panel=panel)(command)


_register("Try it", trial.demo, trial.sandbox)
_register("Ask", query.query, values.values, history.history, align.align, status.status)
_register("Set up", setup.init, setup.federate, setup.join, setup.rekey)
_register("Provide", load.load, publish.publish, provider.serve, provider.budget, audit.audit)
_register("Maintain", doctor.doctor, backup.backup, backup.restore)


def _show_version(asked: bool) -> None:
    if asked:
        from mpc import RELEASE

        say(f"hushcount {RELEASE}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Differentially private counts and tables, across organisations that may not share data."""


def main() -> None:
    # Nothing here multiplies matrices, and starting OpenBLAS's threads slows every command.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")
    try:
        app(prog_name="hushcount")
    except HushcountError as error:
        note(f"error: {error}")
        sys.exit(error.exit_code)
    except ImportError:
        if (message := obstacle(*PACKAGES)) is None:
            raise
        note(f"error: {message}")
        sys.exit(InputError.exit_code)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        note(f"error: {where}{error.strerror or error}. Check the path, its owner and the disk.")
        sys.exit(InputError.exit_code)
