"""IDs to positions and points, on a cluster, in child processes, or here.

Hashing holds the interpreter lock, so threads do not help. The children run this file as a script:
`multiprocessing` would either fork or import the caller's main module again. They start during the
first pass, on the cores that it leaves idle. IDs and results lie in two nameless files, and only
their places go through the pipes, so neither side waits for the other to read. A child ends when
its pipe closes, so none outlives a killed load.
"""

from __future__ import annotations

import json
import os
import select
import struct
import subprocess
import sys
import tempfile
from collections import deque
from collections.abc import Generator, Iterable
from contextlib import ExitStack, suppress
from functools import partial
from itertools import chain
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from mpc.crypto.hashing import hash_people
from mpc.crypto.workers import Workers, cores
from mpc.errors import InputError
from mpc.privacy.window import position

#: The position, and the point's four words.
WORDS = 5
_ROW_BYTES = 8 * WORDS

#: Below this many rows, starting the children takes longer than they save.
_CHILDREN_FROM = 50_000
#: More would only wait for the parent, which feeds them.
_MOST_CHILDREN = 6
_JOB_ROWS = 8_192
#: Enough to keep a child busy while the parent writes a batch.
_JOBS_AHEAD = 4
_JOB = struct.Struct("3Q")


def hash_batch(salt: bytes, ids: list[str]) -> bytes:
    """`WORDS` little-endian words for each ID."""
    distinct = dict.fromkeys(ids)
    people = list(map(str.encode, distinct))
    words = np.empty((len(people), WORDS), "<u8")
    words[:, 0] = np.fromiter(map(partial(position, salt), people), np.uint64)
    words[:, 1:] = hash_people(salt, people).view("<u8")
    if len(distinct) == len(ids):
        return words.tobytes()
    order = dict(zip(distinct, range(len(people)), strict=True))
    return words[list(map(order.__getitem__, ids))].tobytes()


class _Job(NamedTuple):
    """Where some IDs are in the one file, and where their results go in the other."""

    offset: int
    size: int
    first_row: int


class _Child(NamedTuple):
    requests: IO[bytes]
    #: One byte comes for each job that is done.
    replies: IO[bytes]
    jobs: deque[_Job]


class Hasher(ExitStack):
    """Is told the IDs as they are read, and asked for their hashes afterwards, in that order."""

    def __init__(self, salt: bytes, scratch: Path, workers: Workers | None) -> None:
        super().__init__()
        self._salt, self._scratch, self._workers = salt, scratch, workers
        self._may_spawn = workers is None and cores() > 1 and bool(sys.executable)
        #: As JSON. The strings themselves would scatter the reader's next rows over the memory.
        self._unsent: list[str] = []
        self._rows = self._sent_rows = 0
        self._waiting: deque[_Job] = deque()
        self._children: list[_Child] = []

    def foresee(self, ids: list[str]) -> None:
        if not self._may_spawn:
            return
        self._unsent.append(json.dumps(ids))
        self._rows += len(ids)
        if not self._children and self._rows >= _CHILDREN_FROM:
            self._spawn()
        if self._children:
            self._queue(_JOB_ROWS)
            self._hand_out(wait=False)

    def hashes(self, batches: Iterable[list[str]]) -> Generator[bytes, None, None]:
        if self._workers is not None:
            try:
                yield from self._workers.map(partial(hash_batch, self._salt), batches)
            except Exception as error:  # An executor's failures are of its own types.
                raise InputError(
                    f"The workers could not hash the IDs ({type(error).__name__}). The old data "
                    "is unchanged. Check the cluster, and load again."
                ) from error
        elif not self._children:
            yield from (hash_batch(self._salt, ids) for ids in batches)
        else:
            self._queue(1)
            done = 0
            for ids in batches:
                yield self._collect(ids, done)
                done += len(ids)

    def _collect(self, ids: list[str], first_row: int) -> bytes:
        queues = [self._waiting, *(child.jobs for child in self._children)]
        self._hand_out(wait=False)
        while any(jobs and jobs[0].first_row < first_row + len(ids) for jobs in queues):
            self._hand_out(wait=True)
        self._results.seek(first_row * _ROW_BYTES)
        hashed = self._results.read(len(ids) * _ROW_BYTES)
        if hashed[(len(ids) - 1) * _ROW_BYTES :] != hash_batch(self._salt, ids[-1:]):
            raise RuntimeError("the IDs that were hashed are not those of the rows")
        return hashed

    def _file(self, buffering: int) -> IO[bytes]:
        return self.enter_context(tempfile.TemporaryFile(buffering=buffering, dir=self._scratch))

    def _spawn(self) -> None:
        self._ids = self._file(buffering=-1)
        self._results = self._file(buffering=0)
        files = self._ids.fileno(), self._results.fileno()
        for _ in range(min(cores(), _MOST_CHILDREN)):
            child = subprocess.Popen(
                [sys.executable, "-P", __file__, *map(str, files)],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                pass_fds=files,
                env=os.environ
                | {"PYTHONPATH": os.pathsep.join(entry or "." for entry in sys.path)},
            )
            self.callback(_stop, child)
            if child.stdin and child.stdout:
                self._children.append(_Child(child.stdin, child.stdout, deque()))

    def _queue(self, least: int) -> None:
        if self._rows - self._sent_rows >= least:
            offset = self._ids.tell()
            size = self._ids.write(f'["{self._salt.hex()}", {",".join(self._unsent)}]'.encode())
            self._ids.flush()
            self._waiting.append(_Job(offset, size, self._sent_rows))
            self._unsent, self._sent_rows = [], self._rows

    def _hand_out(self, *, wait: bool) -> None:
        """The last child works only while the parent waits, or they would share a core."""
        poll = select.poll()
        for child in self._children:
            most = _JOBS_AHEAD if child is not self._children[-1] else int(wait)
            while self._waiting and len(child.jobs) < most:
                child.jobs.append(job := self._waiting.popleft())
                with suppress(BrokenPipeError):
                    child.requests.write(_JOB.pack(*job))
            poll.register(child.replies, select.POLLIN)
        ready = dict(poll.poll(None if wait else 0))
        for child in self._children:
            if child.replies.fileno() in ready:
                if not (replies := child.replies.read(_JOBS_AHEAD)):
                    raise InputError(
                        "A process that was hashing the IDs ended early, perhaps for lack of "
                        "memory or disk space. The old data is unchanged: load again."
                    )
                for _ in replies:
                    child.jobs.popleft()


def _stop(child: subprocess.Popen[bytes]) -> None:
    with suppress(BrokenPipeError), child:
        child.kill()


def _serve(ids_file: int, results_file: int) -> None:
    while request := sys.stdin.buffer.read(_JOB.size):
        job = _Job(*_JOB.unpack(request))
        salt, *pieces = json.loads(os.pread(ids_file, job.size, job.offset))
        hashed = hash_batch(bytes.fromhex(salt), list(chain.from_iterable(pieces)))
        if os.pwrite(results_file, hashed, job.first_row * _ROW_BYTES) < len(hashed):
            return
        os.write(sys.stdout.fileno(), b"\0")


if __name__ == "__main__":
    _serve(*map(int, sys.argv[1:]))
