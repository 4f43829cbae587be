"""Malformed messages get a clear refusal, SQL in a value stays a value, and the daemon lives on."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from typing import Any

import mpc.net  # noqa: F401  (before grpc, to quieten it)

# isort: split
import grpc

from hushcount.audit.effort import Effort
from hushcount.audit.findings import Check, Findings, Probe, Twin
from hushcount.audit.harness.in_memory import NAMES, Hooks, MemoryQuery, Place
from hushcount.audit.harness.local_federation import ANALYST, QUERY_EPSILON, LocalFederation
from hushcount.audit.harness.neighbouring_lists import tables
from hushcount.audit.harness.patches import skip, wrap
from hushcount.audit.harness.scripted_analyst import (
    PATIENCE,
    ScriptedAnalyst,
    count,
    flagged,
    objection,
)
from hushcount.audit.harness.workspace import FLAGGED, SQL_NOTE, Workspace
from mpc.crypto import x25519
from mpc.crypto.points import Points
from mpc.engines.paillier.cipher import PublicKey
from mpc.engines.paillier.role import Role
from mpc.errors import ProtocolError
from mpc.messages import predicate_wire
from mpc.messages.codec import MAX_MESSAGE_BYTES
from mpc.net.dialling import Connection
from mpc.query import predicate
from mpc.query.predicate import NOBODY, Compare, In, Like, Operator, Predicate
from mpc.wire import hushcount_pb2 as wire
from mpc.wire.predicate_pb2 import Predicate as Message
from providers.store.statement import Query

_FIELD = 2**255 - 19
#: Every u-coordinate of low order, and those that have a second spelling.
_LOW_ORDER = (
    *(0, 1, _FIELD - 1, _FIELD, _FIELD + 1, 2**255),
    325606250916557431795983626356110631294008115727848805560023387167927233504,
    39382357235489614581723060781553021112529911719440698176882885853963445705823,
)
_INJECTIONS = ("'; DROP TABLE facts; --", "' OR 1=1 --", '" OR ""="', "$1", "\\'", "a\0b", "(?s).*")

Spoil = Callable[[bytes], bytes]
_EAST, _NORTH, _SOUTH = NAMES[:3]


def check(effort: Effort) -> Check:
    unlimited = [skip(module, "require_at_most") for module in (predicate, predicate_wire)]
    pasted = wrap(Query, "text", _pasted)
    lenient = wrap(Role, "_receive", _lenient)
    return Check(
        "malformed",
        "Malformed messages are clearly refused, and the daemon lives on.",
        "Sent `hushcount serve` processes requests with wrong lengths, deep and huge conditions, "
        "bytes that are no message, and SQL in names and values, and then asked a real question. "
        "Had a faulty provider send low-order points, bad keys, ciphertexts out of range and lists "
        "of the wrong length, by both engines (Paillier with 256-bit keys).",
        [
            Probe(lambda workspace, findings: _requests(workspace.processes, findings)),
            Probe(
                lambda workspace, findings: _requests(workspace.threads, findings),
                [
                    Twin("no limit on a condition's depth", "request", unlimited),
                    Twin("values pasted into SQL", "sql", [pasted]),
                ],
            ),
            Probe(
                partial(_from_peers, "commutative"),
                [
                    Twin(
                        "low-order points let through", "peer", [wrap(x25519, "raise_points", _any)]
                    )
                ],
            ),
            Probe(
                partial(_from_peers, "paillier"),
                [
                    Twin("ciphertexts left unchecked", "peer", [skip(PublicKey, "check")]),
                    Twin("lists of any length", "peer", [lenient]),
                ],
            ),
        ],
    )


def _requests(site: LocalFederation, findings: Findings) -> None:
    name, tried = site.names[0], 0
    if findings.sought != "sql":
        for what, requests in _bad_requests(site):
            wrong = objection(partial(_send, site, requests))
            findings.require(not wrong, "request", f"{what} {wrong}")
            tried += 1
        for what, data in _bad_bytes():
            findings.require(_is_cut_off(site, data), "request", f"{what} was accepted")
            tried += 1

    def matches(condition: Predicate) -> int:
        # At this ε the noise is its reach, except with probability e^-1000.
        with ScriptedAnalyst(site, 1, epsilon=QUERY_EPSILON) as analyst:
            return analyst.start({name: analyst.opening(condition)})[0]

    nobody = matches(NOBODY)
    for text in (SQL_NOTE, *_INJECTIONS):
        pattern = text.replace("\\", "\\\\")
        for condition in (
            Compare("note", Operator.EQUAL, text),
            In("note", (text,)),
            Like("note", pattern),
        ):
            is_text = matches(condition) - nobody == (text == SQL_NOTE)
            findings.require(is_text, "sql", f"the value {text!r} was not taken as plain text")

    answer = count(site, site.remotes, flagged(site.names), epsilon=QUERY_EPSILON)
    is_alive = answer.estimate == FLAGGED and all(d.process.poll() is None for d in site.daemons)
    findings.require(is_alive, "alive", "a daemon did not answer rightly after the bad requests")
    findings.note(
        f"daemons in {'processes' if site.daemons else 'threads'}: {tried} bad requests refused, "
        "SQL taken as text, and the next query answered"
    )


def _bad_requests(site: LocalFederation) -> Iterator[tuple[str, list[dict[str, Any]]]]:
    def opening(condition: Message | None = None, **terms: Any) -> dict[str, Any]:
        request = ScriptedAnalyst(site, 1, **terms).opening()
        if condition is not None:
            request.predicate.CopyFrom(condition)
        return {"open": request}

    def equals(column: str, **value: Any) -> Message:
        test = Message.Compare(column=column, operator=Message.EQUAL, value=Message.Value(**value))
        return Message(compare=test)

    deep = Message()
    for _ in range(predicate.MAX_DEPTH + 20):
        deep = Message(negation=deep)
    for what, condition in {
        "a very deep condition": deep,
        "a condition of 5,000 parts": Message(all_of=Message.Parts(parts=[Message()] * 5000)),
        "a value of 100,000 characters": equals("note", text="x" * 100_000),
        "a value of no type": equals("note"),
        "a number that is not one": equals("badge", number=math.nan),
        "a date out of range": equals("badge", date=2**31 - 1),
        "SQL as a column's name": equals('note" FROM facts; --', text="x"),
        "the store's own name for the ID": equals("id", text="x"),
        "a pattern that ends in an escape": Message(like=Message.Like(column="note", pattern="\\")),
        "a condition from a later release": Message.FromString(b"\x7a\x00"),
    }.items():
        yield what, [opening(condition)]
    for size in (0, 15, 17):
        yield f"a query ID of {size} bytes", [opening(query_id=bytes(size))]
    for providers in ([], [_EAST, _EAST], [_EAST, "nobody"], [_NORTH], [_EAST] * 1000):
        yield f"a plan for {providers[:3]}", [opening(providers=providers)]
    yield "an empty request", [{}]
    yield "an empty opening", [{"open": wire.Open()}]
    yield "a second opening", [opening(), opening()]
    yield "a step before the opening", [{"step": wire.Step(members=NAMES[:2])}]
    yield "a step before the keys", [opening(), {"step": wire.Step(members=NAMES[:2])}]
    yield "a chunk before the opening", [{"parcel": wire.Parcel(sender=_NORTH, recipient=_EAST)}]
    short = wire.Offer(key=bytes(31), signature=b"x")
    for offers in ([], [short], [short] * 1000):
        yield f"{len(offers)} short keys", [opening(), {"roster": wire.Roster(offers=offers)}]


def _send(site: LocalFederation, requests: list[dict[str, Any]]) -> None:
    """Returns if the daemon takes every request, and raises its refusal if not."""
    with ScriptedAnalyst(site, 1) as analyst:
        for request in requests:
            analyst.send(_EAST, **request)
            analyst.expect(_EAST, "offer" if "open" in request else "endorsement")


def _bad_bytes() -> Iterator[tuple[str, bytes]]:
    def field(number: int, data: bytes) -> bytes:
        size, length = len(data), bytearray()
        while size > 127:
            size, low = divmod(size, 128)
            length.append(128 + low)
        return bytes([number << 3 | 2, *length, size]) + data

    nested = b""
    for _ in range(10_000):
        nested = field(3, nested)
    yield "a condition 10,000 deep", field(1, field(3, nested))
    yield "bytes that are no message", b"\xff" * 64
    yield "a message that is cut short", field(1, bytes(100))[:-50]
    yield "a name that is not UTF-8", field(4, field(1, b"\xff\xfe"))
    yield "a message that is too long", field(5, field(5, bytes(MAX_MESSAGE_BYTES)))


def _is_cut_off(site: LocalFederation, data: bytes) -> bool:
    """These never become a request, so it is gRPC that refuses them."""
    service = wire.DESCRIPTOR.services_by_name["Provider"].full_name
    with closing(Connection(site.folders[ANALYST].as_analyst(), _EAST).channel()) as channel:
        call: Any = channel.stream_stream(f"/{service}/Query")
        try:
            list(call(iter([data]), timeout=PATIENCE))
        except grpc.RpcError as failure:
            return failure.code() != grpc.StatusCode.DEADLINE_EXCEEDED
    return False


def _from_peers(engine: str, workspace: Workspace, findings: Findings) -> None:
    cases = list(_bad_points() if engine == "commutative" else _bad_ciphertexts())
    for what, size, place, spoil in cases:
        hooks = Hooks(spoil=partial(at, place, spoil))
        wrong = objection(
            partial(MemoryQuery(engine, size, 40, 1e-6).run, tables([range(4)] * size), hooks)
        )
        findings.require(not wrong, "peer", f"{engine}: {what} from {place[1]} {wrong}")
    findings.note(f"{engine}: all {len(cases)} faulty messages from a provider were refused")


def at(wanted: Place, spoil: Spoil, place: Place, data: bytes) -> bytes:
    return spoil(data) if place == wanted else data


def starting(first: bytes) -> Spoil:
    return lambda data: first + data[len(first) :]


def _bad_points() -> Iterator[tuple[str, int, Place, Spoil]]:
    for sender, receiver in ((_EAST, _NORTH), (_NORTH, _EAST)):
        marker, entries = (1, sender, receiver, 0), (1, sender, receiver, 1)
        for u in _LOW_ORDER:
            yield "a low-order point", 2, entries, starting(u.to_bytes(32, "little"))
        yield "a low-order marker", 2, marker, starting(bytes(32))
        yield "a short marker", 2, marker, lambda data: data[:-1]
        yield "two markers", 2, marker, lambda data: data * 2
        yield "part of a point", 2, entries, lambda data: data[:-1]
        yield "a chunk of 2 MiB", 2, entries, lambda data: data[:32] * 2**16
    yield "the wrong marker", 2, (1, _NORTH, _EAST, 0), starting(x25519.BASE.tobytes())


def _bad_ciphertexts() -> Iterator[tuple[str, int, Place, Spoil]]:
    size = 64  # of a ciphertext under a short key, and of one in a tally
    key, header, coefficients = ((1, _NORTH, _EAST, number) for number in range(3))
    results, tally = (1, _EAST, _NORTH, 1), (2, _SOUTH, _NORTH, 0)
    for place in (results, coefficients):
        yield "a ciphertext of 0", 2, place, starting(bytes(size))
        yield "a ciphertext out of range", 2, place, starting(b"\xff" * size)
    for providers, place in ((2, results), (2, coefficients), (3, tally)):
        yield "a ciphertext too few", providers, place, lambda data: data[size:]
        yield "a ciphertext too many", providers, place, lambda data: data + data[:size]
        yield "part of a ciphertext", providers, place, lambda data: data[:-1]
    yield "a short key", 2, key, lambda data: data[1:]
    yield "an even key", 2, key, lambda data: data[:-1] + b"\0"
    yield "a length past any list's", 2, header, starting(b"\xff" * 8)
    yield "a length past any list's", 2, (1, _EAST, _NORTH, 0), starting(b"\xff" * 8)
    for point in (0, 1, _FIELD - 1, 2):
        outside = starting(point.to_bytes(32, "little"))
        yield "a tally's point outside the group", 3, tally, outside
        yield "a tally key outside the group", 3, (1, _EAST, _NORTH, 2), outside


def _pasted(real: Callable[..., str], query: Query, value: object) -> str:
    return f"'{value}'"


def _any(real: Callable[[Points, bytes], Points], given: Points, keys: bytes) -> Points:
    try:
        return real(given, keys)
    except ProtocolError:
        return given


def _lenient(real: Callable[..., Iterator[bytes]], *given: Any) -> Iterator[bytes]:
    try:
        yield from real(*given)
    except ProtocolError as error:
        if "were due" not in str(error):
            raise
