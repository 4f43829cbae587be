"""`serve` and `budget`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hushcount.commands.flags import Dir, Json
from hushcount.output.terminal import emit_json, say, table

if TYPE_CHECKING:
    from mpc.privacy.noise import Cost
    from mpc.privacy.ring_map import RingMap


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

    from hushcount.party.folder import Folder
    from hushcount.party.hosting import opened
    from mpc.crypto import x25519
    from mpc.parties.address import Address
    from providers.server.daemon import serving

    place = None if listen is None else Address.parse(listen)
    with opened(Folder(directory)) as provider, serving(provider, place) as address:
        say(f"ready: {provider.me.name} listens on {address}, {x25519.path()} path")
        lifetime.wait()


def budget(
    directory: Dir = Path(),
    new_ledger: Annotated[
        bool,
        typer.Option(
            "--new-ledger",
            help="Start an empty ledger where one was lost. Past spending is lost too.",
        ),
    ] = False,
    people_moved: Annotated[
        bool,
        typer.Option(
            "--people-moved",
            help="Say that people have new IDs, so the highest spending counts against everyone.",
        ),
    ] = False,
    as_json: Json = False,
) -> None:
    """Show this provider's own ledger: what has been spent, and by whom."""
    from contextlib import closing
    from datetime import UTC, datetime

    from hushcount.party.folder import Folder
    from hushcount.party.hosting import current_placement
    from providers.accounts.ledger import Ledger, create_ledger

    folder = Folder(directory)
    me, policy = folder.as_provider(), folder.policy().budget
    if new_ledger:
        create_ledger(folder.ledger_path)
    placement = current_placement(folder, me.federation)
    with closing(Ledger(folder.ledger_path, policy)) as ledger:
        if people_moved:
            ledger.note_that_people_moved()
        queries = ledger.queries()
        total = _account(policy.total, ledger.spent(None, placement), sum(queries.values()))
        analysts = {
            name: _account(policy.of(name), ledger.spent(name, placement), queries.get(name, 0))
            for name in sorted({*me.federation.analysts, *queries})
        }
    since = policy.period_start(datetime.now(UTC))
    if as_json:
        period = {"renew": policy.renew, "since": since and since.isoformat()}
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
