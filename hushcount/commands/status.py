"""`status`."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from hushcount.commands.flags import PATIENCE, Dir, Json, Patience
from hushcount.output.terminal import emit_json, say, table
from mpc.errors import printable

if TYPE_CHECKING:
    from coordinator.results.status import ProviderStatus
    from mpc.parties.federation import Membership


def status(directory: Dir = Path(), patience: Patience = PATIENCE, as_json: Json = False) -> None:
    """Show each provider: whether it answers, its columns, and the budget left."""
    from coordinator.accuracy.membership import doubts
    from hushcount.client import Federation, checked_patience
    from hushcount.output.display import note_lines
    from hushcount.party.folder import Folder

    me = Folder(directory).membership()
    federation, seconds = me.federation, checked_patience(patience)
    if me.name in federation.analysts:
        with Federation(me, seconds) as connected:
            providers = connected.status()
    else:
        providers = _as_a_peer(me, seconds)
    described = {name: each for name, each in providers.items() if each.path is not None}
    notes = doubts(described) if federation.same_people else ()
    if as_json:
        emit_json(
            {
                "name": me.name,
                "fingerprint": federation.fingerprint,
                "population": federation.population,
                "same_people": federation.same_people,
                "id_rule": federation.id_rule.value,
                "providers": {name: each.to_dict() for name, each in providers.items()},
                "notes": list(notes),
            }
        )
    else:
        people = "the same everywhere" if federation.same_people else "differing between providers"
        people = f"declared {people}" if notes else people
        say(f"Federation {federation.fingerprint}: {federation.population:,} people, {people}")
        for each in providers.values():
            say(f"\n{_described(each)}")
        for line in note_lines(notes):
            say(line)
    raise typer.Exit(max(each.exit_code for each in providers.values()))


def _as_a_peer(me: "Membership", seconds: float) -> "dict[str, ProviderStatus]":
    from contextlib import closing

    from coordinator.results.status import ProviderStatus
    from mpc.net.dialling import at_once
    from providers.server.peers import Peers

    parties = me.federation.providers
    with closing(Peers(me)) as peers:
        heard = at_once(lambda name: peers.greet(name, seconds), parties)
    return {name: ProviderStatus.of(party, heard[name]) for name, party in parties.items()}


def _described(provider: "ProviderStatus") -> str:
    heading = f"{provider.name} at {provider.address}"
    if not provider.reachable:
        return f"{heading}: not available\n  {provider.error}"
    if provider.path is None:
        return f"{heading}: up"
    left = f"ε = {provider.budget_left:.4g}"
    if provider.budget_left_most != provider.budget_left:
        left += f" for everyone, and up to {provider.budget_left_most:.4g} for some people"
    allowed = [*provider.engines, *provider.routes, *(["no noise"] if provider.exact else [])]
    columns = ", ".join(f"{name} ({kind})" for name, kind in provider.columns.items())
    rows = [
        ("Budget left", f"{left}; at most {provider.query_epsilon:g} a query"),
        ("Allows", printable(", ".join(allowed))),
        ("Columns", printable(columns, 100_000) or "none"),
    ]
    return f"{heading}: up, {printable(provider.path)} path\n{textwrap.indent(table(rows), '  ')}"
