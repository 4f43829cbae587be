"""SPSS, Stata and SAS files, through pyreadstat.

A variable keeps its codes, and its value labels become a second column. Which variables have
labels is the file's word, so no person's value decides a name or a type.
"""

from __future__ import annotations

import math
import os
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pyreadstat

from mpc.errors import InputError, printable
from mpc.query.schema import ColumnType
from providers.loading.options import LoadOptions
from providers.loading.sources.formats import (
    SAS_MARK,
    Format,
    joined,
    places_of,
    start_of,
    starts_within,
)
from providers.loading.sources.limits import check_width
from providers.loading.sources.statistical_dates import Clock, clock_of, day_zero
from providers.loading.summary import Remarks
from providers.loading.table import Held, Row, Table, name_key, quoted, spell

_READERS: dict[Format, Callable[..., Any]] = {
    Format.SPSS: partial(pyreadstat.read_sav, user_missing=True),
    Format.SPSS_PORTABLE: pyreadstat.read_por,
    Format.STATA: partial(pyreadstat.read_dta, user_missing=False),
    Format.SAS: partial(pyreadstat.read_sas7bdat, user_missing=False),
    Format.SAS_TRANSPORT: pyreadstat.read_xport,
}
#: Each comes once in a file of one table.
_ONCE = {
    Format.SPSS_PORTABLE: b"SPSSPORT",
    Format.STATA: b"<stata_dta><header>",
    Format.SAS: SAS_MARK,
    Format.SAS_TRANSPORT: b"HEADER RECORD*******MEMB",
}
_TYPES = {
    "string": ColumnType.TEXT,
    "int8": ColumnType.INTEGER,
    "int16": ColumnType.INTEGER,
    "int32": ColumnType.INTEGER,
}
_SAS = (Format.SAS, Format.SAS_TRANSPORT)
_HELD = {"float": Held.FLOAT32, "double": Held.FLOAT64}
#: The formats that show a number with leading zeros: SPSS's N5, SAS's Z5 and Stata's %05.0f.
_PADDED = re.compile(r"(?:N|Z|%0)(\d+)(?:\.0?)?f?")
#: pyreadstat finds a piece by reading up to it, so pieces are as large as memory allows.
_PIECE_BYTES = 200 << 20
_CELL_BYTES = 50
_LISTED = 8
#: A SAS transport file is written in cards of this many bytes.
_CARD = 80
_ROWS_MARK = b"HEADER RECORD*******OBS"
#: Only version 8 has a place for it, and not every writer fills that in.
_ROW_COUNT = re.compile(rb"HEADER RECORD\*{7}OBSV8   HEADER RECORD!{7} +(\d+) *")
_CUT_SHORT = "The SAS transport file is cut short. Copy or export it again."


@dataclass
class _Variable:
    name: str
    #: As ReadStat names it.
    storage: str
    clock: Clock | None
    digits: int
    #: The ranges of values that the file declares missing, and how many rows had one.
    missing: list[tuple[Any, Any]]
    labels: dict[Any, str] = field(default_factory=dict)
    absent: Counter[str] = field(default_factory=Counter)

    @property
    def kind(self) -> ColumnType | None:
        """SPSS and SAS hold every number as a double, so the values tell the whole ones."""
        if self.clock:
            return self.clock.kind
        return ColumnType.TEXT if self.digits else _TYPES.get(self.storage)

    @property
    def held(self) -> Held | None:
        return _HELD.get(self.storage) if self.clock is None else None

    def is_missing(self, value: Any) -> bool:
        return any(
            isinstance(value, str) == isinstance(low, str) and low <= value <= high
            for low, high in self.missing
        )

    def cells(self, values: Sequence[Any]) -> list[str]:
        spelt: dict[Any, str] = {}
        for value, count in Counter(values).items():
            if value is None or value != value:
                spelt[value] = ""
            elif self.is_missing(value):
                spelt[value] = ""
                self.absent[spell(value)] += count
            else:
                spelt[value] = self._spell(value)
        return list(map(spelt.__getitem__, values))

    def _spell(self, value: Any) -> str:
        if isinstance(value, str) or not math.isfinite(value):
            return str(value)
        if self.clock:
            try:
                return self.clock.spell(value)
            except (OverflowError, ValueError):
                raise InputError(
                    f"Column {quoted(self.name)} has {quoted(spell(value))}, which is out of "
                    "range for a date. Mend it or its format, or leave the column out with --drop."
                ) from None
        if self.storage == "float" and value % 1:
            value = float(str(np.float32(value)))  # 0.1, and not 0.10000000149.
        text = spell(value)
        return text.zfill(self.digits) if text.isdigit() else text


def read_statistical(path: Path, kind: Format, options: LoadOptions, remarks: Remarks) -> Table:
    _check_whole(path, kind)
    settings = {"encoding": options.encoding} if options.encoding else {}
    read = partial(
        _READERS[kind],
        str(path),
        output_format="dict",
        # It knows only some of the formats, and would leave the other dates as numbers.
        disable_datetime_conversion=True,
        **settings,
    )
    with _explained(kind):
        _, about = read(metadataonly=True)
    check_width(len(about.column_names))
    if kind is Format.SAS_TRANSPORT:
        _check_last_row(path, sum(about.variable_storage_width.values()))
    ids = set(map(name_key, options.id_columns))
    variables = [_variable(name, about, kind) for name in about.column_names]
    for variable in variables:
        if variable.labels and name_key(variable.name) in ids:
            variable.labels = {}
            remarks.warn(
                f"The ID column {quoted(variable.name)} has value labels, and only its codes were "
                "read. If the labels are the IDs, as after Stata's encode or SPSS's AUTORECODE, "
                "the codes will match the wrong people: export the IDs as text."
            )
    labelled = [at for at, variable in enumerate(variables) if variable.labels]
    names = [variable.name for variable in variables]
    names += [f"{names[at]}_label" for at in labelled]
    kinds = [variable.kind for variable in variables] + [ColumnType.TEXT] * len(labelled)
    count = about.number_rows if (about.number_rows or 0) > 0 else None
    width = sum(_CELL_BYTES + (size or 0) for size in about.variable_storage_width.values())
    step = max(1, _PIECE_BYTES // max(_CELL_BYTES * len(names), width, 1))
    unread: set[int] = set()

    def rows() -> Iterator[Row]:
        done = 0
        while count is None or done < count:
            with _explained(kind):
                data, _ = read(row_offset=done, row_limit=step)
            size = len(data[names[0]])
            for start in range(0, size, 4096):
                piece = [list(data[variable.name][start : start + 4096]) for variable in variables]
                columns = _columns(piece, variables, labelled, unread)
                yield from enumerate(zip(*columns, strict=True), done + start + 1)
            done += size
            del data
            if size < step:
                break
        if count is not None and done != count:
            raise InputError(
                f"The {kind} file has {done:,} of its {count:,} rows. Copy or export it again."
            )
        _remark_on_missing(variables, remarks)

    return Table(
        names,
        rows(),
        str(kind),
        declared=dict(enumerate(kinds)),
        has_nulls=True,
        expected=lambda _: count,
        held={at: way for at, variable in enumerate(variables) if (way := variable.held)},
        exact_below=_cut_short(variables, about) if kind in _SAS else {},
        serial_zero=day_zero(kind),
        labels=dict(enumerate(labelled, len(variables))),
        unread=unread,
    )


def _cut_short(variables: list[_Variable], about: Any) -> dict[int, int]:
    """SAS's LENGTH keeps only a double's first bytes: four hold every number up to 2,097,152."""
    widths = [about.variable_storage_width[variable.name] for variable in variables]
    return {
        at: 1 << max(8, 8 * width - 11)
        for at, (variable, width) in enumerate(zip(variables, widths, strict=True))
        if variable.held and width < 8
    }


def _variable(name: str, about: Any, kind: Format) -> _Variable:
    storage = about.readstat_variable_types[name]
    shown = "" if storage == "string" else about.original_variable_types.get(name) or ""
    padded = _PADDED.fullmatch(shown)
    missing = [(each["lo"], each["hi"]) for each in about.missing_ranges.get(name, ())]
    variable = _Variable(
        name, storage, clock_of(shown, kind), int(padded[1]) if padded else 0, missing
    )
    variable.labels = {
        value: label
        for value, label in about.variable_value_labels.get(name, {}).items()
        # Stata's missing values, .a to .z, have letters for keys.
        if isinstance(value, str) == (storage == "string") and not variable.is_missing(value)
    }
    return variable


def _columns(
    piece: list[list[Any]], variables: list[_Variable], labelled: list[int], unread: set[int]
) -> list[list[str]]:
    labels = dict(enumerate(labelled, len(variables)))
    needed = {at for place, at in labels.items() if place not in unread}
    columns = [
        variable.cells(values) if at not in unread or at in needed else [""] * len(values)
        for at, (variable, values) in enumerate(zip(variables, piece, strict=True))
    ]
    # A code with no label is shown as itself, as these programs show it.
    return columns + [
        list(map(variables[at].labels.get, piece[at], columns[at])) for at in labelled
    ]


def _check_whole(path: Path, kind: Format) -> None:
    mark = _ONCE.get(kind)
    if kind is Format.SPSS and any(starts_within(path, b"$FL", kind)):
        raise joined(kind)
    if kind is Format.STATA and _is_old_stata_twice(path):
        raise joined(kind)
    if mark and any(islice(places_of(mark, path), 1, 2)):
        if kind is Format.SAS_TRANSPORT:
            raise InputError(
                "The SAS transport file holds several tables. Export each to a file of its own."
            )
        raise joined(kind)
    if kind is Format.SAS_TRANSPORT and path.stat().st_size % _CARD:
        raise InputError(_CUT_SHORT)


def _is_old_stata_twice(path: Path) -> bool:
    """Before Stata 13 the mark is so short that data may have it, so the first name must agree."""
    start = start_of(path)
    if start.startswith(b"<"):
        return False
    count = int.from_bytes(start[4:6], "big" if start[1] == 1 else "little")
    # A label and a time come first, and then a byte for each variable's type.
    offset = (109 if start[0] >= 108 else 60 if start[0] >= 105 else 42) + count
    with path.open("rb") as file:

        def first_name(at: int) -> bytes:
            file.seek(at + offset)
            return file.read(33).partition(b"\0")[0]

        name = first_name(0)
        return any(first_name(at) == name for at in starts_within(path, start[:6], Format.STATA))


def _check_last_row(path: Path, width: int) -> None:
    """A transport file's rows run on, and only the spaces that fill its last card follow them."""
    start = next((at for at in places_of(_ROWS_MARK, path) if not at % _CARD), None)
    if start is None or not width:
        raise InputError(_CUT_SHORT)
    rows, rest = divmod(path.stat().st_size - start - _CARD, width)
    with path.open("rb") as file:
        file.seek(start)
        stated = _ROW_COUNT.fullmatch(file.read(_CARD))
        file.seek(-rest, os.SEEK_END)
        if rest >= _CARD or file.read().strip(b" \0") or (stated and rows < int(stated[1])):
            raise InputError(_CUT_SHORT)


def _remark_on_missing(variables: list[_Variable], remarks: Remarks) -> None:
    said = [
        f"{quoted(variable.name)} ("
        + ", ".join(f"{n:,} of {quoted(code)}" for code, n in variable.absent.most_common(3))
        + (", …)" if len(variable.absent) > 3 else ")")
        for variable in variables
        if variable.absent
    ]
    if said:
        more = f", and {len(said) - _LISTED:,} more columns" if len(said) > _LISTED else ""
        remarks.warn(
            "Codes that the file declares missing were read as missing: "
            f"{', '.join(said[:_LISTED])}{more}."
        )


@contextmanager
def _explained(kind: Format) -> Iterator[None]:
    try:
        yield
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
        about_text = isinstance(error, UnicodeError) or re.search("encoding|character", str(error))
        fix = "Name its code page with --encoding" if about_text else "Copy or export it again"
        raise InputError(
            f"The {kind} file cannot be read ({printable(str(error))}). {fix}."
        ) from None
