"""A backup's format: a plain tar file, which `tar` and `sha256sum` can also open and check.

Its first member, `hushcount-backup.json`, gives the `format`, the party's `name` and `role`, and
when it was `made`. The folder's files follow. The last member, `SHA256SUMS`, covers all the others.

It is read a block at a time, and each header must be exactly what the writer would have made. So
links, long names, sparse files and compression never reach a parser, and no byte goes unchecked.
"""

from __future__ import annotations

import hashlib
import json
import re
import tarfile
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from datetime import datetime
from io import BytesIO
from typing import IO, NamedTuple

from mpc.errors import InputError, printable
from mpc.parties.documents import check_format
from mpc.parties.identity import checked_name

BACKUP_FORMAT = 1
MOST_FILES = 100_000

_HEADING, _SUMS = "hushcount-backup.json", "SHA256SUMS"
_BLOCK = tarfile.BLOCKSIZE
_END = bytes(2 * _BLOCK)
_CHUNK = 1 << 20
_PART = r"[A-Za-z0-9_][A-Za-z0-9_.:+@=,-]*"
_NAME = re.compile(rf"(?=.{{1,100}}\Z){_PART}(/{_PART})?")

_FOREIGN = "it is not a file that `hushcount backup` wrote"
_DAMAGED = "it is damaged"


@dataclass(frozen=True)
class Heading:
    name: str
    role: str
    #: In ISO 8601. Nothing that happened before this is missing.
    made: str


class Member(NamedTuple):
    name: str
    size: int
    #: When the file was last changed, in seconds since 1970.
    changed: int

    def header(self) -> bytes:
        info = tarfile.TarInfo(self.name)
        info.size, info.mtime, info.mode = self.size, self.changed, 0o600
        return info.tobuf(tarfile.GNU_FORMAT, "ascii")


class Writer:
    def __init__(self, file: IO[bytes], heading: Heading) -> None:
        self._file = file
        self._sums: list[bytes] = []
        self._add_text(_HEADING, json.dumps({"format": BACKUP_FORMAT, **asdict(heading)}).encode())

    def add(self, member: Member, source: IO[bytes]) -> None:
        """Takes `member.size` bytes, so a file may grow meanwhile."""
        if not _NAME.fullmatch(member.name):
            raise InputError(
                f"a backup cannot hold a file named '{printable(member.name)}'. Rename it, with up "
                "to 100 letters, digits, dots and hyphens."
            )
        if len(self._sums) > MOST_FILES and member.name != _SUMS:
            raise InputError(f"a backup holds at most {MOST_FILES:,} files. Remove some old ones.")
        self._file.write(member.header())
        digest, rest = hashlib.sha256(), member.size
        while rest:
            if not (chunk := source.read(min(rest, _CHUNK))):
                raise InputError(f"{member.name} shrank while it was read. Run this again.")
            self._file.write(chunk)
            digest.update(chunk)
            rest -= len(chunk)
        self._file.write(bytes(-member.size % _BLOCK))
        self._sums.append(_sum_line(digest.hexdigest(), member.name))

    def finish(self) -> None:
        self._add_text(_SUMS, b"".join(self._sums))
        self._file.write(_END)

    def _add_text(self, name: str, text: bytes) -> None:
        self.add(Member(name, len(text), 0), BytesIO(text))


class Reader:
    """Its errors say only what is wrong with the file."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._sums = hashlib.sha256()
        try:
            first = self._member()
        except InputError:
            raise InputError(_FOREIGN) from None
        if first.name != _HEADING or first.size > _CHUNK:
            raise InputError(_FOREIGN)
        self.heading = _heading(b"".join(self._contents(first)))

    def members(self) -> Iterator[tuple[Member, Iterator[bytes]]]:
        """Use up each one's bytes in turn, and trust none of them until this has ended."""
        for _ in range(MOST_FILES + 1):
            if (member := self._member()).name == _SUMS:
                break
            yield member, self._contents(member)
        else:
            raise InputError(f"it holds over {MOST_FILES:,} files")
        due, stated = self._sums.digest(), hashlib.sha256()
        for chunk in self._contents(member):
            stated.update(chunk)
        if stated.digest() != due or self._read(len(_END)) != _END or self._file.read(1):
            raise InputError(_DAMAGED)

    def _member(self) -> Member:
        block = self._read(_BLOCK)
        try:
            info = tarfile.TarInfo.frombuf(block, "ascii", "replace")
            member = Member(info.name, info.size, int(info.mtime))
            fits = member.size >= 0 and 0 <= member.changed < 1 << 33
            if fits and _NAME.fullmatch(member.name) and member.header() == block:
                return member
        except (tarfile.HeaderError, ValueError):
            pass
        raise InputError(_DAMAGED)

    def _contents(self, member: Member) -> Iterator[bytes]:
        digest = hashlib.sha256()
        for done in range(0, member.size, _CHUNK):
            chunk = self._read(min(member.size - done, _CHUNK))
            digest.update(chunk)
            yield chunk
        if any(self._read(-member.size % _BLOCK)):
            raise InputError(_DAMAGED)
        self._sums.update(_sum_line(digest.hexdigest(), member.name))

    def _read(self, size: int) -> bytes:
        if len(data := self._file.read(size)) < size:
            raise InputError("it is cut short")
        return data


def _sum_line(digest: str, name: str) -> bytes:
    return f"{digest}  {name}\n".encode()


def _heading(text: bytes) -> Heading:
    try:
        fields = json.loads(text)
        found = int(fields["format"])
    except (ValueError, TypeError, KeyError, RecursionError, OverflowError):
        raise InputError(_DAMAGED) from None
    check_format(found, BACKUP_FORMAT)
    try:
        made = datetime.fromisoformat(fields["made"]).isoformat(timespec="milliseconds")
        if fields["role"] in ("provider", "analyst"):
            return Heading(checked_name(fields["name"]), fields["role"], made)
    except (ValueError, TypeError, KeyError):
        pass
    raise InputError(_DAMAGED)
