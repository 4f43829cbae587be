"""The options for agreeing on IDs, which `federate`, `load` and `sandbox` share."""

from typing import Annotated

import typer

IdLike = Annotated[
    list[str] | None,
    typer.Option(
        metavar="EXAMPLE",
        help="A made-up ID of the agreed form, which each load checks its own against. "
        "Repeatable. Put | between the columns of an ID.",
    ),
]
AcceptIds = Annotated[
    bool,
    typer.Option(
        "--accept-ids",
        help="Load IDs that are unlike the federation's examples.",
        rich_help_panel="IDs",
    ),
]
AcceptRespelt = Annotated[
    bool,
    typer.Option(
        "--accept-respelt",
        help="Load though a few IDs are spelt anew, which analysts could tell from the budget.",
        rich_help_panel="IDs",
    ),
]
IdMark = Annotated[
    str | None,
    typer.Option(
        metavar="decimal|group",
        help="Whether the ID 101.0000 is 101 or 1010000, under the rules digits and phone.",
        rich_help_panel="IDs",
    ),
]
IdBytes = Annotated[
    str | None,
    typer.Option(
        metavar="hex|text", help="How to read an ID column that holds bytes.", rich_help_panel="IDs"
    ),
]
