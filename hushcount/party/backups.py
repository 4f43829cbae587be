"""Backing up a party's folder, and bringing it back. Neither replaces a file, or half makes one."""

from __future__ import annotations

import errno
import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from hushcount.party import changes
from hushcount.party.archive import Heading, Member, Reader, Writer
from hushcount.party.folder import Folder, read_key
from hushcount.party.records import Records, bring_level, opened_ledger, record, unknown_since
from hushcount.party.remnants import check_policy_is_there, lost_policy, role_of
from mpc.errors import InputError, printable
from providers.accounts.ledger import next_step
from providers.accounts.log_reader import is_log_name, log_files

#: Of a scratch folder, which only a killed process leaves behind.
SCRATCH_PREFIX = ".hushcount-scratch-"
#: For a file that is read whole: a key, a card, a policy or a dictionary.
_DOCUMENT_BYTES = 64 << 20
_NO_LINKS = (errno.EPERM, errno.EOPNOTSUPP, errno.ENOSYS)


@dataclass(frozen=True)
class Outcome:
    heading: Heading
    files: list[str]
    warnings: list[str]


def back_up(folder: Folder, target: Path, with_data: bool = False) -> Outcome:
    name = folder.identity().name
    check_policy_is_there(folder)
    role = role_of(folder, name) or "analyst"
    if role == "provider":
        if not folder.policy_path.exists():
            raise lost_policy(folder)
        with opened_ledger(folder):
            pass
    if with_data and not folder.store_path.exists():
        raise InputError(f"{folder.path} holds no loaded data. Leave out --with-data.")
    _check_free(target)
    heading = Heading(name, role, datetime.now(UTC).isoformat(timespec="milliseconds"))
    paths = [path for path in _contents(folder, name, with_data) if path.is_file()]
    names = [path.relative_to(folder.path).as_posix() for path in paths]
    with _explained(f"cannot back up to {target}"), _scratch_in(target.parent) as scratch:
        with open(built := scratch / "backup", "xb", opener=_owner_only) as file:
            writer = Writer(file, heading)
            for path, member in zip(paths, names, strict=True):
                _add(writer, member, _copied(path, scratch) if path.suffix == ".sqlite" else path)
            writer.finish()
        _put(built, target)
        _sync(target.parent)
    return Outcome(heading, names, _left_out(folder))


def restore(source: Path, folder: Folder) -> Outcome:
    with _explained(f"cannot restore {source}"), source.open("rb") as file, ExitStack() as undo:
        with _about(source):
            reader = Reader(file)
        heading = reader.heading
        _check_room(folder, heading.name)
        for parent in reversed((folder.path, *folder.path.parents)):
            _make_folder(parent, undo)
        logs_here = log_files(folder.log_path)
        with _scratch_in(folder.path) as scratch:
            with _about(source):
                names = _unpack(reader, Folder(scratch))
            # Its log went on growing while the backup was being made.
            made = datetime.fromisoformat(heading.made).timestamp()
            until = max(made, Records(Folder(scratch)).last or made)
            # The key goes last: without it, no command takes the folder for a party's.
            for name in sorted(names, key=lambda name: name == folder.key_path.name):
                target = folder.path / name
                if is_log_name(name, folder.log_path) and os.path.lexists(target):
                    target = _spare_name(target)
                _make_folder(target.parent, undo)
                _give_to_owner(scratch / name, folder.path)
                _put(scratch / name, target)
                undo.callback(target.unlink)
        for parent in {(folder.path / name).parent for name in names} | {folder.path.parent}:
            with suppress(PermissionError):
                _sync(parent)
        warnings = []
        if heading.role == "provider":
            undo.callback(_journal_of(folder.ledger_path).unlink, missing_ok=True)
            if not folder.log_path.exists():
                undo.callback(folder.log_path.unlink, missing_ok=True)
            warnings = _account_for_time_since(folder, heading, until, bool(logs_here))
        undo.pop_all()
    return Outcome(heading, names, warnings)


def _documents(folder: Folder, name: str) -> list[Path]:
    keys = (folder.key_path, folder.next_key_path, folder.card_path(name))
    return [*keys, folder.federation_path, folder.policy_path, folder.dictionary_path]


def _databases(folder: Folder) -> list[Path]:
    return [folder.ledger_path, folder.history_path / "entries.sqlite"]


def _contents(folder: Folder, name: str, with_data: bool) -> list[Path]:
    """The logs come before the ledger, so that it holds every charge that they show."""
    return [
        *_documents(folder, name),
        *log_files(folder.log_path),
        *_databases(folder),
        *sorted(folder.found_path.glob("[!.]*.json")),
        *([folder.store_path] if with_data else []),
    ]


def _add(writer: Writer, name: str, path: Path) -> None:
    """All else is replaced by renaming, or only grows, so an open file stays whole."""
    with path.open("rb") as source:
        status = os.fstat(source.fileno())
        writer.add(Member(name, status.st_size, max(int(status.st_mtime), 0)), source)


def _copied(database: Path, scratch: Path) -> Path:
    """As it stands between two transactions."""
    copy = scratch / database.name
    try:
        with (
            closing(sqlite3.connect(database, timeout=30, isolation_level=None)) as source,
            closing(sqlite3.connect(copy)) as target,
        ):
            # Takes the lock here, since `backup` would wait for it without end.
            source.execute("BEGIN")
            source.execute("SELECT count(*) FROM sqlite_master").fetchall()
            source.backup(target)
    except sqlite3.Error as error:
        step = next_step(error).replace("the ledger", "that file")
        raise InputError(f"cannot copy {database}: {error}. You must {step}.") from None
    return copy


def _left_out(folder: Folder) -> list[str]:
    if not folder.policy_path.exists():
        return []
    try:
        cluster = folder.policy().cluster
    except InputError as error:
        return [f"the backup holds the policy as it is, but hushcount {error}"]
    if cluster and cluster.key:
        return ["the Dask cluster's certificates and key are not in the backup. Keep them too."]
    return []


def _check_room(folder: Folder, name: str) -> None:
    """Logs and data may be there already. A stray journal would be played into its database."""
    journals = [path for path in map(_journal_of, _databases(folder)) if _size(path)]
    paths = (*_documents(folder, name), *_databases(folder), *journals)
    if found := [str(p.relative_to(folder.path)) for p in paths if os.path.lexists(p)]:
        raise InputError(
            f"{folder.path} already holds {', '.join(found)}, and a restore replaces nothing. Name "
            "a new folder with --dir, or move those away. Copy any newer audit.log into the folder "
            "first, so that no spending is forgotten."
        )


def _unpack(reader: Reader, stage: Folder) -> list[str]:
    heading, names = reader.heading, []
    documents = _documents(stage, heading.name)
    for member, chunks in reader.members():
        path = stage.path / member.name
        is_known = (
            (path in documents and member.size <= _DOCUMENT_BYTES)
            or path in (*_databases(stage), stage.store_path)
            or (path.parent == stage.found_path and path.suffix == ".json")
            or (path.parent == stage.path and is_log_name(path.name, stage.log_path))
        )
        if not is_known or path.exists():
            raise InputError(f"it holds '{member.name}', which no backup of this format does")
        path.parent.mkdir(0o700, exist_ok=True)
        with open(path, "xb", opener=_owner_only) as file:
            file.writelines(chunks)
        os.utime(path, (member.changed, member.changed))
        names.append(member.name)
    provides = heading.role == "provider"
    if any(path.exists() != provides for path in (stage.policy_path, stage.ledger_path)):
        raise InputError(f"its files are not those of the {heading.role} that it names")
    try:
        is_own_key = read_key(stage.key_path).name == heading.name
        if provides:
            with opened_ledger(stage):
                pass
    except InputError:
        raise InputError(
            "its key or its ledger is missing, damaged or of a later release"
        ) from None
    if not is_own_key:
        raise InputError(f"its key is not {heading.name}'s")
    return names


def _account_for_time_since(
    folder: Folder, heading: Heading, until: float, log_found: bool
) -> list[str]:
    records, warnings = Records(folder), []
    # A log that ends before the backup was made may be only an older copy.
    is_newer = log_found and records.last is not None and records.last > until
    record(folder, "restored", "restore", made=heading.made, until=until, log_found=is_newer)
    with opened_ledger(folder) as ledger:
        if carried := bring_level(folder, records, ledger, "restore"):
            warnings.append(carried)
    if unread := records.unread():
        warnings.append(unread)
    if is_newer and records.last:
        end = datetime.fromtimestamp(records.last, UTC)
        warnings.append(
            f"the audit log here ends at {end:%Y-%m-%d %H:%M} UTC. If the daemon ran after that, "
            "or a rotated log since the backup is missing, allow for it with `hushcount budget "
            "--write-off`."
        )
    else:
        warnings.append(unknown_since(heading.made))
    with suppress(InputError):
        warnings += _undone(folder, records)
    return warnings


def _undone(folder: Folder, records: Records) -> Iterator[str]:
    """A backup may bring back a budget, an analyst or a value that has since been withdrawn."""
    now = changes.settings_of(folder.membership().federation, folder.policy(), folder.dictionary())
    for event, old in changes.since_last_start(records, now).items():
        names = printable(", ".join(changes.differences(old, now[event])), 1000)
        words = changes.in_words(old, now[event]) if event == "policy" else names
        yield (
            f"the backup's {event} is not the one that the daemon last ran with. It changes "
            f"{words}. Put that right before you serve."
        )


def _spare_name(log: Path) -> Path:
    names = (log.with_name(f"{log.name}.restored{n}") for n in range(1, 1 << 30))
    return next(path for path in names if not os.path.lexists(path))


def _check_free(target: Path) -> None:
    if os.path.lexists(target):
        raise _taken(target)


def _taken(target: Path) -> InputError:
    return InputError(f"{target} exists, and is never replaced. Move it, or choose another name.")


def _put(built: Path, target: Path) -> None:
    """Unlike renaming, linking fails if the name is taken."""
    _sync(built)
    try:
        try:
            os.link(built, target)
        except OSError as error:
            if error.errno not in _NO_LINKS:
                raise
            target.touch(0o600, exist_ok=False)
            built.replace(target)
    except FileExistsError:
        raise _taken(target) from None


def _make_folder(path: Path, undo: ExitStack) -> None:
    if not path.is_dir():
        path.mkdir(0o700)
        undo.callback(path.rmdir)
        _give_to_owner(path, path.parent)


def _give_to_owner(path: Path, folder: Path) -> None:
    """A restore by root must not lock out a daemon that runs as the folder's owner."""
    if os.geteuid() == 0:
        with suppress(OSError):
            os.chown(path, folder.stat().st_uid, folder.stat().st_gid)


@contextmanager
def _scratch_in(parent: Path) -> Iterator[Path]:
    scratch = Path(tempfile.mkdtemp(prefix=SCRATCH_PREFIX, dir=parent))
    try:
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def _about(source: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        step = "" if str(error).endswith("upgrade hushcount") else " Use another backup."
        raise InputError(f"cannot restore {source}: {error}. Nothing was changed.{step}") from None


@contextmanager
def _explained(failure: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        path = Path(error.filename or ".")
        is_plain = error.filename and SCRATCH_PREFIX not in str(path)
        where = f" ({printable(str(path))})" if is_plain and str(path) not in failure else ""
        raise InputError(
            f"{failure}: {error.strerror or error}{where}. Nothing was changed. Check the path, "
            "its owner and the free space."
        ) from None


def _journal_of(database: Path) -> Path:
    return database.with_name(f"{database.name}-journal")


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def _sync(path: Path) -> None:
    handle = os.open(path, os.O_RDONLY)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)


def _owner_only(path: str, flags: int) -> int:
    return os.open(path, flags, 0o600)
