"""A relay that does anything but carry the bytes is found out by the recipient."""

from __future__ import annotations

import secrets
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey

from hushcount.audit.effort import Effort
from hushcount.audit.findings import PRIVATE_ENGINES, Check, Findings, Probe, Twin
from hushcount.audit.harness import twins
from hushcount.audit.harness.in_memory import NAMES, Hooks, MemoryQuery, Run
from hushcount.audit.harness.local_federation import ANALYST, LocalFederation
from hushcount.audit.harness.neighbouring_lists import tables
from hushcount.audit.harness.patches import skip, swap
from hushcount.audit.harness.scripted_analyst import (
    ScriptedAnalyst,
    Tapped,
    count,
    flagged,
    objection,
)
from hushcount.audit.harness.workspace import Workspace
from mpc.errors import ProtocolError
from mpc.messages.sealing import Handshake, Seal
from mpc.wire import hushcount_pb2 as wire
from mpc.wire.hushcount_pb2 import Parcel

#: A sender, a recipient, and how many parcels went that way before.
_Spot = tuple[str, str, int]
Relay = Callable[[Parcel, Callable[[Parcel], None]], None]
#: Runs a query of three providers through a relay. Each run must send as many parcels.
_Query = Callable[[Relay | None], Run]


@dataclass(frozen=True)
class _Loot:
    """What a relay has to work with."""

    #: Holds data, and is the next that its recipient should get from its sender.
    parcel: Parcel
    following: Parcel
    #: From the same spot, in another query.
    stale: Parcel
    #: The provider that is neither sender nor recipient.
    third: str

    def but(self, **changes: Any) -> Parcel:
        fields = {field.name: value for field, value in self.parcel.ListFields()}
        return Parcel(**fields | changes)


def _flipped(data: bytes) -> bytes:
    bit = 1 << secrets.randbelow(8 * len(data))
    return (int.from_bytes(data) ^ bit).to_bytes(len(data))


def _toggled(parcel: Parcel) -> Parcel:
    changed = Parcel.FromString(parcel.SerializeToString())
    changed.last = not parcel.last
    return changed


#: Each gives the parcels to deliver. The last of them must be refused.
TRICKS: dict[str, Callable[[_Loot], Sequence[Parcel]]] = {
    "flipped a bit": lambda x: [x.but(body=_flipped(x.parcel.body))],
    "cut a chunk short": lambda x: [x.but(body=x.parcel.body[:-1])],
    "replayed a chunk": lambda x: [x.parcel, x.parcel],
    "let a later chunk overtake": lambda x: [x.following],
    "ended a message early": lambda x: [x.but(last=True, body=b"")],
    "moved the end of a message": lambda x: [x.parcel, _toggled(x.following)],
    "changed the step's order": lambda x: [x.but(members=x.parcel.members[::-1])],
    "swapped the sender": lambda x: [x.but(sender=x.third)],
    "swapped the recipient": lambda x: [x.but(recipient=x.third)],
    "sent a chunk back": lambda x: [x.but(sender=x.parcel.recipient, recipient=x.parcel.sender)],
    "swapped in another query's chunk": lambda x: [x.stale],
}


class _Over(Exception):
    """The recipient has taken or refused the forgery, so the run has done its job."""


_UNCOUNTED = swap(Seal, "_next_nonce", lambda _: bytes(12))
_UNCOVERED = swap(Seal, "_covered", lambda *_: b"")
SEAL_TWINS = [
    Twin("no seal", "flipped a bit", twins.NO_SEAL),
    Twin("a seal without a counter", "replayed a chunk", [_UNCOUNTED]),
    Twin("a seal that leaves out the step", "changed the step's order", [_UNCOVERED]),
]


def check(effort: Effort) -> Check:
    return Check(
        "relay",
        "A relay that changes, replays or reorders anything is detected.",
        f"Played {len(TRICKS)} tricks on sealed chunks of both engines (Paillier with 256-bit "
        "keys): altering, cutting, replaying, reordering, readdressing and swapping. Then, through "
        "real daemons, altered a chunk, put in the relay's own key, and replayed an old key.",
        [
            *(Probe(partial(_tricks, engine), SEAL_TWINS) for engine in PRIVATE_ENGINES),
            Probe(
                _daemons,
                [
                    Twin("signatures left unchecked", "key", [skip(Handshake, "_check_all")]),
                    Twin("no second round of signatures", "old key", [skip(Handshake, "finish")]),
                ],
            ),
        ],
    )


def _tricks(engine: str, workspace: Workspace, findings: Findings) -> None:
    def run(relay: Relay | None) -> Run:
        query = MemoryQuery(engine, 3, 40, 1e-6)
        return query.run(tables([range(3)] * 3), Hooks(_centred, relay=relay))

    play_tricks(engine, run, workspace.effort.pick(2, 10, 1000), findings)


def play_tricks(what: str, query: _Query, most_spots: int, findings: Findings) -> None:
    played = 0
    links: dict[tuple[str, str], list[Parcel]] = defaultdict(list)
    for parcel in query(None).parcels:
        links[parcel.sender, parcel.recipient].append(parcel)
    stale = {
        (*link, at): parcel
        for link, parcels in links.items()
        for at, parcel in enumerate(parcels)
        if not parcel.last
    }
    for name, trick in TRICKS.items():
        if findings.sought not in (None, name):
            continue
        for spot in secrets.SystemRandom().sample(list(stale), min(most_spots, len(stale))):
            text = f"{what}: a relay {name} from {spot[0]} to {spot[1]}, and it was accepted"
            findings.require(_is_detected(query, trick, spot, stale[spot]), name, text)
            played += 1
    findings.note(f"{what}: all {played} forgeries were refused as they arrived")


def _is_detected(
    query: _Query, trick: Callable[[_Loot], Sequence[Parcel]], spot: _Spot, stale: Parcel
) -> bool:
    (third,) = set(NAMES[:3]) - set(spot[:2])
    seen: list[Parcel] = []
    refusals: list[ProtocolError] = []

    def relay(parcel: Parcel, deliver: Callable[[Parcel], None]) -> None:
        is_ours = (parcel.sender, parcel.recipient) == spot[:2]
        if is_ours:
            seen.append(parcel)
        if not is_ours or len(seen) <= spot[2]:
            deliver(parcel)
        elif len(seen) == spot[2] + 2:
            *genuine, forged = trick(_Loot(seen[-2], parcel, stale, third))
            for each in genuine:
                deliver(each)
            try:
                deliver(forged)
            except ProtocolError as refusal:
                refusals.append(refusal)
            raise _Over

    # A forgery that is accepted may upset the engine, which is too late to count.
    with suppress(_Over, ProtocolError):
        query(relay)
    return bool(refusals)


def _centred(name: str, release: str, reach: int) -> int:
    return reach


def _daemons(workspace: Workspace, findings: Findings) -> None:
    site = workspace.threads
    for sign, forgery in (("key", _own_key), ("old key", _old_key)):
        wrong = objection(partial(forgery, site))
        findings.require(not wrong, sign, f"a roster with a relay's {sign} in it {wrong}")
    names = site.names[:2]
    for engine, victim in product(PRIVATE_ENGINES, names):
        remotes = {n: Tapped(site.remotes[n], _alter if n == victim else None) for n in names}
        wrong = objection(
            partial(count, site, remotes, flagged(names), engine=engine, route="relay")
        )
        findings.require(not wrong, "altered", f"{engine}: a query with altered chunks {wrong}")
    findings.note("daemons: a forged key, an old key and altered chunks each ended the query")


def _own_key(site: LocalFederation) -> None:
    with ScriptedAnalyst(site, 2) as analyst:
        offers = analyst.open()
        key = X25519PrivateKey.generate().public_key().public_bytes_raw()
        signature = site.folders[ANALYST].identity().sign(b"hushcount" + key)
        forged = [offers[0], wire.Offer(key=key, signature=signature)]
        analyst.send(analyst.names[0], roster=wire.Roster(offers=forged))
        analyst.expect(analyst.names[0], "endorsement")


def _old_key(site: LocalFederation) -> None:
    """The second provider truly signed this key for this plan, in a query that is now closed."""
    with ScriptedAnalyst(site, 2) as earlier:
        first, second = earlier.names
        earlier.send(second, open=earlier.opening())
        old = earlier.expect(second, "offer").offer
    with ScriptedAnalyst(site, 2, query_id=earlier.plan.query_id) as analyst:
        analyst.send(first, open=analyst.opening())
        analyst.send(first, roster=wire.Roster(offers=[analyst.expect(first, "offer").offer, old]))
        own = analyst.expect(first, "endorsement").endorsement
        analyst.send(first, census=wire.Endorsements(signatures=[own, old.signature]))
        analyst.expect(first, "census")


def _alter(request: wire.Request) -> wire.Request:
    if request.HasField("parcel"):
        request.parcel.body = _flipped(request.parcel.body)
    return request
