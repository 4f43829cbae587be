"""The federation: who takes part, their pinned certificates, and the public facts they share."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from mpc.errors import InputError, printable, suggestion
from mpc.parties import documents
from mpc.parties.address import Address
from mpc.parties.documents import take
from mpc.parties.identity import Certificate, Identity, checked_name, spaced
from mpc.parties.ids import IdRule, check_examples

CARD_FORMAT = 1
#: Format 2 adds `id_like` and the rule `hex`. A file with neither is written as format 1.
FEDERATION_FORMAT = 2
SALT_BYTES = 32
MAX_POPULATION = 10**12


@dataclass(frozen=True)
class Party:
    """What a card says. A provider has an address, and an analyst has none."""

    certificate: Certificate
    address: Address | None

    @property
    def name(self) -> str:
        return self.certificate.name

    @property
    def role(self) -> str:
        return "provider" if self.address else "analyst"

    @classmethod
    def parse_card(cls, data: bytes) -> Party:
        return cls._from_fields(documents.parse(data, CARD_FORMAT))

    def card(self) -> bytes:
        heading = "# A hushcount card. It is public: send it to whoever makes the federation file."
        return f"{heading}\nformat = {CARD_FORMAT}\n{self._fields()}".encode()

    @classmethod
    def _from_fields(cls, fields: dict[str, Any]) -> Party:
        name, role = checked_name(take(fields, "name", str)), take(fields, "role", str)
        if role not in ("provider", "analyst"):
            raise InputError(f"the role of {name} must be provider or analyst")
        address = Address.parse(take(fields, "address", str)) if role == "provider" else None
        party = cls(Certificate.from_pem(take(fields, "certificate", str).encode()), address)
        documents.refuse_rest(fields, ("name", "role", "address", "certificate"))
        if party.name != name:
            raise InputError(f"the certificate given for {name} is {printable(party.name)}'s")
        return party

    def _fields(self) -> str:
        address = f'address = "{self.address}"\n' if self.address else ""
        pem = self.certificate.pem.decode()
        return f'name = "{self.name}"\nrole = "{self.role}"\n{address}certificate = """\n{pem}"""\n'


@dataclass(frozen=True)
class Federation:
    salt: bytes
    #: At least every provider's number of IDs.
    population: int
    same_people: bool
    id_rule: IdRule
    parties: tuple[Party, ...]
    #: Made-up IDs of the agreed form, against which each provider checks its own.
    id_like: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if len(self.salt) != SALT_BYTES:
            raise InputError(f"the salt must be {SALT_BYTES} bytes")
        if not 1 <= self.population <= MAX_POPULATION:
            raise InputError(f"the population must be from 1 to {MAX_POPULATION:,} people")
        names = [party.name for party in self.parties]
        for name in names:
            if names.count(name) > 1:
                raise InputError(f"two parties are named {name}: give one card for each party")
        seen: dict[Address, str] = {}
        for name, party in self.providers.items():
            if party.address and seen.setdefault(party.address, name) != name:
                raise InputError(
                    f"{seen[party.address]} and {name} both have the address {party.address}: "
                    "give each provider its own"
                )
        if not self.providers:
            raise InputError("a federation needs at least one provider's card")
        check_examples(self.id_rule, self.id_like)

    @classmethod
    def parse(cls, data: bytes) -> Federation:
        fields = documents.parse(data, FEDERATION_FORMAT)
        try:
            salt = bytes.fromhex(take(fields, "salt", str))
        except InputError:
            raise
        except ValueError:
            raise InputError("its salt is not hexadecimal") from None
        entries = take(fields, "party", list)
        if not all(isinstance(entry, dict) for entry in entries):
            raise InputError("each party must be a [[party]] table")
        examples = take(fields, "id_like", list) if "id_like" in fields else []
        if not all(isinstance(example, str) for example in examples):
            raise InputError("each example under id_like must be in quotes")
        federation = cls(
            salt,
            take(fields, "population", int),
            take(fields, "same_people", bool),
            id_rule_named(take(fields, "id_rule", str)),
            tuple(map(Party._from_fields, entries)),
            tuple(examples),
        )
        known = ("salt", "population", "same_people", "id_rule", "id_like", "party")
        documents.refuse_rest(fields, known)
        return federation

    @property
    def format(self) -> int:
        """The oldest that can hold it, so that nobody must upgrade without need."""
        return FEDERATION_FORMAT if self.id_like or self.id_rule is IdRule.HEX else 1

    def dump(self) -> bytes:
        head = (
            "# A hushcount federation. It is public, and every party must join the same one.\n"
            f"format = {self.format}\n"
            f'salt = "{self.salt.hex()}"\n'
            f"population = {self.population}\n"
            f"same_people = {str(self.same_people).lower()}\n"
            f'id_rule = "{self.id_rule}"\n'
        )
        if self.id_like:
            # JSON's strings are TOML's too, where every character is printable.
            head += f"id_like = {json.dumps(self.id_like, ensure_ascii=False)}\n"
        return "".join([head, *(f"\n[[party]]\n{p._fields()}" for p in self.parties)]).encode()

    @cached_property
    def providers(self) -> Mapping[str, Party]:
        return {party.name: party for party in self.parties if party.address}

    @cached_property
    def analysts(self) -> Mapping[str, Party]:
        return {party.name: party for party in self.parties if not party.address}

    @cached_property
    def digest(self) -> bytes:
        """Of what the file means, so that line ends, comments and order do not count."""
        parties = sorted(
            (p.name, str(p.address or ""), p.certificate.der.hex()) for p in self.parties
        )
        facts = [self.salt.hex(), self.population, self.same_people, self.id_rule.value, parties]
        if self.id_like:
            facts.append(sorted(set(self.id_like)))
        return hashlib.sha256(json.dumps(["hushcount federation 1", *facts]).encode()).digest()

    @property
    def fingerprint(self) -> str:
        return spaced(self.digest)

    def holder(self, certificate: Certificate) -> Party | None:
        """The party that this very certificate is pinned for."""
        return next((party for party in self.parties if party.certificate == certificate), None)


@dataclass(frozen=True)
class Membership:
    """One party's key, with the federation that it has joined."""

    identity: Identity
    federation: Federation

    @property
    def name(self) -> str:
        return self.identity.name


def id_rule_named(name: str) -> IdRule:
    names = [rule.value for rule in IdRule]
    if name not in names:
        raise InputError(f"there is no ID rule '{printable(name)}'. {suggestion(name, names)}")
    return IdRule(name)
