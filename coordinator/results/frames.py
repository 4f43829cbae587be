"""A table as a pandas DataFrame. pandas is an extra, and loads only here."""

from __future__ import annotations

from datetime import date, datetime
from typing import TYPE_CHECKING, Any

from coordinator.results.pages.cells import OTHER_TEXT, is_other
from mpc.errors import InputError

if TYPE_CHECKING:
    from coordinator.results.table import Table

_PARSERS = {"date": date.fromisoformat, "timestamp": datetime.fromisoformat}


def frame_of(table: Table) -> Any:
    try:
        import pandas
    except ImportError:
        raise InputError(
            "to_pandas needs pandas, which is an extra: in hushcount's clone, run "
            "`pip install '.[pandas]'`. The table is not lost: `rows` has it as plain values."
        ) from None

    columns = {}
    for heading, (kind, values) in table.flattened().items():
        if kind in ("count", "sum", "avg"):
            columns[heading] = pandas.Series(values, dtype=float if kind == "avg" else None)
        else:
            # Any other type would turn integers beside a NULL into floats.
            columns[heading] = pandas.Series([_key(key, kind) for key in values], dtype=object)
    frame = pandas.DataFrame(columns)
    frame.attrs.update(confidence=table.confidence, notes=list(table.notes))
    return frame


def _key(key: Any, kind: str) -> object:
    if is_other(key):
        return OTHER_TEXT
    return _PARSERS[kind](key) if kind in _PARSERS and key is not None else key
