"""Where a provider's batches of arithmetic run."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Protocol, TypeVar

Batch = TypeVar("Batch")
Result = TypeVar("Result")
Result_co = TypeVar("Result_co", covariant=True)


class Pending(Protocol[Result_co]):
    def done(self) -> bool: ...

    def result(self) -> Result_co: ...

    def cancel(self) -> object: ...


class Executor(Protocol):
    """The part of `concurrent.futures.Executor` that is used."""

    def submit(self, function: Callable[[Batch], Result], batch: Batch, /) -> Pending[Result]: ...

    def shutdown(self, *, cancel_futures: bool) -> None: ...


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Workers:
    """Runs batches on an executor, a few ahead of the reader, so that memory stays bounded."""

    def __init__(self, executor: Executor, count: int) -> None:
        self._executor = executor
        self.count = count

    @classmethod
    def threads(cls, count: int | None = None) -> Workers:
        """Enough for the arithmetic here, which lets go of the interpreter lock."""
        count = count or cores()
        return cls(ThreadPoolExecutor(count, thread_name_prefix="worker"), count)

    def check(self) -> None:
        """Raise if batches could not run now. It is asked before a query is charged."""

    def map(
        self, function: Callable[[Batch], Result], batches: Iterable[Batch]
    ) -> Iterator[Result]:
        """The results in order. An executor may be another process, so `function` should be
        a module-level function, or a `partial` of one over plain values."""
        running: deque[Pending[Result]] = deque()
        try:
            for batch in batches:
                running.append(self._executor.submit(function, batch))
                while running and (len(running) > 2 * self.count or running[0].done()):
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()
        finally:
            for future in running:
                future.cancel()

    def close(self) -> None:
        self._executor.shutdown(cancel_futures=True)
