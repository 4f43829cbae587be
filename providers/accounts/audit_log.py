"""The audit log: who asked what, what it cost, and what the operator changed.

It has one JSON object a line, and holds no ID and no count. JSON's ASCII escapes keep an analyst's
text from passing for anything else, in the file or on a terminal.
"""

from __future__ import annotations

import errno
import json
import os
import threading
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from mpc.errors import UnavailableError

#: The ledger can be rebuilt from these, so each is on disk before its charge is.
_SYNCED = ("asked", "written_off", "people_moved")
_DISK_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.EROFS)


class AuditLog:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock = threading.Lock()

    def record(self, event: str, **facts: object) -> None:
        """For the daemon: a failure is worded for the analyst."""
        try:
            self.append(event, **facts)
        except OSError as error:
            raise UnavailableError(
                f"it cannot write its audit log ({error.strerror}), so it releases nothing. Its "
                f"operator must {next_step(error)}."
            ) from None

    def append(self, event: str, **facts: object) -> str:
        """Returns the line's time, or raises `OSError`."""
        time = datetime.now(UTC).isoformat(timespec="milliseconds")
        entry = {"time": time, "event": event, "query": None, "analyst": None, **facts}
        line = json.dumps(entry).encode() + b"\n"
        # Opened each time, so that log rotation needs no signal.
        with open(self._path, "ab+", opener=self._opened) as file:
            with self._lock:
                size = file.seek(0, os.SEEK_END)
                # A full disk may have cut the last line short.
                is_torn = size and os.pread(file.fileno(), 1, size - 1) != b"\n"
                file.write(b"\n" + line if is_torn else line)
                file.flush()
            if event in _SYNCED and self._path.is_file():
                os.fsync(file.fileno())
        return time

    def _opened(self, path: str, flags: int) -> int:
        try:
            handle = os.open(path, flags | os.O_EXCL, 0o600)
        except FileExistsError:
            return os.open(path, flags, 0o600)
        if os.geteuid() == 0:
            # A command run by root must not lock out a daemon that runs as the folder's owner.
            with suppress(OSError):
                owner = self._path.parent.stat()
                os.fchown(handle, owner.st_uid, owner.st_gid)
        return handle


def next_step(error: OSError) -> str:
    return "check the disk" if error.errno in _DISK_FAULTS else "check the log's owner and mode"
