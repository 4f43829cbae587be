"""The values that an analyst has paid to find, kept so that they are not paid for twice.

There is a JSON file for each column. It serves until its provider loads again.
"""

from __future__ import annotations

import hashlib
import json
import os
import tempfile
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import Any

from coordinator.sql.study import Column
from mpc.privacy.noise import Cost
from mpc.privacy.thresholds import Threshold
from mpc.privacy.window import Window, most_people
from mpc.query.expression import Derived
from mpc.query.predicate import VALUE_TYPES, In, Value, check_limits
from mpc.query.schema import ColumnType

FOUND_FORMAT = 1

#: Kept values are found again by a query that could find values this many times rarer.
_KEENER = 2


def rarest_found(cost: Cost, rows: int, population: int, window: Window) -> float:
    """About how many of the population a value needs, to be found at this cost."""
    return Threshold.costing(cost, rows, most_people(population, window)).least / window.share


@dataclass(frozen=True)
class Found:
    values: tuple[Value, ...]
    #: About how many of the population a value needed, to be found.
    rarest: float

    def is_as_keen_as(self, rarest: float) -> bool:
        return self.rarest <= _KEENER * rarest


class FoundValues:
    def __init__(self, folder: Path | None = None) -> None:
        """With no folder, nothing is kept."""
        self._folder = folder

    def recall(self, column: Column, load: bytes) -> Found | None:
        """A file that cannot be used is as good as none: the values are found again."""
        if self._folder is None:
            return None
        try:
            kept = json.loads((self._folder / _file_name(column)).read_bytes())
            if any(kept[key] != value for key, value in _heading(column, load).items()):
                return None
            values = tuple(dict.fromkeys(_value(each, column.kind) for each in kept["values"]))
            check_limits(In(column.name, values))
            return Found(values, float(kept["rarest"]))
        except (OSError, ValueError, TypeError, LookupError, RecursionError, OverflowError):
            return None

    def keep(self, column: Column, load: bytes, found: Found) -> list[str]:
        """Gives a note if it cannot."""
        try:
            self._write(column, load, found)
        except OSError as error:
            return [f"Those values could not be kept for later: {error.strerror}."]
        return []

    def _write(self, column: Column, load: bytes, found: Found) -> None:
        """A reader sees the old file or the new one, whole."""
        if self._folder is None:
            return
        values = [each.isoformat() if isinstance(each, date) else each for each in found.values]
        text = json.dumps(_heading(column, load) | {"rarest": found.rarest, "values": values})
        self._folder.mkdir(0o700, exist_ok=True)
        handle, scratch = tempfile.mkstemp(dir=self._folder, prefix=".")
        try:
            with os.fdopen(handle, "w") as file:
                file.write(text + "\n")
            Path(scratch).replace(self._folder / _file_name(column))
        finally:
            Path(scratch).unlink(missing_ok=True)


def _file_name(column: Column) -> str:
    digest = hashlib.sha256(column.name.encode()).hexdigest()[:16]
    return f"{column.provider}.{digest}{'.expression' * isinstance(column.name, Derived)}.json"


def _heading(column: Column, load: bytes) -> dict[str, Any]:
    names = {"provider": column.provider, "column": str(column.name), "type": column.kind.value}
    return {"format": FOUND_FORMAT, **names, "load": load.hex()}


def _value(kept: Any, kind: ColumnType) -> Value:
    if kind in (ColumnType.DATE, ColumnType.TIMESTAMP):
        return (date if kind is ColumnType.DATE else datetime).fromisoformat(kept)
    if VALUE_TYPES[type(kept)] is not kind:
        raise TypeError("a value of another type")
    value: Value = kept
    return value
