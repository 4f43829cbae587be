"""`query`."""

import atexit
import gc
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hushcount.commands.flags import PATIENCE, Dir, Json, Patience
from hushcount.output.terminal import emit_json, note, progress_bar, say

if TYPE_CHECKING:
    from hushcount.client import QueryOptions


def query(
    text: Annotated[
        str,
        typer.Argument(
            metavar="QUERY",
            help="A condition such as \"census.age >= 30 AND tax.income = '>50K'\", "
            "or a SELECT COUNT(*).",
        ),
    ],
    directory: Dir = Path(),
    error: Annotated[
        str | None,
        typer.Option(
            metavar="1%|500",
            help="The error you accept: a share of the population, or people. It sets the sample "
            "and allows the early stop. 0 uses the whole table and every step.",
            show_default="a sample of up to 100,000",
        ),
    ] = None,
    confidence: Annotated[
        str, typer.Option(metavar="SHARE", help="How surely the interval holds the truth.")
    ] = "95%",
    epsilon: Annotated[
        str, typer.Option(metavar="NUMBER", help="The most ε that each provider spends.")
    ] = "1",
    delta: Annotated[
        str, typer.Option(metavar="NUMBER", help="The most δ that each provider spends.")
    ] = "1e-9",
    engine: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="commutative, shares, paillier, or plain (not private).",
            show_default="commutative for a count with AND, and otherwise shares",
        ),
    ] = None,
    parallel: Annotated[
        bool, typer.Option("--parallel", help="The plain engine's parallel form.")
    ] = False,
    key_bits: Annotated[
        str | None,
        typer.Option(metavar="BITS", help="For paillier: 2048 or 3072.", show_default="2048"),
    ] = None,
    route: Annotated[
        str,
        typer.Option(metavar="NAME", help="direct, or relay if providers cannot reach each other."),
    ] = "direct",
    bound: Annotated[
        str, typer.Option(metavar="NAME", help="exact, serfling, hoeffding-kl or hoeffding.")
    ] = "exact",
    no_noise: Annotated[
        bool, typer.Option("--no-noise", help="Not private; every provider must allow it.")
    ] = False,
    explain: Annotated[
        bool, typer.Option("--explain", help="Show the plan, and spend nothing.")
    ] = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the bounds closing in.")
    ] = None,
    patience: Patience = PATIENCE,
    as_json: Json = False,
) -> None:
    """Count the people who meet a condition at each provider."""
    # Collecting garbage while the libraries load, and again at exit, is a fifth of the start-up.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)

    from hushcount.client import connect
    from hushcount.output import display

    options: QueryOptions = {
        "error": error,
        "confidence": confidence,
        "epsilon": epsilon,
        "delta": delta,
        "engine": engine,
        "parallel": parallel,
        "key_bits": key_bits,
        "route": route,
        "bound": bound,
        "no_noise": no_noise,
    }
    with connect(directory, patience=patience) as federation:
        if explain:
            plan = federation.explain(text, **options)
            emit_json(plan.to_dict()) if as_json else say(display.explanation_text(plan))
            if plot:
                note("No plot was drawn, because --explain runs no steps.")
            return
        with progress_bar() as progress:
            answer = federation.count(text, plot=plot, progress=progress, **options)
        emit_json(answer.to_dict()) if as_json else say(display.answer_text(answer))
    if hint := display.hint_text(answer):
        note(hint)
