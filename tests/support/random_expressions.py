"""Seeded expressions over the columns of `random_queries`, on none of whose values DuckDB fails."""

import re

from mpc.query.schema import ColumnType

KINDS = {
    "i": ColumnType.INTEGER,
    "n": ColumnType.NUMBER,
    "t": ColumnType.TEXT,
    "f": ColumnType.BOOLEAN,
    "d": ColumnType.DATE,
}
#: By the result's type. A letter in braces is a column of that type, or another expression.
#: Ranges for these follow from those of their columns, and their sums are exact.
BOUNDED = {
    "i": [
        "({i} + {i} * 2)",
        "(1 - {i} - 3)",
        "(-{i})",
        "({i} % 4)",
        "({i} // 2)",
        "({i} // 10 * 10)",
        "(2 + {i} % 3)",
        "ABS({i})",
        "ROUND({i}, -1)",
        "COALESCE({i}, 2)",
        "COALESCE({i}, NULL, {i})",
        "NULLIF({i}, 0)",
        "LEAST({i}, 2)",
        "GREATEST({i}, {i})",
    ],
    "n": [
        "(FLOOR({i} / 10) * 10)",
        "({i} / 4)",
        "({n} * 0.5 - {i})",
        "({n} * {n})",
        "CEIL({n})",
        "ROUND({n})",
        "ABS({n} - 1)",
        "COALESCE({n}, {i}, 0.25)",
    ],
    "f": ["COALESCE({f}, FALSE)", "NULLIF({f}, TRUE)"],
}
OTHERS = {
    "i": [
        "(YEAR({d}) - 2020)",
        "MONTH({d})",
        "EXTRACT(DAY FROM {d})",
        "DATE_PART('quarter', {d})",
        "EXTRACT(dow FROM {d})",
        "WEEK({d})",
        "LENGTH({t})",
    ],
    "n": ["({n} / NULLIF({i}, 0))", "ROUND({n} / 3, 1)"],
    "t": [
        "LOWER({t})",
        "UPPER({t})",
        "TRIM({t})",
        "TRIM(LEADING 'aO' FROM {t})",
        "LEFT({t}, 1)",
        "RIGHT({t}, 2)",
        "SUBSTRING({t}, 2, 1)",
        "SUBSTRING({t} FROM 2)",
        "COALESCE({t}, 'ab')",
        "NULLIF({t}, '')",
    ],
    "f": [],
    "d": [
        "DATE_TRUNC('year', {d})",
        "DATE_TRUNC('month', {d})",
        "DATE_TRUNC('week', {d})",
        "COALESCE({d}, DATE '2020-02-29')",
        "LEAST({d}, DATE '2020-02-29')",
    ],
}


def expression(rng, kind, column, is_summed=False):
    """`column` gives the text of some column of a type."""
    (letter,) = (letter for letter, each in KINDS.items() if each is kind)
    form = rng.choice(BOUNDED.get(letter, []) + OTHERS[letter] * (not is_summed))

    def argument(found):
        inner = KINDS[found[1]]
        return expression(rng, inner, column, is_summed) if rng.random() < 0.2 else column(inner)

    return re.sub(r"\{(.)\}", argument, form)
