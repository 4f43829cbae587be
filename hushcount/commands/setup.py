"""`init`, `federate`, `join` and `rekey`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hushcount.commands.flags import ID_RULE_HELP, Dir
from hushcount.commands.id_flags import IdLike
from hushcount.output.terminal import note, say, table
from mpc.errors import InputError

if TYPE_CHECKING:
    from mpc.parties.federation import Federation

Days = Annotated[
    int | None,
    typer.Option(min=1, max=36500, help="How long the certificate lasts.", show_default="5 years"),
]


def init(
    name: Annotated[str, typer.Argument(help="The party's name, as queries will use it.")],
    directory: Dir = Path(),
    provider: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="Be a provider, which others reach here."),
    ] = None,
    analyst: Annotated[bool, typer.Option("--analyst", help="Be an analyst.")] = False,
    days: Days = None,
) -> None:
    """Make a party's key, and the public card to send to the others."""
    from hushcount.party import enrolment, remnants
    from hushcount.party.folder import Folder
    from mpc.parties.address import Address

    if analyst == (provider is not None):
        raise InputError("give either --provider HOST:PORT or --analyst.")
    folder = Folder(directory)
    address = None if provider is None else Address.parse(provider)
    if folder.key_path.exists():
        kept = "Kept the key that was there. `hushcount rekey` replaces it.\n"
    else:
        kept = ""
    is_closed = address and not folder.policy_path.exists() and remnants.was_in_use(folder)
    is_emptied = address and not kept and remnants.has_lost_ledger(folder)
    party = enrolment.init(folder, name, address, days or enrolment.KEY_DAYS)
    say(f"Wrote {folder.card_path(name)}, with the fingerprint {party.certificate.fingerprint}")
    send = "" if is_closed and kept else "Next: send the card to whoever runs `hushcount federate`."
    closed = remnants.CLOSED_NOTICE if is_closed else ""
    note(f"{kept}{remnants.NEW_LEDGER_NOTICE if is_emptied else ''}{closed}{send}".strip())


def rekey(directory: Dir = Path(), days: Days = None) -> None:
    """Make a new key and card. The old key serves until you join a file with the new card."""
    from hushcount.party import enrolment
    from hushcount.party.folder import Folder

    folder = Folder(directory)
    party = enrolment.rekey(folder, days or enrolment.KEY_DAYS)
    card = folder.card_path(party.name)
    say(f"Wrote {card}, with the fingerprint {party.certificate.fingerprint}")
    note(f"Next: `hushcount federate {card} --update federation.toml`, and everyone joins it.")


def federate(
    cards: Annotated[
        list[Path] | None, typer.Argument(metavar="CARD...", help="The parties' cards.")
    ] = None,
    population: Annotated[
        int | None,
        typer.Option(metavar="N", help="Public; at least every provider's number of IDs."),
    ] = None,
    same_people: Annotated[
        bool | None,
        typer.Option(
            "--same-people/--differing-people",
            help="Whether every provider holds exactly those people.",
            show_default="differing",
        ),
    ] = None,
    id_rule: Annotated[
        str | None, typer.Option(metavar="RULE", help=ID_RULE_HELP, show_default="text")
    ] = None,
    id_like: IdLike = None,
    no_id_like: Annotated[
        bool, typer.Option("--no-id-like", help="Remove the file's examples of an ID.")
    ] = False,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="If it exists, its salt and settings are kept.",
            show_default="federation.toml",
        ),
    ] = None,
    update: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Add the cards to this file, or replace their namesakes."
        ),
    ] = None,
    remove: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="With --update: drop this party.")
    ] = None,
) -> None:
    """Make the federation file from the parties' cards, or change one."""
    from hushcount.party import enrolment
    from hushcount.party.folder import write
    from mpc.parties.federation import id_rule_named

    if id_like and no_id_like:
        raise InputError("give either --id-like or --no-id-like, not both.")
    output = output or update or Path("federation.toml")
    parties = [enrolment.read_card(card) for card in cards or ()]
    source = update or (output if output.exists() else None)
    earlier = enrolment.read_federation(source) if source else None
    if earlier and update:
        parties = enrolment.amended(earlier, parties, remove or ())
    elif remove:
        raise InputError("--remove needs --update FILE, the federation file to change.")
    federation = enrolment.federate(
        parties,
        earlier,
        population=population,
        same_people=same_people,
        id_rule=None if id_rule is None else id_rule_named(id_rule),
        id_like=() if no_id_like else id_like or None,
    )
    write(output, federation.dump())
    say(f"Wrote {output}" + (f", keeping the salt of {source}" if source else ""))
    say(_fingerprints(federation))
    if earlier and (gone := [each for each in earlier.id_like if each not in federation.id_like]):
        note(f"No longer among the examples: {_listed(gone)}.")
    if id_like:
        note("The examples are public, so none may be a real person's ID.")
    elif not earlier and len(federation.providers) > 1:
        note("With --id-like and a made-up ID, each `load` would check that its IDs can match.")
    if earlier and earlier.format < federation.format:
        note("The file now has format 2, so a party whose release cannot read that must upgrade.")
    if not federation.analysts:
        note("There is no analyst's card in it, so nobody can ask a question yet.")
    note(f"Next: every party runs `hushcount join {output}`.")


def join(
    file: Annotated[Path, typer.Argument(help="The federation file.")], directory: Dir = Path()
) -> None:
    """Adopt a federation file, and show the fingerprints to compare with the others."""
    from hushcount.party import enrolment
    from hushcount.party.folder import Folder

    federation = enrolment.read_federation(file)
    changes = enrolment.join(folder := Folder(directory), federation)
    if folder.policy_path.exists():
        from hushcount.party.changes import record_join

        changes += record_join(folder, federation)
    say(_fingerprints(federation))
    for change in changes:
        note(change)
    for doubt in enrolment.doubts_about_ids(Folder(directory), federation):
        note(f"warning: {doubt}")
    note("Joined. Compare these fingerprints with each party, by a channel that you trust.")


def _listed(examples: Sequence[str]) -> str:
    return ", ".join(f"'{example}'" for example in examples)


def _fingerprints(federation: "Federation") -> str:
    people = "the same people everywhere" if federation.same_people else "differing people"
    rows = [
        (party.name, party.role, str(party.address or ""), party.certificate.fingerprint)
        for party in federation.parties
    ]
    like = f", IDs like {_listed(federation.id_like)}" if federation.id_like else ""
    return (
        f"Population {federation.population:,}, {people}, ID rule {federation.id_rule}{like}\n"
        + table([*rows, ("(this file)", "", "", federation.fingerprint)])
    )
