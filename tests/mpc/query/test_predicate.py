from datetime import UTC, date, datetime

import pytest
from google.protobuf.message import DecodeError
from hypothesis import given, settings
from hypothesis import strategies as st

from mpc.errors import InputError, ProtocolError
from mpc.messages import predicate_wire
from mpc.messages.predicate_wire import MAX_ENCODED_BYTES, decode, encode
from mpc.query import predicate as limits
from mpc.query.predicate import (
    EVERYONE,
    NOBODY,
    AllOf,
    AnyOf,
    Compare,
    CompareColumns,
    In,
    IsNull,
    Like,
    Not,
    Operator,
    check,
)
from mpc.query.schema import ColumnType
from mpc.wire.predicate_pb2 import Predicate as Message

EQUAL = Operator.EQUAL
SCHEMA = {str(kind): kind for kind in ColumnType}

names = st.text(max_size=4)
operators = st.sampled_from(Operator)
values = st.one_of(
    st.text(max_size=4),
    st.integers(-(2**63), 2**63 - 1),
    st.floats(allow_nan=False, allow_infinity=False),
    st.dates(),
    st.datetimes().map(lambda moment: moment.replace(fold=0)),
    st.booleans(),
)
patterns = st.lists(st.sampled_from(["%", "_", r"\%", r"\\", "a"]), max_size=3).map("".join)
predicates = st.recursive(
    st.one_of(
        st.builds(IsNull, names),
        st.builds(Compare, names, operators, values),
        st.builds(CompareColumns, names, operators, names),
        st.builds(In, names, st.lists(values, max_size=3).map(tuple)),
        st.builds(Like, names, patterns, st.booleans()),
    ),
    lambda inner: (
        st.builds(Not, inner)
        | st.builds(AllOf, st.lists(inner, max_size=3).map(tuple))
        | st.builds(AnyOf, st.lists(inner, max_size=3).map(tuple))
    ),
    max_leaves=6,
)


@given(predicates)
def test_a_predicate_survives_the_wire_with_its_types(predicate):
    assert repr(decode(Message.FromString(encode(predicate).SerializeToString()))) == repr(
        predicate
    )


def test_the_empty_message_is_everyone_and_nobody_is_not_empty():
    assert decode(Message()) == EVERYONE
    assert encode(EVERYONE).SerializeToString() == b""
    assert decode(Message.FromString(encode(NOBODY).SerializeToString())) == NOBODY


@settings(max_examples=200)
@given(predicates, st.integers(0, 200), st.integers(0, 3), st.binary(max_size=12))
def test_any_bytes_are_refused_or_give_a_sound_predicate(predicate, at, cut, junk):
    whole = encode(predicate).SerializeToString()
    at %= len(whole) + 1
    for data in (junk, whole[:at] + junk[:cut] + whole[at + cut :]):
        try:
            decoded = decode(Message.FromString(data))
        except (DecodeError, ProtocolError):
            continue
        assert decode(encode(decoded)) == decoded


def nested(depth, wrap):
    predicate = Compare("integer", EQUAL, 1)
    for _ in range(depth - 1):
        predicate = wrap(predicate)
    return predicate


def likes(piece, count, each, start=""):
    sizes = [each] * (count // each) + [count % each]
    return AnyOf(tuple(Like("text", start + piece * size) for size in sizes if size))


def text_of(size):
    size -= len("text")
    return In("text", ("x" * 4000,) * (size // 4000) + ("x" * (size % 4000),))


@pytest.mark.parametrize(
    ("limit", "of_size"),
    [
        (limits.MAX_NODES, lambda n: AnyOf((IsNull("text"),) * (n - 1))),
        (limits.MAX_DEPTH, lambda n: nested(n, Not)),
        (limits.MAX_DEPTH, lambda n: nested(n, lambda part: AnyOf((part,)))),
        (
            limits.MAX_LIST_VALUES,
            lambda n: AnyOf((In("integer", (0,)), In("integer", (1,) * (n - 1)))),
        ),
        (limits.MAX_TEXT_LENGTH, lambda n: Compare("text", EQUAL, "é" * n)),
        (limits.MAX_TOTAL_TEXT_BYTES, text_of),
        (limits.MAX_PATTERNS, lambda n: likes("a", n, 1)),
        (limits.MAX_PATTERN_LENGTH, lambda n: likes("_", n, n)),
        (limits.MAX_TOTAL_PATTERN_LENGTH, lambda n: likes("a", n, 100)),
        (limits.MAX_RUN_WILDCARDS, lambda n: likes("%a", n, n)),
        (limits.MAX_FLOATING_WILDCARDS, lambda n: likes("_", n, n, "%a")),
        (limits.MAX_TOTAL_FLOATING_WILDCARDS, lambda n: likes("_", n, 5, "%a")),
    ],
)
def test_both_sides_hold_the_same_limit(limit, of_size):
    largest, over = of_size(limit), of_size(limit + 1)
    check(largest, SCHEMA)
    assert decode(Message.FromString(encode(largest).SerializeToString())) == largest
    for refuse in (encode, lambda predicate: check(predicate, SCHEMA)):
        with pytest.raises(InputError, match=f"more than {limit:,}"):
            refuse(over)
    with pytest.raises(ProtocolError, match=f"more than {limit:,}"):
        decode(predicate_wire._message(over))


def test_the_largest_predicate_fits_its_message():
    parts = [In("", (datetime.max,) * limits.MAX_LIST_VALUES)]
    each = limits.MAX_TOTAL_TEXT_BYTES // limits.MAX_NODES
    parts += [Compare("x" * each, EQUAL, -(2**63))] * (limits.MAX_NODES - 2)
    assert encode(AllOf(tuple(parts))).ByteSize() < MAX_ENCODED_BYTES < 2**20


def test_a_very_deep_tree_is_refused_without_recursion():
    with pytest.raises(InputError, match="levels of nesting"):
        check(nested(5000, Not), SCHEMA)


def comparing(operator="EQUAL", **value):
    return Message(compare={"column": "c", "operator": operator, "value": value})


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (comparing(number=float("nan")), "finite"),
        (comparing(number=float("inf")), "finite"),
        (comparing(date=(date.max - date(1970, 1, 1)).days + 1), "years 1 to 9999"),
        (comparing(date=-(2**31)), "years 1 to 9999"),
        (comparing(timestamp=2**63 - 1), "years 1 to 9999"),
        (comparing(), "no known type"),
        (comparing(operator=0, integer=1), "comparison"),
        (comparing(operator=99, integer=1), "comparison"),
        (Message(like={"pattern": "a\\"}), "must be followed"),
        (Message(like={"pattern": "\\d"}), "must be followed"),
        (Message(is_null="x" * MAX_ENCODED_BYTES), "1,000,000 bytes"),
        # Field 15, as a later release might send: alone, and inside a negation.
        (Message.FromString(b"\x7a\x00"), "does not know"),
        (Message.FromString(b"\x1a\x02\x7a\x00"), "does not know"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_malformed_messages(message, reason):
    with pytest.raises(ProtocolError, match=reason):
        decode(message)


EXAMPLES = {
    "text": "1",
    "integer": 1,
    "number": 1.0,
    "date": date(2020, 1, 1),
    "timestamp": datetime(2020, 1, 1),
    "boolean": True,
}


def passes(predicate):
    try:
        check(predicate, SCHEMA)
    except InputError:
        return False
    return True


@pytest.mark.parametrize("column", SCHEMA)
def test_only_matching_types_pass(column):
    for other, value in EXAMPLES.items():
        assert passes(Not(Compare(column, EQUAL, value))) == (column == other)
        assert passes(In(column, (EXAMPLES[column], value))) == (column == other)
        related = {column, other} in ({column}, {"integer", "number"}, {"date", "timestamp"})
        assert passes(CompareColumns(column, EQUAL, other)) == related
    assert passes(Like(column, "%")) == (column == "text")


@pytest.mark.parametrize(
    ("predicate", "message"),
    [
        (AnyOf((EVERYONE, IsNull("txet"))), "Did you mean 'text'"),
        (IsNull("\x1b[2J"), r"no column '\\x1b"),
        (IsNull("PatientID"), "ID column"),
        (Compare("integer", EQUAL, 2**63), "64 bits"),
        (Compare("text", EQUAL, "\ud800"), "not valid Unicode"),
        (Compare("text", EQUAL, None), "cannot hold"),
        (Compare("timestamp", EQUAL, datetime(2020, 1, 1, tzinfo=UTC)), "time zone"),
    ],
)
def test_check_explains_itself(predicate, message):
    with pytest.raises(InputError, match=message):
        check(predicate, SCHEMA)
