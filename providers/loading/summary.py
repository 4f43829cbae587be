"""What a load tells its operator. It holds true counts, so it is never sent to anybody."""

from __future__ import annotations

from collections import Counter
from dataclasses import asdict, dataclass, field
from typing import Any

from mpc.parties.ids import IdRule
from mpc.query.schema import ColumnType


@dataclass(frozen=True)
class Summary:
    #: The source's data rows: `people + repeated_ids + blank_ids`.
    rows: int
    people: int
    #: Rows beyond the first of each person.
    repeated_ids: int
    #: Rows that hold no ID. They match nobody, and are not stored.
    blank_ids: int
    id_columns: tuple[str, ...]
    id_rule: IdRule
    #: The commonest shapes of the normalised IDs, and how many rows have each.
    id_shapes: dict[str, int]
    #: Rows whose ID begins with 0.
    leading_zeros: int
    columns: dict[str, ColumnType]
    #: By column, each spelling that was read as missing ("" for an empty cell), and how often.
    missing: dict[str, dict[str, int]]
    #: Rows that were not data, by the reason.
    skipped: dict[str, int]
    #: How the source was read, such as "text, utf-8, separated by ','".
    read_as: str
    warnings: tuple[str, ...]
    #: By column, its decimal mark or date order, where one is settled.
    conventions: dict[str, str] = field(default_factory=dict)
    #: Those of `columns` whose names come from a few people, and that nobody has named.
    unoffered: tuple[str, ...] = ()
    #: Under shared options, each option and column that this table does not have.
    unmatched: tuple[tuple[str, str], ...] = ()

    def to_dict(self) -> dict[str, Any]:
        facts = asdict(self)
        del facts["unmatched"]
        return facts | {
            "unoffered": list(self.unoffered),
            "id_columns": list(self.id_columns),
            "id_rule": self.id_rule.value,
            "columns": {name: kind.value for name, kind in self.columns.items()},
            "warnings": list(self.warnings),
        }


@dataclass
class Remarks:
    """What the stages of a load gather for its summary."""

    warnings: list[str] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)
    #: Where the header is, if rows above it were left out.
    header: str = ""

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)


def counted(count: int, one: str, many: str | None = None) -> str:
    return f"1 {one}" if count == 1 else f"{count:,} {many or one + 's'}"
