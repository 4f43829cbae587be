"""IDs to positions and points, on a cluster, in child processes, or here.

Hashing holds the interpreter lock, so threads do not help. The children run this file as a script
and speak over pipes: `multiprocessing` would either fork or import the caller's main module again.
A child ends when its pipe closes, so none outlives a killed load.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, suppress
from functools import partial
from queue import SimpleQueue

import numpy as np

from mpc.crypto.hashing import hash_people
from mpc.crypto.workers import Workers, cores
from mpc.errors import InputError
from mpc.privacy.window import position

#: The position, and the point's four words.
WORDS = 5

#: Below this many rows, starting the children takes longer than they save.
_CHILDREN_FROM = 100_000
#: More would only wait for the parent, which feeds them.
_MOST_CHILDREN = 6


def hash_batch(salt: bytes, ids: list[str]) -> bytes:
    """`WORDS` little-endian words for each ID."""
    distinct = dict.fromkeys(ids)
    people = [text.encode() for text in distinct]
    words = np.empty((len(people), WORDS), "<u8")
    words[:, 0] = np.fromiter((position(salt, person) for person in people), np.uint64)
    words[:, 1:] = hash_people(salt, people).view("<u8")
    if len(distinct) == len(ids):
        return words.tobytes()
    order = {text: at for at, text in enumerate(distinct)}
    return words[list(map(order.__getitem__, ids))].tobytes()


def hash_batches(
    salt: bytes, batches: Iterable[list[str]], rows: int, workers: Workers | None
) -> Generator[bytes, None, None]:
    if workers is not None:
        try:
            yield from workers.map(partial(hash_batch, salt), batches)
        except Exception as error:  # An executor's failures are of its own types.
            raise InputError(
                f"The workers could not hash the IDs ({type(error).__name__}). The old data is "
                "unchanged. Check the cluster, and load again."
            ) from error
    elif rows < _CHILDREN_FROM or cores() < 2 or not sys.executable:
        yield from (hash_batch(salt, ids) for ids in batches)
    else:
        yield from _in_children(salt, batches, min(cores(), _MOST_CHILDREN))


def _in_children(salt: bytes, batches: Iterable[list[str]], count: int) -> Iterator[bytes]:
    idle: SimpleQueue[subprocess.Popen[bytes]] = SimpleQueue()

    def ask(ids: list[str]) -> bytes:
        child = idle.get()
        try:
            if child.stdin and child.stdout:
                with suppress(BrokenPipeError):
                    child.stdin.write(json.dumps([salt.hex(), ids]).encode() + b"\n")
                    child.stdin.flush()
                if len(reply := child.stdout.read(size := 8 * WORDS * len(ids))) == size:
                    return reply
            raise InputError(
                "A process that was hashing the IDs ended early, perhaps for lack of memory. "
                "The old data is unchanged: load again."
            )
        finally:
            idle.put(child)

    with ExitStack() as stack:
        for _ in range(count):
            child = subprocess.Popen(
                [sys.executable, "-P", __file__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ
                | {"PYTHONPATH": os.pathsep.join(entry or "." for entry in sys.path)},
            )
            stack.callback(_stop, child)
            idle.put(child)
        threads = Workers.threads(count)
        stack.callback(threads.close)
        yield from threads.map(ask, batches)


def _stop(child: subprocess.Popen[bytes]) -> None:
    with suppress(BrokenPipeError), child:
        child.kill()


def _serve() -> None:
    for line in sys.stdin.buffer:
        salt, ids = json.loads(line)
        sys.stdout.buffer.write(hash_batch(bytes.fromhex(salt), ids))
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    _serve()
