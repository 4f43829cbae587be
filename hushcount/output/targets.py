"""A file that an answer goes to. It is tried before any budget is spent."""

from __future__ import annotations

import os
import secrets
import shutil
from dataclasses import dataclass
from pathlib import Path

from mpc.errors import InputError, printable


@dataclass(frozen=True)
class Target:
    path: Path
    option: str
    #: What it is to hold, for a message.
    what: str

    def check(self) -> None:
        """Changes no file."""
        try:
            if not self.path.parent.is_dir():
                raise self.unwritable("its folder does not exist")
            # Whatever reads a pipe would take our closing it for the end.
            if self.path.is_fifo():
                return
            # Permission bits miss read-only disks and long names.
            existed = self.path.exists()
            self.path.open("ab").close()
            if not existed:
                self.path.resolve().unlink()
        except OSError as error:
            raise self.unwritable(error.strerror or str(error)) from None

    def write(self, data: bytes) -> None:
        """An old file is replaced only by a whole new one, wherever its folder allows that."""
        try:
            real = self.path.resolve()
            is_special = self.path.exists() and not self.path.is_file()
            if is_special or not os.access(real.parent, os.W_OK):
                self.path.write_bytes(data)
                return
            scratch = real.with_name(f".hushcount-{secrets.token_hex(8)}")
            try:
                with scratch.open("xb") as file:
                    if real.exists():
                        shutil.copymode(real, scratch)
                    file.write(data)
                scratch.replace(real)
            finally:
                scratch.unlink(missing_ok=True)
        except OSError as error:
            raise InputError(self._cannot(error.strerror or str(error))) from None

    def unwritable(self, reason: str) -> InputError:
        return InputError(f"{self._cannot(reason)} Give {self.option} another file.")

    def _cannot(self, reason: str) -> str:
        return f"cannot write {self.what} to {printable(str(self.path))}: {reason}."
