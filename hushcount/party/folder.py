"""A party's folder: its key, its copy of the federation file and, for a provider, its data."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from hushcount.party.remnants import check_policy_is_there
from mpc.errors import InputError, UnavailableError, blamed
from mpc.parties.federation import Federation, Membership
from mpc.parties.identity import Identity

if TYPE_CHECKING:
    from mpc.crypto.workers import Workers
    from mpc.query.dictionary import Dictionary
    from providers.policy import Policy

Parsed = TypeVar("Parsed")

_RESTORE = "Restore it from a backup."


class Folder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).expanduser()
        self.key_path = self.path / "key.pem"
        #: A replacement key, which waits here until a federation file pins it.
        self.next_key_path = self.path / "next-key.pem"
        self.federation_path = self.path / "federation.toml"
        self.policy_path = self.path / "provider.toml"
        self.dictionary_path = self.path / "dictionary.toml"
        self.store_path = self.path / "store.duckdb"
        self.ledger_path = self.path / "ledger.sqlite"
        self.log_path = self.path / "audit.log"
        self.lock_path = self.path / "serve.lock"
        self.alignments_path = self.path / "alignments"
        #: An analyst's: the values that queries have found.
        self.found_path = self.path / "found"
        self.history_path = self.path / "history"

    def card_path(self, name: str) -> Path:
        return self.path / f"{name}.card"

    def identity(self) -> Identity:
        if not self.key_path.exists():
            raise InputError(
                f"{self.path} is not a party's folder: it has no {self.key_path.name}. Name the "
                "right one with --dir, or make one with `hushcount init`."
            )
        return read_key(self.key_path)

    def membership(self) -> Membership:
        identity = self.identity()
        if not self.federation_path.exists():
            check_policy_is_there(self)
            raise InputError(
                f"{identity.name} has not joined a federation. Run "
                f"`hushcount join federation.toml --dir {self.path}`."
            )
        federation = read(self.federation_path, Federation.parse, "Run `hushcount join` again.")
        if federation.holder(identity.certificate) is None:
            raise InputError(
                f"{self.federation_path} does not list {identity.name}'s key. Run `hushcount join` "
                f"with a federation file that holds {self.card_path(identity.name)}."
            )
        return Membership(identity, federation)

    def as_provider(self) -> Membership:
        membership = self.membership()
        if membership.name not in membership.federation.providers:
            raise InputError(f"{self.path} is an analyst's folder. Name a provider's with --dir.")
        return membership

    def as_analyst(self) -> Membership:
        membership = self.membership()
        if membership.name not in membership.federation.analysts:
            raise InputError(f"{self.path} is a provider's folder. Name an analyst's with --dir.")
        return membership

    def policy(self) -> Policy:
        from providers.policy import Policy

        check_policy_is_there(self)
        return read(self.policy_path, Policy.parse, "Correct it, and run this again.")

    def dictionary(self) -> Dictionary:
        """Empty if nothing is published."""
        from mpc.query.dictionary import Dictionary
        from providers.publishing.document import parse

        if not self.dictionary_path.exists():
            return Dictionary()
        return read(self.dictionary_path, parse, "Correct it, and run this again.")

    @contextmanager
    def workers(self) -> Iterator[Workers | None]:
        """The cluster that the policy names, if it names one."""
        if (settings := self.policy().cluster) is None:
            yield None
            return
        from providers.server.cluster import ClusterWorkers

        with closing(ClusterWorkers(settings, self.path)) as workers:
            try:
                workers.check()
            except UnavailableError as error:
                raise blamed(self.identity().name, error) from None
            yield workers


def read(path: Path, parse: Callable[[bytes], Parsed], remedy: str) -> Parsed:
    try:
        return parse(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path.") from None
    except InputError as error:
        cause = str(error) if str(error).endswith((".", "?")) else f"{error}."
        raise InputError(f"cannot use {path}: {cause} {remedy}") from None


def read_key(path: Path) -> Identity:
    identity = read(path, Identity.parse, _RESTORE)
    if path.stat().st_mode & 0o077:
        raise InputError(f"others can read or change the private key. Run `chmod 600 {path}`.")
    return identity


def write(path: Path, data: bytes, mode: int = 0o644) -> None:
    """Replace a file so that a crash leaves the old one or the new one, whole."""
    try:
        descriptor, name = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
        scratch = Path(name)
        try:
            with os.fdopen(descriptor, "wb") as file:
                file.write(data)
                file.flush()
                os.fchmod(descriptor, mode)
                os.fsync(descriptor)
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
        directory = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(directory)
        finally:
            os.close(directory)
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror}. Check the folder, its owner and the disk."
        ) from None
