"""What the store that a load replaces says about the source as a whole."""

from __future__ import annotations

import codecs
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from mpc.errors import InputError
from providers.loading.summary import Remarks
from providers.loading.witnesses import Piece, Witnesses, are_few
from providers.store.layout import StoreInfo
from providers.store.reader import Snapshot


def read_earlier(target: Path, remarks: Remarks) -> StoreInfo | None:
    """A load is the cure for a damaged store, so no fault in one may stop it."""
    if not target.is_file():
        return None
    try:
        with closing(Snapshot(target)) as snapshot:
            return snapshot.info
    except InputError:
        remarks.warn(
            "The old store cannot be read, so this load could not keep to its readings. Check "
            "the columns and their types."
        )
        return None


def check_header(names: Sequence[str], earlier: StoreInfo | None, remarks: Remarks) -> None:
    """A person's row with the cell `ID` in it can pass for a header below a title."""
    moved = remarks.skipped["above the header"]
    if moved and earlier and earlier.columns and earlier.columns.keys().isdisjoint(names):
        raise InputError(
            f"{remarks.header} would be the header, but it names none of the last load's columns. "
            "If it is the header, use --afresh. If it is a person's row, name the columns with "
            "--names and --skip-first."
        )


class Recoding:
    """A file whose bytes suggest another encoding than the last load's, and whose bytes do."""

    def __init__(self, old: str, new: str) -> None:
        self._old, self._new = old, new
        self._objectors = Witnesses()
        #: Whether some rows are still in the old encoding, and so would be misread.
        self._mixed = False

    @classmethod
    def between(cls, old: str | None, new: str | None) -> Recoding | None:
        if old is None or new is None:
            return None
        return None if codecs.lookup(old).name == codecs.lookup(new).name else cls(old, new)

    def observe(self, rows: Piece) -> None:
        """Each cell of `rows` is a whole row."""
        self._objectors.add(rows, list(map(self._objects, rows.cells)))

    def settle(self, people: int, remarks: Remarks) -> None:
        first = self._objectors.first
        if first and (self._mixed or are_few(len(self._objectors), people)):
            raise InputError(
                f"The file was last loaded as {self._old}, but {first.place} seems to be in "
                f"{self._new}. Mend it, or name the file's encoding with --encoding."
            )
        remarks.warn(
            f"The file's encoding has changed from {self._old} to {self._new}. If it should not "
            "have, name it with --encoding."
        )

    def _objects(self, row: str) -> bool:
        if row.isascii():
            return False
        if self._new == "utf-8":
            return True
        try:
            row.encode(self._new).decode("utf-8")
        except UnicodeError:
            return True
        self._mixed = True
        return False
