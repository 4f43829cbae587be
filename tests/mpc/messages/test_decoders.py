"""Whatever bytes arrive, a decoder gives a sound value or one of our own errors, in one line."""

import base64
import os
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from fractions import Fraction

import pytest
from google.protobuf.message import DecodeError
from hypothesis import example, given, settings
from hypothesis import strategies as st

from hushcount.party.hosting import opened
from mpc.crypto import points
from mpc.errors import HushcountError, InputError, ProtocolError, RefusedError
from mpc.messages import codec
from mpc.messages.codec import Description
from mpc.messages.mailbox import Chunk
from mpc.messages.sealing import Seal
from mpc.parties.address import Address
from mpc.parties.federation import Federation, Party
from mpc.parties.identity import Identity
from mpc.parties.ids import IdRule
from mpc.privacy.noise import Cost
from mpc.privacy.ring_map import RingMap
from mpc.privacy.window import RING, WHOLE
from mpc.query.engine_traits import ENGINE_NAMES
from mpc.query.plan import Plan
from mpc.query.schema import ColumnType
from mpc.wire import hushcount_pb2 as wire
from providers.policy import Policy, policy_text
from providers.queries.query_stream import QueryStream
from providers.queries.sealed_channel import SealedChannel
from tests.support.sites import GENEROUS, Site, numbered

KEYS = [Identity.generate(name, datetime.now(UTC), 30) for name in ("north", "ada")]
PARTIES = (Party(KEYS[0].certificate, Address("::1", 7400)), Party(KEYS[1].certificate, None))
FEDERATION = Federation(bytes(32), 1000, False, IdRule.TEXT, PARTIES)
PLAN = Plan(bytes(16), ("north", "south"), "paillier", WHOLE, 1.0, 1e-9, True, 2048)
DESCRIPTION = Description(
    {"age": ColumnType.INTEGER},
    "portable",
    Policy().terms(),
    RingMap([0, 5], [(1.0, 1e-9), (0.0, 0.0)]),
    "1.0",
)
#: With a setting of every kind.
POLICY = b"""format = 1
[budget]
epsilon = 10.0
delta = 1e-6
analyst_epsilon = 4.0
renew = "month"
[budget.analysts.ada]
epsilon = 6.0
[allow]
analysts = ["ada"]
columns = ["age"]
engines = ["commutative"]
routes = ["relay"]
exact = false
[daemon]
listen = "0.0.0.0:7400"
threads = 8
[limits]
queries = 64
sample = 1000
query_hours = 24
[cluster]
scheduler = "tcp://127.0.0.1:8786"
"""

TOML_VALUES = [
    *("0", "-1", "2", "1e400", "nan", "-inf", "0.5", "true", "1979-05-27", "9" * 30, "9" * 5000),
    *("0x" + "f" * 5000, '""', '"\\u0000\\n\\u001b[2J"', '"é"', '"[::]:0"', '"' + "a" * 5000 + '"'),
    *("[]", "[1]", '["a", "a"]', "[[]]", "{}", "{ a = 1 }", "[{}]", "[" * 2000 + "]" * 2000),
]


@st.composite
def damaged(draw, data):
    """A few of its bytes changed, cut out or added."""
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(data)))
        data = data[:at] + draw(st.binary(max_size=4)) + data[at + draw(st.integers(0, 4)) :]
    return data


def retyped(document):
    """Every way to give one of its keys one of those values."""
    lines = document.decode().split("\n")
    for at, line in enumerate(lines):
        if " = " in line and not line.startswith("#"):
            after = lines.index('"""', at) + 1 if line.endswith('"""') else at + 1
            for value in TOML_VALUES:
                changed = f"{line.partition(' = ')[0]} = {value}"
                yield "\n".join([*lines[:at], changed, *lines[after:]]).encode()


def decoded(decode, data, refusal):
    try:
        return decode(data)
    except refusal as error:
        assert str(error).isprintable() and 10 < len(str(error)) < 1000
        return None


def parsed(kind, data):
    with suppress(DecodeError):
        return kind.FromString(data)
    return kind()


def check_card(data):
    if party := decoded(Party.parse_card, data, InputError):
        assert Party.parse_card(party.card()) == party
        assert party.certificate in (key.certificate for key in KEYS)


def check_federation(data):
    if federation := decoded(Federation.parse, data, InputError):
        assert Federation.parse(federation.dump()) == federation
        assert (federation.digest == FEDERATION.digest) == (federation == FEDERATION)


def check_key(data):
    if identity := decoded(Identity.parse, data, InputError):
        assert identity.certificate == KEYS[0].certificate
        assert identity.key_pem == KEYS[0].key_pem


def check_policy(data):
    if policy := decoded(Policy.parse, data, InputError):
        for cost in (policy.budget.total, policy.budget.of("ada")):
            assert cost.epsilon >= 0 and 0 <= cost.delta < 1
        assert policy.allow.exact or "plain" not in policy.terms().engines
        assert not policy.allow.exact or b"true" in data
        offered = replace(DESCRIPTION, terms=policy.terms())
        assert Description.decode(offered.encode()) == offered


DOCUMENTS = {
    "card": (check_card, PARTIES[0].card()),
    "federation": (check_federation, FEDERATION.dump()),
    "policy": (check_policy, POLICY),
    "written policy": (check_policy, policy_text().encode()),
    "key": (check_key, KEYS[0].dump()),
}


def test_the_documents_are_sound_before_they_are_damaged():
    assert Party.parse_card(PARTIES[0].card()) == PARTIES[0]
    assert Federation.parse(FEDERATION.dump()) == FEDERATION
    assert Identity.parse(KEYS[0].dump()).certificate == KEYS[0].certificate
    assert Policy.parse(POLICY).budget.of("ada").epsilon == 6


@pytest.mark.parametrize("name", DOCUMENTS)
@settings(max_examples=120)
@given(data=st.data())
def test_a_damaged_document(name, data):
    check, document = DOCUMENTS[name]
    check(data.draw(damaged(document) | st.binary(max_size=30)))


@pytest.mark.parametrize("name", ["card", "federation", "policy"])
def test_a_document_with_any_value_for_any_key(name):
    check, document = DOCUMENTS[name]
    for changed in retyped(document):
        check(changed)


@pytest.mark.filterwarnings("ignore:Parsed a serial number")
def test_a_certificate_with_any_one_byte_changed():
    """Damage to the text seldom gets past base64, so this changes what the text holds."""
    der = KEYS[0].certificate.der
    card = PARTIES[0].card().replace(KEYS[0].certificate.pem, b"%s")
    for at in range(len(der)):
        for mask in (0x01, 0x80):
            body = base64.encodebytes(der[:at] + bytes([der[at] ^ mask]) + der[at + 1 :])
            pem = b"-----BEGIN CERTIFICATE-----\n%s-----END CERTIFICATE-----\n" % body
            # It may still be well signed, as when a spare bit has changed. It is then not pinned.
            if party := decoded(Party.parse_card, card % pem, InputError):
                assert FEDERATION.holder(party.certificate) is None


@given(st.text("a1.:[]-_ é\n", max_size=12) | st.from_regex(r"\[[0-9a:.]{1,9}\]:\d{1,6}"))
def test_an_address(text):
    if address := decoded(Address.parse, text, InputError):
        assert Address.parse(str(address)) == address and 0 < address.port < 65536


@given(st.binary(max_size=100))
def test_a_list_of_points(data):
    found = decoded(points.from_bytes, data, ProtocolError)
    assert found is None if len(data) % 32 else found.tobytes() == data


PLANS = st.builds(
    wire.Plan,
    query_id=st.just(bytes(16)),
    providers=st.sets(st.text("abc", min_size=1, max_size=3), max_size=17).map(sorted),
    engine=st.sampled_from(ENGINE_NAMES),
    window_start=st.integers(0, RING - 1),
    window_width_less_one=st.integers(0, RING - 1),
    epsilon=st.floats(0, 10) | st.floats(),
    delta=st.floats(0, 1) | st.floats(),
    no_noise=st.booleans(),
    key_bits=st.sampled_from([0, 0, 2048, 512]),
)


@settings(max_examples=200)
@given(PLANS | damaged(codec.encode_plan(PLAN).SerializeToString()), st.booleans())
def test_a_plan_is_refused_or_pays_for_its_releases(message, same_people):
    message = parsed(wire.Plan, message) if isinstance(message, bytes) else message
    if plan := decoded(codec.decode_plan, message, ProtocolError):
        assert codec.decode_plan(codec.encode_plan(plan)).digest() == plan.digest()
        if schedule := decoded(plan.schedule, same_people, RefusedError):
            releases = [r for r in (schedule.matches, schedule.misses, *schedule.steps) if r]
            assert sum((release.cost for release in releases), Cost()) == plan.cost
            for release in releases if plan.noisy else ():
                assert release.noise.reach >= 1
                assert 1 / Fraction(release.noise.scale) <= release.cost.epsilon


@given(damaged(codec.hello(FEDERATION).SerializeToString()))
@example(codec.hello(FEDERATION).SerializeToString())
def test_a_hello(data):
    hello = parsed(wire.Hello, data)
    taken = decoded(lambda m: not codec.check_hello(m, FEDERATION), hello, RefusedError)
    assert bool(taken) == ((hello.version, hello.federation) == (1, FEDERATION.digest))


@settings(max_examples=200)
@given(damaged(DESCRIPTION.encode().SerializeToString()))
@example(DESCRIPTION.encode().SerializeToString())
def test_a_description(data):
    if description := decoded(Description.decode, parsed(wire.Description, data), ProtocolError):
        assert Description.decode(description.encode()).left == description.left
        assert all(0 <= x < float("inf") for pair in description.left.within(WHOLE) for x in pair)
        assert (description.terms.objection(PLAN, "pigeon", 1000) or "").isprintable()


def channel(name, peer, carry=None):
    return SealedChannel(
        name, {peer: Seal(bytes(32))}, {peer: Seal(bytes(32))}, 1 << 20, carry, False
    )


def sealed():
    parcels = []
    sender = channel("north", "south", parcels.append)
    for data, last in ((b"first", False), (b"second", False), (b"", True)):
        sender.dispatch("south", Chunk(("north", "south"), data, last))
    return parcels


SEALED = sealed()


@settings(max_examples=150)
@given(
    st.lists(st.sampled_from(SEALED), max_size=3),
    st.sampled_from(SEALED).flatmap(lambda parcel: damaged(parcel.SerializeToString())),
)
@example(SEALED, b"")
def test_only_the_senders_parcels_in_their_order_are_taken(parcels, forged):
    receiver, forgery = channel("south", "north"), parsed(wire.Parcel, forged)
    forgery.DiscardUnknownFields()
    for at, parcel in enumerate([*parcels, forgery]):
        if SEALED[at : at + 1] != [parcel]:
            assert decoded(lambda p: not receiver.accept(p), parcel, ProtocolError) is None
            break
        receiver.accept(parcel)
    if parcels == SEALED:
        assert list(receiver.mailbox.message("north", ("north", "south"), 99)) == [
            b"first",
            b"second",
        ]


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("site"), dict.fromkeys("ab", numbered(5)), policy=GENEROUS)
    with opened(site.folders["a"]) as first, opened(site.folders["b"]) as second:
        yield site, first, second


NAMES = st.sampled_from(["a", "b", "(analyst)", "", "\x1b[2J"])
STRAYS = st.one_of(
    st.sampled_from(["open", "roster", "census"]),
    st.builds(wire.Request, step=st.builds(wire.Step, members=st.lists(NAMES, max_size=3))),
    st.builds(
        wire.Request,
        parcel=st.builds(wire.Parcel, sender=NAMES, recipient=NAMES, body=st.binary(max_size=20)),
    ),
    st.sampled_from([wire.Request(), wire.Request(heartbeat={}), wire.Request(close={})]),
    st.binary(max_size=8).map(lambda data: parsed(wire.Request, data)),
)
ANSWERS = {"open": "offer", "roster": "endorsement", "census": "census", "step": "parcel"}


class Stream:
    def __init__(self, provider):
        self.exchange = QueryStream(provider, "ada", new_sender=None)
        self.exchange.start()
        self.replies, self.heard = self.exchange.replies(), {}

    def ask(self, request):
        """Waits for the answer to a move. Raises what ends the query."""
        self.exchange.feed(request)
        if due := ANSWERS.get(request.WhichOneof("kind")):
            reply = next((r for r in self.replies if r.HasField(due)), None)
            if reply is not None and due != "parcel":
                assert due not in self.heard, f"a second {due}"
            return self.heard.setdefault(due, reply) if reply is not None else None
        return None


@settings(max_examples=60)
@given(rightful=st.integers(0, 3), strays=st.lists(STRAYS, max_size=4))
@example(rightful=3, strays=[wire.Request(step=wire.Step(members="ab"))])
@example(rightful=3, strays=["census"])
def test_any_requests_end_in_a_refusal_or_a_bill_for_what_was_released(pair, rightful, strays):
    site, provider, other = pair
    plan = Plan(os.urandom(16), ("a", "b"), "commutative", WHOLE, 8.0, 1e-8, True)
    hello = codec.hello(site.federation)
    opening = wire.Request(open={"hello": hello, "plan": codec.encode_plan(plan), "route": "relay"})
    ours, peer = Stream(provider), Stream(other)
    peer.ask(opening)

    def genuine(move):
        offers = [each.heard.get("offer", wire.Reply()).offer for each in (ours, peer)]
        roster = wire.Request(roster={"offers": offers})
        if move == "census" and "offer" in ours.heard and "endorsement" not in peer.heard:
            peer.ask(roster)
        signatures = [
            each.heard.get("endorsement", wire.Reply()).endorsement for each in (ours, peer)
        ]
        return {"open": opening, "roster": roster}.get(move) or wire.Request(
            census={"signatures": signatures}
        )

    before = site.spent("a")
    try:
        for request in [*("open", "roster", "census")[:rightful], *strays]:
            ours.ask(genuine(request) if isinstance(request, str) else request)
            if "parcel" in ours.heard:
                break  # it now waits for a peer that was never asked
        ours.exchange.end()
        list(ours.replies)
    except HushcountError as error:
        assert isinstance(error, RefusedError) and str(error).isprintable()
    finally:
        ours.exchange.end()
        peer.exchange.end()
    assert len(ours.heard) >= rightful
    assert site.spent("a") - before == 4 * ("census" in ours.heard) + 4 * ("parcel" in ours.heard)
