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

ID_RULE_HELP = "How IDs are spelt before matching: text, caseless, digits, email or phone."
