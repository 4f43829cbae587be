"""Who can read and change the folder's files, what was left lying there, and the keys."""

from __future__ import annotations

import fcntl
import os
import shlex
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path

from hushcount.doctor.findings import FAILED, OK, WARNING, Finding
from hushcount.party.backups import SCRATCH_PREFIX
from hushcount.party.folder import Folder, read_key
from mpc.parties.identity import Identity
from providers.accounts.log_reader import log_files

_LEAST_FREE = 20_000_000


def check(folder: Folder) -> Iterator[Finding]:
    faults = [*_modes(folder), *_leftovers(folder), *_room(folder)]
    yield from faults or [Finding("files", OK, "only their owner can read the secret ones")]


def check_keys(folder: Folder, identity: Identity) -> Iterator[Finding]:
    yield Finding("key", OK, f"{identity.name}'s, {identity.certificate.fingerprint[:14]}")
    if folder.next_key_path.exists():
        read_key(folder.next_key_path)
        card = folder.card_path(identity.name)
        step = f"Have {card} added with `hushcount federate --update`, and join that file."
        yield Finding("key", WARNING, "a new key from `rekey` is waiting to be pinned", step)


def _modes(folder: Folder) -> Iterator[Finding]:
    keys = (folder.key_path, folder.next_key_path)
    records = (folder.ledger_path, *log_files(folder.log_path), folder.history_path)
    secret = _present(*keys, *records, folder.store_path, folder.alignments_path, folder.found_path)
    public = _present(
        folder.path, folder.federation_path, folder.policy_path, folder.dictionary_path
    )
    for paths, bits, power, change in (
        (secret, 0o077, "read or change", "go-rwx"),
        (public, 0o022, "change", "go-w"),
    ):
        if exposed := [path for path in paths if path.stat().st_mode & bits]:
            found = f"others can {power} {', '.join(map(str, exposed))}"
            yield Finding("files", FAILED, found, f"Run `chmod {change} {_quoted(exposed)}`.")
    drafts = _present(folder.dictionary_path, folder.dictionary_path.with_suffix(".toml.old"))
    if open_drafts := [path for path in drafts if path.stat().st_mode & 0o044]:
        found = "others can read the dictionary, whose comments may name rare values"
        yield Finding("files", WARNING, found, f"Run `chmod go-r {_quoted(open_drafts)}`.")
    # Whoever owns the key is the only one, but for root, who can run this party.
    owner = (folder.key_path if folder.key_path.exists() else folder.path).stat().st_uid
    used = (*secret, *drafts, *_present(folder.lock_path))
    if strangers := [path for path in used if path.stat().st_uid != owner]:
        found = f"the key's owner does not own {', '.join(map(str, strangers))}"
        yield Finding("files", FAILED, found, f"Run `chown -R {owner} {_quoted(strangers)}`.")
    written = _present(folder.path, folder.ledger_path, folder.log_path)
    if stuck := [path for path in written if not path.stat().st_mode & 0o200]:
        found = f"even its owner cannot write to {', '.join(map(str, stuck))}"
        yield Finding("files", FAILED, found, f"Run `chmod u+w {_quoted(stuck)}`.")


def _leftovers(folder: Folder) -> Iterator[Finding]:
    loading = folder.path / f".{folder.store_path.name}.loading"
    left = [*folder.path.glob(f"{SCRATCH_PREFIX}*"), *filter(_is_abandoned, _present(loading))]
    if left:
        found = f"a command that was killed left {_quoted(left)}, which may hold data or keys"
        step = f"Unless a backup or a restore is running, run `rm -r {_quoted(left)}`."
        yield Finding("files", WARNING, found, step)


def _is_abandoned(scratch: Path) -> bool:
    handle = os.open(scratch, os.O_RDONLY)
    try:
        fcntl.flock(handle, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    finally:
        os.close(handle)
    return True


def _room(folder: Folder) -> Iterator[Finding]:
    if (free := shutil.disk_usage(folder.path).free) < _LEAST_FREE:
        found = f"the disk has {free / 1e6:.0f} MB free, and a query that cannot be recorded fails"
        yield Finding("files", FAILED, found, "Free some space.")


def _present(*paths: Path) -> list[Path]:
    return [path for path in paths if path.exists()]


def _quoted(paths: Iterable[Path]) -> str:
    return shlex.join(map(str, paths))
