"""Runs a provider's batches on a Dask cluster.

A batch carries the query's keys, and at load the IDs. So the cluster is as trusted as the daemon,
and every hop to it must be TLS or stay on this machine.
"""

from __future__ import annotations

import logging
import pkgutil
import threading
import time
from asyncio import CancelledError
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Generic

from mpc import RELEASE
from mpc.crypto.workers import Batch, Pending, Result, Workers
from mpc.errors import HushcountError, InputError, UnavailableError, printable
from mpc.parties.address import Address
from providers.policy import Cluster

log = logging.getLogger("hushcount")

_CONNECT_SECONDS = 10
_POLL_SECONDS = 2
#: How long a batch waits for a cluster that has lost all of its workers.
_DESERTED_SECONDS = 20
#: Gives a process's release of hushcount, and can be sent to one that has none.
_ASK_RELEASE = (pkgutil.resolve_name, "mpc:RELEASE")


def _failed(cause: str) -> UnavailableError:
    return UnavailableError(f"its Dask cluster {cause}. Its operator must check the cluster.")


def _check_release(role: str, address: str, answer: object) -> bool:
    """False if it gave no answer to judge by, as a worker that has just died does not."""
    if isinstance(answer, ImportError | AttributeError):
        fault = "cannot import hushcount"
    elif isinstance(answer, str) and answer != RELEASE:
        fault = f"runs hushcount {printable(answer, 20)}"
    else:
        return answer == RELEASE
    log.error("the Dask %s at %s %s", role, printable(address), fault)
    raise UnavailableError(
        f"its Dask cluster has a {role} that {fault}. Its operator must install hushcount "
        f"{RELEASE} there, and restart that {role}."
    )


class ClusterWorkers(Workers):
    def __init__(self, settings: Cluster, folder: Path) -> None:
        self._scheduler = _Scheduler(settings, folder)
        super().__init__(self._scheduler, 1)

    def check(self) -> None:
        if not (threads := self._scheduler.worker_threads()):
            raise _failed("has no workers")
        self.count = threads


class _Scheduler:
    def __init__(self, settings: Cluster, folder: Path) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                "the policy names a Dask scheduler, which needs an extra: in hushcount's clone, "
                "run `pip install '.[cluster]'`."
            ) from None
        # Its log lines are about retries that `check` reports once, in our own words.
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        self._dask: Any = distributed
        self._address = settings.scheduler
        self._security = self._credentials(settings, folder)
        self._lock = threading.Lock()
        self._client: Any = None
        #: The scheduler and workers that were seen to have this release, on this connection.
        self._checked: set[str] = set()

    def worker_threads(self) -> int:
        client = self._connected()
        try:
            threads: dict[str, int] = client.sync(
                client.scheduler.ncores, callback_timeout=_CONNECT_SECONDS
            )
        except Exception:
            raise _failed("does not answer") from None
        for worker in threads:
            scheme, _, place = worker.partition("://")
            if scheme != "tls" and not Address.parse(place).is_loopback:
                raise _failed("has a worker on another machine that does not use TLS")
        self._check_releases(client, list(threads))
        return sum(threads.values())

    def _check_releases(self, client: Any, workers: list[str]) -> None:
        """The scheduler unpickles every task, so it needs our code as the workers do."""
        limit = {"callback_timeout": _CONNECT_SECONDS}
        if self._address not in self._checked:
            try:
                answer = client.run_on_scheduler(*_ASK_RELEASE, **limit)
            except Exception as error:
                answer = error
            if _check_release("scheduler", self._address, answer):
                self._checked.add(self._address)
        answers = {}
        if new := [worker for worker in workers if worker not in self._checked]:
            with suppress(Exception):
                answers = client.run(*_ASK_RELEASE, workers=new, on_error="return", **limit)
        for worker, answer in answers.items():
            if _check_release("worker", worker, answer):
                self._checked.add(worker)

    def check_again(self) -> None:
        self._checked.clear()
        self.worker_threads()

    def submit(self, function: Callable[[Batch], Result], batch: Batch) -> Pending[Result]:
        try:
            # Wrapped, so that Dask neither names the task after its keys nor looks inside it.
            future = self._connected().submit(_Task(function, batch), pure=False)
        except HushcountError:
            raise
        except Exception:
            raise _failed("does not answer") from None
        return _Running(future, self)

    def shutdown(self, *, cancel_futures: bool = True) -> None:
        if self._client:
            with suppress(Exception):
                self._client.close(timeout=2)

    def _connected(self) -> Any:
        with self._lock:
            if self._client is None or self._client.status != "running":
                self.shutdown()
                self._client = None
                self._checked.clear()
                try:
                    self._client = self._dask.Client(
                        self._address,
                        security=self._security,
                        timeout=_CONNECT_SECONDS,
                        set_as_default=False,
                        direct_to_workers=False,
                    )
                except Exception as error:
                    log.error("cannot reach the Dask scheduler %s: %s", self._address, error)
                    raise _failed("cannot be reached") from None
            return self._client

    def _credentials(self, settings: Cluster, folder: Path) -> Any:
        if not (settings.authority and settings.certificate and settings.key):
            return None
        paths = [folder / name for name in (settings.authority, settings.certificate, settings.key)]
        for path in paths:
            if not path.is_file():
                raise InputError(f"the policy's [cluster] names {path}, which is not a file.")
        authority, certificate, key = map(str, paths)
        return self._dask.Security(
            tls_ca_file=authority,
            tls_client_cert=certificate,
            tls_client_key=key,
            require_encryption=True,
        )


class _Task(Generic[Batch, Result]):
    __name__ = "hushcount"

    def __init__(self, function: Callable[[Batch], Result], batch: Batch) -> None:
        self._function, self._batch = function, batch

    def __call__(self) -> Result | HushcountError:
        try:
            return self._function(self._batch)
        except HushcountError as error:
            return error


class _Running(Generic[Result]):
    """The scheduler keeps the task until it is read, and runs it again if its worker dies."""

    def __init__(self, future: Any, cluster: _Scheduler) -> None:
        self._future, self._cluster = future, cluster

    def done(self) -> bool:
        return bool(self._future.done())

    def cancel(self) -> None:
        self._future.release()

    def result(self) -> Result:
        staffed = time.monotonic()
        while True:
            try:
                outcome: Result | HushcountError = self._future.result(_POLL_SECONDS)
                break
            except TimeoutError:
                if self._cluster.worker_threads():
                    staffed = time.monotonic()
                elif time.monotonic() - staffed > _DESERTED_SECONDS:
                    raise _failed("has lost all of its workers") from None
            except (Exception, CancelledError) as error:
                log.error(
                    "a Dask task ended with %s. See the cluster's logs.", type(error).__name__
                )
                self._cluster.check_again()
                raise _failed("could not run a batch") from None
        self._future.release()
        if isinstance(outcome, HushcountError):
            raise outcome
        return outcome
