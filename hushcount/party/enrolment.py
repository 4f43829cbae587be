"""Setting parties up: keys, cards, the federation file, and joining it."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from hushcount.party import remnants
from hushcount.party.folder import Folder, read, read_key, write
from mpc.errors import InputError, printable, suggestion
from mpc.parties.address import Address
from mpc.parties.federation import SALT_BYTES, Federation, Party
from mpc.parties.identity import Identity, checked_name
from mpc.parties.ids import IdRule

KEY_DAYS = 1826


def init(folder: Folder, name: str, address: Address | None, days: int = KEY_DAYS) -> Party:
    """Make a party's folder. Run again, it changes nothing but the card."""
    checked_name(name)
    if address and address.ip and address.ip.is_unspecified:
        raise InputError(
            f"others cannot dial {address}. Give the address that they will use, and set `listen` "
            "in provider.toml to listen on every interface."
        )
    if folder.key_path.exists():
        identity = _newest_key(folder)
        wanted = "provider" if address else "analyst"
        role = remnants.role_of(folder, identity.name) or wanted
        if (identity.name, role) != (name, wanted):
            raise InputError(
                f"{folder.path} already belongs to the {role} {identity.name}. Give each party a "
                "folder of its own with --dir."
            )
        if address and not folder.policy_path.exists():
            write(folder.policy_path, remnants.closed_policy())
    else:
        try:
            folder.path.mkdir(0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make {folder.path}: {error.strerror}. Check --dir.") from None
        if address:
            _furnish_provider(folder)
        identity = Identity.generate(name, datetime.now(UTC), days)
        write(folder.key_path, identity.dump(), 0o600)
    party = Party(identity.certificate, address)
    write(folder.card_path(name), party.card())
    return party


def rekey(folder: Folder, days: int = KEY_DAYS) -> Party:
    """Make a new key and card. The old key serves until `join` sees the new one pinned."""
    name = folder.identity().name
    card = read(folder.card_path(name), Party.parse_card, "Run `hushcount init` to write it again.")
    identity = Identity.generate(name, datetime.now(UTC), days)
    write(folder.next_key_path, identity.dump(), 0o600)
    party = replace(card, certificate=identity.certificate)
    write(folder.card_path(name), party.card())
    return party


def federate(
    parties: Sequence[Party],
    earlier: Federation | None = None,
    *,
    population: int | None = None,
    same_people: bool | None = None,
    id_rule: IdRule | None = None,
    id_like: Sequence[str] | None = None,
) -> Federation:
    """A federation of these parties. The salt, and whatever is not given, come from `earlier`."""
    examples = tuple(dict.fromkeys(example.strip() for example in id_like or ()))
    if earlier:
        return Federation(
            earlier.salt,
            earlier.population if population is None else population,
            earlier.same_people if same_people is None else same_people,
            id_rule or earlier.id_rule,
            tuple(parties),
            earlier.id_like if id_like is None else examples,
        )
    if population is None:
        raise InputError(
            "a new federation needs --population: a public number of people, at least as large "
            "as any provider's table."
        )
    salt, rule = os.urandom(SALT_BYTES), id_rule or IdRule.TEXT
    return Federation(salt, population, bool(same_people), rule, tuple(parties), examples)


def amended(earlier: Federation, cards: Sequence[Party], removed: Sequence[str]) -> list[Party]:
    """Its parties, with each card added or put in place of its namesake."""
    names = [party.name for party in earlier.parties]
    for name in removed:
        if name not in names:
            raise InputError(f"there is no party '{printable(name)}'. {suggestion(name, names)}")
    gone = {*removed, *(card.name for card in cards)}
    return [party for party in earlier.parties if party.name not in gone] + list(cards)


def join(folder: Folder, federation: Federation) -> list[str]:
    """Adopt a federation file. Returns what the operator should know about the change."""
    identity = folder.identity()
    newest = _newest_key(folder)
    party = federation.holder(newest.certificate) or federation.holder(identity.certificate)
    if party is None:
        listed = any(other.name == identity.name for other in federation.parties)
        cause = "pins another key for" if listed else "does not list"
        raise InputError(
            f"this federation file {cause} {identity.name}. Ask for one that is made with "
            f"{folder.card_path(identity.name)}."
        )
    role = remnants.role_of(folder, party.name)
    if party.address and not folder.policy_path.exists() and role != "analyst":
        raise remnants.lost_policy(folder)
    if bool(party.address) != folder.policy_path.exists():
        raise InputError(
            f"this federation file gives {party.name} the role of {party.role}, but "
            f"{folder.policy_path} {'is missing' if party.address else 'makes it a provider'}. "
            "Check the folder, and the card that the file was made with."
        )
    notes = _changes(folder, federation, party)
    write(folder.federation_path, federation.dump())
    if party.certificate != identity.certificate:
        write(folder.key_path, newest.dump(), 0o600)
        notes.append("The new key is now in use, and the old one is erased.")
    if party.certificate == newest.certificate:
        folder.next_key_path.unlink(missing_ok=True)
    return notes


def doubts_about_ids(folder: Folder, federation: Federation) -> list[str]:
    """Why the data that is loaded may not match the other providers'. For the operator alone."""
    if not folder.store_path.is_file():
        return []
    from providers.loading.ids.reloads import doubts_about

    return doubts_about(folder.store_path, federation)


def read_federation(path: Path) -> Federation:
    return read(path, Federation.parse, "Name a file that `hushcount federate` wrote.")


def read_card(path: Path) -> Party:
    return read(path, Party.parse_card, "Name a NAME.card that `hushcount init` wrote.")


def _newest_key(folder: Folder) -> Identity:
    return read_key(folder.next_key_path) if folder.next_key_path.exists() else folder.identity()


def _furnish_provider(folder: Folder) -> None:
    from providers.accounts.ledger import create_ledger
    from providers.policy import policy_text

    if remnants.has_lost_policy(folder):
        write(folder.policy_path, remnants.closed_policy())
    elif not folder.policy_path.exists():
        write(folder.policy_path, policy_text().encode())
    if not folder.ledger_path.exists():
        create_ledger(folder.ledger_path)


def _changes(folder: Folder, federation: Federation, party: Party) -> list[str]:
    try:
        earlier = read_federation(folder.federation_path)
    except InputError:
        return []
    if earlier.digest == federation.digest:
        return []
    before, after = ({p.name: p for p in f.parties} for f in (earlier, federation))
    notes = [f"Added: {name}." for name in after if name not in before]
    notes += [f"Removed: {name}." for name in before if name not in after]
    notes += [f"New key or address: {n}." for n in after if before.get(n, after[n]) != after[n]]
    if (earlier.population, earlier.same_people) != (federation.population, federation.same_people):
        notes.append("The population or same_people has changed.")
    if set(earlier.id_like) != set(federation.id_like):
        notes.append("The examples of an ID have changed.")
    if party.address:
        if (earlier.salt, earlier.id_rule) != (federation.salt, federation.id_rule):
            notes.append(
                "The salt or the ID rule has changed, so people move: run `hushcount load` again. "
                "The highest spending so far now counts against everyone."
            )
        notes.append("Restart `hushcount serve` to use the new file.")
    return notes
