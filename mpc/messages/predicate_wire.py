"""Predicates to and from their wire form. What `decode` returns is within every limit."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import date, datetime, timedelta
from typing import Any

from google.protobuf.message import Message as AnyMessage

from mpc.errors import InputError, ProtocolError
from mpc.query.expression import (
    Call,
    Constant,
    Derived,
    Expression,
    Function,
    Source,
    require_small,
)
from mpc.query.predicate import (
    EVERYONE,
    MAX_DEPTH,
    MAX_LIST_VALUES,
    MAX_NODES,
    AllOf,
    AnyOf,
    Compare,
    CompareColumns,
    In,
    IsNull,
    Like,
    Not,
    Operator,
    Predicate,
    Value,
    check_limits,
    require_at_most,
)
from mpc.query.schema import ColumnType
from mpc.wire.predicate_pb2 import Predicate as Message

#: Every predicate within the other limits is smaller than this, once encoded.
MAX_ENCODED_BYTES = 1_000_000

_EPOCH = datetime(1970, 1, 1)
_MICROSECOND = timedelta(microseconds=1)
_OPERATORS = {Message.Operator.Value(operator.name): operator for operator in Operator}


def encode(predicate: Predicate) -> Message:
    """Raises `InputError` for a predicate that a provider would refuse to decode."""
    check_limits(predicate)
    return _message(predicate)


def decode(message: Message) -> Predicate:
    """Raises `ProtocolError`. The caller still has to `check` the result against its schema."""
    try:
        require_at_most(message.ByteSize(), MAX_ENCODED_BYTES, "bytes")
        predicate = _Reader().predicate(message, 1)
        if has_unknown_fields(message):
            raise ProtocolError(
                "the condition has a part that this release does not know. Upgrade the provider."
            )
        check_limits(predicate)
    except InputError as error:
        raise ProtocolError(str(error)) from None
    return predicate


def decode_all(messages: Iterable[Message]) -> tuple[Predicate, ...]:
    """The limits are on all of them together."""
    together = decode(Message(all_of=Message.Parts(parts=messages)))
    return together.parts if isinstance(together, AllOf) else (together,)


def has_unknown_fields(message: AnyMessage) -> bool:
    known = type(message)()
    known.CopyFrom(message)
    known.DiscardUnknownFields()
    return known.ByteSize() != message.ByteSize()


def _message(predicate: Predicate) -> Message:
    match predicate:
        case AllOf(()):
            return Message()
        case AllOf(parts):
            return Message(all_of=Message.Parts(parts=map(_message, parts)))
        case AnyOf(parts):
            return Message(any_of=Message.Parts(parts=map(_message, parts)))
        case Not(part):
            return Message(negation=_message(part))
        case IsNull(Derived() as derived):
            return Message(expression_is_null=encode_expression(derived.expression))
        case IsNull(column):
            return Message(is_null=column)
        case Compare(column, operator, value):
            compare = Message.Compare(
                **encode_name(column), operator=operator.name, value=encode_value(value)
            )
            return Message(compare=compare)
        case CompareColumns(left, operator, right):
            columns = Message.CompareColumns(
                **encode_name(left, "left", "left_expression"),
                operator=operator.name,
                **encode_name(right, "right", "right_expression"),
            )
            return Message(compare_columns=columns)
        case In(column, values):
            listed = Message.In(**encode_name(column), values=map(encode_value, values))
            return Message(one_of=listed)
        case Like(column, pattern, ignore_case):
            like = Message.Like(**encode_name(column), pattern=pattern, ignore_case=ignore_case)
            return Message(like=like)


def encode_name(name: str, plain: str = "column", derived: str = "expression") -> dict[str, Any]:
    """The field for a column's name, or else the one for an expression."""
    if isinstance(name, Derived):
        return {derived: encode_expression(name.expression)}
    return {plain: name}


def decode_name(message: Any, plain: str = "column", derived: str = "expression") -> str:
    return _Reader().name(message, plain, derived)


def encode_expression(expression: Expression) -> Message.Expression:
    if isinstance(expression, Source):
        return Message.Expression(column=expression.column, type=expression.kind)
    if isinstance(expression, Constant):
        return Message.Expression(constant=encode_value(expression.value))
    arguments = map(encode_expression, expression.arguments)
    return Message.Expression(function=expression.function, arguments=arguments)


def decode_expression(message: Message.Expression) -> Derived:
    return _Reader().derived(message)


def encode_value(value: Value) -> Message.Value:
    match value:
        case str():
            return Message.Value(text=value)
        case bool():
            return Message.Value(boolean=value)
        case int():
            return Message.Value(integer=value)
        case float():
            return Message.Value(number=value)
        case datetime():
            return Message.Value(timestamp=(value - _EPOCH) // _MICROSECOND)
        case date():
            return Message.Value(date=(value - _EPOCH.date()).days)


class _Reader:
    """Counts as it goes, so that it never builds more than the limits allow."""

    def __init__(self) -> None:
        self._nodes = 0
        self._listed = 0

    def predicate(self, message: Message, depth: int) -> Predicate:
        self._nodes += 1
        require_at_most(self._nodes, MAX_NODES, "parts")
        require_at_most(depth, MAX_DEPTH, "levels of nesting")
        match message.WhichOneof("kind"):
            case "all_of":
                return AllOf(self._parts(message.all_of.parts, depth))
            case "any_of":
                return AnyOf(self._parts(message.any_of.parts, depth))
            case "negation":
                return Not(self.predicate(message.negation, depth + 1))
            case "is_null":
                return IsNull(message.is_null)
            case "expression_is_null":
                return IsNull(self.derived(message.expression_is_null))
            case "compare":
                test = message.compare
                return Compare(self.name(test), _operator(test.operator), decode_value(test.value))
            case "compare_columns":
                pair = message.compare_columns
                left = self.name(pair, "left", "left_expression")
                right = self.name(pair, "right", "right_expression")
                return CompareColumns(left, _operator(pair.operator), right)
            case "one_of":
                self._listed += len(message.one_of.values)
                require_at_most(self._listed, MAX_LIST_VALUES, "values in its IN lists")
                values = tuple(map(decode_value, message.one_of.values))
                return In(self.name(message.one_of), values)
            case "like":
                return Like(self.name(message.like), message.like.pattern, message.like.ignore_case)
        return EVERYONE

    def name(self, message: Any, plain: str = "column", derived: str = "expression") -> str:
        column: str = getattr(message, plain)
        if not message.HasField(derived):
            return column
        if column:
            raise ProtocolError("the query has both a column and an expression in one place.")
        return self.derived(getattr(message, derived))

    def derived(self, message: Message.Expression) -> Derived:
        try:
            if isinstance(expression := self._expression(message, 1), Call):
                return Derived(expression)
        except InputError as error:
            raise ProtocolError(str(error)) from None
        raise ProtocolError("an expression must begin with a function.")

    def _expression(self, message: Message.Expression, depth: int) -> Expression:
        self._nodes += 1
        require_at_most(self._nodes, MAX_NODES, "parts")
        require_small(len(message.arguments), depth)
        match message.WhichOneof("kind"), bool(message.arguments), message.type:
            case "function", _, "" if message.function in list(Function):
                arguments = (self._expression(each, depth + 1) for each in message.arguments)
                return Call(Function(message.function), tuple(arguments))
            case "column", False, kind if kind in list(ColumnType):
                return Source(message.column, ColumnType(kind))
            case "constant", False, "":
                return Constant(decode_value(message.constant))
        raise ProtocolError(
            "an expression has a part that this release does not know. Upgrade the provider."
        )

    def _parts(self, messages: Iterable[Message], depth: int) -> tuple[Predicate, ...]:
        return tuple(self.predicate(message, depth + 1) for message in messages)


def _operator(number: int) -> Operator:
    if number not in _OPERATORS:
        raise ProtocolError("the condition has a comparison that this release does not know.")
    return _OPERATORS[number]


def decode_value(message: Message.Value) -> Value:
    kind = message.WhichOneof("kind")
    if kind is None:
        raise ProtocolError("the condition has a value of no known type.")
    try:
        if kind == "date":
            return _EPOCH.date() + timedelta(days=message.date)
        if kind == "timestamp":
            return _EPOCH + message.timestamp * _MICROSECOND
    except OverflowError:
        raise ProtocolError("the condition has a date outside the years 1 to 9999.") from None
    value: Value = getattr(message, kind)
    return value
