"""The audit log: who asked what, and what it cost, as one JSON object a line.

It holds no ID and no count. JSON's ASCII escapes keep an analyst's text from passing for anything
else, in the file or on a terminal.
"""

from __future__ import annotations

import json
import os
import threading
from datetime import UTC, datetime
from pathlib import Path

from mpc.errors import UnavailableError


class AuditLog:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock = threading.Lock()

    def record(self, event: str, **facts: object) -> None:
        time = datetime.now(UTC).isoformat(timespec="milliseconds")
        line = json.dumps({"time": time, "event": event, **facts}).encode() + b"\n"
        try:
            # Opened each time, so that log rotation needs no signal.
            with self._lock, open(self._path, "ab+", opener=_owner_only) as file:
                size = file.tell()
                # A full disk may have cut the last line short.
                is_torn = size and os.pread(file.fileno(), 1, size - 1) != b"\n"
                file.write(b"\n" + line if is_torn else line)
        except OSError as error:
            raise UnavailableError(
                f"it cannot write its audit log ({error.strerror}), so it releases nothing. Its "
                "operator must check the disk."
            ) from None


def _owner_only(path: str, flags: int) -> int:
    return os.open(path, flags, 0o600)
