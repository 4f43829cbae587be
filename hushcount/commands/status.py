"""`status`."""

from pathlib import Path
from typing import TYPE_CHECKING

import typer

from hushcount.commands.flags import PATIENCE, Dir, Json, Patience
from hushcount.output.terminal import emit_json, say

if TYPE_CHECKING:
    from coordinator.results.status import Statuses
    from mpc.parties.federation import Membership


def status(directory: Dir = Path(), patience: Patience = PATIENCE, as_json: Json = False) -> None:
    """Show each provider: whether it answers, its columns, the budget left, and who is lined up."""
    from coordinator.accuracy.membership import doubts
    from hushcount.client import Federation, checked_patience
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
                "alignments": providers.alignments,
                "notes": list(notes),
            }
        )
    else:
        people = "the same everywhere" if federation.same_people else "differing between providers"
        people = f"declared {people}" if notes else people
        say(f"Federation {federation.fingerprint}: {federation.population:,} people, {people}")
        say(f"\n{providers}")
        if notes:
            say(f"\nNote: {' '.join(notes)}")
    raise typer.Exit(max(each.exit_code for each in providers.values()))


def _as_a_peer(me: "Membership", seconds: float) -> "Statuses":
    from contextlib import closing

    from coordinator.results.status import ProviderStatus, Statuses
    from mpc.net.dialling import at_once
    from providers.server.peers import Peers

    parties = me.federation.providers
    with closing(Peers(me)) as peers:
        heard = at_once(lambda name: peers.greet(name, seconds), parties)
    return Statuses(
        {name: ProviderStatus.of(party, heard[name]) for name, party in parties.items()}
    )
