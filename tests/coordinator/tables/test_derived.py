"""An expression's keys and range, where they follow from what is public."""

import itertools
import random
from datetime import date, datetime

import pytest

from coordinator.sql.parser import parse
from coordinator.tables.axes import must_be_found, row_condition
from coordinator.tables.bounds import Bounds
from coordinator.tables.derived import Known
from coordinator.tables.grids import grid_of
from coordinator.tables.published import keys_of
from coordinator.tables.spans import number_of
from mpc.errors import InputError
from mpc.query.dictionary import Dictionary, Entry
from mpc.query.evaluation import cells_of, evaluated, values_in
from mpc.query.expression import sources_of
from mpc.query.predicate import EVERYONE
from mpc.query.schema import ColumnType
from tests.support.random_expressions import KINDS, expression
from tests.support.random_queries import POOLS

SCHEMA = KINDS | {"s": ColumnType.TIMESTAMP, "pay": ColumnType.INTEGER, "free": ColumnType.NUMBER}
PUBLISHED = Dictionary(
    {
        "i": Entry(range=(17, 44)),
        "n": Entry(range=(-2.5, 1.0)),
        "t": Entry(values=("North", "NORTH", " south")),
        "d": Entry(range=(date(2021, 11, 30), date(2023, 2, 1))),
        "s": Entry(range=(datetime(2024, 1, 31, 23), datetime(2024, 3, 1))),
        "pay": Entry(range=(0, 2_999_999)),
    }
)


def study_of(selected, where="TRUE", after=""):
    text = f"SELECT {selected}, COUNT(*) FROM p WHERE {where} {after}"
    return parse(text, ["p"]).study({"p": SCHEMA})


def keys(text, where="TRUE", dictionary=PUBLISHED, ranges=None):
    study = study_of(text, where, "GROUP BY 1")
    bounds = Bounds.parse(ranges, None, ["p"])
    found = keys_of(study.keys[0], dictionary, row_condition(study, "p"), bounds.range_of)
    return found and list(found)


@pytest.mark.parametrize(
    ("text", "where", "expected"),
    [
        ("FLOOR(i / 10) * 10", "TRUE", [10, 20, 30, 40]),
        ("FLOOR(i / 10) * 10", "i >= 20 AND i < 40", [20, 30]),
        ("i - i % 10", "TRUE", [10, 20, 30, 40]),
        ("LEAST(i // 5 * 5, 25)", "TRUE", [15, 20, 25]),
        ("COALESCE(i // 20, -1)", "TRUE", [-1, 0, 1, 2]),
        ("FLOOR(pay / 1000000) * 1000000", "TRUE", [0, 10**6, 2 * 10**6]),
        ("pay // 1000000", "TRUE", [0, 1, 2]),
        ("ROUND(pay, -6)", "TRUE", [0, 10**6, 2 * 10**6, 3 * 10**6]),
        ("CEIL(n)", "TRUE", [-2, -1, 0, 1]),
        ("ROUND(n, 1)", "n > 0.72", [0.7, 0.8, 0.9, 1.0]),
        ("FLOOR(free)", "free >= 0 AND free < 3", [0, 1, 2]),
        ("YEAR(d)", "TRUE", [2021, 2022, 2023]),
        ("MONTH(d)", "d >= '2023-01-01'", [1, 2]),
        ("DATE_TRUNC('year', d)", "YEAR(d) < 2023", [date(2021, 1, 1), date(2022, 1, 1)]),
        ("DATE_TRUNC('month', s)", "TRUE", [datetime(2024, month, 1) for month in (1, 2, 3)]),
        ("LOWER(TRIM(t))", "TRUE", ["north", "south"]),
        ("LEFT(t, 2)", "t LIKE 'N%'", ["NO", "No"]),
        ("COALESCE(UPPER(t), '?')", "t IN ('a', 'b')", ["?", "A", "B"]),
        ("pay + 1", "TRUE", None),
        ("n * 2", "TRUE", None),
        ("FLOOR(free)", "free > 0", None),
        ("FLOOR(i / n)", "TRUE", None),
    ],
)
def test_keys_follow_from_the_dictionary_and_the_where(text, where, expected):
    assert keys(text, where) == expected


def test_a_range_gives_keys_and_comes_before_the_dictionary():
    assert keys("FLOOR(free / 50)", ranges="p.free=0:100") == [0, 1, 2]
    assert keys("i // 50", ranges="p.i=0:149") == [0, 1, 2]
    assert keys("LOWER(t)", dictionary=Dictionary()) is None


@pytest.mark.parametrize(
    ("text", "where", "is_sure"),
    [
        ("MONTH(d)", "TRUE", True),
        ("ABS(pay % 3)", "TRUE", True),
        ("YEAR(s)", "YEAR(s) BETWEEN 2020 AND 2022", True),
        ("DATE_TRUNC('month', s)", "YEAR(s) = 2020", True),
        ("YEAR(d)", "TRUE", False),
        ("i // 10", "i > 0 OR f", False),
    ],
)
def test_some_keys_need_no_dictionary(text, where, is_sure):
    assert (must_be_found(study_of(text, where, "GROUP BY 1")) == []) is is_sure


@pytest.mark.parametrize(
    ("text", "where", "ends", "is_clamped"),
    [
        ("i * 2 - 4", "TRUE", (30, 84), True),
        ("i * n", "TRUE", (-110, 44), True),
        ("100 // i", "i BETWEEN 0 AND 50", (2, 5), True),
        ("ABS(free - 3)", "free > 0 AND free < 4", (0, 3), False),
        ("GREATEST(LEAST(free, 10), -1)", "TRUE", (-1, 10), False),
        ("d - DATE '2023-01-01'", "TRUE", (-397, 31), True),
        ("i + 1", "i + 1 BETWEEN 90 AND 99", (90, 99), False),
    ],
)
def test_a_sums_range_follows_from_those_of_its_columns(text, where, ends, is_clamped):
    study = study_of(f"SUM({text})", where)
    grid = grid_of(study.measures[0], study, Bounds(dictionaries={"p": PUBLISHED}), 1e9, 0)
    assert (grid.value(grid.low), grid.value(grid.high)) == ends
    assert (grid.note is not None) is is_clamped


@pytest.mark.parametrize("text", ["free * 2", "i / n", "LENGTH(LOWER(t))", "LEAST(free, 5)"])
def test_a_sum_that_nothing_bounds_is_refused(text):
    study = study_of(f"SUM({text})")
    with pytest.raises(InputError, match="has no range"):
        grid_of(study.measures[0], study, Bounds(dictionaries={"p": PUBLISHED}), 1e9, 0)


@pytest.mark.parametrize("scale", [1, 10**5, 2**58])
def test_no_value_within_the_ranges_falls_outside_the_keys_or_the_span(scale):
    rng, names, with_keys = random.Random(scale), {kind: name for name, kind in KINDS.items()}, 0
    pools = {name: POOLS[kind] for name, kind in KINDS.items()}
    pools["i"] = [*(scale * each for each in pools["i"]), -1, 1, 5, 29]
    pools["n"] = [*(scale * each for each in pools["n"]), -0.5, 1e-9, 0.5]
    entries = {name: Entry(range=(min(pools[name]), max(pools[name]))) for name in "ind"}
    dictionary = Dictionary(entries | {"t": Entry(values=tuple(pools["t"]))})
    for _ in range(120):
        text = expression(rng, rng.choice(list(names)), names.get)
        (key,) = study_of(text, after="GROUP BY 1").keys
        known, tree = Known.of(key, EVERYONE, dictionary, lambda _: None), key.name.expression
        sources = sources_of(tree)
        rows = list(itertools.product(*([None, *pools[each.column]] for each in sources)))
        columns = zip(sources, zip(*rows, strict=True), strict=True)
        values, is_known = evaluated(
            tree, {each.column: cells_of(cells, each.kind) for each, cells in columns}, len(rows)
        )
        met = set(values_in(values[is_known], key.kind))
        if (listed := known.keys(key.name)) is not None:
            with_keys += 1
            assert met <= listed, text
        if key.kind is not ColumnType.TEXT:
            low, high = known.span(tree)
            assert all(low <= number_of(each) <= high for each in met), text
    assert with_keys > 50


def test_an_end_past_64_bits_is_unknown_and_no_error():
    study = study_of("SUM(ROUND(ABS(free), -1))", "free >= -9223372036854775808 AND free < 0")
    expression = study.measures[0].operand.name.expression
    assert Known(study.conjunctions[0].rows["p"]).span(expression).high >= 2**63
