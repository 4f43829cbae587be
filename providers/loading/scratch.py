"""The private folder in which a store is built, and the one step that puts it in service."""

from __future__ import annotations

import fcntl
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mpc.errors import InputError


@contextmanager
def scratch_beside(target: Path) -> Iterator[Path]:
    """An empty folder, locked against other loads. The lock ends with the process that holds it,
    so whatever is found inside was left by a load that was killed."""
    folder = target.with_name(f".{target.name}.loading")
    handle = _lock(folder)
    try:
        folder.chmod(0o700)
        for stale in folder.iterdir():
            if stale.is_dir():
                shutil.rmtree(stale)
            else:
                stale.unlink()
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        os.close(handle)


def _lock(folder: Path) -> int:
    while True:
        with suppress(FileExistsError):
            folder.mkdir(mode=0o700)
        try:
            handle = os.open(folder, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
        except FileNotFoundError:
            continue
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(handle)
            raise InputError(
                "Another load into this folder is running. Wait for it to end, and load again."
            ) from None
        # A load that has just ended may have removed the folder that this one opened.
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(handle), folder.stat()):
                return handle
        os.close(handle)


def publish(built: Path, target: Path) -> None:
    """After a crash at any point, `target` is wholly the old store or wholly the new one."""
    built.chmod(0o600)
    if os.geteuid() == 0:
        # A load by root must not lock out a daemon that runs as the folder's owner.
        owner = target.parent.stat()
        with suppress(PermissionError):
            os.chown(built, owner.st_uid, owner.st_gid)
    _sync(built)
    built.replace(target)
    _sync(target.parent)


def _sync(path: Path) -> None:
    handle = os.open(path, os.O_RDONLY)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)
