"""The columns that a provider offers. Names and types are public."""

from __future__ import annotations

from collections.abc import Mapping
from enum import StrEnum
from typing import TypeAlias


class ColumnType(StrEnum):
    TEXT = "text"
    #: 64 bits, signed.
    INTEGER = "integer"
    #: A finite double.
    NUMBER = "number"
    #: Years 1 to 9999, as are timestamps.
    DATE = "date"
    #: To the microsecond, with no zone.
    TIMESTAMP = "timestamp"
    BOOLEAN = "boolean"


Schema: TypeAlias = Mapping[str, ColumnType]
