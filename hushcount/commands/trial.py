"""`sandbox` and `demo`."""

import shlex
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hushcount.commands.flags import ID_RULE_HELP
from hushcount.commands.id_flags import AcceptIds, AcceptRespelt, IdBytes, IdLike, IdMark
from hushcount.commands.load_flags import with_load_options
from hushcount.output.terminal import note, progress_bar, say
from mpc.errors import InputError, printable

if TYPE_CHECKING:
    from providers.loading import LoadOptions, Summary


@with_load_options
def sandbox(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="Where the folders go.")],
    tables: Annotated[
        list[str], typer.Argument(metavar="NAME=FILE...", help="Each provider's name and data.")
    ],
    options: "LoadOptions",
    id_rule: Annotated[
        str | None, typer.Option(metavar="RULE", help=ID_RULE_HELP, show_default="text")
    ] = None,
    id_like: IdLike = None,
    accept_ids: AcceptIds = False,
    accept_respelt: AcceptRespelt = False,
    id_bytes: IdBytes = None,
    id_mark: IdMark = None,
    budget: Annotated[
        float | None,
        typer.Option(
            metavar="EPSILON",
            help="Each provider's budget, all of which one query may spend.",
            show_default="10, and 2 a query",
        ),
    ] = None,
    allow_exact: Annotated[
        bool, typer.Option("--allow-exact", help="Permit --no-noise and --engine plain.")
    ] = False,
    publish: Annotated[
        bool,
        typer.Option("--publish", help="Publish every column's values or range, rare values too."),
    ] = False,
) -> None:
    """Run a federation over your own files on this machine, until Ctrl-C."""
    from hushcount.party import publishing
    from hushcount.party.lifetime import Lifetime, interrupt_on_sigterm
    from hushcount.trial.daemons import running
    from hushcount.trial.overlaps import overlaps
    from hushcount.trial.sandbox import prepare
    from mpc.parties.federation import id_rule_named

    interrupt_on_sigterm()
    with ExitStack() as bar:
        progress = bar.enter_context(progress_bar())

        def loaded(name: str, summary: "Summary") -> None:
            # A bar that is running would draw over the lines.
            nonlocal progress
            bar.close()
            _show(name, summary)
            progress = bar.enter_context(progress_bar())

        made = prepare(
            directory,
            _sources(tables),
            options,
            id_rule=None if id_rule is None else id_rule_named(id_rule),
            id_like=id_like or None,
            accept_ids=accept_ids,
            accept_respelt=accept_respelt,
            id_bytes=id_bytes,
            id_mark=id_mark,
            budget=budget,
            allow_exact=allow_exact,
            progress=lambda *step: progress(*step),
            loaded=loaded,
        )
    for name, folder in made.providers.items():
        skipped = (
            publishing.publish(folder, None, with_rare=True, afresh=True).skipped if publish else ()
        )
        for reason in skipped:
            note(f"{name}: {reason}, so it is not published")
        for warning in () if publish else publishing.warnings_after_load(folder):
            note(f"warning: {name}: {warning}")
    stores = {name: folder.store_path for name, folder in made.providers.items()}
    if made.federation.same_people and len(stores) > 2:
        note(f"Each pair of tables shares all {made.federation.population:,} people")
    else:
        for overlap in overlaps(stores, made.federation.id_rule):
            note(str(overlap))
            if overlap.warning:
                note(f"  warning: {overlap.warning}")
    lifetime = Lifetime()
    with running(list(made.providers.values())) as daemons:
        people = (
            "the same everywhere" if made.federation.same_people else "not all at every provider"
        )
        say(f"ready: {', '.join(made.providers)}; {made.federation.population:,} people, {people}")
        note(f'Ask with: hushcount query --dir {shlex.quote(str(made.analyst.path))} "CONDITION"')
        while not lifetime.wait(0.5):
            for daemon in [each for each in daemons if each.process.poll() is not None]:
                note(f"warning: {daemon.failure()}")
                daemon.stop()
                daemons.remove(daemon)


def demo(
    data: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Only write the made-up tables there, as CSV files."),
    ] = None,
) -> None:
    """Make up four organisations, start their daemons, and ask a few questions."""
    from hushcount.party.lifetime import interrupt_on_sigterm
    from hushcount.trial.demo import run
    from hushcount.trial.demo_tables import Town

    if data:
        for path in Town().write(data).values():
            say(f"Wrote {path}")
    else:
        interrupt_on_sigterm()
        run()


def _show(name: str, summary: "Summary") -> None:
    offered = [column for column in summary.columns if column not in summary.unoffered]
    note(f"{name}: {summary.people:,} people; {printable(', '.join(offered), 400)}")
    for warning in summary.warnings:
        note(f"  warning: {warning}")


def _sources(tables: list[str]) -> dict[str, str]:
    sources: dict[str, str] = {}
    for place, table in enumerate(tables, start=1):
        name, _, source = table.partition("=")
        # Not quoted back, because a database's URL may hold a password.
        if not (name.isidentifier() and source):
            raise InputError(f"write table {place} as NAME=FILE, such as census=census.csv.")
        if name in sources:
            raise InputError(f"two tables are named {name}. Give each a name of its own.")
        sources[name] = source
    return sources
