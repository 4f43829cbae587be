"""A study worked out in the clear, as the shares engine reads it: atom by atom, with no join."""

import operator
import re
from itertools import product

from coordinator.sql.afterwards import Cell
from coordinator.sql.study import Column, Measure
from mpc.query.evaluation import value_of as computed
from mpc.query.expression import Derived
from mpc.query.predicate import AllOf, AnyOf, Compare, CompareColumns, In, IsNull, Like, Not
from mpc.query.tasks import MeasureKind

SIGNS = {"=": operator.eq, "<>": operator.ne, "<": operator.lt, "<=": operator.le}
SIGNS |= {">": operator.gt, ">=": operator.ge}
#: Slots outnumber people, and an empty one must count for nothing.
EMPTY_SLOT = object()


class Row(dict):
    def __missing__(self, name):
        if not isinstance(name, Derived):
            raise KeyError(name)
        return self.setdefault(name, computed(name.expression, self))


def meets(row, predicate):
    match predicate:
        case AllOf(parts):
            return all(meets(row, part) for part in parts)
        case AnyOf(parts):
            return any(meets(row, part) for part in parts)
        case Not(part):
            return not meets(row, part)
        case IsNull(column):
            return row[column] is None
        case Compare(column, sign, value):
            return row[column] is not None and SIGNS[sign](row[column], value)
        case CompareColumns(left, sign, right):
            return None not in (row[left], row[right]) and SIGNS[sign](row[left], row[right])
        case In(column, values):
            return row[column] in values
        case Like(column):
            pieces = predicate.pieces()
            regex = "".join({"%": ".*", "_": "."}.get(p, re.escape(p[-1])) for p in pieces)
            flags = re.DOTALL | (re.IGNORECASE if predicate.ignore_case else 0)
            return row[column] is not None and bool(re.fullmatch(regex, row[column], flags))
    raise TypeError(predicate)


def value_of(row, operand):
    if isinstance(operand, Column):
        return row[operand.name]
    met = [meets(row, condition) for condition in operand.conditions]
    return operand.results[[*met, True].index(True)]


def cells(study, world):
    """Those that hold someone, or the one cell of a study with no keys."""
    found = {} if study.keys else {(): [[] for _ in study.measures]}
    for person in {EMPTY_SLOT}.union(*map(world.people, study.providers)):
        for keys, parts in _contributions(study, world, person):
            totals = found.setdefault(keys, [[] for _ in study.measures])
            for total, part in zip(totals, parts, strict=True):
                total += part
    return [
        Cell(keys, tuple(map(_figure, study.measures, totals))) for keys, totals in found.items()
    ]


def shown(study, cell):
    """The cell's selected columns, by name."""
    values = dict(zip((*study.keys, *study.measures), (*cell.keys, *cell.estimates), strict=True))
    return {name: values[column] for name, column in study.outputs.items()}


def table(study, world):
    """In the form of `random_queries.truth`."""
    is_measure = [isinstance(column, Measure) for column in study.outputs.values()]
    rows = [
        list(zip(shown(study, c).values(), is_measure, strict=True)) for c in cells(study, world)
    ]
    return {tuple(v for v, m in row if not m): tuple(v for v, m in row if m) for row in rows}


def _figure(measure, values):
    if measure.kind is MeasureKind.AVG:
        return sum(values) / len(values) if values else None
    return sum(values)


def _contributions(study, world, person):
    held = {
        name: [
            Row(zip(world.schemas[name], values, strict=True))
            for owner, *values in world.rows[name]
            if owner == person
        ]
        for name in study.providers
    }
    live = [
        conjunction.rows
        for conjunction in study.conjunctions
        if all(
            any(meets(row, one.condition) for row in held[one.provider]) == one.wanted
            for one in conjunction.exists
        )
    ]
    if not live:
        return
    groups = {name: _groups(study, world, name, held[name]) for name in live[0]}

    def holds(rows):
        return any(
            all(any(meets(row, test) for row in rows[name]) for name, test in atoms.items())
            for atoms in live
        )

    for chosen in product(*groups.values()):
        rows = dict(zip(groups, chosen, strict=True))
        if not holds(rows):
            continue
        parts = []
        for measure in study.measures:
            if (operand := measure.operand) is None:
                parts.append([1])
                continue
            name = operand.provider
            met = [r for r in rows[name] if holds(rows | {name: [r]}) and meets(r, measure.only)]
            values = [float(v) for row in met if (v := value_of(row, operand)) is not None]
            parts.append(values[:1] if measure.kind is MeasureKind.COUNT else values)
        yield tuple(value_of(rows[key.provider][0], key) for key in study.keys), parts


def _groups(study, world, name, rows):
    if name in study.outer:
        rows = [row for row in rows if meets(row, study.outer[name])]
        rows = rows or [Row.fromkeys(world.schemas[name])]
    groups = {}
    for row in rows:
        key = tuple(value_of(row, key) for key in study.keys if key.provider == name)
        groups.setdefault(key, []).append(row)
    return list(groups.values())
