"""JSON whose records are a list under a key, as in `{"count": 2, "data": [{…}, {…}]}`.

One person's record may hold such a list too, so where an object could be either, the operator is
told or asked.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from mpc.errors import InputError, suggestion
from providers.loading.options import LoadOptions
from providers.loading.sources.json_stream import Found, Number, Object, Stream
from providers.loading.summary import Remarks
from providers.loading.table import LONGEST_LINE, MOST_COLUMNS, EmptySourceError, name_key, quoted

_NEXT_PAGE = re.compile(r"(@odata\.)?next(page|link|cursor|url)?(token|url)?|hasmore")
_TOTAL = re.compile(r"(@odata\.)?count|total(count|results|records|items|rows|size|elements)?")
_FAILURE = re.compile(r"errors?|errormessage")
#: After this many objects with no ID anywhere in them, a file is not taken for pages.
_MOST_BARE_PAGES = 1_000
#: Nor is an object that has this many items in its lists before any with the ID.
_MOST_BARE_ITEMS = 200_000


class EmptyPageError(EmptySourceError):
    """An object with no ID, and only empty lists where its records could be."""

    def __init__(self, keys: Collection[str]) -> None:
        super().__init__()
        self.keys = keys


@dataclass
class _Signs:
    """The keys by which a page says that there is another, or that its request failed."""

    goes_on: str | None = None
    failure: str | None = None
    #: How many records it says that there are, and by which key.
    total: tuple[int, str] = (0, "")

    def add(self, found: Found) -> None:
        if not found.value or (isinstance(found.value, Number) and found.value == "0"):
            return
        if not found.is_item and any(_NEXT_PAGE.fullmatch(name_key(key)) for key in found.path):
            self.goes_on = ".".join(found.path)
        is_count = isinstance(found.value, str) and re.fullmatch(r"[0-9]{1,18}", found.value)
        if is_count and not found.is_item and _TOTAL.fullmatch(name_key(found.path[-1])):
            self.total = max(self.total, (int(str(found.value)), ".".join(found.path)))
        if _FAILURE.fullmatch(name_key(found.path[0])):
            self.failure = found.path[0]


@dataclass
class _Outline:
    """What a file's first objects hold."""

    wanted: str
    #: Whether only the ID can show which list holds the records.
    goes_by_id: bool
    #: Whether the reading stopped because none had shown itself.
    gave_up: bool = False
    #: Each list of objects, and whether any of them has the ID.
    lists: dict[str, bool] = field(default_factory=dict)
    empty: set[str] = field(default_factory=set)
    has_id: bool = False
    signs: _Signs = field(default_factory=_Signs)

    @property
    def fitting(self) -> list[str]:
        return [key for key, has_id in self.lists.items() if has_id]

    def read(self, stream: Stream) -> bool:
        """Adds the next object. False: its keys are data, or it is too large to be a row."""
        others, end = 0, stream.characters + LONGEST_LINE
        is_page = not self.goes_by_id or bool(self.fitting)
        for count, found in enumerate(stream.walk()):
            key = ".".join(found.path)
            if not found.is_item:
                others += 1
                self.has_id = self.has_id or _is_named(found, self.wanted)
                self.signs.add(found)
                if found.is_empty_list and len(self.empty) < MOST_COLUMNS:
                    self.empty.add(key)
            elif isinstance(found.value, Object) and not self.lists.get(key):
                self.lists[key] = self.wanted in map(name_key, _keys(found.value))
                is_page = is_page or self.lists[key]
            if not is_page and (count > _MOST_BARE_ITEMS or stream.characters > end):
                self.gave_up = True
                return False
            if (len(self.lists) or others) > MOST_COLUMNS:
                return False
        return True


def find_records(path: Path, encoding: str, options: LoadOptions, remarks: Remarks) -> str | None:
    """The key of the records, with dots if it is nested. None: the file has one record a line."""
    wanted = (options.file_ids or options.id_columns)[0]
    outline = _Outline(name_key(wanted), options.table is None and bool(options.file_ids))
    with path.open(encoding=encoding) as file:
        stream = Stream(file)
        stream.peek()
        begins = stream.line
        try:
            is_read = outline.read(stream)
        except InputError:
            # The reader of lines knows better where a broken first line ends.
            if outline.lists or options.table is not None or stream.line > begins + 1:
                raise
            return None
        if outline.gave_up and outline.lists and not outline.has_id:
            raise InputError(
                f"The object on line {begins} is very long, and its first records lack the key "
                f"{quoted(wanted)}. Check --id; or if the rows are in a later list, give its key "
                "with --table."
            )
        if not is_read:
            return None
        if options.table is not None:
            return _given(options.table, [*outline.lists, *sorted(outline.empty)])
        one_line, alone = stream.line == begins, not stream.peek()
        if not alone and (outline.has_id or not _read_pages(outline, stream)):
            return None
    if alone and not options.file_ids and not outline.fitting:
        outline.has_id = True  # Its folder has.
    is_bare = not (outline.has_id or outline.lists or outline.signs.failure)
    if is_bare and outline.empty and options.file_ids:
        raise EmptyPageError(outline.empty)
    return _choose(outline, options, remarks, one_line=one_line, alone=alone)


def _read_pages(outline: _Outline, stream: Stream) -> bool:
    """Adds the other objects, up to one that is a person's record. False: they are no pages."""
    count = 0
    try:
        while stream.peek() and not outline.has_id:
            count += 1
            if not outline.read(stream) or (count > _MOST_BARE_PAGES and not outline.fitting):
                return False
    except InputError:
        if outline.fitting:
            raise
        return False
    return True


def _is_named(found: Found, wanted: str) -> bool:
    return name_key("".join(found.path)) == wanted


def _given(given: str, keys: list[str]) -> str:
    alike = [key for key in keys if key.casefold() == given.casefold()]
    if given not in alike and len(alike) != 1:
        raise InputError(
            f"--table: there is no list of records under the key {quoted(given)}. "
            f"{suggestion(given, keys)}"
        )
    return given if given in alike else alike[0]


def _choose(
    outline: _Outline, options: LoadOptions, remarks: Remarks, *, one_line: bool, alone: bool
) -> str | None:
    fitting = outline.fitting
    keys = fitting or list(outline.lists)
    if outline.has_id and (one_line or not alone):
        if doubted := fitting if options.file_ids else keys:
            remarks.warn(
                f"The file was read as one row{'' if alone else ' a line'}, though it has a list "
                f"of records under {quoted(doubted[0])}. If those are the rows, use --table "
                f"{quoted(doubted[0])}."
            )
        return None
    if not alone and not fitting:
        return None
    if len(keys) == 1 and not outline.has_id:
        return keys[0]
    if not alone:
        raise InputError(
            f"The file's pages have records under {', '.join(map(quoted, keys[:8]))}. Choose the "
            "key with --table, which every page must have."
        )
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


def records_under(key: str, path: Path, encoding: str, remarks: Remarks) -> Iterator[object]:
    """There may be many objects, one after another, as when pages are saved to one file."""
    page, count, signs, warned = 0, 0, _Signs(), False
    with path.open(encoding=encoding) as file:
        stream = Stream(file)
        while stream.peek():
            page, signs = page + 1, _Signs()
            has_list = has_records = False
            for found in stream.walk():
                if ".".join(found.path) != key:
                    signs.add(found)
                elif found.is_item:
                    has_list = has_records = True
                    count += 1
                    yield found.value
                elif found.is_empty_list:
                    has_list = True
            if not has_list or (signs.failure and not has_records):
                instead = f", but it has {quoted(signs.failure)}" if signs.failure else ""
                raise InputError(
                    f"Page {page}, which ends on line {stream.line}, has no list of records under "
                    f"{quoted(key)}{instead}. Rows may be missing: fetch it again, or remove it."
                )
            if signs.failure and not warned:
                warned = True
                remarks.warn(
                    f"Page {page} has the key {quoted(signs.failure)}, so rows may be missing. "
                    "Check that its request succeeded."
                )
    if signs.goes_on:
        has, part = ("file", "one page") if page == 1 else ("file's last page", "some")
        remarks.warn(
            f"The {has} has the key {quoted(signs.goes_on)}, so it may be only {part} of the "
            "records. If so, fetch every page, and name all of the files."
        )
    elif signs.total[0] > count:
        remarks.warn(
            f"The key {quoted(signs.total[1])} says {signs.total[0]:,}, which is more than the "
            "file's records. If there are other pages, fetch them all, and name all of the files."
        )


def _keys(record: Object) -> Iterator[str]:
    pending = [("", record)]
    for prefix, members in pending:
        for key, value in members:
            if isinstance(value, Object):
                pending.append((prefix + key, value))
            else:
                yield prefix + key
