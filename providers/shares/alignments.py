"""The alignments that a provider keeps, in a folder that only its owner can read.

They are a cache. Which are kept follows only public facts: loads, keys, padded lengths and age.
"""

from __future__ import annotations

import hashlib
import logging
import os
import threading
import time
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from mpc.engines.shares.alignment import Slots
from mpc.errors import InputError, UnavailableError
from mpc.parties.federation import Federation
from mpc.privacy.buckets import bucket_width
from mpc.query.held import MOST_HELD, HeldAlignment
from mpc.query.plan import Plan
from providers.shares.alignment_file import AlignmentFile, AlignmentWriter, Contents, DamagedError

log = logging.getLogger("hushcount")

_KEPT, _UNFINISHED = ".slots", ".unfinished"


class Alignments:
    """Only one daemon uses a folder, so it is listed once."""

    def __init__(
        self, folder: Path, federation: Federation, most_bytes: int, exact: bool = False
    ) -> None:
        """Unless the policy is `exact`, any made without noise go: their lengths are exact."""
        self._exact = exact
        self._folder, self._federation, self._most_bytes = folder, federation, most_bytes
        self._lock = threading.Lock()
        self._held: dict[str, Contents] = {}
        for path in folder.glob(f"*{_UNFINISHED}"):
            path.unlink()
        for path in folder.glob(f"*{_KEPT}"):
            self._adopt(path)
        self._evict()

    def held(self, load: str) -> list[HeldAlignment]:
        with self._lock:
            return [each.public for _, each in sorted(self._held.items()) if each.load == load]

    def open(self, name: bytes, load: str) -> AlignmentFile | None:
        """Slots fit only the load that they were made from, even if its people came again."""
        with self._lock:
            if (contents := self._held.get(name.hex())) is None or contents.load != load:
                return None
            try:
                return AlignmentFile(self._path(contents.name))
            except (InputError, OSError):
                self._drop(contents.name)
                return None

    def keep(
        self, name: bytes, load: str, plan: Plan, level: int, buckets: Iterable[Slots]
    ) -> HeldAlignment:
        """Nothing can use the alignment until its last bucket is on disk."""
        unfinished = self._path(name.hex()).with_suffix(_UNFINISHED)
        first = plan.window.start // bucket_width(level)
        parties = self._parties(plan.providers)
        contents = Contents(name.hex(), load, parties, plan.providers, level, first, plan.noisy, 0)
        try:
            self._folder.mkdir(0o700, exist_ok=True)
            with open(unfinished, "wb", opener=lambda p, flags: os.open(p, flags, 0o600)) as file:
                writer = AlignmentWriter(file)
                for slots in buckets:
                    writer.add(slots)
                contents = replace(contents, made=time.time(), buckets=tuple(writer.buckets))
                writer.finish(contents)
            with self._lock:
                unfinished.replace(self._path(contents.name))
                self._held[contents.name] = contents
                self._evict(sparing=contents.name)
        except OSError as error:
            raise UnavailableError(
                f"it cannot keep its slots ({error.strerror}). Its operator must check its disk."
            ) from None
        finally:
            with suppress(OSError):
                unfinished.unlink()
        return contents.public

    def discard(self, name: bytes) -> None:
        with self._lock:
            self._drop(name.hex())

    def keep_only(self, loads: Collection[str]) -> None:
        with self._lock:
            for each in [each for each in self._held.values() if each.load not in loads]:
                self._drop(each.name)

    def _adopt(self, path: Path) -> None:
        try:
            contents = AlignmentFile(path).contents
        except DamagedError:
            path.unlink()
        except (InputError, OSError) as error:
            log.warning("%s is not used: %s", path, error)
        else:
            is_ours = contents.parties == self._parties(contents.providers)
            if path == self._path(contents.name) and is_ours and (contents.noisy or self._exact):
                self._held[contents.name] = contents
            else:
                path.unlink()

    def _parties(self, names: Iterable[str]) -> str:
        digest = hashlib.sha256(self._federation.salt)
        for name in names:
            party = self._federation.providers.get(name)
            digest.update(hashlib.sha256(party.certificate.der if party else b"").digest())
        return digest.hexdigest()

    def _evict(self, sparing: str | None = None) -> None:
        for oldest in sorted(self._held.values(), key=lambda each: each.made):
            size = sum(each.size for each in self._held.values())
            if (size > self._most_bytes or len(self._held) > MOST_HELD) and oldest.name != sparing:
                self._drop(oldest.name)

    def _drop(self, name: str) -> None:
        self._held.pop(name, None)
        with suppress(OSError):
            self._path(name).unlink()

    def _path(self, name: str) -> Path:
        return self._folder / f"{name}{_KEPT}"
