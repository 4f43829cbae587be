"""The columns that a provider offers, and the values of each type. Names and types are public."""

from __future__ import annotations

import math
from collections.abc import Mapping
from datetime import date, datetime
from enum import StrEnum
from typing import TypeAlias

from mpc.errors import InputError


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

INTEGERS = range(-(2**63), 2**63)

Value: TypeAlias = str | int | float | date | datetime | bool

VALUE_TYPES: dict[type, ColumnType] = {
    str: ColumnType.TEXT,
    int: ColumnType.INTEGER,
    float: ColumnType.NUMBER,
    date: ColumnType.DATE,
    datetime: ColumnType.TIMESTAMP,
    bool: ColumnType.BOOLEAN,
}


def check_value(value: Value) -> None:
    if type(value) not in VALUE_TYPES:
        raise InputError(f"a condition cannot hold a value of type {type(value).__name__}.")
    if isinstance(value, int) and value not in INTEGERS:
        raise InputError("an integer in a condition must fit in 64 bits.")
    if isinstance(value, float) and not math.isfinite(value):
        raise InputError("a number in a condition must be finite.")
    if isinstance(value, datetime) and value.tzinfo is not None:
        raise InputError("a timestamp in a condition cannot have a time zone.")
