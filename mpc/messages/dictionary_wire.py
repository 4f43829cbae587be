"""A dictionary to and from its wire form. What `decode` returns suits the provider's columns."""

from __future__ import annotations

from mpc.errors import InputError, ProtocolError
from mpc.messages.predicate_wire import decode_value, encode_value
from mpc.query.dictionary import Dictionary, Entry
from mpc.query.schema import Schema
from mpc.wire.hushcount_pb2 import Dictionary as Message


def encode(dictionary: Dictionary) -> Message:
    entries = (
        Message.Entry(
            column=name,
            description=entry.description,
            has_values=entry.values is not None,
            values=map(encode_value, entry.values or ()),
            range=map(encode_value, entry.range or ()),
        )
        for name, entry in dictionary.columns.items()
    )
    return Message(entries=entries, rows_per_person=dictionary.rows_per_person or 0)


def decode(message: Message, schema: Schema) -> Dictionary:
    """Raises `ProtocolError`. An entry for a column of a later release's type is passed over."""
    columns = {each.column: _entry(each) for each in message.entries if each.column in schema}
    dictionary = Dictionary(columns, message.rows_per_person or None)
    try:
        dictionary.check()
    except InputError as error:
        raise ProtocolError(f"its dictionary is malformed: {error}") from None
    fitted, unfit = dictionary.fitted(schema)
    for reason in unfit.values():
        raise ProtocolError(f"its dictionary is malformed: {reason}")
    return fitted


def _entry(message: Message.Entry) -> Entry:
    values = tuple(map(decode_value, message.values)) if message.has_values else None
    match tuple(map(decode_value, message.range)):
        case (low, high):
            return Entry(message.description, values, (low, high))
        case ():
            return Entry(message.description, values)
    raise ProtocolError("its dictionary is malformed: a range must have two ends")
