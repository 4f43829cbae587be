"""`query`."""

import atexit
import gc
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hushcount.commands.flags import PATIENCE, Dir, Explain, Json, NoNoise, Patience, Route
from hushcount.output.terminal import announce, emit, note, progress_bar, say
from mpc.errors import InputError

if TYPE_CHECKING:
    from coordinator.results.answer import Answer
    from coordinator.results.table import Table
    from hushcount.client import QueryOptions
    from hushcount.output.files import Files


def query(
    text: Annotated[
        str,
        typer.Argument(
            metavar="QUERY",
            help="A condition such as \"census.age >= 30 AND tax.income = '>50K'\", "
            "or a SELECT of COUNT(*), SUM and AVG, with or without GROUP BY.",
        ),
    ],
    directory: Dir = Path(),
    ranges: Annotated[
        list[str] | None,
        typer.Option(
            "--range",
            metavar="P.COL=LO:HI",
            help="Clamp a summed column, as in tax.hours=0:100. Repeat it for each.",
        ),
    ] = None,
    rows_per_person: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[P=]N",
            help="The most rows of one person that are summed or grouped, at every provider or at "
            "one. It may be repeated.",
            show_default="1",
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
    route: Route = "direct",
    bound: Annotated[
        str, typer.Option(metavar="NAME", help="exact, serfling, hoeffding-kl or hoeffding.")
    ] = "exact",
    no_noise: NoNoise = False,
    explain: Explain = False,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw a table's bars, or a count's bounds closing in."),
    ] = None,
    csv: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Write every row, with its intervals. - is standard output."
        ),
    ] = None,
    patience: Patience = PATIENCE,
    as_json: Json = False,
) -> None:
    """Count people across providers, or make a table of counts, sums and means."""
    # Collecting garbage while the libraries load, and again at exit, is a fifth of the start-up.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)

    from coordinator.results.table import Table
    from coordinator.sql.parser import parse
    from coordinator.tables.bounds import Bounds
    from hushcount.client import connect
    from hushcount.commands.idle_bounds import refuse_idle
    from hushcount.output.csv_file import say_csv
    from hushcount.output.files import CSV, PLOT, Files, refuse_with_explain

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
        "ranges": ranges,
        "rows_per_person": rows_per_person,
    }
    is_piped = csv == Path("-")
    if is_piped and as_json:
        raise InputError("--csv - and --json both take standard output. Give --csv a file.")
    with connect(directory, patience=patience) as federation:
        parsed = parse(text, federation.providers)
        refuse_idle(Bounds.parse(ranges, rows_per_person, federation.providers), parsed)
        if explain:
            refuse_with_explain(None if parsed.is_single_count else plot, csv)
            emit(federation.explain(text, **options), as_json)
            if plot:
                note("No plot was drawn, because --explain runs no steps.")
            return
        files = Files.checked(plot, None if is_piped else csv)
        ask = federation.count if parsed.is_single_count else federation.query
        with progress_bar() as progress:
            result = ask(text, progress=progress, announce=announce, **options)
    name = parsed.selection.outputs[0].name
    table = result if isinstance(result, Table) else Table.of_count(result, name)
    try:
        if is_piped:
            say_csv(table)
            for line in table.notes:
                note(f"Note: {line}")
        else:
            emit(result, as_json)
    finally:
        # Even if whatever reads standard output has gone.
        failures = _written(files, result, name)
    if result.hint:
        note(result.hint)
    if PLOT in failures:
        note(f"warning: {failures[PLOT]}")
    if CSV in failures:
        if not as_json:
            say()
            say_csv(table)
        raise InputError(f"{failures[CSV]} The answer is on standard output, with every row.")


def _written(files: "Files", result: "Answer | Table", name: str) -> dict[str, str]:
    with warnings.catch_warnings(record=True) as heard:
        failures = files.write(result, name)
    if any("missing from" in str(each.message) for each in heard):
        note("warning: the plot's font lacks some characters. An .svg file keeps them as text.")
    return failures
