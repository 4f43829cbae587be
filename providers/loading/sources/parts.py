"""Several files of one shape, as one table.

Each is opened twice: first for its columns, so that a misfit is refused before any row is read,
and then for its rows. Only one is open at a time.
"""

from __future__ import annotations

import hashlib
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, TypeAlias

from mpc.errors import InputError, printable
from mpc.query.schema import ColumnType
from providers.loading.sources.folders import Part
from providers.loading.sources.json_wrappers import EmptyPageError
from providers.loading.sources.limits import check_width
from providers.loading.sources.partitions import filled_from_folder
from providers.loading.sources.unpacking import unpacked
from providers.loading.summary import Remarks, counted
from providers.loading.table import ABSENT, EmptySourceError, Held, Row, Table, column_name, quoted

Opener: TypeAlias = Callable[[Path, Remarks], AbstractContextManager[Table]]
#: A column's name, and which of the columns with that name it is.
_Key: TypeAlias = tuple[str, int]

_ABOVE = "above the header"
#: Types that parts may differ in, and the type that holds them all.
_WIDENINGS = (
    ({ColumnType.INTEGER, None}, None),
    ({ColumnType.INTEGER, None, ColumnType.NUMBER}, ColumnType.NUMBER),
    ({ColumnType.DATE, ColumnType.TIMESTAMP}, ColumnType.TIMESTAMP),
)


class _Seen(NamedTuple):
    part: Part
    plain: Path
    #: Closed, and without its rows.
    table: Table
    #: Each column's index.
    columns: dict[_Key, int]


def read_parts(parts: Sequence[Part], open_file: Opener, scratch: Path, remarks: Remarks) -> Table:
    pages: list[tuple[Part, Collection[str]]] = []
    seen = list(_look_at(parts, open_file, scratch, remarks, pages))
    if not seen:
        raise EmptySourceError
    first = seen[0]
    if len(seen) < len(parts) and not first.table.read_as.startswith(("text", "JSON")):
        read = {each.part.path for each in seen}
        remarks.warn(
            f"Left out: {counted(len(parts) - len(seen), 'empty file')}, such as "
            f"{_shown(next(part for part in parts if part.path not in read))}. Check that the "
            "export and its copy are complete."
        )
    names: dict[_Key, str] = {}
    for each in seen:
        _check_alike(first, each)
        names |= {key: each.table.names[at] for key, at in each.columns.items() if key not in names}
        check_width(len(names))
    for part, empty in pages:
        if first.table.under not in (None, *empty):
            raise _differently_held(first, part, "has no such list")
    # Some writers keep a partition's column in its files too.
    keys = [key for key in first.part.keys if (column_name(key), 0) not in names]
    tables = [each.table for each in seen]
    # A part that is all ASCII passes for UTF-8, whatever the others are in.
    encoded = next((t for t in tables if t.encoding not in (None, "utf-8")), first.table)
    counts = [table.expected(0) for table in tables]
    total = sum(filter(None, counts)) or None
    # Where only the folders have values, the files' type for the column says nothing.
    filled = {(column_name(key), 0) for key in first.part.keys}
    untyped = {key for key in filled if all(_is_null(key, each) for each in seen)}
    typed = {key: at for at, key in enumerate(names) if key not in untyped}
    declared = {at: _common_type(key, seen) for key, at in typed.items() if _is_declared(key, seen)}
    whole = replace(
        first.table,
        names=[*names.values(), *keys],
        read_as=f"{counted(len(parts), 'file')}: {first.table.read_as}",
        declared=declared,
        continental=any(table.continental for table in tables),
        encoding=encoded.encoding,
        encoding_stated=encoded.encoding_stated,
        guessed_encoding=encoded.guessed_encoding,
        expected=lambda _: total,
        serial_zero=first.table.serial_zero if len({t.serial_zero for t in tables}) == 1 else None,
        time_zones=tuple(dict.fromkeys(zone for table in tables for zone in table.time_zones)),
        held={at: way for key, at in typed.items() if (way := _common_way(key, seen))},
        exact_below={at: bound for key, at in typed.items() if (bound := _exact_below(key, seen))},
        labels=_labels(seen, list(names)),
        unread=set(),
        ids=set(),
    )
    whole.rows = _rows(seen, list(names), keys, whole, open_file, remarks)
    return whole


def _look_at(
    parts: Sequence[Part],
    open_file: Opener,
    scratch: Path,
    remarks: Remarks,
    pages: list[tuple[Part, Collection[str]]],
) -> Iterator[_Seen]:
    """Adds to `pages` each empty JSON page, with the keys of its lists."""
    for part in parts:
        own = Remarks()
        with _within(part):
            plain = unpacked(part.path, scratch)
            try:
                with open_file(plain, own) as table:
                    table.rows = iter(())
                    count = None if table.unit == "line" and not table.keyed else table.expected(0)
            except EmptyPageError as page:
                pages.append((part, page.keys))
                continue
            except EmptySourceError:
                continue  # Spark writes such a part for a task that had no rows.
        # The old store's columns are held against such a header before any row is read.
        remarks.skipped[_ABOVE] += own.skipped[_ABOVE]
        if own.header and not remarks.header:
            remarks.header = f"{own.header} of {_shown(part)}"
        repeats: Counter[str] = Counter()
        columns = {}
        for at, name in enumerate(map(column_name, table.names)):
            columns[name, repeats[name]] = at
            repeats[name] += 1
        yield _Seen(part, plain, replace(table, expected=_constant(count)), columns)


def _labels(seen: Sequence[_Seen], columns: Sequence[_Key]) -> dict[int, int]:
    places = {key: at for at, key in enumerate(columns)}
    labels: dict[int, int] = {}
    for each in seen:
        ours = {at: places[key] for key, at in each.columns.items()}
        labels |= {ours[label]: ours[codes] for label, codes in each.table.labels.items()}
    return labels


def _constant(count: int | None) -> Callable[[int], int | None]:
    return lambda _: count


def _rows(
    seen: Sequence[_Seen],
    columns: Sequence[_Key],
    keys: Sequence[str],
    whole: Table,
    open_file: Opener,
    remarks: Remarks,
) -> Iterator[Row]:
    for key in (key for at, key in enumerate(columns) if at in whole.ids):
        _check_bytes(key, seen)
    warned: dict[str, list[Part]] = defaultdict(list)
    shared = {
        key: columns.index((column_name(key), 0)) for key in seen[0].part.keys if key not in keys
    }
    with_rows = []
    for each in seen:
        part, plain, looked_at, places = each
        own = Remarks()
        order = [places.get(key) for key in columns]
        in_order = order == list(range(len(places)))
        added = [part.keys[key] for key in keys]
        place = _place_in(part)
        with _within(part), open_file(plain, own) as table:
            if table.names != looked_at.names:
                raise InputError("The file changed while it was being read. Load it again.")
            for theirs, ours in ((table.unread, whole.unread), (table.ids, whole.ids)):
                theirs.update(at for n, at in enumerate(order) if n in ours and at is not None)
            rows = table.rows if in_order else _reordered(table.rows, order)
            for name, column in shared.items():
                if column not in whole.unread:
                    rows = filled_from_folder(rows, whole, column, part.keys[name])
            line = 0
            for line, cells in rows:
                yield place(line), [*cells, *added]
            if line:
                with_rows.append(each)
        del own.skipped[_ABOVE]
        remarks.skipped.update(own.skipped)
        for warning in own.warnings:
            warned[warning].append(part)
    for warning, (part, *others) in warned.items():
        more = f" and {counted(len(others), 'other file')}" if others else ""
        remarks.warn(f"In {_shown(part)}{more}: {warning}")
    _remark_on_copies(with_rows, remarks)


def _reordered(rows: Iterator[Row], order: Sequence[int | None]) -> Iterator[Row]:
    for line, cells in rows:
        yield line, [ABSENT if at is None else cells[at] for at in order]


def _remark_on_copies(seen: Sequence[_Seen], remarks: Remarks) -> None:
    """Small parts may be alike by chance, so this is no error."""
    alike: dict[object, list[_Seen]] = defaultdict(list)
    for each in seen:
        alike[each.plain.stat().st_size, frozenset(each.part.keys.items())].append(each)
    for group in (group for group in alike.values() if len(group) > 1):
        digests: dict[bytes, Part] = {}
        for each in group:
            with each.plain.open("rb") as file:
                digest = hashlib.file_digest(file, "sha256").digest()
            if (other := digests.setdefault(digest, each.part)) is not each.part:
                remarks.warn(
                    f"{_shown(other)} and {_shown(each.part)} have the same content, so those "
                    "rows count twice. If one is a copy, leave it out."
                )
                return


def _place_in(part: Part) -> type[int]:
    class Place(int):
        """A line's number, which names its file too wherever a message shows it."""

        __slots__ = ()

        def __format__(self, spec: str) -> str:
            return f"{int(self):{spec}} of {_shown(part)}"

        def __str__(self) -> str:
            return format(self)

    return Place


def _check_alike(first: _Seen, other: _Seen) -> None:
    kinds = [each.table.read_as.partition(",")[0] for each in (first, other)]
    pair = f"{_shown(first.part)} and {_shown(other.part)}"
    fix = "Name only the files of one table, or export them again alike."
    if kinds[0] != kinds[1] and not (first.table.keyed and other.table.keyed):
        raise InputError(f"{pair} are different kinds of file: {kinds[0]} and {kinds[1]}. {fix}")
    if first.table.under != other.table.under:
        one, another = (first, other) if first.table.under is not None else (other, first)
        key = another.table.under
        has = "does not" if key is None else f"has them under {quoted(key)}"
        raise _differently_held(one, another.part, has)
    # Each JSON record names its own columns, and writers leave out those that are null.
    for one, another in () if first.table.keyed else ((first, other), (other, first)):
        for name, repeat in one.columns:
            if (name, repeat) not in another.columns:
                column = f"the column {quoted(name)}" if name else "a column with no name"
                raise InputError(
                    f"{pair} differ in their columns: only {_shown(one.part)} has {column}. {fix}"
                )


def _differently_held(one: _Seen, other: Part, has: str) -> InputError:
    return InputError(
        f"{_shown(one.part)} seems to have its records under {quoted(one.table.under or '')}, but "
        f"{_shown(other)} {has}. Leave out a file that is a failed request, or one row with no "
        "ID; or if every file has the key, give it with --table."
    )


def _is_null(key: _Key, each: _Seen) -> bool:
    return key not in each.columns or each.columns[key] in each.table.all_null


def _is_declared(key: _Key, seen: Sequence[_Seen]) -> bool:
    return all(each.columns.get(key) in each.table.declared for each in seen)


def _telling(key: _Key, seen: Sequence[_Seen]) -> Sequence[_Seen]:
    """A part in which a column is all null may declare anything for it."""
    having = [each for each in seen if key in each.columns]
    return [each for each in having if each.columns[key] not in each.table.all_null] or having[:1]


def _ways(key: _Key, seen: Sequence[_Seen]) -> dict[Held | None, Part]:
    return {each.table.held.get(each.columns[key]): each.part for each in _telling(key, seen)}


def _common_way(key: _Key, seen: Sequence[_Seen]) -> Held | None:
    """The narrowest float, if any part has one."""
    ways = _ways(key, seen)
    return next((way for way in Held if way in ways), None)


def _exact_below(key: _Key, seen: Sequence[_Seen]) -> int | None:
    bounds = (each.table.exact_below.get(each.columns[key]) for each in _telling(key, seen))
    return min(filter(None, bounds), default=None)


def _check_bytes(key: _Key, seen: Sequence[_Seen]) -> None:
    ways = _ways(key, seen)
    if (part := ways.pop(Held.BYTES_OR_TEXT, None)) and ways:
        raise InputError(
            f"The ID column {quoted(key[0])} holds bytes in {_shown(part)}, but not in "
            f"{_shown(next(iter(ways.values())))}. Export the files again with one type for it."
        )


def _common_type(key: _Key, seen: Sequence[_Seen]) -> ColumnType | None:
    telling = _telling(key, seen)
    kinds = {each.table.declared[each.columns[key]]: each.part for each in reversed(telling)}
    if len(kinds) == 1:
        return next(iter(kinds))
    for narrow, wide in _WIDENINGS:
        if kinds.keys() <= narrow:
            return wide
    said = [f"{kind or ColumnType.NUMBER} in {_shown(part)}" for kind, part in kinds.items()]
    raise InputError(
        f"Column {quoted(key[0])} is {' but '.join(reversed(said))}. Export the files again with "
        "one type for it."
    )


@contextmanager
def _within(part: Part) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"In {_shown(part)}: {error}") from None


def _shown(part: Part) -> str:
    return f"'{printable(part.name)}'"
