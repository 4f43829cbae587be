"""Finds the table in a text file or a sheet: below any title, and above any total."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain

from mpc.errors import InputError
from mpc.parties.ids import SPACES
from providers.loading.options import LoadOptions
from providers.loading.sources.header import Head, extent, filled, head_of
from providers.loading.summary import Remarks, counted
from providers.loading.table import Row, find_column, name_key, quoted

_FOOTER = re.compile(
    r"((grand |sub)?totals?|totaa?le?|sum|summe|gesamt|итого|合计|合計) ?:?"
    r"|\(\d+ rows?( affected)?\)|```",
    re.IGNORECASE,
)


def tabulate(
    rows: Iterator[Row], options: LoadOptions, remarks: Remarks, unit: str
) -> tuple[list[str], Iterator[Row]]:
    """The column names and the data rows. Every other row is counted in `remarks`."""
    if options.names is not None:
        names = list(options.names)
    else:
        head = head_of(rows)
        at = Head(head, options).check(unit)
        names = list(head[at][1])
        if above := sum(bool(filled(cells)) for _, cells in head[:at]):
            remarks.skipped["above the header"] += above
            remarks.header = f"{unit.capitalize()} {head[at][0]}"
            remarks.warn(
                f"The header is on {unit} {head[at][0]}. Left out: {counted(above, unit)} above it."
            )
        rows = chain(head[at + 1 :], rows)
    if options.skip_last:
        rows = _without_last(rows, options.skip_last, remarks)
    return names, _data(rows, names, options, remarks, unit)


def _without_last(rows: Iterable[Row], count: int, remarks: Remarks) -> Iterator[Row]:
    held: deque[Row] = deque()
    for row in rows:
        if not filled(row[1]):
            remarks.skipped["empty"] += 1
            continue
        held.append(row)
        if len(held) > count:
            yield held.popleft()
    remarks.skipped["--skip-last"] += len(held)


def _data(
    rows: Iterable[Row], names: list[str], options: LoadOptions, remarks: Remarks, unit: str
) -> Iterator[Row]:
    width = len(names)
    key = find_column(options.file_ids[0], names, "--id") if options.file_ids else 0
    header = [name_key(name) for name in filled(names)]
    heading = names[key].strip(SPACES)
    spellings = (names[key], heading, heading.lower(), heading.upper(), heading.title())
    suspect = {"", "\x1a", *spellings, *(f"\ufeff{s}" for s in spellings), f'\ufeff"{heading}"'}
    suspect.update(case(name) for name in names for case in (str, str.lower, str.upper, str.title))
    least = extent(names)
    last: Row | None = None
    count = overlong = first_overlong = first_heading = 0
    for row in rows:
        line, cells = row
        if len(cells) != width or cells[key] in suspect:
            if not (values := filled(cells)):
                remarks.skipped["empty"] += 1
                continue
            keys = [name_key(value.strip('"')) for value in values]
            if keys == header:
                remarks.skipped["repeats of the header"] += 1
                continue
            if len(keys) == len(header) and sorted(keys) == sorted(header):
                raise InputError(
                    f"{unit.capitalize()} {line} repeats the header in another order, so the rows "
                    "below it would go in the wrong columns. If files were joined, as by cat, "
                    "name the files themselves, or their folder."
                )
            if heading and key < len(cells) and cells[key] in spellings:
                first_heading = first_heading or line
            if filled(cells[width:]) or (len(cells) < least and not options.pad_short_rows):
                raise _ragged(row, width, options, unit)
            if len(cells) > width:
                overlong += 1
                first_overlong = first_overlong or line
            row = line, [*cells[:width], *[""] * (width - len(cells))]
        count += 1
        last = row
        yield row
    if first_heading:
        remarks.warn(
            f"The ID on {unit} {first_heading} is its column's name. If another table begins "
            "there, its values are in the wrong columns: load only one."
        )
    if 0 < overlong < count:
        remarks.warn(
            f"Empty cells follow the last column in {counted(overlong, unit)}, first on {unit} "
            f"{first_overlong}. Check that no value there holds a separator without quotes."
        )
    if last and options.skip_last is None and filled([last[1][key]]):
        label = filled(last[1])[0]
        if _FOOTER.fullmatch(label):
            raise InputError(
                f"The last row ({unit} {last[0]}) begins {quoted(label)}, so it may not be a "
                "person. Leave it out with --skip-last 1, or keep it with --skip-last 0."
            )


def _ragged(row: Row, width: int, options: LoadOptions, unit: str) -> InputError:
    line, cells = row
    fix = (
        "Put quotes round any value that holds the separator, or set --separator."
        if len(cells) > width
        else "The file may be cut short. If the row is a footer, use --skip-last; if rows omit "
        "their last empty cells, use --pad-short-rows."
    )
    expected = "the header has" if options.names is None else "--names gives"
    return InputError(
        f"{unit.capitalize()} {line} has {counted(len(cells), 'cell')}, "
        f"but {expected} {width}. {fix}"
    )
