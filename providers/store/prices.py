"""The most that a scan can cost, in seconds of one core of the reference machine.

Each price is over twice the worst that `benchmarks/reply_time.py` has found for that work,
with nothing in DuckDB's cache and every text as long as the policy allows. Run it after any change
to the store.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from mpc.query.evaluation import batch_of, cut_of
from mpc.query.expression import (
    CUTS,
    DATE_PARTS,
    TRIMS,
    Call,
    Constant,
    Derived,
    Expression,
    Function,
    Source,
    functions,
    sources_of,
)
from mpc.query.predicate import VALUE_TYPES, Compare, In, nodes_of
from mpc.query.schema import ColumnType, Schema
from providers.store.computed import ComputedPair
from providers.store.conditions import TASKS_IN_A_READ, ColumnTask, PairTask
from providers.store.digests import by_digest, with_digests
from providers.store.scan import SLICE_BITS, Scan
from providers.store.statement import SHORT_TEXT
from providers.store.tasks import Computed, added_bits, is_light, tasks_of

_NS, _US = 1e-9, 1e-6
_TIMES = (ColumnType.DATE, ColumnType.TIMESTAMP)

#: DuckDB reads whole blocks, so a slice touches up to this many rows that are outside it.
_EDGE_ROWS = 2048
_FIRST_ROWS = 5000

#: Nanoseconds for each row, for a function of numbers or dates. Any other takes `_EACH_ARGUMENT`.
_FUNCTIONS = {
    **dict.fromkeys(functions("+ - ABS"), 25),
    **dict.fromkeys(functions("* / FLOOR CEIL"), 30),
    **dict.fromkeys(functions("// % ROUND"), 60),
    **dict.fromkeys((*DATE_PARTS, Function.DATE_TRUNC), 160),
}
_EACH_ARGUMENT = 20


@dataclass
class Price:
    once: float = 0.0
    each_slice: float = 0.0
    each_row: float = 0.0
    each_person: float = 0.0
    slice_bits: int = SLICE_BITS

    def add(self, times: float = 1, *, once: float = 0, slice: float = 0, row: float = 0) -> None:
        self.once += times * once
        self.each_slice += times * slice
        self.each_row += times * row


def price(
    scan: Scan, characters: int, size: int, columns: Schema | None, digests: bool = False
) -> Price:
    """For texts of up to so many `characters`, and of up to `size` bytes."""
    kinds = _kinds_shown(scan) if columns is None else columns
    total = Price()
    if digests:
        _add_digests(total, scan)
        scan, kinds = by_digest(scan, kinds, b""), with_digests(kinds)
    tasks = tasks_of(scan, lambda name: kinds.get(name, ColumnType.TEXT))
    total.slice_bits += added_bits(scan, tasks)
    light = is_light(scan, tasks)
    # Everyone's position and point, and finding the people among the rows.
    total.add(once=10_000 * _US, row=(90 if scan.with_points else 30) * _NS)
    # Gathering a point into fresh memory.
    total.each_person = 120 * _NS * scan.with_points
    # A query, on a table of up to 2,000 columns and their digests. Their number may be secret.
    total.add(math.ceil(len(tasks.reads) / TASKS_IN_A_READ) or 1, slice=6500 * _US, row=30 * _NS)
    parts = sum(1 for condition in scan.conditions for _ in nodes_of(condition))
    total.add(parts, once=30 * _US, slice=20 * _US, row=3 * _NS)
    for each in tasks.computed:
        _add_computed(total, each, characters, size)
    for task in tasks.reads:
        if isinstance(task, PairTask):
            _add_pair(total, task, size)
        else:
            _add_column(total, task, characters, size, light)
    return total


def _add_digests(total: Price, scan: Scan) -> None:
    values = [key for lookup in scan.lookups for key in lookup.keys]
    for test in (node for condition in scan.conditions for node in nodes_of(condition)):
        total.add(once=30 * _US)
        match test:
            case Compare(value=value):
                values.append(value)
            case In(values=listed):
                values += listed
    texts = [value.encode() for value in values if isinstance(value, str)]
    total.add(once=len(texts) * 3 * _US + sum(map(len, texts)) * 10 * _NS)


def _add_read(total: Price, kind: ColumnType, size: int, light: bool = False) -> None:
    # A column costs more among many, which push each other out of the processor's cache.
    total.add(once=1000 * _US, slice=1300 * _US, row=(30 if light else 90) * _NS)
    if kind is ColumnType.TEXT:
        total.add(row=100 * _NS)
        # A row's bytes cost most until DuckDB has filled its memory and begins to use it again.
        total.add(min(size, SHORT_TEXT), once=_FIRST_ROWS * 3.2 * _NS)
        each = 0.6 if size <= SHORT_TEXT else 4.0
        total.add(size, slice=_EDGE_ROWS * each * _NS, row=each * _NS)


def _add_pair(total: Price, task: PairTask, size: int) -> None:
    for kind in task.kinds.values():
        _add_read(total, kind, size)
    compared = 30 + 0.12 * size if ColumnType.TEXT in task.kinds.values() else 10
    total.add(len(task.operators), slice=200 * _US, row=compared * _NS)


def _add_column(total: Price, task: ColumnTask, characters: int, size: int, light: bool) -> None:
    _add_read(total, task.kind, size, light)
    is_text = task.kind is ColumnType.TEXT
    for _, name, text in task.passes:
        length = len(text.encode())
        compared = 8.0 * size if name == "contains" else 0.12 * min(length, size)
        total.add(once=length * 10 * _NS, slice=250 * _US + length * 30 * _NS)
        total.add(row=(30 + compared) * _NS)
    if task.is_fetched and is_text:
        _add_fetch(total, characters, size)
    elif task.is_fetched:
        total.add(row=(20 if light and not task.is_returned else 30) * _NS)
    if task.likes:
        _add_patterns(total, task, characters)
    if task.is_searched:
        _add_search(total, task, characters, size)


def _add_computed(total: Price, task: Computed, characters: int, size: int) -> None:
    longest = max(_add_expression(total, side, characters, batch_of(side)) for side in task.sides)
    total.add(len(task.sides), once=300 * _US, slice=200 * _US, row=20 * _NS)
    is_text = task.sides[0].kind is ColumnType.TEXT
    comparisons = len(task.operators if isinstance(task, ComputedPair) else task.comparisons)
    total.add(comparisons, slice=20 * _US, row=(100 + 2 * longest if is_text else 5) * _NS)
    if isinstance(task, ComputedPair):
        return
    if task.likes:
        _add_patterns(total, task, longest)
    if task.is_searched:
        _add_search(total, replace(task, is_returned=True), longest, max(size, 4 * longest))


def _add_expression(total: Price, expression: Expression, characters: int, batch: int) -> int:
    """Gives the most characters that its value can have."""
    is_text = expression.kind is ColumnType.TEXT
    # Each part is a few calls of numpy for each batch, and is walked a few times beforehand.
    total.add(once=50 * _US, slice=60 * _US, row=40 * _US / batch)
    if isinstance(expression, Source):
        return characters * is_text
    if isinstance(expression, Constant):
        total.add(row=(20 if is_text else 3) * _NS)
        return len(str(expression.value)) * is_text
    longest, *others = (_add_expression(total, e, characters, batch) for e in expression.arguments)
    if expression.function in _FUNCTIONS:
        total.add(row=_FUNCTIONS[expression.function] * _NS)
    elif expression.arguments[0].kind is not ColumnType.TEXT:
        total.add(len(expression.arguments), row=_EACH_ARGUMENT * _NS)
    else:
        return _add_text_function(total, expression, longest, others)
    return 0


def _add_text_function(total: Price, call: Call, longest: int, others: list[int]) -> int:
    function, kept, each_character = call.function, longest, 2.0
    if function is Function.LENGTH:
        kept = each_character = 0
    elif function is Function.COALESCE:
        kept, each_character = max([longest, *others]), 0
    elif function in CUTS:
        cut = cut_of(call)
        if cut.stop is not None and cut.stop >= 0:
            longest = kept = min(longest, cut.stop - cut.start)
        elif cut.start < 0:
            longest = kept = min(longest, -cut.start)
    elif function in TRIMS:
        each_character = 66 + sum(others)
    elif function is not Function.NULLIF:
        each_character = 20
        total.add(row=350 * _NS)
    total.add(row=(200 + 100 * len(others) + longest * each_character) * _NS)
    return kept


def _add_fetch(total: Price, characters: int, size: int) -> None:
    """Making a Python string of each value."""
    total.add(row=(500 + 5.0 * size + 16 * characters) * _NS)


def _add_patterns(total: Price, task: ColumnTask, characters: int) -> None:
    steps = [step for pattern in task.patterns for step in pattern.steps]
    letters = {step for step in steps if isinstance(step, tuple)}
    # In nanoseconds, for each character of the text and its padding.
    each = 6 + 0.3 * len(task.likes) + 0.15 * len(steps) + 0.3 * steps.count("%")
    each += sum(0.4 + 0.3 * len(spellings) for spellings in letters)
    total.add(len(steps), once=5 * _US, slice=10 * _US)
    total.add(row=(200 + 10 * len(task.likes) + (characters + 1) * each) * _NS)


def _add_search(total: Price, task: ColumnTask, characters: int, size: int) -> None:
    values = [value for each in task.lists for value in each.values]
    values += [key for lookup in task.lookups for key in lookup.keys]
    tables = len(task.lists) + len(task.lookups)
    total.add(len(values), once=(14 if task.kind in _TIMES else 5) * _US)
    total.add(tables, once=70 * _US + len(task.keys.numbers) * 4 * _NS, row=4 * _NS)
    total.add(len(task.lookups), row=10 * _NS)
    total.add(slice=200 * _US)
    if task.keys.are_few:
        total.add(row=(10 + 2 * len(task.keys.numbers)) * _NS)
        return
    total.add(row=40 * _NS)
    if task.kind is not ColumnType.TEXT:
        total.add(math.log2(len(task.keys.numbers) + 1), row=16 * _NS)
        return
    total.add(sum(len(str(value).encode()) for value in values), once=30 * _NS)
    fetched = size if task.is_fetched else min(task.keys.longest + 1, size)
    if not task.is_fetched:
        total.add(slice=300 * _US + task.keys.longest * 30 * _NS)
        _add_fetch(total, min(fetched, characters), fetched)
    total.add(row=(150 + 1.5 * min(4 * fetched, size)) * _NS)


def _kinds_shown(scan: Scan) -> Schema:
    """The types that a checked scan gives away."""
    kinds = dict.fromkeys(scan.numbers, ColumnType.NUMBER)
    tests = [node for condition in scan.conditions for node in nodes_of(condition)]
    for test in (*tests, *(In(lookup.column, lookup.keys) for lookup in scan.lookups)):
        match test:
            case Compare(column, _, value) | In(column, (value, *_)):
                kinds[column] = VALUE_TYPES[type(value)]
    sources = (each for name in scan.derived for each in sources_of(name.expression))
    stored = {name: kind for name, kind in kinds.items() if not isinstance(name, Derived)}
    return stored | {each.column: each.kind for each in sources}
