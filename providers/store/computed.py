"""The tests of an expression, made on whole arrays once the columns that it uses have been read.

DuckDB computes none of it: its functions can fail on a value, and skip a NULL.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mpc.query.evaluation import evaluated, plain
from mpc.query.expression import Expression, expression_of
from mpc.query.predicate import Compare, CompareColumns, In, IsNull, Like, Operator
from mpc.query.schema import ColumnType
from providers.store.conditions import OPERATORS, ColumnTask, Results


@dataclass
class ComputedTask(ColumnTask):
    """All the work on one expression."""

    @property
    def sides(self) -> list[Expression]:
        return [expression_of(self.column, self.kind)]

    def add(self, test: IsNull | Compare | In | Like) -> None:
        if isinstance(test, Compare):
            self.comparisons.append(test)
        elif isinstance(test, Like):
            self.likes.append(test)
        else:
            super().add(test)

    def compute(self, results: Results, rows: int) -> None:
        self.test(*evaluated(self.sides[0], results.values, rows), results)


@dataclass
class ComputedPair:
    """The comparisons of an expression with a column, or with another."""

    kinds: dict[str, ColumnType]
    tests: list[CompareColumns] = field(default_factory=list)

    @cached_property
    def sides(self) -> list[Expression]:
        names = self.tests[0].left, self.tests[0].right
        return [expression_of(name, self.kinds[name]) for name in names]

    @cached_property
    def operators(self) -> list[Operator]:
        return list(dict.fromkeys(test.operator for test in self.tests))

    def compute(self, results: Results, rows: int) -> None:
        one, other = (evaluated(side, results.values, rows) for side in self.sides)
        known = one[1] & other[1]
        outcomes = {
            each: np.asarray(OPERATORS[each](plain(one[0]), plain(other[0])) & known)
            for each in self.operators
        }
        results.tests |= {id(test): outcomes[test.operator] for test in self.tests}
