"""The options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Dir = Annotated[
    Path, typer.Option("--dir", envvar="HUSHCOUNT_DIR", metavar="DIR", help="This party's folder.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object on standard output.")]
PATIENCE = 20.0
Patience = Annotated[
    float,
    typer.Option(
        metavar="SECONDS",
        envvar="HUSHCOUNT_PATIENCE",
        help="How long to wait for a provider that has gone silent. A busy one is not silent.",
    ),
]
Route = Annotated[
    str, typer.Option(metavar="NAME", help="direct, or relay if providers cannot reach each other.")
]
NoNoise = Annotated[
    bool, typer.Option("--no-noise", help="Not private; every provider must allow it.")
]
Explain = Annotated[bool, typer.Option("--explain", help="Show the plan, and spend nothing.")]
Plot = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Draw a table's bars, or a count's bounds closing in."),
]
Csv = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Write every row, with its intervals. - is standard output."),
]

ID_RULE_HELP = "How IDs are spelt before matching: text, caseless, digits, hex, email or phone."
