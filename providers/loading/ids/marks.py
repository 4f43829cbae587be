"""The text `101.0000` is a DECIMAL among its like, but two groups of digits among `101.2345`.

A rule that drops the mark must know which. Each ID is read by itself, or as the operator says, so
no person's ID changes another's. The other rows can only stop the load.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Literal, TypeAlias

from mpc.errors import InputError
from mpc.parties.ids import IdRule
from providers.loading.summary import Remarks
from providers.loading.table import NATIVE, quoted

IdMark: TypeAlias = Literal["decimal", "group"]

RULES_THAT_DROP_MARKS = (IdRule.DIGITS, IdRule.PHONE)

#: The rules themselves take one or two digits after the mark for decimals.
_LONG_TAIL = re.compile(r"([0-9]+)[.,](?:(0{3,})|[0-9]{3,})")
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}[.,]000")
#: No program prints a number with a zero in front.
_PADDED = re.compile(r"0[0-9]")
_GROUPED = re.compile(r"[0-9]+(?:[.,][0-9]{3}){2,}")


def mark_for(rule: IdRule, stated: str | None, kept: str | None) -> IdMark | None:
    if rule not in RULES_THAT_DROP_MARKS:
        if stated:
            raise InputError(
                f"--id-mark is for the ID rules 'digits' and 'phone', and this one is '{rule}'."
            )
        return None
    match stated or kept:
        case "decimal":
            return "decimal"
        case "group":
            return "group"
        case None:
            return None
    raise InputError("--id-mark must be one of: decimal, group.")


class Marks:
    """For one of the ID's columns."""

    def __init__(self, way: IdMark | None, column: str, unit: str) -> None:
        self._way, self._column, self._unit = way, column, unit
        #: The first line of each kind of ID.
        self._first: dict[str, int] = {}

    def read(self, cells: list[str], lines: Sequence[int]) -> list[str]:
        """A fraction comes out behind `NATIVE`."""
        if self._way == "group":
            return cells
        if self._way == "decimal":
            return list(map(_as_decimal, cells))
        return list(map(self._by_itself, cells, lines))

    def _by_itself(self, cell: str, line: int) -> str:
        if not (tail := _LONG_TAIL.fullmatch(cell)):
            if _GROUPED.fullmatch(cell):
                self._first.setdefault("several groups", line)
            return cell
        if _THOUSANDS.fullmatch(cell):
            kind = "thousands"
        else:
            kind = "decimal" if tail[2] and not _PADDED.match(cell) else "group"
        self._first.setdefault(kind, line)
        return tail[1] if kind == "decimal" else cell

    def settle(self, remarks: Remarks) -> None:
        first, column = self._first, f"The ID column {quoted(self._column)}"
        groups = [first[kind] for kind in ("group", "thousands") if kind in first]
        if groups and "decimal" in first:
            raise InputError(
                f"{column} seems to have decimal zeros on {self._unit} {first['decimal']}, but a "
                f"mark between groups of digits on {self._unit} {min(groups)}. Say which they are: "
                "101.0000 is 101 with --id-mark decimal, and 1010000 with --id-mark group."
            )
        if first.keys() == {"thousands"}:
            remarks.warn(
                f"{column} has a mark and three zeros, first on {self._unit} {first['thousands']}, "
                "which were taken for thousands. If they are decimals, use --id-mark decimal."
            )


def _as_decimal(cell: str) -> str:
    if not (tail := _LONG_TAIL.fullmatch(cell)):
        return cell
    return tail[1] if tail[2] else NATIVE + cell.replace(",", ".")
