"""Expressions in the search for the slowest read. Nothing here reads a clock."""

from contextlib import closing
from dataclasses import replace

import pytest

from hushcount.audit.harness.scan_cases import SIZES, TESTS, Case, Clause, Table
from hushcount.audit.harness.slowest_scan import EXPRESSIONS, allowed
from mpc.query.expression import Call, Function, walk
from mpc.query.schema import ColumnType
from providers.store.reader import Snapshot


def test_each_known_case_is_one_that_a_provider_would_take():
    assert all(min(allowed(case)) > 0 for case in EXPRESSIONS)


def test_the_search_reaches_every_function_and_each_has_a_price():
    priced = set()
    for kind in (ColumnType.INTEGER, ColumnType.DATE, ColumnType.TEXT):
        for function in Function:
            case = Case(Table(kind=kind, width=2), (Clause("null", function=function),))
            (derived,) = case.scan().derived
            priced |= {each.function for each in walk(derived.expression) if isinstance(each, Call)}
            assert allowed(case) > allowed(Case(case.table, (Clause("raw"),)))
    assert priced == set(Function)


@pytest.mark.parametrize("kind", ColumnType)
def test_no_value_makes_a_function_fail(tmp_path, kind):
    is_sized = kind in (ColumnType.INTEGER, ColumnType.NUMBER, ColumnType.DATE)
    for sizes in SIZES[1:] if is_sized else SIZES[-1:]:
        table = Table(100, most_rows=1, characters=9, kind=kind, width=2, missing_percent=20)
        (table := replace(table, sizes=sizes)).write(tmp_path / sizes)
        with closing(Snapshot(tmp_path / sizes)) as snapshot:
            for at, function in enumerate(Function):
                clause = Clause(TESTS[at % len(TESTS)], 3, seed=at, function=function, depth=3)
                case = Case(table, (clause,))
                slices = snapshot.scan(case.window, case.scan())
                assert sum(len(rows.positions) for rows in slices) == table.rows
