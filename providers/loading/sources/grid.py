"""Finds the table in a text file or a sheet: below any title, and above any total."""

from __future__ import annotations

import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice

from mpc.errors import InputError, suggestion
from mpc.parties.ids import SPACES
from providers.loading.options import LoadOptions
from providers.loading.summary import Remarks, counted
from providers.loading.table import Row, column_name, find_column, name_key, quoted

#: How many rows from the top the header is looked for.
HEAD_ROWS = 100

_BLANK = SPACES + "\x1a"  # DOS ends a file with Ctrl-Z.
_FOOTER = re.compile(
    r"((grand |sub)?totals?|totaa?le?|sum|summe|gesamt|итого|合计|合計) ?:?"
    r"|\(\d+ rows?( affected)?\)|```",
    re.IGNORECASE,
)


def filled(cells: Sequence[str]) -> list[str]:
    return [text for cell in cells if (text := cell.strip(_BLANK))]


def find_header(head: Sequence[Row], options: LoadOptions) -> int | None:
    """Which of the first rows names the ID's columns. A line like `ID,7` above may do so too."""
    wanted = set(map(name_key, options.id_columns))
    ranks = {
        at: (_extent(cells), not _looks_like_data(cells))
        for at, (_, cells) in enumerate(head)
        if wanted <= set(map(name_key, cells))
    }
    if not ranks:
        return None
    first, best = min(ranks), max(ranks, key=ranks.__getitem__)
    # A later row of the same width is data, unless the first is plainly a label and a value.
    return best if ranks[best][0] > ranks[first][0] or ranks[first][0] == 2 else first


def _extent(cells: Sequence[str]) -> int:
    return max((at for at, cell in enumerate(cells, 1) if cell.strip(_BLANK)), default=0)


def _looks_like_data(cells: Sequence[str]) -> bool:
    return any(re.search(r"^\s*\d|\d\d|@", cell) for cell in cells)


def no_header(head: Sequence[Row], options: LoadOptions) -> InputError:
    if not any(filled(cells) for _, cells in head):
        return InputError("The source is empty. Check the export that made it.")
    # The first full row of the usual width is most likely the header.
    usual = Counter(len(cells) for _, cells in head if filled(cells)).most_common(1)[0][0]
    widest = max((filled(cells) for _, cells in head if len(cells) == usual), key=len)
    present = set(map(name_key, widest))
    lacking = next(
        (c for c in options.id_columns if name_key(c) not in present), options.id_columns[0]
    )
    return InputError(
        f"--id: there is no column {quoted(lacking)}. "
        f"{suggestion(lacking, map(column_name, widest))} "
        "If the file has no header, name its columns with --names."
        + (" If its separator is unusual, use --separator." if len(widest) == 1 else "")
    )


def tabulate(
    rows: Iterator[Row], options: LoadOptions, remarks: Remarks, unit: str
) -> tuple[list[str], Iterator[Row]]:
    """The column names and the data rows. Every other row is counted in `remarks`."""
    if options.names is not None:
        names = list(options.names)
    else:
        head = list(islice(rows, HEAD_ROWS))
        if (at := find_header(head, options)) is None:
            raise no_header(head, options)
        names = list(head[at][1])
        # ID is also Idaho. A person's row must never become the column names, which are public.
        if _looks_like_data(names) and any(
            len(filled(cells)) >= len(filled(names)) for _, cells in head[:at]
        ):
            raise InputError(
                f"{no_header(head[:at], options)} If the header is on {unit} {head[at][0]}, "
                f"use --skip-first {head[at][0] - 1}."
            )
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
    key = find_column(options.id_columns[0], names, "--id")
    header = [name_key(name) for name in filled(names)]
    heading = names[key].strip(SPACES)
    spellings = (names[key], heading, heading.lower(), heading.upper(), heading.title())
    suspect = {"", "\x1a", *spellings, *(f"\ufeff{s}" for s in spellings), f'\ufeff"{heading}"'}
    least = _extent(names)
    last: Row | None = None
    count = overlong = first_overlong = 0
    for row in rows:
        line, cells = row
        if len(cells) != width or cells[key] in suspect:
            if not (values := filled(cells)):
                remarks.skipped["empty"] += 1
                continue
            if [name_key(value.strip('"')) for value in values] == header:
                remarks.skipped["repeats of the header"] += 1
                continue
            if filled(cells[width:]) or (len(cells) < least and not options.pad_short_rows):
                raise _ragged(row, width, options, unit)
            if len(cells) > width:
                overlong += 1
                first_overlong = first_overlong or line
            row = line, [*cells[:width], *[""] * (width - len(cells))]
        count += 1
        last = row
        yield row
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
