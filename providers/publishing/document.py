"""Reads `dictionary.toml`."""

from __future__ import annotations

from typing import Any

from mpc.errors import InputError, printable
from mpc.parties import documents
from mpc.query.dictionary import Dictionary, Entry
from mpc.query.schema import Schema

DICTIONARY_FORMAT = 1
MAX_FILE_BYTES = 4_000_000


def parse(data: bytes) -> Dictionary:
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"it is over {MAX_FILE_BYTES:,} bytes long")
    fields = documents.parse(data, DICTIONARY_FORMAT)
    rows = _optional(fields, "rows_per_person", int)
    tables = _optional(fields, "columns", dict) or {}
    documents.refuse_rest(fields, ("rows_per_person", "columns"))
    columns: dict[str, Entry] = {}
    for name, table in tables.items():
        try:
            columns[name] = _entry(table)
        except InputError as error:
            raise InputError(f"in the column '{printable(name)}', {error}") from None
    dictionary = Dictionary(columns, rows)
    dictionary.check()
    return dictionary


def unserved(dictionary: Dictionary, offered: Schema) -> list[str]:
    return [
        f"The dictionary's entry for '{printable(name)}' is not served: {reason}. Correct it, or "
        "take it out."
        for name, reason in dictionary.fitted(offered)[1].items()
    ]


def _entry(table: object) -> Entry:
    if not isinstance(table, dict):
        raise InputError("there should be a table, written [columns.NAME]")
    description = _optional(table, "description", str) or ""
    values, ends = _optional(table, "values", list), _optional(table, "range", list)
    if "rows_per_person" in table:
        raise InputError("rows_per_person is out of place: it goes above the first column")
    documents.refuse_rest(table, ("description", "values", "range"))
    if ends is not None and len(ends) != 2:
        raise InputError("its range should be [LOW, HIGH]")
    return Entry(description, None if values is None else tuple(values), ends and tuple(ends))


def _optional(fields: dict[str, Any], key: str, kind: type[Any]) -> Any:
    return documents.take(fields, key, kind) if key in fields else None
