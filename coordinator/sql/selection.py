"""The clauses that shape the answer, as written: SELECT, GROUP BY, HAVING, ORDER BY and LIMIT."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

from sqlglot import exp

from coordinator.sql.conditions import ALWAYS, Condition, Reader
from coordinator.sql.operands import AGGREGATES, Aggregate, Choice, Item, ItemReader
from coordinator.sql.sources import folded
from coordinator.sql.syntax import Node, require_only, shown, unsupported, unwrapped
from coordinator.sql.terms import Applied, Name, is_term, title_of
from mpc.errors import InputError, printable
from mpc.query.tasks import MeasureKind

_CLAUSES = {"having": "HAVING", "order": "ORDER BY", "limit": "LIMIT", "offset": "OFFSET"}


@dataclass(frozen=True)
class Output:
    name: str
    item: Item
    is_aliased: bool = False


@dataclass(frozen=True)
class Ordering:
    #: An integer is the index of an output.
    by: Item | int
    descending: bool
    nulls_first: bool


@dataclass(frozen=True)
class Selection:
    """The defaults are what the short form means."""

    outputs: tuple[Output, ...] = (Output("count", Aggregate(MeasureKind.COUNT)),)
    #: An integer is the index of an output.
    keys: tuple[Item | int, ...] = ()
    #: Its columns are the names in `tested`.
    having: Condition = ALWAYS
    tested: Mapping[str, Item] = field(default_factory=dict)
    order: tuple[Ordering, ...] = ()
    limit: int | None = None
    offset: int = 0
    #: The first thing that makes it more than one count, in a few words.
    beyond_one_count: str | None = None


def read(select: exp.Select, items: ItemReader) -> Selection:
    if select.args.get("distinct"):
        raise InputError("SELECT DISTINCT is not supported. Write GROUP BY, with COUNT(*).")
    outputs = _outputs(select.expressions, items)
    having = _HavingReader(items)
    return Selection(
        outputs=outputs,
        keys=_keys(select.args.get("group"), outputs, items),
        having=having.read(select.args.get("having")),
        tested=having.tested,
        order=_order(select.args.get("order"), outputs, items),
        limit=_number(select.args.get("limit")),
        offset=_number(select.args.get("offset")) or 0,
        beyond_one_count=_beyond_one_count(select, outputs),
    )


def lone_filter(select: exp.Select) -> Node | None:
    """Takes the FILTER off a count that is the whole answer. There it is only a further WHERE."""
    if len(select.expressions) != 1 or any(map(select.args.get, ("group", *_CLAUSES))):
        return None
    node = unwrapped(select.expressions[0].unalias())
    if not (isinstance(node, exp.Filter) and isinstance(node.this, exp.Count)):
        return None
    require_only(node, "this", "expression")
    condition: Node = node.expression.this
    node.replace(node.this)
    return condition


def default_name(item: Item) -> str:
    if isinstance(item, Name | Applied):
        return title_of(item)
    if isinstance(item, Choice):
        return "condition" if item.is_condition else "case"
    return f"{item.kind}_{default_name(item.operand)}" if item.operand else str(item.kind)


def not_grouped(name: str) -> InputError:
    return InputError(
        f"'{printable(name)}' is selected, but it is not a key. Add its position to GROUP BY, "
        "or write GROUP BY ALL."
    )


def _outputs(nodes: list[Node], items: ItemReader) -> tuple[Output, ...]:
    outputs = []
    unnamed: Counter[str] = Counter()
    for node in nodes:
        item = items.read(node.unalias())
        name = node.alias or default_name(item)
        operand = item.operand if isinstance(item, Aggregate) else item
        is_filtered = isinstance(item, Aggregate) and item.only is not None
        name += "_filtered" * (is_filtered and not node.alias)
        if not node.alias and (is_filtered or isinstance(operand, Choice | Applied)):
            unnamed[name] += 1
            name += f"_{unnamed[name]}" if unnamed[name] > 1 else ""
        outputs.append(Output(name, item, bool(node.alias)))
    measures = [output.name for output in outputs if isinstance(output.item, Aggregate)]
    if not measures:
        raise InputError("SELECT needs a measure, as rows are never shown. Add COUNT(*).")
    # A measure's interval has two columns of its own in a CSV file.
    ends = [f"{name}_{end}" for name in measures for end in ("low", "high")]
    taken = Counter(map(folded, [*(output.name for output in outputs), *ends]))
    for output in outputs:
        if taken[folded(output.name)] > 1:
            raise InputError(
                f"two of the answer's columns would be called '{printable(output.name)}'. "
                "Give one another name with AS."
            )
    return tuple(outputs)


def _keys(
    group: Node | None, outputs: tuple[Output, ...], items: ItemReader
) -> tuple[Item | int, ...]:
    selected = [at for at, output in enumerate(outputs) if not isinstance(output.item, Aggregate)]
    if group is None:
        if selected:
            raise not_grouped(outputs[selected[0]].name)
        return ()
    if group.args.get("all"):
        require_only(group, "all")
        return tuple(selected)
    require_only(group, "expressions")
    keys = tuple(_reference(node, outputs, items) for node in group.expressions)
    for node, key in zip(group.expressions, keys, strict=True):
        if isinstance(outputs[key].item if isinstance(key, int) else key, Aggregate):
            raise InputError(f"GROUP BY {shown(node)} names a measure. Group by a column or CASE.")
    return keys


def _order(
    order: Node | None, outputs: tuple[Output, ...], items: ItemReader
) -> tuple[Ordering, ...]:
    if order is None:
        return ()
    require_only(order, "expressions")
    for node in order.expressions:
        require_only(node, "this", "desc", "nulls_first")
    return tuple(
        Ordering(
            _reference(node.this, outputs, items),
            bool(node.args.get("desc")),
            bool(node.args.get("nulls_first")),
        )
        for node in order.expressions
    )


def _reference(node: Node, outputs: tuple[Output, ...], items: ItemReader) -> Item | int:
    node = unwrapped(node)
    if not (isinstance(node, exp.Literal) and node.is_number):
        return items.read(node)
    text = node.name
    if not (text.isdecimal() and len(text) < 10 and 1 <= int(text) <= len(outputs)):
        raise InputError(
            f"there is no column {printable(text, 20)} in the SELECT. "
            f"Write a position from 1 to {len(outputs)}, or a name."
        )
    return int(text) - 1


def _number(clause: Node | None) -> int | None:
    if clause is None:
        return None
    require_only(clause, "expression")
    return int(clause.expression.name)


def _beyond_one_count(select: exp.Select, outputs: tuple[Output, ...]) -> str | None:
    if select.args.get("group"):
        return "GROUP BY"
    for output in outputs:
        if isinstance(output.item, Aggregate) and output.item.operand:
            return output.item.kind.upper()
        if isinstance(output.item, Aggregate) and output.item.only is not None:
            return "FILTER"
    if len(outputs) > 1:
        return "several counts"
    return next((words for key, words in _CLAUSES.items() if select.args.get(key)), None)


class _HavingReader:
    """Reads HAVING as a condition on a row whose columns are a cell's keys and measures."""

    def __init__(self, items: ItemReader) -> None:
        self._items = items
        self.tested: dict[str, Item] = {}

    def read(self, having: Node | None) -> Condition:
        if having is None:
            return ALWAYS
        require_only(having, "this")
        if other := having.find(exp.Like, exp.ILike, exp.Select):
            raise unsupported(other, "HAVING compares keys and measures. Put this in the WHERE.")
        columns = having.this.transform(self._as_column)
        return Reader(lambda column: Name(None, column.name)).read(columns)

    def _as_column(self, node: Node) -> Node:
        if not (isinstance(node, (*AGGREGATES, exp.Filter, exp.Case)) or is_term(node)):
            return node
        item = self._items.read(node)
        # Messages quote the label. It is cut short, so two different items can have the same.
        label = shown(node)
        if self.tested.get(label, item) != item:
            label += f" ({len(self.tested)})"
        self.tested[label] = item
        return exp.Column(this=exp.Identifier(this=label))
