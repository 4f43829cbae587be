"""`serve` and `budget`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hushcount.commands.flags import Dir, Json
from hushcount.output.terminal import emit_json, note, say, table
from mpc.errors import InputError

if TYPE_CHECKING:
    from hushcount.party.folder import Folder
    from mpc.privacy.noise import Cost
    from mpc.privacy.ring_map import RingMap
    from providers.accounts.ledger import Ledger


def serve(
    directory: Dir = Path(),
    listen: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="Listen here, whatever the card and policy say."),
    ] = None,
    until_input_ends: Annotated[bool, typer.Option("--until-input-ends", hidden=True)] = False,
) -> None:
    """Run this provider's daemon, until SIGTERM or Ctrl-C."""
    import logging

    from hushcount.party.lifetime import Lifetime

    lifetime = Lifetime(until_input_ends)
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", level=logging.WARNING)
    logging.getLogger("hushcount").setLevel(logging.INFO)

    from hushcount.party.enrolment import doubts_about_ids
    from hushcount.party.folder import Folder
    from hushcount.party.hosting import opened
    from mpc.crypto import x25519
    from mpc.parties.address import Address
    from providers.server.daemon import serving

    place = None if listen is None else Address.parse(listen)
    doubts = doubts_about_ids(Folder(directory), Folder(directory).as_provider().federation)
    with opened(Folder(directory)) as provider, serving(provider, place) as address:
        say(f"ready: {provider.me.name} listens on {address}, {x25519.path()} path")
        for doubt in doubts:
            logging.getLogger("hushcount").warning("%s", doubt)
        lifetime.wait()


def budget(
    directory: Dir = Path(),
    new_ledger: Annotated[
        bool,
        typer.Option(
            "--new-ledger",
            help="Make a ledger where one was lost, with the charges that the audit log shows.",
        ),
    ] = False,
    people_moved: Annotated[
        bool,
        typer.Option(
            "--people-moved",
            help="Say that people have new IDs, so the highest spending counts against everyone.",
        ),
    ] = False,
    write_off: Annotated[
        str | None,
        typer.Option(
            metavar="EPSILON[,DELTA]",
            help="Count this much, or `all`, as spent on everyone: for spending with no record.",
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Show this provider's own ledger: what has been spent, and by whom."""
    from datetime import UTC, datetime

    from hushcount.party import records
    from hushcount.party.folder import Folder
    from hushcount.party.hosting import current_placement

    folder = Folder(directory)
    me, policy = folder.as_provider(), folder.policy().budget
    lost = None if write_off is None else records.amount_to_write_off(write_off, policy)
    if new_ledger:
        _make_ledger(folder)
    placement = current_placement(folder, me.federation)
    with records.opened_ledger(folder, policy) as ledger:
        if people_moved:
            records.note_that_people_moved(folder, ledger)
        if lost is not None:
            records.write_off(folder, ledger, lost)
        _count_arrears(folder, ledger)
        queries, written_off = ledger.queries(), ledger.written_off()
        total = _account(policy.total, ledger.spent(None, placement), sum(queries.values()))
        analysts = {
            name: _account(policy.of(name), ledger.spent(name, placement), queries.get(name, 0))
            for name in sorted({*me.federation.analysts, *queries})
        }
    for account in analysts.values():
        for key in ("epsilon_left", "delta_left"):
            account[key] = min(account[key], total[key])
    since = policy.period_start(datetime.now(UTC))
    if as_json:
        period = {"renew": policy.renew, "since": since and since.isoformat()}
        total["epsilon_written_off"] = float(written_off.epsilon)
        emit_json({"provider": me.name, **total, **period, "analysts": analysts})
        return
    period_text = (
        f"since {since:%Y-%m-%d}, renewed each {policy.renew}" if since else "never renewed"
    )
    say(f"{me.name}'s budget for each person, {period_text}. Spent is for the most-spent person.\n")
    rows: list[tuple[str, ...]] = [
        ("", "Queries", "ε spent", "on average", "ε left", "of", "δ spent", "of")
    ]
    for name, account in [("(everyone)", total), *analysts.items()]:
        keys = (
            "epsilon_spent",
            "epsilon_spent_mean",
            "epsilon_left",
            "epsilon",
            "delta_spent",
            "delta",
        )
        rows.append((name, f"{account['queries']:,}", *(f"{account[key]:.4g}" for key in keys)))
    say(table(rows))
    if written_off.epsilon:
        say(f"\nEvery row includes ε = {float(written_off.epsilon):.4g} that was written off.")


def _make_ledger(folder: "Folder") -> None:
    from hushcount.party.records import Records, bring_level, opened_ledger, record
    from providers.accounts.ledger import create_ledger
    from providers.server.daemon import sole_use

    if folder.ledger_path.exists():
        raise InputError(f"{folder.ledger_path} exists, and a ledger is never replaced.")
    with sole_use(folder.lock_path):
        known = Records(folder)
        record(folder, "new_ledger", "budget")
        create_ledger(folder.ledger_path)
        with opened_ledger(folder) as ledger:
            carried = bring_level(folder, known, ledger, "budget")
    note(
        f"warning: {carried or 'the audit log shows no charges, so the new ledger is empty.'} "
        "Spending that no log here shows is forgotten: allow for it with --write-off."
    )


def _count_arrears(folder: "Folder", ledger: "Ledger") -> None:
    """Only in memory: a daemon may be running, or starting, and the file is its to bring level."""
    from hushcount.party.hosting import is_served
    from hushcount.party.records import Records

    known = Records(folder)
    if arrears := known.arrears(ledger, under_way=is_served(folder)):
        ledger.detach()
        known.level(ledger, arrears)
        note(
            f"warning: the ledger is older than the audit log, and lacks {arrears}. These figures "
            "include that, and the daemon carries it over when it next starts."
        )
    for warning in filter(None, (known.unread(), known.gap())):
        note(f"warning: {warning}")


def _account(cap: "Cost", spent: "RingMap[Cost]", queries: int) -> dict[str, Any]:
    from mpc.privacy.window import RING
    from providers.accounts.spending import least, most

    peak = most(spent.values)
    left = least([cap - peak])
    stretches = zip(spent.starts, [*spent.starts[1:], RING], spent.values, strict=True)
    mean = sum((end - start) * cost.epsilon for start, end, cost in stretches) / RING
    return {
        "queries": queries,
        "epsilon": float(cap.epsilon),
        "epsilon_spent": float(peak.epsilon),
        "epsilon_spent_mean": float(mean),
        "epsilon_left": float(left.epsilon),
        "delta": float(cap.delta),
        "delta_spent": float(peak.delta),
        "delta_left": float(left.delta),
    }
