"""JSON whose records are a list under a key, as in `{"count": 2, "data": [{…}, {…}]}`.

One person's record may hold such a list too, so where an object could be either, the operator is
told or asked.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from mpc.errors import InputError, suggestion
from providers.loading.options import LoadOptions
from providers.loading.sources.json_stream import Found, Object, Stream
from providers.loading.summary import Remarks
from providers.loading.table import MOST_COLUMNS, name_key, quoted

_NEXT_PAGE = re.compile(r"(@odata\.)?next(page|link|cursor|url)?(token|url)?|hasmore")


@dataclass
class _Outline:
    """What a file's first object holds."""

    wanted: str
    #: Each list of objects, and whether any of them has the ID.
    lists: dict[str, bool] = field(default_factory=dict)
    has_id: bool = False
    others: int = 0
    #: A key that says that there is another page.
    goes_on: str | None = None

    def add(self, found: Found) -> None:
        key = ".".join(found.path)
        if not found.is_item:
            self.others += 1
            self.has_id = self.has_id or _is_named(found, self.wanted)
            if found.value and _NEXT_PAGE.fullmatch(name_key(found.path[-1])):
                self.goes_on = key
        elif isinstance(found.value, Object) and not self.lists.get(key):
            self.lists[key] = self.wanted in map(name_key, _keys(found.value))


def find_records(path: Path, encoding: str, options: LoadOptions, remarks: Remarks) -> str | None:
    """The key of the records, with dots if it is nested. None: the file has one record a line."""
    outline = _Outline(name_key(options.id_columns[0]))
    with path.open(encoding=encoding) as file:
        stream = Stream(file)
        stream.peek()
        begins = stream.line
        try:
            for found in stream.walk():
                outline.add(found)
                # Its keys are data, or it is a row that the reader of lines will refuse.
                if (len(outline.lists) or outline.others) > MOST_COLUMNS:
                    return None
        except InputError:
            # The reader of lines knows better where a broken first line ends.
            if outline.lists or options.table is not None or stream.line > begins + 1:
                raise
            return None
        one_line, alone = stream.line == begins, not stream.peek()
        # Pages, one after another, unless any of them is a person's record.
        if not alone and not outline.has_id and any(outline.lists.values()):
            alone = options.table is None and not _has_id(stream, outline.wanted)
            outline.goes_on = None
    key = _choose(outline, options, remarks, one_line=one_line, alone=alone)
    if key is not None and alone and outline.goes_on:
        remarks.warn(
            f"The file has the key {quoted(outline.goes_on)}, so it may be only one page of the "
            "records. If so, fetch every page, and name all of the files."
        )
    return key


def _has_id(stream: Stream, wanted: str) -> bool:
    while stream.peek():
        if any(not each.is_item and _is_named(each, wanted) for each in stream.walk()):
            return True
    return False


def _is_named(found: Found, wanted: str) -> bool:
    return name_key("".join(found.path)) == wanted


def _choose(
    outline: _Outline, options: LoadOptions, remarks: Remarks, *, one_line: bool, alone: bool
) -> str | None:
    if (given := options.table) is not None:
        alike = [key for key in outline.lists if key.casefold() == given.casefold()]
        if given not in alike and len(alike) != 1:
            raise InputError(
                f"--table: there is no list of records under the key {quoted(given)}. "
                f"{suggestion(given, outline.lists)}"
            )
        return given if given in alike else alike[0]
    fitting = [key for key, has_id in outline.lists.items() if has_id]
    if not alone or (outline.has_id and one_line):
        if fitting and alone:
            remarks.warn(
                f"The file was read as one row, though it has a list of records under "
                f"{quoted(fitting[0])}. If those are the rows, use --table {quoted(fitting[0])}."
            )
        return None
    keys = fitting or list(outline.lists)
    if len(keys) == 1 and not outline.has_id:
        return keys[0]
    if keys:
        raise InputError(
            f"The file is one JSON object, with records under {', '.join(map(quoted, keys[:8]))}. "
            "Choose the key with --table; or if the object is itself a row, put it on one line."
        )
    if not one_line:
        raise InputError(
            "The file is one JSON object, with no list of records in it. Export one object a "
            "line, or one array of objects."
        )
    return None


def records_under(key: str, path: Path, encoding: str) -> Iterator[object]:
    """There may be many objects, one after another, as when pages are saved to one file."""
    with path.open(encoding=encoding) as file:
        stream = Stream(file)
        while stream.peek():
            for found in stream.walk():
                if found.is_item and ".".join(found.path) == key:
                    yield found.value


def _keys(record: Object) -> Iterator[str]:
    pending = [("", record)]
    for prefix, members in pending:
        for key, value in members:
            if isinstance(value, Object):
                pending.append((prefix + key, value))
            else:
                yield prefix + key
