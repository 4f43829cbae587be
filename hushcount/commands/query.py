"""`query`."""

import atexit
import gc
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hushcount.commands.flags import (
    PATIENCE,
    Csv,
    Dir,
    Explain,
    Json,
    NoNoise,
    Patience,
    Plot,
    Route,
)
from hushcount.commands.query_text import parsed_query, query_text
from hushcount.output.terminal import announce, asking, emit, note

if TYPE_CHECKING:
    from hushcount.client import QueryOptions


def query(
    argument: Annotated[
        str | None,
        typer.Argument(
            metavar="QUERY",
            help="A condition such as \"census.age >= 30 AND tax.income = '>50K'\", "
            "or a SELECT of COUNT(*), SUM and AVG, with or without GROUP BY. "
            "- reads standard input.",
        ),
    ] = None,
    file: Annotated[
        Path | None,
        typer.Option("--file", metavar="FILE", help="Read the query from this file."),
    ] = None,
    directory: Dir = Path(),
    ranges: Annotated[
        list[str] | None,
        typer.Option(
            "--range",
            metavar="P.COL=LO:HI",
            help="Clamp a summed column, as in tax.hours=0:100. Repeat it for each.",
            show_default="the published one",
        ),
    ] = None,
    rows_per_person: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[P=]N",
            help="The most rows of one person that are summed or grouped, at every provider or at "
            "one. It may be repeated.",
            show_default="the published one, or 1",
        ),
    ] = None,
    error: Annotated[
        str | None,
        typer.Option(
            metavar="1%|500",
            help="The error you accept in a count: a share of the population, or people. It sets "
            "the sample and allows the early stop. 0 uses the whole table and every step.",
            show_default="a sample of up to 100,000; 1,000,000 on shares",
        ),
    ] = None,
    confidence: Annotated[
        str, typer.Option(metavar="SHARE", help="How surely the interval holds the truth.")
    ] = "95%",
    epsilon: Annotated[
        str,
        typer.Option(
            metavar="NUMBER|auto",
            help="The most ε that each provider spends. auto is the least that meets --error.",
        ),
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
    route: Route = "direct",
    bound: Annotated[
        str, typer.Option(metavar="NAME", help="exact, serfling, hoeffding-kl or hoeffding.")
    ] = "exact",
    no_noise: NoNoise = False,
    explain: Explain = False,
    reuse: Annotated[
        bool,
        typer.Option(
            "--reuse",
            help="Give the kept answer to the same question, for nothing, if no provider has "
            "loaded since.",
        ),
    ] = False,
    force: Annotated[
        bool,
        typer.Option(
            "--force", help="Ask even if a text is nearly a published value, and not one."
        ),
    ] = False,
    plot: Plot = None,
    csv: Csv = None,
    patience: Patience = PATIENCE,
    as_json: Json = False,
) -> None:
    """Count people across providers, or make a table of counts, sums and means."""
    # Collecting garbage while the libraries load, and again at exit, is a fifth of the start-up.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)

    text = query_text(argument, file)

    from coordinator.tables.bounds import Bounds
    from hushcount.client import connect
    from hushcount.commands.idle_bounds import refuse_idle
    from hushcount.output.delivery import Delivery
    from hushcount.output.files import refuse_with_explain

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
        "reuse": reuse,
        "force": force,
        "ranges": ranges,
        "rows_per_person": rows_per_person,
    }
    with connect(directory, patience=patience) as federation:
        parsed = parsed_query(text, federation.providers)
        refuse_idle(Bounds.parse(ranges, rows_per_person, federation.providers), parsed)
        if explain:
            refuse_with_explain(None if parsed.is_single_count else plot, csv)
            emit(federation.explain(text, **options), as_json)
            if plot:
                note("No plot was drawn, because --explain runs no steps.")
            return
        delivery = Delivery.checked(plot, csv, as_json)
        ask = federation.count if parsed.is_single_count else federation.query
        with asking() as progress:
            result = ask(text, progress=progress, announce=announce, **options)
    delivery.deliver(result, parsed.selection.outputs[0].name)
