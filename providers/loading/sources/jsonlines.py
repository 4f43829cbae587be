"""JSON Lines, and a JSON array of objects, alone or under a key."""

from __future__ import annotations

import json
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

from mpc.errors import InputError
from mpc.parties.ids import SPACES
from providers.loading.options import LoadOptions
from providers.loading.sources.json_stream import DECODER, TOO_DEEP, Number, Object, Stream, invalid
from providers.loading.sources.json_wrappers import find_records, records_under
from providers.loading.sources.limits import lines_of, too_long
from providers.loading.summary import Remarks
from providers.loading.table import (
    ABSENT,
    LONGEST_LINE,
    LONGEST_NAME,
    NATIVE,
    EmptySourceError,
    Row,
    Table,
    column_name,
    quoted,
    spell,
)

#: Objects whose keys are data would otherwise make a column of every key.
MOST_KEYS = 2_000
#: Of objects and lists. Python's own limit differs from one version to the next.
MOST_DEPTH = 200

_name = lru_cache(maxsize=2 * MOST_KEYS)(column_name)


def read_json(
    path: Path, encoding: str, is_array: bool, options: LoadOptions, remarks: Remarks
) -> Table:
    if is_array and options.table is not None:
        raise InputError("--table does not apply to a JSON array. Leave it out.")
    key = None if is_array else find_records(path, encoding, options, remarks)
    unit = "line" if key is None and not is_array else "item"

    def read(remarks: Remarks) -> Iterator[tuple[int, object]]:
        if unit == "line":
            return _lines(path, encoding, remarks)
        records = _items(path, encoding) if key is None else records_under(key, path, encoding)
        return enumerate(records, 1)

    # A key may first appear in the last record.
    names: dict[str, int] = {}
    count = 0
    for number, record in read(remarks):
        count += 1
        if not (cells := _cells(record, unit, number)).keys() <= names.keys():
            names |= {name: number for name in cells if name not in names}
        if len(names) > MOST_KEYS:
            raise InputError(
                f"By {unit} {number} there are over {MOST_KEYS:,} different keys. "
                "Export the same fields for every person."
            )
    if not count:
        raise EmptySourceError

    def rows() -> Iterator[Row]:
        for number, record in read(Remarks()):
            cells = _cells(record, unit, number)
            yield number, [cells.get(name, ABSENT) for name in names]

    kind = "JSON Lines" if unit == "line" else "JSON"
    return Table(
        _public_names(names, unit),
        rows(),
        f"{kind}, {encoding}" + ("" if key is None else f", under {quoted(key)}"),
        unit,
        has_nulls=True,
        keyed=True,
        expected=lambda _: count,
    )


def _public_names(first_seen: dict[str, int], unit: str) -> list[str]:
    """Each follows from its own key alone. A number for its place would follow others' keys."""
    keys: dict[str, str] = {}
    for key, number in first_seen.items():
        name = key[:LONGEST_NAME].rstrip() or "column_1"
        if (other := keys.setdefault(name, key)) != key:
            cause = (
                f"A name is cut to {LONGEST_NAME} characters, and they end "
                f"{quoted(other[-30:])} and {quoted(key[-30:])}"
                if key and other
                else "An empty key is given that name"
            )
            raise InputError(
                f"A key on {unit} {first_seen[other]} and another on {unit} {number} would both be "
                f"the column {quoted(name)}. {cause}. Rename one."
            )
    return list(keys)


def _lines(path: Path, encoding: str, remarks: Remarks) -> Iterator[tuple[int, object]]:
    with path.open(encoding=encoding) as file:
        for number, line in enumerate(lines_of(file), 1):
            if len(line) > LONGEST_LINE:
                raise too_long(f"Line {number}")
            if text := line.strip(SPACES):
                yield number, _decode(text, number)
            else:
                remarks.skipped["empty"] += 1


def _items(path: Path, encoding: str) -> Iterator[object]:
    with path.open(encoding=encoding) as file:
        stream = Stream(file)
        yield from stream.items()
        if stream.peek():
            raise stream.fault("Extra data")


def _decode(text: str, line: int) -> object:
    try:
        return DECODER.decode(text)
    except json.JSONDecodeError as error:
        raise invalid(line, error.colno, error.msg) from None
    except RecursionError:
        raise InputError(f"Line {line} {TOO_DEEP}") from None


def _cells(record: object, unit: str, number: int) -> dict[str, str]:
    if not isinstance(record, Object):
        raise InputError(
            f"{unit.capitalize()} {number} is not a JSON object. Export one object for each row."
        )
    cells: dict[str, str] = {}
    pending = [("", record, 1)]
    for prefix, members, depth in pending:
        if depth > MOST_DEPTH:
            raise InputError(f"{unit.capitalize()} {number} {TOO_DEEP}")
        for key, value in members:
            name = prefix + _name(key)
            if isinstance(value, Object):
                pending.append((f"{name}_", value, depth + 1))
                continue
            if name in cells:
                raise InputError(
                    f"{unit.capitalize()} {number} has the key {quoted(name)} twice. Rename one."
                )
            if isinstance(value, Number):
                cells[name] = NATIVE + value if "." in value or "e" in value.lower() else str(value)
            elif isinstance(value, list):
                try:
                    cells[name] = _as_json(value, depth + 1)
                except RecursionError:
                    raise InputError(f"{unit.capitalize()} {number} {TOO_DEEP}") from None
            else:
                cells[name] = spell(value)
    return cells


def _as_json(value: object, depth: int) -> str:
    if isinstance(value, list) and depth > MOST_DEPTH:
        raise RecursionError
    if isinstance(value, Object):
        members = [f"{_as_json(key, depth)}: {_as_json(item, depth + 1)}" for key, item in value]
        return "{" + ", ".join(members) + "}"
    if isinstance(value, list):
        return "[" + ", ".join([_as_json(item, depth + 1) for item in value]) + "]"
    return value if isinstance(value, Number) else json.dumps(value, ensure_ascii=False)
