"""Finds the columns that the options name."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TypeVar

from mpc.errors import InputError
from mpc.query.schema import ColumnType
from providers.loading.options import LoadOptions
from providers.loading.table import NoSuchColumnError, find_column, quoted
from providers.loading.values.columns import Wishes

Setting = TypeVar("Setting")


class ColumnOptions:
    def __init__(
        self,
        names: Sequence[str],
        ids: Sequence[int],
        labels: Mapping[int, int],
        options: LoadOptions,
    ) -> None:
        self._names = names
        self._ids = ids
        self._shared = options.shared
        #: Where the options are shared, each option and name that this table has no column for.
        self.unmatched: list[tuple[str, str]] = []
        self.dropped = set(self._find("--drop", dict.fromkeys(options.drop)))
        self._types = self._find("--type", options.types)
        #: The operator has typed these names, so they are no secret of anybody's record.
        self.named = {*self._find("--offer", dict.fromkeys(options.offer)), *self._types}
        self._conventions: dict[str, Mapping[int, str]] = {
            "--decimal": self._find("--decimal", options.decimals),
            "--date-order": self._find("--date-order", options.date_orders),
        }
        self._centuries = self._find("--century-start", options.century_starts)
        # A label tells as much as its code does.
        wanted = self.named.union(ids, self._centuries, *self._conventions.values())
        self.dropped |= {at for at, codes in labels.items() if codes in self.dropped} - wanted

    def of(self, at: int) -> Wishes:
        conventions = {option: by[at] for option, by in self._conventions.items() if at in by}
        return Wishes(self._types.get(at), conventions, self._centuries.get(at))

    def _find(self, option: str, settings: Mapping[str, Setting]) -> dict[int, Setting]:
        found = {}
        for name, setting in settings.items():
            try:
                at = find_column(name, self._names, option)
            except NoSuchColumnError:
                if not self._shared:
                    raise
                self.unmatched.append((option, name))
                continue
            if at in self._ids and setting is not ColumnType.TEXT:
                raise InputError(
                    f"Column {quoted(self._names[at])} is the ID, which is always read, and "
                    f"always as text. Leave it out of {option}."
                )
            found[at] = setting
        return found
