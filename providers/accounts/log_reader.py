"""Reads an audit log back, with whatever rotation has left beside it."""

from __future__ import annotations

import bz2
import errno
import gzip
import json
import lzma
import sys
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import datetime
from fnmatch import fnmatchcase
from pathlib import Path
from typing import IO, Any

from mpc.errors import InputError

#: Far above the longest line that is ever written.
_LINE_BYTES = 4 << 20


@contextmanager
def _zstd(raw: IO[bytes]) -> Iterator[Any]:
    try:
        if sys.version_info >= (3, 14):
            from compression import zstd
        else:
            from backports import zstd
    except ImportError:
        raise OSError(errno.ENOSYS, "this Python cannot unpack zstd") from None
    try:
        with zstd.ZstdFile(raw) as content:
            yield content
    except zstd.ZstdError:
        raise EOFError from None


_UNPACKERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
    b"\x28\xb5\x2f\xfd": _zstd,
}


@dataclass(frozen=True)
class Entry:
    #: Which of the files holds it. A line may be in two, if one is a copy.
    file: Path
    at: float
    event: str
    facts: dict[str, Any]


def is_log_name(name: str, log: Path) -> bool:
    """Its own, or a rotation's: audit.log.1, audit.log-20300101.gz, audit-old.log and the like."""
    return fnmatchcase(name, f"{log.stem}*{log.suffix}*")


def log_files(log: Path) -> list[Path]:
    found = (path for path in log.parent.glob(f"{log.stem}*") if is_log_name(path.name, log))
    return sorted(path for path in found if path.is_file())


class LogReader:
    def __init__(self, path: Path) -> None:
        self._path = path
        self.files = log_files(path)
        #: By file, the lines that were cut short or are otherwise not the log's.
        self.bad_lines: Counter[Path] = Counter()
        #: Rotated files that could not be read to the end, and why.
        self.bad_files: dict[Path, str] = {}

    def entries(self) -> Iterator[Entry]:
        """Rotation's names do not give the order, so go by `at`."""
        for path in self.files:
            try:
                yield from self._entries_of(path)
            except FileNotFoundError:
                self.bad_files[path] = "it was rotated while it was read"
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                cause = getattr(error, "strerror", None) or "it is damaged"
                if path == self._path:
                    raise InputError(
                        f"cannot read {path} ({cause}), so the ledger cannot be checked against "
                        "it. Check its owner and mode."
                    ) from None
                self.bad_files[path] = cause

    def _entries_of(self, path: Path) -> Iterator[Entry]:
        with path.open("rb") as raw, ExitStack() as stack:
            start = raw.peek(8)
            unpack = next((u for magic, u in _UNPACKERS.items() if start.startswith(magic)), None)
            file = stack.enter_context(unpack(raw)) if unpack else raw
            while line := file.readline(_LINE_BYTES):
                # A power cut, or rotation by truncating, can leave a run of zeros.
                if not (line := line.strip(b"\0\r\n ")):
                    continue
                try:
                    facts = json.loads(line)
                    when = datetime.fromisoformat(facts["time"])
                    entry = Entry(path, when.timestamp(), str(facts["event"]), facts)
                except (ValueError, TypeError, KeyError, RecursionError, OverflowError):
                    self.bad_lines[path] += 1
                else:
                    yield entry
