"""The temporary folder that an audit works in, and the federations that its probes share."""

from __future__ import annotations

import logging
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cached_property
from pathlib import Path
from typing import TypeVar, cast
from unittest import mock

from hushcount.audit.effort import Effort
from hushcount.audit.harness.in_memory import NAMES
from hushcount.audit.harness.local_federation import AMPLE, POPULATION, LocalFederation, Row
from hushcount.audit.harness.neighbouring_lists import person_id
from hushcount.audit.harness.patches import applied, swap

Shared = TypeVar("Shared")

#: At each provider of a shared site. The first `FLAGGED` have `flag = 1`.
PEOPLE, FLAGGED = 24, 3
#: The last person's note. It must match that person, and nobody else.
SQL_NOTE = "x' OR 'a' = 'a"

#: The user's own settings, which would point at a real folder or a real proxy.
_IGNORED = ("HUSHCOUNT_DIR", "HUSHCOUNT_PROXY")


def usual_rows() -> list[Row]:
    return [
        Row(person_id(n), n, int(n < FLAGGED), SQL_NOTE if n == PEOPLE - 1 else "ordinary")
        for n in range(PEOPLE)
    ]


class Workspace(logging.Handler):
    def __init__(self, effort: Effort, root: Path, stack: ExitStack) -> None:
        super().__init__()
        self.effort = effort
        #: What daemons in this process have logged, at every level.
        self.log: list[str] = []
        self._root = root
        self._stack = stack
        self._shared: dict[object, object] = {}

    def emit(self, record: logging.LogRecord) -> None:
        self.log.append(self.format(record))

    def site(
        self, tables: Mapping[str, Iterable[Row]], policy: str = AMPLE, population: int = POPULATION
    ) -> LocalFederation:
        """A new federation, not yet served."""
        root = Path(tempfile.mkdtemp(dir=self._root))
        return LocalFederation(root, tables, policy, self._stack, population)

    def shared(self, make: Callable[[Workspace], AbstractContextManager[Shared]]) -> Shared:
        """Made for the first probe that asks, which runs on the product, and kept for the rest."""
        if make not in self._shared:
            self._shared[make] = self._stack.enter_context(make(self))
        return cast("Shared", self._shared[make])

    @cached_property
    def threads(self) -> LocalFederation:
        return self._stack.enter_context(self._usual().in_threads())

    @cached_property
    def processes(self) -> LocalFederation:
        return self._stack.enter_context(self._usual().in_processes())

    def _usual(self) -> LocalFederation:
        return self.site(dict.fromkeys(NAMES[:3], usual_rows()))


@contextmanager
def opened_workspace(effort: Effort) -> Iterator[Workspace]:
    """Leaving the block stops every daemon, and removes every file."""
    with ExitStack() as stack:
        stack.enter_context(mock.patch.dict(os.environ))
        for name in _IGNORED:
            os.environ.pop(name, None)
        root = stack.enter_context(tempfile.TemporaryDirectory(prefix="hushcount-audit-"))
        workspace = Workspace(effort, Path(root), stack)
        for logger in map(logging.getLogger, ("hushcount", "grpc")):
            stack.enter_context(
                applied(swap(logger, "handlers", [workspace]), swap(logger, "propagate", False))
            )
        product = logging.getLogger("hushcount")
        stack.callback(product.setLevel, product.level)
        product.setLevel(logging.DEBUG)
        yield workspace
