"""Which files make up a table: those of a folder, a list or a pattern, as Spark and Hive see it."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from mpc.errors import InputError, printable

_NULL = "__HIVE_DEFAULT_PARTITION__"
_NOT_DATA = re.compile(r"(?is)\..*|_[^=]*|~\$.*|.*\.crc|.*_\$folder\$|thumbs\.db|desktop\.ini")
_LOGS = {
    "_delta_log": "a Delta Lake table",
    ".hoodie": "a Hudi table",
    "_spark_metadata": "a Spark stream's output",
}
_ICEBERG = re.compile(r"(v\d+|\d{5,}-[\w-]+)(\.gz)?\.metadata\.json")
_TRANSACTION = re.compile(r"(delete_)?delta_\d{7,}_\d{7,}(_\w+)?|base_\d{7,}(_v\d+)?")


class Part(NamedTuple):
    path: Path
    #: As messages name it.
    name: str
    #: The columns that its `key=value` folders give.
    keys: dict[str, str]


def find_parts(paths: Sequence[Path]) -> list[Part]:
    parts: list[Part] = []
    for path in paths:
        if path.is_dir():
            # Among several, a folder is one partition of the table. Alone, it is the table.
            above = _partitions(path) if len(paths) > 1 else []
            for file in _files(path, frozenset()):
                inside = file.relative_to(path)
                name = str(inside if len(paths) == 1 else file)
                parts.append(Part(file, name, _keys([*above, *inside.parent.parts])))
        elif not _is_marker(path):
            parts.append(Part(path, str(path), _keys(_partitions(path.parent))))
    if not parts:
        raise InputError(
            f"There are no data files in {_shown(paths[0])}. Check the export that made it."
        )
    for folder in dict.fromkeys(part.path.parent for part in parts):
        if kind := versioned_table(folder):
            raise InputError(
                f"{_shown(folder)} belongs to {kind}. Its files may hold rows that were deleted, "
                "replaced or never committed. Export the table's current rows to a new folder, "
                "as plain Parquet."
            )
        _check_finished(folder)
    _check_distinct(parts)
    return parts


def versioned_table(folder: Path) -> str | None:
    """The kind of table that a folder is in, if only its log can say which rows are current."""
    folder = folder.resolve()
    for place in (folder, *folder.parents):
        with suppress(OSError):
            for log, kind in _LOGS.items():
                if (place / log).is_dir():
                    return kind
            if any(_ICEBERG.match(entry.name) for entry in (place / "metadata").glob("*.json*")):
                return "an Iceberg table"
    return "a transactional Hive table" if _TRANSACTION.fullmatch(folder.name) else None


def _is_marker(path: Path) -> bool:
    """What a shell's * brings along. Any other file that is named is read."""
    return bool(re.fullmatch(r"_(SUCCESS|(common_)?metadata|(started|committed)_\w+)", path.name))


def _files(folder: Path, within: frozenset[Path]) -> Iterator[Path]:
    if folder.resolve() in within:
        raise InputError(f"{_shown(folder)} is a link to a folder that holds it. Remove the link.")
    _check_finished(folder)
    for entry in sorted(folder.iterdir()):
        if _NOT_DATA.fullmatch(entry.name):
            continue
        if entry.is_dir():
            yield from _files(entry, within | {folder.resolve()})
        elif entry.is_file():
            yield entry
        else:
            raise InputError(f"{_shown(entry)} is a broken link, or is not a file. Remove it.")


def _check_finished(folder: Path) -> None:
    """Spark moves parts out of `_temporary` one by one. Databricks lists what it has replaced."""
    unfinished = any(entry.is_file() for entry in (folder / "_temporary").rglob("*"))
    for started in folder.glob("_started_*"):
        job = started.name.removeprefix("_started_")
        if not (folder / f"_committed_{job}").exists():
            unfinished = unfinished or any(folder.glob(f"part-*-tid-{job}-*"))
    if unfinished:
        raise InputError(
            f"The job that writes {_shown(folder)} has not finished, or has failed, so rows may "
            "be missing. Wait for it, or export the table again to a new folder."
        )
    for commit in folder.glob("_committed_*"):
        try:
            replaced = [folder / name for name in json.loads(commit.read_bytes())["removed"]]
        except (ValueError, KeyError, TypeError):
            continue
        if any(map(Path.exists, replaced)):
            raise InputError(
                f"{_shown(folder)} still holds files that a later job replaced. Export the table "
                "again to a new folder."
            )


def _check_distinct(parts: Sequence[Part]) -> None:
    seen: dict[Path, Part] = {}
    for part in parts:
        if (other := seen.setdefault(part.path.resolve(), part)) is not part:
            raise InputError(
                f"{_shown(other.path)} and {_shown(part.path)} are the same file, whose rows "
                "would count twice. Leave one out."
            )
        if part.keys.keys() != parts[0].keys.keys():
            raise InputError(
                f"{_shown(parts[0].path)} and {_shown(part.path)} are not in the same kinds of "
                "key=value folder. Move away the one that is not part of the table."
            )


def _partitions(folder: Path) -> list[str]:
    """The `key=value` folders that a path ends in."""
    return list(takewhile(lambda name: "=" in name, reversed(folder.parts)))[::-1]


def _keys(folders: Sequence[str]) -> dict[str, str]:
    keys: dict[str, str] = {}
    for folder in folders:
        key, equals, value = folder.partition("=")
        if not (key and equals):
            continue
        try:
            key, value = unquote(key, errors="strict"), unquote(value, errors="strict")
            (key + value).encode()
        except UnicodeError:
            raise InputError(
                f"The folder '{printable(folder)}' is not named in UTF-8. Rename it."
            ) from None
        if key in keys:
            raise InputError(
                f"The folder '{printable(folder)}' is inside another with the same key. Move it."
            )
        keys[key] = "" if value == _NULL else value
    return keys


def _shown(path: Path) -> str:
    return f"'{printable(str(path))}'"
