"""CSV, TSV and their kin."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from mpc.errors import InputError
from providers.loading.options import LoadOptions
from providers.loading.sources.grid import tabulate
from providers.loading.sources.header import HEAD_ROWS, Head, extent, filled, no_header
from providers.loading.sources.limits import LimitError, check_width, first, lines_of, too_long
from providers.loading.summary import Remarks
from providers.loading.table import LONGEST_LINE, MOST_COLUMNS, Row, Table, quoted

_SEPARATORS = ",\t;|"
#: What Hive writes, unless it is told otherwise.
_CTRL_A = "\1"
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\s]*', re.IGNORECASE)


@contextmanager
def open_delimited(
    path: Path, encoding: str, options: LoadOptions, remarks: Remarks
) -> Iterator[Table]:
    csv.field_size_limit(max(csv.field_size_limit(), LONGEST_LINE))
    size = path.stat().st_size
    with path.open("rb") as raw, io.TextIOWrapper(raw, encoding, newline="") as file:
        lines = lines_of(file)
        if len(top := next(lines, "")) > LONGEST_LINE:
            raise too_long("Line 1")
        lines = chain([top.lstrip("\ufeff")], lines)
        before = 0
        for before, line in enumerate(islice(lines, options.skip_first), 1):
            if len(line) > LONGEST_LINE:
                raise too_long(f"Line {before}")
        remarks.skipped["--skip-first"] += before
        head = first(lines, 10 * HEAD_ROWS, len)
        separator = options.separator
        if head and (declared := _SEPARATOR_LINE.fullmatch(head[0])):
            separator = separator or declared[1]
            del head[0]
            before += 1
        separator = separator or _choose_separator(head, before, options)
        records = _records(chain(head, lines), before, separator, options, remarks)
        names, rows = tabulate(records, options, remarks, "line")
        yield Table(
            names,
            rows,
            f"text, {encoding}, separated by {quoted(separator)}",
            unit="line",
            continental=separator == ";",
            expected=lambda done: done * size // max(1, raw.tell()),
        )


def _choose_separator(lines: list[str], before: int, options: LoadOptions) -> str:
    """The one that reveals the ID's column. Every later row must then agree with the header."""
    heads: dict[str, list[Row]] = {}
    faults: list[InputError] = []
    for separator in _SEPARATORS + _CTRL_A * any(_CTRL_A in line for line in lines[:1]):
        if separator in (options.quote, options.escape):
            continue
        heads[separator] = []
        try:
            for row in islice(_records(lines, before, separator, options, Remarks()), HEAD_ROWS):
                heads[separator].append(row)
        except InputError as fault:
            faults.append(fault.with_traceback(None))
    beyond = [fault for fault in faults if isinstance(fault, LimitError)]
    if options.names is not None:
        width = len(options.names)
        scores = {
            separator: sum(len(cells) >= width and not filled(cells[width:]) for _, cells in head)
            for separator, head in heads.items()
        }
        best = [separator for separator in scores if scores[separator] == max(scores.values())]
        if width > 1 and len(best) > 1 and scores[best[0]]:
            raise InputError(
                f"Both {quoted(best[0])} and {quoted(best[1])} split the file into {width} "
                "columns. Choose one with --separator."
            )
        if width > 1 and scores[best[0]]:
            return best[0]
        if beyond:
            raise beyond[0]
        # Nothing fits, or one name would fit anything: let the width check speak.
        return max(heads, key=lambda s: min((len(c) for _, c in heads[s] if c), default=0))
    if chosen := _by_header(heads, options):
        return chosen
    if beyond:
        raise beyond[0]
    if len(faults) == len(heads) and not all(heads.values()):
        raise faults[0]
    raise no_header(max(heads.values(), key=lambda h: sum(len(c) for _, c in h)), options)


class _Split(NamedTuple):
    """The header that one separator reveals."""

    line: int
    width: int
    separator: str
    #: Whether other people's rows are as wide.
    is_borne_out: bool


def _by_header(heads: dict[str, list[Row]], options: LoadOptions) -> str | None:
    """The widest header wins, but one person's value, such as `WA;ID;OR`, is no header."""
    splits = filter(None, (_split(rows, separator, options) for separator, rows in heads.items()))
    best = None
    for split in sorted(splits, key=lambda split: split.line):
        if best is None or (split.line == best.line and split.width > best.width):
            best = split
        elif split.is_borne_out and split.width > best.width:
            is_a_row = len(dict(heads[best.separator]).get(split.line, ())) == best.width > 1
            best = best if is_a_row else split
    return best.separator if best else None


def _split(rows: list[Row], separator: str, options: LoadOptions) -> _Split | None:
    head = Head(rows, options)
    if head.at is None:
        return None
    line, names = rows[head.at]
    least = 2 if options.pad_short_rows else extent(names)
    return _Split(line, len(names), separator, head.most_below(head.at, lambda c: len(c) >= least))


def _records(
    lines: Iterable[str], before: int, separator: str, options: LoadOptions, remarks: Remarks
) -> Iterator[Row]:
    """Each record, with the line that it starts on."""
    taken: list[str] = []

    def remembered() -> Iterator[str]:
        size = 0
        for line in lines:
            size = size + len(line) if taken else len(line)
            if size > LONGEST_LINE:
                raise _too_long(start, spans_lines=bool(taken))
            taken.append(line)
            yield line

    def reader(source: Iterable[str], *, strict: bool) -> Iterator[list[str]]:
        return csv.reader(
            source,
            delimiter=separator,
            quotechar=options.quote,
            quoting=csv.QUOTE_MINIMAL if options.quote else csv.QUOTE_NONE,
            escapechar=options.escape,
            skipinitialspace=True,
            strict=strict,
        )

    source = remembered()
    records = reader(source, strict=True)
    start = before + 1
    warned = False
    while True:
        try:
            for cells in records:
                if len(taken) > 1 and not warned and _look_like_rows(taken, cells, separator):
                    warned = True
                    remarks.warn(
                        f"Lines {start} to {start + len(taken) - 1} were read as one row, because "
                        "a quoted value spans them. If they are separate rows, use --quote none."
                    )
                if len(cells) > MOST_COLUMNS:
                    check_width(len(cells), f"Line {start}")
                yield start, cells
                start += len(taken)
                taken.clear()
            return
        except csv.Error:
            # The lenient reader would swallow rows after an unclosed quote. It is trusted only
            # where the sole fault is spaces after a closing one.
            mended = None
            with suppress(csv.Error):
                mended = next(reader(chain(taken.copy(), source), strict=False), None)
            if mended is None or not _only_padded("".join(taken), separator, options.quote):
                raise InputError(
                    f"Line {start} has a quotation mark that is not closed, or text after a "
                    "closing one. Mend the line; or use --quote none if quotes mean nothing in "
                    "this file, or --escape '\\' if it writes them as \\\"."
                ) from None
            check_width(len(mended), f"Line {start}")
            yield start, mended
            start += len(taken)
            taken.clear()


def _too_long(line: int, *, spans_lines: bool) -> LimitError:
    if not spans_lines:
        return too_long(f"Line {line}")
    return LimitError(
        f"Line {line} has a quotation mark that is not closed within {LONGEST_LINE:,} characters, "
        "the limit for a row. Mend the line, or use --quote none if quotes mean nothing here."
    )


def _look_like_rows(lines: list[str], cells: list[str], separator: str) -> bool:
    return all(line.count(separator) >= len(cells) - 1 for line in (lines[0], lines[-1]))


def _only_padded(record: str, separator: str, quote: str | None) -> bool:
    if quote is None:
        return False
    q, s = re.escape(quote), re.escape(separator)
    cell = rf" *+(?:{q}(?:[^{q}]++|{q}{q})*+{q} *+|(?!{q})[^{s}\r\n]*+)"
    return re.fullmatch(rf"{cell}(?:{s}{cell})*+[\r\n]*", record) is not None
