"""The shares engine's tasks and requests, to and from their wire form. Decoding checks them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeVar

from google.protobuf.message import Message

from mpc.errors import ProtocolError
from mpc.messages import predicate_wire
from mpc.privacy.buckets import buckets_around
from mpc.privacy.window import Window
from mpc.query import requests, tasks
from mpc.query.expression import Derived
from mpc.query.held import HeldAlignment
from mpc.query.plan import MAX_PROVIDERS
from mpc.query.predicate import MAX_LIST_VALUES, Value
from mpc.query.requests import (
    Amount,
    Atom,
    ByCase,
    ByColumn,
    CaseAmount,
    ColumnAmount,
    PeopleAmount,
    TableRequest,
    ValuesRequest,
)
from mpc.query.tasks import (
    AlignTask,
    Measure,
    MeasureKind,
    Piece,
    Side,
    TableTask,
    Task,
    ValuesTask,
)
from mpc.wire import predicate_pb2
from mpc.wire import shares_pb2 as wire

Item = TypeVar("Item")


def encode_task(task: Task) -> wire.Task:
    if isinstance(task, AlignTask):
        return wire.Task(align=wire.Task.Align(order=task.order, level=task.level))
    if isinstance(task, ValuesTask):
        return wire.Task(values=wire.Task.Values(order=task.order))
    table = wire.Task.Table(level=task.level, people_digest=task.people_digest)
    for side in task.sides:
        added = table.sides.add(
            name=side.name, atoms=side.atoms, groups=side.groups, rows=side.rows
        )
        for stronger, weaker in side.implications:
            added.implications.add(stronger=stronger, weaker=weaker)
    for term in task.terms:
        table.terms.add(wanted=[masks[0] for masks in term], barred=[masks[1] for masks in term])
    for each in task.measures:
        table.measures.add(kind=each.kind, provider=each.provider, low=each.low, high=each.high)
    for piece in task.pieces:
        table.pieces.add(alignment=piece.alignment, first=piece.start, last=piece.end - 1)
    return wire.Task(table=table)


def decode_task(message: wire.Task) -> Task:
    _refuse_unknown(message)
    match message.WhichOneof("kind"):
        case "align":
            return AlignTask(_few(message.align.order, MAX_PROVIDERS), message.align.level)
        case "values":
            return ValuesTask(_few(message.values.order, MAX_PROVIDERS))
        case None:
            raise ProtocolError("the plan's task is empty")
    table = message.table
    return TableTask(
        tuple(map(_side, _few(table.sides, MAX_PROVIDERS))),
        tuple(map(_term, _few(table.terms, tasks.MAX_TERMS))),
        tuple(map(_measure, _few(table.measures, tasks.MAX_MEASURES))),
        tuple(
            Piece(p.alignment, p.first, p.last + 1) for p in _few(table.pieces, tasks.MAX_PIECES)
        ),
        table.level,
        table.people_digest,
    )


def _side(side: wire.Task.Side) -> Side:
    pairs = _few(side.implications, tasks.MAX_ATOMS_EACH**2)
    implications = tuple((pair.stronger, pair.weaker) for pair in pairs)
    return Side(side.name, side.atoms, implications, side.groups, side.rows)


def _term(term: wire.Task.Term) -> tasks.Term:
    if len(term.wanted) != len(term.barred):
        raise ProtocolError("an AND of the formula is malformed")
    return tuple(zip(_few(term.wanted, MAX_PROVIDERS), term.barred, strict=True))


def _measure(measure: wire.Task.Measure) -> Measure:
    if measure.kind not in list(MeasureKind):
        raise ProtocolError("the plan has a measure that this release does not know")
    return Measure(MeasureKind(measure.kind), measure.provider, measure.low, measure.high)


def encode_table_request(request: TableRequest) -> wire.TableRequest:
    conditions = map(predicate_wire.encode, request.conditions)
    message = wire.TableRequest(conditions=conditions, outer=request.outer)
    for atom in request.atoms:
        message.atoms.add(conditions=atom.conditions, of_person=atom.of_person)
    for by in request.groupings:
        if isinstance(by, ByCase):
            message.groupings.add(conditions=by.conditions, groups=by.groups)
        else:
            keys = map(predicate_wire.encode_value, by.keys)
            flags = {"has_null": by.has_null, "has_other": by.has_other}
            message.groupings.add(**predicate_wire.encode_name(by.column), keys=keys, **flags)
    for amount in request.amounts:
        if isinstance(amount, ColumnAmount):
            name = predicate_wire.encode_name(amount.column)
            message.amounts.add(**name, decimals=amount.decimals, filter=amount.only)
        elif isinstance(amount, PeopleAmount):
            message.amounts.add(filter=amount.only)
        else:
            constants = [wire.TableRequest.Constant(value=each) for each in amount.amounts]
            message.amounts.add(conditions=amount.conditions, amounts=constants)
    return message


def decode_table_request(message: wire.TableRequest) -> TableRequest:
    """The caller still has to `check` the result against its schema and the plan."""
    _refuse_unknown(message)
    most = requests.MAX_CONDITIONS + 1
    return TableRequest(
        predicate_wire.decode_all(_few(message.conditions, most)),
        tuple(
            Atom(_few(atom.conditions, most), atom.of_person)
            for atom in _few(message.atoms, tasks.MAX_ATOMS_EACH)
        ),
        tuple(
            ByColumn(
                predicate_wire.decode_name(by), decode_values(by.keys), by.has_null, by.has_other
            )
            if by.HasField("column") or by.HasField("expression")
            else ByCase(_few(by.conditions, most), _few(by.groups, most))
            for by in _few(message.groupings, requests.MAX_GROUPINGS)
        ),
        tuple(map(_amount, _few(message.amounts, tasks.MAX_MEASURES))),
        message.outer if message.HasField("outer") else None,
    )


def _amount(amount: wire.TableRequest.Amount) -> Amount:
    only = amount.filter if amount.HasField("filter") else None
    if amount.HasField("column") or amount.HasField("expression"):
        return ColumnAmount(predicate_wire.decode_name(amount), amount.decimals, only)
    if only is not None:
        if amount.conditions or amount.amounts:
            raise ProtocolError("an amount has both a filter and a CASE")
        return PeopleAmount(only)
    most = requests.MAX_CONDITIONS + 1
    constants = (c.value if c.HasField("value") else None for c in _few(amount.amounts, most))
    return CaseAmount(_few(amount.conditions, most), tuple(constants))


def decode_values(values: Sequence[predicate_pb2.Predicate.Value]) -> tuple[Value, ...]:
    return tuple(map(predicate_wire.decode_value, _few(values, MAX_LIST_VALUES)))


def encode_values_request(request: ValuesRequest) -> wire.ValuesRequest:
    derived = [each.expression for each in request.columns if isinstance(each, Derived)]
    return wire.ValuesRequest(
        columns=["" if isinstance(each, Derived) else each for each in request.columns],
        rows=request.rows,
        expressions=map(predicate_wire.encode_expression, derived),
    )


def decode_values_request(message: wire.ValuesRequest) -> ValuesRequest:
    _refuse_unknown(message)
    columns = _few(message.columns, requests.MAX_GROUPINGS)
    if columns.count("") != len(message.expressions):
        raise ProtocolError("each expression must stand in place of one column")
    derived = map(predicate_wire.decode_expression, message.expressions)
    return ValuesRequest(tuple(column or next(derived) for column in columns), message.rows)


def encode_held(held: HeldAlignment) -> wire.HeldAlignment:
    return wire.HeldAlignment(
        name=held.name,
        providers=held.providers,
        first=held.window.start,
        last=held.end - 1,
        level=held.level,
        no_noise=not held.noisy,
        slots=held.slots,
    )


def decode_held(message: wire.HeldAlignment) -> HeldAlignment:
    window = Window(message.first, message.last + 1 - message.first)
    if (
        len(message.name) != tasks.DIGEST_BYTES
        or message.level > tasks.MAX_LEVEL
        or buckets_around(message.first, message.last + 1, message.level) != window
    ):
        raise ProtocolError("its account of an alignment is malformed")
    providers, noisy = _few(message.providers, MAX_PROVIDERS), not message.no_noise
    return HeldAlignment(message.name, providers, window, message.level, noisy, message.slots)


def _few(items: Sequence[Item], most: int) -> tuple[Item, ...]:
    if len(items) > most:
        raise ProtocolError(f"a list in a message has over {most:,} items")
    return tuple(items)


def _refuse_unknown(message: Message) -> None:
    if predicate_wire.has_unknown_fields(message):
        raise ProtocolError(
            "the query has a part that this release does not know. Upgrade the provider."
        )
