"""The store's file format, which `loading` writes and `store` reads.

One DuckDB file with two tables:

- `meta(key, value)`: `format`, and the rest of `StoreInfo` as JSON under `info`.
- `facts`: a row for each source row that has an ID, ordered by `position` and then `id`. It holds
  `position` (UBIGINT), the normalised `id` (VARCHAR), the person's point as four little-endian
  UBIGINTs `p0` to `p3`, and the data columns as `c0`, `c1`, … in the order of `columns`. No name
  from a file ever becomes SQL.

It is written uncompressed. DuckDB evaluates a condition once for a whole compressed run, so one
person's value could otherwise decide how long a query takes.

Format 2 adds the fields of `StoreInfo` that follow `calling_code`. With `text_key`, the data
columns go on with a BIGINT of `digests` for each text column, in order. A store of format 1 is read
as it is, with those fields' defaults.

Format 3 adds the fields from `spelling` on. They tell the ledger where people stand, so a release
that would overlook them must refuse the store. One whose people are `unmoved` is still format 2.
"""

from __future__ import annotations

import codecs
import hashlib
import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from typing import Any

from mpc.crypto.points import Points
from mpc.parties.ids import IdRule
from mpc.query.schema import ColumnType

STORE_FORMAT = 3

#: How sources' values become IDs. 1 took each as its source printed it. 2 has one spelling for a
#: whole number, for bytes and for a date.
SPELLING = 2

POINT_COLUMNS = ("p0", "p1", "p2", "p3")

SQL_TYPES = {
    ColumnType.TEXT: "VARCHAR",
    ColumnType.INTEGER: "BIGINT",
    ColumnType.NUMBER: "DOUBLE",
    ColumnType.DATE: "DATE",
    ColumnType.TIMESTAMP: "TIMESTAMP",
    ColumnType.BOOLEAN: "BOOLEAN",
}


def placement(salt: bytes, id_rule: IdRule) -> str:
    """Names what decides a person's position. When it changes, everybody moves."""
    return hashlib.sha256(salt + id_rule.encode()).hexdigest()


def digest_of_people(points: Iterable[Points]) -> str:
    """Takes everyone's point once, in the store's order. The points hold the federation's salt."""
    digest = hashlib.sha256(b"hushcount people 1")
    for part in points:
        digest.update(part.tobytes())
    return digest.hexdigest()


@dataclass(frozen=True)
class Reading:
    """How a column's values were read, beyond its type. The next load keeps to it."""

    #: Whether the operator gave the type.
    stated: bool = False
    #: The decimal mark or the date order, where one is settled.
    convention: str | None = None
    century_start: int | None = None
    #: The spellings of no value. None: the usual ones.
    missing: tuple[str, ...] | None = None
    #: Text that was empty, or far from any other type. If it comes to fit one, it has changed.
    open: bool = False
    #: The name came from so few people's records that it could vanish with one of them.
    sparse: bool = False

    @classmethod
    def from_dict(cls, raw: dict[str, Any]) -> Reading:
        century, missing = raw["century_start"], raw["missing"]
        return cls(
            bool(raw["stated"]),
            raw["convention"],
            None if century is None else int(century),
            None if missing is None else tuple(map(str, missing)),
            bool(raw["open"]),
            bool(raw["sparse"]),
        )


@dataclass(frozen=True)
class StoreInfo:
    placement: str
    rows: int
    people: int
    id_columns: tuple[str, ...]
    #: Every column but the ID's.
    columns: dict[str, ColumnType]
    #: Put before national phone numbers, so it too decides where people are.
    calling_code: str | None = None
    #: Random, and new at each load.
    load_id: str | None = None
    #: Equal for two stores of a federation only if they hold the same people.
    people_digest: str | None = None
    readings: dict[str, Reading] = field(default_factory=dict)
    #: Columns whose names come from a few people's records. Only a policy that names one offers it.
    unoffered: tuple[str, ...] = ()
    #: Whether the records named the columns, whose order here therefore follows who came first.
    keyed: bool = False
    #: Of a text file, and whether the operator gave it.
    encoding: str | None = None
    encoding_stated: bool = False
    #: What the federation file declared at the load.
    population: int | None = None
    #: In hex. Without it, the store has no digests of its texts.
    text_key: str = field(default="", repr=False)
    spelling: int = 1
    #: Whether it follows a store of spelling 1, and no load since has spelt anybody otherwise.
    unmoved: bool = False
    #: For each ID column that holds bytes, whether they were read as "hex" or as "text".
    id_bytes: dict[str, str] = field(default_factory=dict)
    #: What the operator said of a point or comma in an ID: "decimal" or "group".
    id_mark: str | None = None

    @property
    def stands_as_first_spelt(self) -> bool:
        """Whether everybody is where spelling 1 would put them."""
        return self.spelling == 1 or self.unmoved

    @property
    def format(self) -> int:
        return 2 if self.stands_as_first_spelt else STORE_FORMAT

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> StoreInfo:
        raw = json.loads(text)
        columns = {name: ColumnType(kind) for name, kind in dict(raw["columns"]).items()}
        readings = dict(raw.get("readings", {}))
        encoding = raw.get("encoding")
        ids, code = tuple(raw["id_columns"]), raw["calling_code"]
        return cls(
            raw["placement"],
            raw["rows"],
            raw["people"],
            ids,
            columns,
            code,
            load_id=raw.get("load_id"),
            people_digest=raw.get("people_digest"),
            readings={name: Reading.from_dict(each) for name, each in readings.items()},
            unoffered=tuple(raw.get("unoffered", ())),
            keyed=bool(raw.get("keyed")),
            encoding=None if encoding is None else codecs.lookup(encoding).name,
            encoding_stated=bool(raw.get("encoding_stated")),
            population=int(raw.get("population") or 0) or None,
            text_key=bytes.fromhex(raw.get("text_key", "")).hex(),
            spelling=int(raw.get("spelling", 1)),
            unmoved=bool(raw.get("unmoved")),
            id_bytes={name: str(way) for name, way in dict(raw.get("id_bytes", {})).items()},
            id_mark=raw.get("id_mark"),
        )
