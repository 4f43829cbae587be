"""Runs `hushcount serve` processes on this machine, for the sandbox and the demo."""

from __future__ import annotations

import socket
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress

from hushcount.party.folder import Folder
from mpc.errors import InputError, UnavailableError
from mpc.parties.address import Address

_STOP_SECONDS = 15


def free_addresses(wanted: Sequence[Address | None]) -> list[Address]:
    """A free loopback address for each: the one wanted, if it is still free."""
    with ExitStack() as stack:
        sockets = [stack.enter_context(socket.socket()) for _ in wanted]
        for trial, address in zip(sockets, wanted, strict=True):
            if address:
                trial.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
                with suppress(OSError):
                    trial.bind(("127.0.0.1", address.port))
        for trial in sockets:
            if not trial.getsockname()[1]:
                trial.bind(("127.0.0.1", 0))
        return [Address(*trial.getsockname()) for trial in sockets]


class Daemon:
    """One `serve` process, which logs to `serve.log` in its folder and cannot outlive this one."""

    def __init__(self, folder: Folder, environment: Mapping[str, str] | None = None) -> None:
        self.folder = folder
        self._log_path = folder.path / "serve.log"
        # -P keeps the current folder, which may hold anything, off the import path.
        command = [sys.executable, "-P", "-m", "hushcount", "serve", "--dir", str(folder.path)]
        with self._log_path.open("wb") as log:
            self.process = subprocess.Popen(
                [*command, "--until-input-ends"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env=environment,
                start_new_session=True,
            )

    def wait_until_ready(self) -> None:
        if not (self.process.stdout and self.process.stdout.readline().startswith(b"ready")):
            raise self.failure()

    def failure(self) -> InputError | UnavailableError:
        """Why it has ended."""
        code = self.process.wait()
        last = ["", *self._log_path.read_text(errors="replace").splitlines()][-1]
        cause = (
            last.removeprefix("error: ") if last.startswith("error: ") else f"see {self._log_path}."
        )
        kind = InputError if code == InputError.exit_code else UnavailableError
        return kind(f"the daemon of {self.folder.path} ended with status {code}: {cause}")

    def stop(self) -> None:
        with self.process:
            self.process.terminate()
            try:
                self.process.wait(_STOP_SECONDS)
            except subprocess.TimeoutExpired:
                self.process.kill()


@contextmanager
def running(folders: Sequence[Folder]) -> Iterator[list[Daemon]]:
    daemons: list[Daemon] = []
    try:
        daemons.extend(map(Daemon, folders))
        for daemon in daemons:
            daemon.wait_until_ready()
        yield daemons
    finally:
        for daemon in daemons:
            daemon.process.terminate()
        for daemon in daemons:
            daemon.stop()
