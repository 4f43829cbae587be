"""What a provider makes of an expression on the wire."""

import copy
import pickle

import pytest

from mpc.errors import InputError, ProtocolError
from mpc.messages import predicate_wire, shares_wire
from mpc.query.expression import Call, Constant, Derived, Function, Source
from mpc.query.predicate import EVERYONE, AllOf, IsNull, Like, Not, check
from mpc.query.requests import ColumnAmount, PeopleAmount, TableRequest, ValuesRequest
from mpc.query.schema import ColumnType
from mpc.query.tasks import Measure, MeasureKind, Side, TableTask
from mpc.query.verdicts import holds_of_nulls
from mpc.wire import shares_pb2
from mpc.wire.predicate_pb2 import Predicate as Message

INTEGER, TEXT = ColumnType.INTEGER, ColumnType.TEXT
X, ONE = {"column": "x", "type": "integer"}, {"constant": {"integer": 1}}


def call(function, *arguments):
    return {"function": function, "arguments": list(arguments)}


def nested(depth):
    return X if depth == 1 else call("ABS", nested(depth - 1))


def of(function, column="x", kind=INTEGER, *more):
    return Derived(Call(Function(function), (Source(column, kind), *map(Constant, more))))


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        (X, "begin with a function"),
        ({}, "does not know"),
        (call("SQRT", X), "does not know"),
        (call("ABS", {"column": "x"}), "does not know"),
        (call("ABS", X | {"arguments": [X]}), "does not know"),
        (call("ABS", X) | {"type": "integer"}, "does not know"),
        (call("ABS"), "cannot take nothing"),
        (call("LOWER", X), "cannot take x"),
        (call("ROUND", X, X), "constant count of places"),
        (call("+", ONE, ONE), "must use a column"),
        (call("+", X, {"constant": {"number": float("nan")}}), "finite"),
        (nested(21), "nested 20 deep"),
        (call("COALESCE", *[X] * 5000), "100 functions"),
        (call("+", *[call("COALESCE", *[X] * 49)] * 2), "100 functions"),
    ],
    ids=lambda each: str(each)[:30],
)
def test_a_malformed_expression_is_refused_on_decoding(expression, message):
    with pytest.raises(ProtocolError, match=message):
        predicate_wire.decode(Message(expression_is_null=expression))
    with pytest.raises(ProtocolError, match=message):
        request = shares_pb2.ValuesRequest(columns=[""], expressions=[expression], rows=1)
        shares_wire.decode_values_request(request)


def test_nothing_that_comes_with_an_expression_is_ignored():
    with pytest.raises(ProtocolError, match="both a column and an expression"):
        predicate_wire.decode(Message(one_of={"column": "x", "expression": nested(2)}))
    with pytest.raises(ProtocolError, match="in place of one column"):
        request = shares_pb2.ValuesRequest(columns=["x"], expressions=[nested(2)])
        shares_wire.decode_values_request(request)
    with pytest.raises(ProtocolError, match="both a filter and a CASE"):
        request = shares_pb2.TableRequest(amounts=[{"filter": 0, "conditions": [0]}])
        shares_wire.decode_table_request(request)


def test_the_deepest_expression_fits_in_the_deepest_condition():
    predicate = predicate_wire.decode(Message(expression_is_null=nested(20)))
    for _ in range(30):
        predicate = AllOf((predicate,))
    sent = shares_wire.encode_table_request(TableRequest((predicate,))).SerializeToString()
    received = shares_wire.decode_table_request(shares_pb2.TableRequest.FromString(sent))
    assert received.conditions == (predicate,)


def test_an_expressions_parts_count_in_each_test():
    def tests(count):
        return Message(all_of={"parts": [{"expression_is_null": nested(8)}] * count})

    assert len(predicate_wire.decode(tests(111)).parts) == 111
    with pytest.raises(ProtocolError, match="1,000 parts"):
        predicate_wire.decode(tests(112))


@pytest.mark.parametrize(("function", "kind", "most"), [("ABS", INTEGER, 32), ("LOWER", TEXT, 8)])
def test_the_columns_that_expressions_use_are_limited(function, kind, most):
    schema = {f"c{n}": kind for n in range(most + 1)}
    tests = tuple(IsNull(of(function, name, kind)) for name in schema)
    check(AllOf(tests[1:]), schema)
    with pytest.raises(InputError, match=f"more than {most} different"):
        check(AllOf(tests), schema)


@pytest.mark.parametrize(
    ("schema", "message"),
    [({"y": INTEGER}, "no column 'x'"), ({"x": TEXT}, "is of type text, not integer")],
)
def test_its_columns_must_be_offered_with_those_types(schema, message):
    with pytest.raises(InputError, match=message):
        check(IsNull(of("ABS")), schema | {"ABS(x)": INTEGER})
    with pytest.raises(InputError, match=message):
        ValuesRequest((of("ABS"),)).check(schema)


@pytest.mark.parametrize(
    ("amount", "kind", "high"),
    [
        (PeopleAmount(0), MeasureKind.SUM, 0),
        (PeopleAmount(0), MeasureKind.AVG, 1),
        (PeopleAmount(1), MeasureKind.SUM, 1),
        (ColumnAmount("x", only=1), MeasureKind.SUM, 1),
    ],
)
def test_a_filter_must_be_what_the_plan_pays_for(amount, kind, high):
    def checked(amount, kind, high):
        task = TableTask((Side("p", 0),), (), (Measure(kind, "p", 0, high),))
        TableRequest((EVERYONE,), amounts=(amount,)).check({"x": INTEGER}, task, "p")

    checked(PeopleAmount(0), MeasureKind.SUM, 1)
    with pytest.raises(InputError, match="not what the plan says"):
        checked(amount, kind, high)


@pytest.mark.parametrize(
    ("pattern", "ignore_case", "holds"),
    [
        *[(each, False, True) for each in ("%", "N_n%", "%n%e%", "%\\%", "_____")],
        *[(each, False, False) for each in ("", "n%", "____", "______", "%e", "%e%n%")],
        ("n%E_", True, True),
    ],
)
def test_the_row_of_nulls_can_have_a_text(pattern, ignore_case, holds):
    like = Like(of("COALESCE", "t", TEXT, "None%"), pattern, ignore_case)
    assert (holds_of_nulls(like), holds_of_nulls(Not(like))) == (holds, not holds)


def test_it_survives_copying_and_is_never_a_plain_name():
    derived = of("+", "x", INTEGER, 1)
    assert derived == copy.deepcopy(derived) == pickle.loads(pickle.dumps(derived))  # noqa: S301
    assert derived != of("+", "x", INTEGER, 1.0)
    assert str(derived) == "x + 1" and derived not in {"x + 1"} and derived not in ["x + 1"]
