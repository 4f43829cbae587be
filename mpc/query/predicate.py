"""One provider's condition on its own rows, as a typed tree.

A predicate is true or false of a row, never unknown. Every test but `IsNull` is false of a missing
value, and `Not` is the plain opposite; the coordinator spells SQL's third value out in those terms.
Wherever a test names a column, a `Derived` expression may stand.

An error or a delay that one row could cause would be a release without noise. So whatever passes
`check` cannot fail on any value, and the limits here bound the work that one row can take.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import StrEnum
from typing import TypeAlias

from mpc.errors import InputError, printable, suggestion
from mpc.query.expression import Derived, sources_of
from mpc.query.schema import INTEGERS as INTEGERS
from mpc.query.schema import VALUE_TYPES as VALUE_TYPES
from mpc.query.schema import ColumnType, Schema, check_value
from mpc.query.schema import Value as Value

#: A test of an expression counts that expression's parts too.
MAX_NODES = 1_000
MAX_DEPTH = 32
#: In all of a predicate's `In` lists together.
MAX_LIST_VALUES = 10_000
#: Characters in one value or one column's name.
MAX_TEXT_LENGTH = 4_096
#: UTF-8 bytes in all values, patterns and names together.
MAX_TOTAL_TEXT_BYTES = 768 * 1024
MAX_PATTERNS = 64
MAX_PATTERN_LENGTH = 256
MAX_TOTAL_PATTERN_LENGTH = 2_048
#: `%` in one pattern, and `_` after its first `%`. Older daemons match with an automaton, whose
#: states these multiply.
MAX_RUN_WILDCARDS = 10
MAX_FLOATING_WILDCARDS = 10
MAX_TOTAL_FLOATING_WILDCARDS = 64
#: Different columns in all of one read's expressions, and those of text. All are in memory at once.
MAX_SOURCES, MAX_TEXT_SOURCES = 32, 8

#: Unlike types that compare, because every value of the first converts to the second.
_COMPARABLE = ({ColumnType.INTEGER, ColumnType.NUMBER}, {ColumnType.DATE, ColumnType.TIMESTAMP})
_PATTERN_PIECE = re.compile(r"\\[%_\\]|.", re.DOTALL)
_ID_LIKE = re.compile(r"(?i:(.*[\W_])?(id|ids|uid|uuid|identifier))|.*[a-z]I[dD]")


class Operator(StrEnum):
    EQUAL = "="
    NOT_EQUAL = "<>"
    LESS = "<"
    LESS_OR_EQUAL = "<="
    GREATER = ">"
    GREATER_OR_EQUAL = ">="


@dataclass(frozen=True)
class AllOf:
    parts: tuple[Predicate, ...]


@dataclass(frozen=True)
class AnyOf:
    parts: tuple[Predicate, ...]


@dataclass(frozen=True)
class Not:
    part: Predicate


@dataclass(frozen=True)
class IsNull:
    column: str


@dataclass(frozen=True)
class Compare:
    column: str
    operator: Operator
    value: Value


@dataclass(frozen=True)
class CompareColumns:
    left: str
    operator: Operator
    right: str


@dataclass(frozen=True)
class In:
    column: str
    values: tuple[Value, ...]


@dataclass(frozen=True)
class Like:
    r"""`%` is any run of characters and `_` any one. `\` goes before a literal `%`, `_` or `\`."""

    column: str
    pattern: str
    ignore_case: bool = False

    def pieces(self) -> list[str]:
        """Each is `%`, `_`, or ends in the one character that it stands for."""
        return _PATTERN_PIECE.findall(self.pattern)


Predicate: TypeAlias = AllOf | AnyOf | Not | IsNull | Compare | CompareColumns | In | Like

EVERYONE: Predicate = AllOf(())
NOBODY: Predicate = AnyOf(())


def check(predicate: Predicate, schema: Schema) -> None:
    """Raises `InputError` unless the predicate is within the limits and suits these columns."""
    check_limits(predicate)
    for node in nodes_of(predicate):
        names = columns_of(node)
        types = {name: type_of(name, schema) for name in names}
        kinds = set(types.values())
        if len(kinds) > 1 and kinds not in _COMPARABLE:
            left, right = (f"the {types[name]} column '{printable(name)}'" for name in names)
            raise InputError(f"{left} cannot be compared with {right}.")
        if isinstance(node, Like) and kinds != {ColumnType.TEXT}:
            raise InputError(
                f"LIKE needs a text column, and '{printable(node.column)}' is of type "
                f"{types[node.column]}. Use a comparison or BETWEEN."
            )
        for value in _values(node):
            if (kind := VALUE_TYPES[type(value)]) not in kinds:
                raise InputError(
                    f"the {types[names[0]]} column '{printable(names[0])}' cannot be compared "
                    f"with a value of type {kind}."
                )


def type_of(name: str, schema: Schema) -> ColumnType:
    """Of a column or an expression. Raises `InputError` unless the schema has all that it needs."""
    if not isinstance(name, Derived):
        if name not in schema:
            raise InputError(no_such_column(name, schema))
        return schema[name]
    for source in sources_of(name.expression):
        if (kind := type_of(source.column, schema)) is not source.kind:
            raise InputError(
                f"the column '{printable(source.column)}' is of type {kind}, not {source.kind}."
            )
    return name.expression.kind


def derived_in(predicates: Iterable[Predicate]) -> list[Derived]:
    """Once for each test of one."""
    names = (name for each in predicates for node in nodes_of(each) for name in columns_of(node))
    return [name for name in names if isinstance(name, Derived)]


def parts_in(predicates: Iterable[Predicate]) -> int:
    """What the limits on a condition's size count."""
    listed = list(predicates)
    nodes = sum(1 for each in listed for _ in nodes_of(each))
    return nodes + sum(name.expression.parts for name in derived_in(listed))


def check_sources(names: Iterable[str]) -> None:
    """For all the columns and expressions of one read."""
    derived = {name for name in names if isinstance(name, Derived)}
    sources = {source for name in derived for source in sources_of(name.expression)}
    require_at_most(len(sources), MAX_SOURCES, "different columns in its expressions")
    texts = sum(source.kind is ColumnType.TEXT for source in sources)
    require_at_most(texts, MAX_TEXT_SOURCES, "different text columns in its expressions")


def check_limits(predicate: Predicate) -> None:
    """The part of `check` that needs no schema."""
    nodes = list(nodes_of(predicate))
    names = [name for node in nodes for name in columns_of(node)]
    inner = sum(name.expression.parts for name in names if isinstance(name, Derived))
    require_at_most(len(nodes) + inner, MAX_NODES, "parts")
    check_sources(names)
    listed = sum(len(node.values) for node in nodes if isinstance(node, In))
    require_at_most(listed, MAX_LIST_VALUES, "values in its IN lists")
    patterns = [node for node in nodes if isinstance(node, Like)]
    _check_patterns(patterns)
    values = [value for node in nodes for value in _values(node)]
    for value in values:
        check_value(value)
    texts = [value for value in values if isinstance(value, str)]
    texts += names
    texts += [like.pattern for like in patterns]
    require_at_most(max(map(len, texts), default=0), MAX_TEXT_LENGTH, "characters in one text")
    try:
        size = sum(len(text.encode()) for text in texts)
    except UnicodeEncodeError:
        raise InputError("the condition holds text that is not valid Unicode.") from None
    require_at_most(size, MAX_TOTAL_TEXT_BYTES, "bytes of text")


def require_at_most(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"the condition has more than {limit:,} {what}. Make it simpler.")


def no_such_column(name: str, schema: Schema) -> str:
    """What to tell someone who names a column that is not offered."""
    about_ids = "The ID column is never offered to queries. " if looks_like_id(name) else ""
    return f"there is no column '{printable(name)}'. {about_ids}{suggestion(name, schema)}"


def looks_like_id(name: str) -> bool:
    return _ID_LIKE.fullmatch(name) is not None


def nodes_of(predicate: Predicate) -> Iterator[Predicate]:
    waiting, count = [(predicate, 1)], 1
    while waiting:
        node, depth = waiting.pop()
        require_at_most(depth, MAX_DEPTH, "levels of nesting")
        yield node
        if isinstance(node, AllOf | AnyOf | Not):
            parts = (node.part,) if isinstance(node, Not) else node.parts
            count += len(parts)
            require_at_most(count, MAX_NODES, "parts")
            waiting.extend((part, depth + 1) for part in reversed(parts))


def columns_of(node: Predicate) -> tuple[str, ...]:
    if isinstance(node, AllOf | AnyOf | Not):
        return ()
    return (node.left, node.right) if isinstance(node, CompareColumns) else (node.column,)


def _values(node: Predicate) -> tuple[Value, ...]:
    if isinstance(node, Compare):
        return (node.value,)
    return node.values if isinstance(node, In) else ()


def _check_patterns(patterns: list[Like]) -> None:
    require_at_most(len(patterns), MAX_PATTERNS, "LIKE patterns")
    lengths = [len(like.pattern) for like in patterns]
    require_at_most(max(lengths, default=0), MAX_PATTERN_LENGTH, "characters in one LIKE pattern")
    require_at_most(sum(lengths), MAX_TOTAL_PATTERN_LENGTH, "characters in its LIKE patterns")
    total = 0
    for like in patterns:
        pieces = like.pieces()
        if "\\" in pieces:
            raise InputError(r"in a pattern, \ must be followed by %, _ or \.")
        floating = pieces[pieces.index("%") :].count("_") if "%" in pieces else 0
        require_at_most(floating, MAX_FLOATING_WILDCARDS, "_ after a % in one LIKE pattern")
        require_at_most(pieces.count("%"), MAX_RUN_WILDCARDS, "% in one LIKE pattern")
        total += floating
    require_at_most(total, MAX_TOTAL_FLOATING_WILDCARDS, "_ after a % in its LIKE patterns")
