"""JSON Lines, and a JSON array of objects."""

from __future__ import annotations

import json
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any

from mpc.errors import InputError
from mpc.parties.ids import SPACES
from providers.loading.summary import Remarks
from providers.loading.table import (
    ABSENT,
    LONGEST_NAME,
    NATIVE,
    Row,
    Table,
    column_name,
    quoted,
    spell,
)

#: Objects whose keys are data would otherwise make a column of every key.
MOST_COLUMNS = 2_000

_TOO_DEEP = "is nested too deeply. Export flat objects."
_name = lru_cache(maxsize=2 * MOST_COLUMNS)(column_name)


class _Object(list[tuple[str, Any]]):
    """An object's members in order, so that a repeated key is seen and not overwritten."""


class _Number(str):
    """A number as it was written, so that an ID keeps every digit."""


_DECODER = json.JSONDecoder(
    object_pairs_hook=_Object, parse_int=_Number, parse_float=_Number, parse_constant=_Number
)


def read_json(path: Path, encoding: str, is_array: bool, remarks: Remarks) -> Table:
    unit = "item" if is_array else "line"
    read = _items if is_array else _lines
    # A key may first appear in the last record.
    names: dict[str, int] = {}
    count = 0
    for number, record in read(path, encoding, remarks):
        count += 1
        if not (cells := _cells(record, unit, number)).keys() <= names.keys():
            names |= {name: number for name in cells if name not in names}
        if len(names) > MOST_COLUMNS:
            raise InputError(
                f"By {unit} {number} there are over {MOST_COLUMNS:,} different keys. "
                "Export the same fields for every person."
            )
    if not count:
        raise InputError("The source is empty. Check the export that made it.")

    def rows() -> Iterator[Row]:
        for number, record in read(path, encoding, Remarks()):
            cells = _cells(record, unit, number)
            yield number, [cells.get(name, ABSENT) for name in names]

    kind = "JSON" if is_array else "JSON Lines"
    return Table(
        _public_names(names, unit),
        rows(),
        f"{kind}, {encoding}",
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
        for number, line in enumerate(file, 1):
            if text := line.strip(SPACES):
                yield number, _decode(text, number)
            else:
                remarks.skipped["empty"] += 1


def _items(path: Path, encoding: str, remarks: Remarks) -> Iterator[tuple[int, object]]:
    return enumerate(_decode(path.read_text(encoding).lstrip("\ufeff"), 1), 1)


def _decode(text: str, first_line: int) -> Any:
    try:
        return _DECODER.decode(text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"Line {first_line + error.lineno - 1} is not valid JSON ({error.msg}, at column "
            f"{error.colno}). The file must hold one object a line, or one array of objects."
        ) from None
    except RecursionError:
        raise InputError(f"Line {first_line} {_TOO_DEEP}") from None


def _cells(record: object, unit: str, number: int) -> dict[str, str]:
    if not isinstance(record, _Object):
        raise InputError(
            f"{unit.capitalize()} {number} is not a JSON object. Export one object for each row."
        )
    cells: dict[str, str] = {}
    pending = [("", record)]
    for prefix, members in pending:
        for key, value in members:
            name = prefix + _name(key)
            if isinstance(value, _Object):
                pending.append((f"{name}_", value))
                continue
            if name in cells:
                raise InputError(
                    f"{unit.capitalize()} {number} has the key {quoted(name)} twice. Rename one."
                )
            if isinstance(value, _Number):
                cells[name] = NATIVE + value if "." in value else str(value)
            elif isinstance(value, list):
                try:
                    cells[name] = _as_json(value)
                except RecursionError:
                    raise InputError(f"{unit.capitalize()} {number} {_TOO_DEEP}") from None
            else:
                cells[name] = spell(value)
    return cells


def _as_json(value: object) -> str:
    if isinstance(value, _Object):
        return "{" + ", ".join(f"{_as_json(key)}: {_as_json(item)}" for key, item in value) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_as_json, value)) + "]"
    return value if isinstance(value, _Number) else json.dumps(value, ensure_ascii=False)
