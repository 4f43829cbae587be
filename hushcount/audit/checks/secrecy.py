"""No ID, hash of one, unkeyed point or other provider's condition is in any view or log."""

from __future__ import annotations

import base64
import hashlib
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from itertools import product
from typing import Any

from coordinator.rounds.conversation import Conversation
from hushcount.audit.effort import Effort
from hushcount.audit.findings import PRIVATE_ENGINES, Check, Findings, Probe, Twin
from hushcount.audit.harness import twins
from hushcount.audit.harness.in_memory import MATCHES, SALT, Hooks, MemoryQuery, Run
from hushcount.audit.harness.local_federation import LocalFederation
from hushcount.audit.harness.neighbouring_lists import person_id, pieces, tables
from hushcount.audit.harness.patches import swap, wrap
from hushcount.audit.harness.scripted_analyst import Tapped, count
from hushcount.audit.harness.workspace import PEOPLE, Workspace
from mpc.crypto import hashing
from mpc.engines.paillier.polynomials import Owner
from mpc.messages.sealing import Handshake
from mpc.privacy.window import position
from mpc.query.predicate import AllOf, Predicate
from mpc.query.terms import ROUTES
from providers.queries.provider import log
from providers.store.reader import Selection, Snapshot

_Needles = dict[bytes, str]


def check(effort: Effort) -> Check:
    clear = Twin("messages left unsealed", "seal", twins.NO_SEAL)
    both_ways = wrap(
        Handshake, "_seal", lambda seal, shake, secret, *_: seal(shake, secret, "", "")
    )
    one_key = Twin("one sealing key for both directions", "pad", [both_ways])
    unkeyed = Twin("points sent without a key", "person", twins.NO_CIPHER)
    salted = swap(Owner, "_new_salt", lambda owner: owner._inputs.padded[0].tobytes())
    chatty = Twin("a log that lists matches", "person", [wrap(Snapshot, "select", _logged)])
    shared = Twin(
        "every condition sent to every provider", "condition", [wrap(Conversation, "open", _shared)]
    )
    return Check(
        "secrecy",
        "No ID or other provider's condition is in any view or log.",
        "Searched for every ID, five hashes of it, its position and its point, as bytes, hex, "
        "base64 and decimal: in each message between providers once unsealed, in all that passes "
        "the analyst, and in the logs and ledgers of `hushcount serve` processes. Both engines, "
        "both routes, full-size keys.",
        [
            Probe(partial(_between_providers, "commutative"), [unkeyed, clear, one_key]),
            Probe(
                partial(_between_providers, "paillier"),
                [Twin("a person's point used as the salt", "person", [salted])],
            ),
            Probe(
                lambda workspace, findings: _daemons(
                    workspace.processes, "processes", workspace, findings
                )
            ),
            Probe(
                lambda workspace, findings: _daemons(
                    workspace.threads, "threads", workspace, findings
                ),
                [chatty, shared],
            ),
        ],
    )


def _between_providers(engine: str, workspace: Workspace, findings: Findings) -> None:
    people = range(workspace.effort.pick(3, 12, 60) if engine == "paillier" else 200)
    needles, searched = _needles(SALT, people), 0
    for size in (2, 3):
        query = MemoryQuery(engine, size, 40, 1e-6, short_keys=False)
        # Without fillers, a twin that shows one entry shows a person.
        run = query.run(tables([people] * size), Hooks(_no_fillers))
        opened = b"".join(map(run.data, run.messages))
        _search(opened, needles, f"a message between providers ({query})", findings)
        carried = b"".join(parcel.SerializeToString() for parcel in run.parcels)
        samples = [data[:16] for chunks in run.messages.values() for data in chunks if data[16:]]
        findings.require(
            samples and not any(sample in carried for sample in samples),
            "seal",
            f"the relay can read what providers send each other ({query})",
        )
        pads = list(_pads(run))
        text = f"two chunks were sealed with one key and nonce, so each betrays the other ({query})"
        findings.require(len(set(pads)) == len(pads), "pad", text)
        searched += len(opened)
    findings.note(f"{engine}: nothing in {searched:,} unsealed bytes, which the relay cannot read")


def _pads(run: Run) -> Iterator[int]:
    """The start of the key stream that sealed each chunk."""
    for link in {place[1:3] for place in run.messages}:
        chunks = (c for place in run.messages if place[1:3] == link for c in run.messages[place])
        bodies = (p.body for p in run.parcels if (p.sender, p.recipient) == link and not p.last)
        for chunk, body in zip(chunks, bodies, strict=True):
            yield int.from_bytes(chunk[:8]) ^ int.from_bytes(body[:8])


def _no_fillers(name: str, release: str, reach: int) -> int:
    return 0 if release == MATCHES else reach


def _daemons(site: LocalFederation, hosting: str, workspace: Workspace, findings: Findings) -> None:
    workspace.log.clear()
    needles = _needles(site.federation.salt, range(PEOPLE))
    marks = {name: f"condition-{os.urandom(12).hex()}" for name in site.names}
    # The processes are the product. Threads are there for the twins, and the log's quieter levels.
    engines = PRIVATE_ENGINES if site.daemons else PRIVATE_ENGINES[:1]
    text = " AND ".join(f"{n}.flag = 1 AND {n}.note <> '{mark}'" for n, mark in marks.items())
    taps = {name: Tapped(remote) for name, remote in site.remotes.items()}
    answers = [count(site, taps, text, engine=e, route=r) for e, r in product(engines, ROUTES)]

    views = {
        "the answer": repr(answers).encode(),
        "a daemon's log": "\n".join(workspace.log).encode(),
    }
    for name, tap in taps.items():
        folder = site.folders[name]
        kept = {folder.store_path, folder.key_path}
        own = {f"{name}'s {p.name}": p.read_bytes() for p in set(folder.path.iterdir()) - kept}
        own[f"what {name} is sent"] = _serialised(tap.sent)
        own[f"what {name} tells the analyst"] = _serialised([*tap.heard, *tap.descriptions])
        findings.require(
            marks[name].encode() in own[f"what {name} is sent"]
            and marks[name].encode() in own[f"{name}'s {folder.log_path.name}"],
            "blind",
            f"the search cannot find {name}'s own condition, so it proves nothing",
        )
        for (where, data), other in product(own.items(), set(marks) - {name}):
            is_clean = marks[other].encode() not in data
            findings.require(is_clean, "condition", f"{other}'s condition is in {where}")
        views |= own
    for where, data in views.items():
        _search(data, needles, where, findings)
    size = sum(map(len, views.values()))
    findings.note(f"daemons in {hosting}: nothing in {size:,} bytes of traffic, logs and ledgers")


def _serialised(messages: Iterable[Any]) -> bytes:
    return b"".join(message.SerializeToString() for message in messages)


def _search(data: bytes, needles: _Needles, where: str, findings: Findings) -> None:
    found = next((what for needle, what in needles.items() if needle in data), None)
    # The shortest needles have 64 bits, so random bytes all but never hold one.
    findings.require_likely(found is None, "person", f"{found} is in {where}")


def _needles(salt: bytes, people: Iterable[int]) -> _Needles:
    return {
        needle: what
        for person in people
        for what, value in _forms(salt, person_id(person).encode())
        for needle in _spellings(value)
    }


def _forms(salt: bytes, person: bytes) -> Iterator[tuple[str, bytes]]:
    yield "an ID", person
    for name in ("md5", "sha1", "sha256", "sha512", "blake2b"):
        yield f"an ID's {name}", hashlib.new(name, person, usedforsecurity=False).digest()[:16]
    for order in ("big", "little"):
        yield "a person's position", position(salt, person).to_bytes(8, order)
    yield "an unkeyed point", hashing.hash_people(salt, [person]).tobytes()


def _spellings(value: bytes) -> Iterator[bytes]:
    yield value
    yield value.hex().encode()
    yield base64.b64encode(value)[: len(value) * 4 // 3]
    # As the store holds a point's first word, and as Python would print a position.
    if not value.isascii():
        yield b"%d" % int.from_bytes(value[:8], "little")


def _logged(select: Callable[..., Selection], snapshot: Snapshot, *given: Any) -> Selection:
    selection = select(snapshot, *given)
    log.debug("matched %s", [point.hex() for point in pieces(selection.matches.tobytes())])
    return selection


def _shared(
    real: Callable[..., None],
    conversation: Conversation,
    remotes: Any,
    hello: Any,
    predicates: Mapping[str, Predicate],
    *rest: Any,
) -> None:
    everything = AllOf(tuple(predicates.values()))
    real(conversation, remotes, hello, dict.fromkeys(predicates, everything), *rest)
