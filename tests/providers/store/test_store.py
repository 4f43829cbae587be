import gc
import operator
import random
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import date, datetime

import duckdb
import numpy as np
import psutil
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hushcount.audit.harness.scan_cases import Table
from mpc.errors import InputError, UnavailableError
from mpc.privacy.window import RING, WHOLE, Window, position
from mpc.query.predicate import (
    EVERYONE,
    MAX_DEPTH,
    MAX_NODES,
    NOBODY,
    AllOf,
    AnyOf,
    Compare,
    CompareColumns,
    In,
    IsNull,
    Like,
    Not,
    Operator,
)
from mpc.query.schema import ColumnType
from providers.store import reader as store_module
from providers.store.reader import Store
from providers.store.scan import Lookup, Scan
from tests.providers.store.reading import SALT, found, in_order, points, scanned
from tests.support.stores import write_store

AGE = {"age": ColumnType.INTEGER}
EQUAL = Operator.EQUAL


@pytest.fixture(scope="module")
def crowd(tmp_path_factory):
    rng = random.Random(0)
    rows = [(rng.randrange(300), rng.randrange(100)) for _ in range(700)]
    path = tmp_path_factory.mktemp("crowd") / "store.duckdb"
    write_store(path, SALT, AGE, rows)
    store = Store(path)
    yield store.snapshot(), rows
    store.close()


#: On somebody's position, or one to either side.
edges = st.builds(
    lambda person, step: position(SALT, str(person).encode()) + step,
    st.integers(0, 299),
    st.integers(-1, 1),
) | st.sampled_from([0, RING - 1])


@settings(max_examples=50)
@given(edges, edges, st.integers(0, 100), st.sampled_from([6, 17]))
def test_a_window_holds_exactly_its_people(crowd, start, end, limit, slice_bits):
    snapshot, rows = crowd
    window = Window(start, (end - start) % RING or RING)
    inside = [r for r in rows if (position(SALT, str(r[0]).encode()) - start) % RING < window.width]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(store_module, "SLICE_BITS", slice_bits)
        selection = snapshot.select(window, Compare("age", Operator.LESS, limit))
    assert selection.people == len({person for person, _ in inside})
    assert sorted(map(bytes, selection.matches)) == points({p for p, age in inside if age < limit})


def test_positions_are_one_for_each_person(crowd):
    snapshot, rows = crowd
    people = {str(person).encode() for person, _ in rows}
    assert snapshot.positions().tolist() == sorted(position(SALT, person) for person in people)


def test_a_window_far_more_crowded_than_its_share_is_read_whole(store, path):
    rows = [(person, 1) for person in range(200)]
    write_store(path, SALT, AGE, rows, position=lambda _, person: int(person))
    assert found(store.snapshot(), EVERYONE, Window(0, 200)) == points(range(200))


def test_people_who_share_a_position_stay_apart(store, path):
    places = {b"a": 0, b"b": 0, b"c": RING - 1, b"d": RING - 1}
    rows = [(person, age) for person in "abcd" for age in (1, ord(person))]
    write_store(path, SALT, AGE, rows, position=lambda _, person: places[person])
    snapshot = store.snapshot()
    assert snapshot.positions().tolist() == list(places.values())
    assert snapshot.select(Window(RING - 1, 2), NOBODY).people == 4
    assert found(snapshot, Compare("age", EQUAL, ord("b"))) == points("b")
    assert found(snapshot, EVERYONE, Window(RING - 1, 1)) == points("cd")


@pytest.mark.parametrize("predicate", [Compare("age", EQUAL, 7), In("age", tuple(range(7, 99)))])
def test_a_person_with_thousands_of_rows_counts_once(store, path, predicate):
    write_store(path, SALT, AGE, [("many", i % 9) for i in range(5000)] + [("one", 7), ("no", 1)])
    assert found(store.snapshot(), predicate) == points(["many", "one"])
    assert store.snapshot().select(WHOLE, predicate).people == 3


def test_an_empty_store_with_no_columns(store, path):
    write_store(path, SALT, {}, [])
    selection = store.snapshot().select(WHOLE, EVERYONE)
    assert (selection.matches.shape, selection.people) == ((0, 32), 0)
    assert len(store.snapshot().positions()) == 0


EXTREMES = {
    ColumnType.TEXT: ["", "\0", "a\0b", "'; DROP TABLE facts; --", "$1", "NULL", "\U0010ffff"],
    ColumnType.INTEGER: [-(2**63), -1, 0, 2**53, 2**53 + 1, 2**63 - 1],
    ColumnType.NUMBER: [-sys.float_info.max, -0.0, 0.0, 5e-324, 0.1, sys.float_info.max],
    ColumnType.DATE: [date.min, date(1970, 1, 1), date.max],
    ColumnType.TIMESTAMP: [datetime.min, datetime(1970, 1, 1), datetime.max],
    ColumnType.BOOLEAN: [False, True],
}


@pytest.mark.parametrize("kind", ColumnType)
def test_extreme_values_and_a_hostile_name(store, path, kind):
    name = 'c1"; DROP TABLE facts; --'
    rows = list(enumerate(EXTREMES[kind]))
    write_store(path, SALT, {name: kind}, [*rows, ("missing", None)])
    snapshot = store.snapshot()
    assert found(snapshot, IsNull(name)) == points(["missing"])
    assert found(snapshot, In(name, ())) == []
    for _, value in rows:
        for predicate, holds in (
            (Compare(name, EQUAL, value), operator.eq),
            (Compare(name, Operator.LESS, value), operator.lt),
            (In(name, (value,)), operator.eq),
            (In(name, (value,) * 50), operator.eq),
        ):
            assert found(snapshot, predicate) == points(p for p, v in rows if holds(v, value))


def test_predicates_at_the_limits_run(crowd):
    snapshot, rows = crowd
    expected = points({person for person, age in rows if age == 5})
    five = Compare("age", EQUAL, 5)
    deep = five
    for level in range(MAX_DEPTH - 1):
        deep = (AllOf, AnyOf)[level % 2]((five,) * 30 + (deep,))
    lists = AllOf(tuple(In("age", (5, *range(100 + i, 120 + i))) for i in range(40)))
    for predicate in (deep, lists, Not(Not(AnyOf((five,) * (MAX_NODES - 3))))):
        assert found(snapshot, predicate) == expected


def test_an_unchecked_predicate_is_refused(crowd):
    with pytest.raises(InputError, match="cannot be compared"):
        crowd[0].select(WHOLE, Compare("age", EQUAL, "x"))


class Explaining:
    """Stands between a snapshot and DuckDB, and keeps the plan of each read."""

    def __init__(self, database):
        self.database, self.plans = database, []

    def execute(self, sql, parameters=()):
        if parameters:
            self.plans.append(self.database.execute(f"EXPLAIN {sql}", parameters).fetchone()[1])
        return self.database.execute(sql, parameters)


def test_the_plan_does_not_depend_on_a_rare_value(store, path):
    columns = {"age": ColumnType.INTEGER, "name": ColumnType.TEXT}
    predicate = AllOf((Compare("age", Operator.GREATER, 120), Like("name", "%x%"), IsNull("age")))
    plans, controls = [], []
    for rare in (30, 130, None):
        write_store(path, SALT, columns, [(i, i, "x") for i in range(50)] + [("r", rare, "x")])
        snapshot = store.snapshot()
        spy = snapshot._database = Explaining(snapshot._database)
        snapshot.select(Window(2**62, 2**63), predicate)
        spy.database.execute("RESET disabled_optimizers")
        spy.execute("SELECT p0 FROM store.facts WHERE c0 > ?", [120])
        plans.append(spy.plans[0])
        controls.append(spy.plans[1])
    assert len(set(plans)) == 1
    assert len(set(controls)) > 1
    # The window reaches the scan, where it skips whole blocks.
    assert "position" in plans[0].partition("Filters")[2]


def test_a_load_takes_effect_while_old_snapshots_read_on(store, path):
    write_store(path, SALT, AGE, [("old", 1)])
    old = store.snapshot()
    assert store.snapshot() is old
    write_store(path, SALT, {"name": ColumnType.TEXT}, [("new", "x")])
    assert found(store.snapshot(), Like("name", "x")) == points(["new"])
    assert found(old, Compare("age", EQUAL, 1)) == points(["old"])
    store.close()
    with pytest.raises(UnavailableError, match="closed"):
        old.select(WHOLE, EVERYONE)


def test_loads_under_readers_leak_nothing(store, path, tmp_path):
    versions = []
    for size in (10, 20):
        write_store(path, SALT, AGE, [(person, size) for person in range(size)])
        versions.append(path.read_bytes())

    def read(_):
        snapshot = store.snapshot()
        selection = snapshot.select(WHOLE, Compare("age", EQUAL, snapshot.info.people))
        return len(selection.matches)

    process = psutil.Process()
    gc.collect()
    handles, threads = process.num_fds(), process.num_threads()
    with ThreadPoolExecutor(4) as pool:
        reads = []
        for turn in range(10):
            reads.append(pool.map(read, range(6)))
            (tmp_path / "next").write_bytes(versions[turn % 2])
            (tmp_path / "next").replace(path)
            assert read(None) == (10, 20)[turn % 2]
        assert {size for sizes in reads for size in sizes} <= {10, 20}
    assert process.num_fds() <= handles + 1
    assert process.num_threads() <= threads + 4  # the pool's may not have left the system yet
    store.close()
    assert process.num_fds() <= handles
    assert list(tmp_path.iterdir()) == [path]


def test_a_missing_store_says_to_load(store, path):
    with pytest.raises(InputError, match="hushcount load"):
        store.snapshot()
    assert not path.exists()
    write_store(path, SALT, AGE, [("a", 1)])
    assert store.snapshot().info.people == 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("UPDATE meta SET value = '4' WHERE key = 'format'", "newer hushcount"),
        ("UPDATE meta SET value = '[]' WHERE key = 'info'", "damaged"),
        ("DELETE FROM meta", "damaged"),
        ("DROP TABLE facts", "damaged"),
        ("ALTER TABLE facts ALTER c0 TYPE VARCHAR", "damaged"),
    ],
)
def test_a_store_of_another_shape_is_refused(store, path, change, message):
    write_store(path, SALT, AGE, [("a", 1)])
    with duckdb.connect(path) as database:
        database.execute(change)
    with pytest.raises(InputError, match=message):
        store.snapshot()


def test_damaged_bytes_are_refused(store, path):
    write_store(path, SALT, AGE, [("a", 1), ("b", 2)])
    whole = path.read_bytes()
    flipped = bytearray(whole)
    flipped[whole.index(points("a")[0][:8])] ^= 1
    for data in (b"", b"id,age\na,1\n", whole[: len(whole) // 3], flipped):
        path.unlink()
        path.write_bytes(data)
        with pytest.raises(InputError, match=r"damaged.*hushcount load"):
            store.snapshot().select(WHOLE, EVERYONE)
        store.close()


def test_an_awkward_folder_name(tmp_path):
    folder = tmp_path / "O'Brien's [data]? *é:1"
    folder.mkdir()
    write_store(tmp_path / "plain", SALT, AGE, [("a", 1)])
    store = Store((tmp_path / "plain").replace(folder / "store.duckdb"))
    assert found(store.snapshot(), EVERYONE) == points("a")
    store.close()


def test_the_database_can_neither_write_nor_read_other_files(crowd, tmp_path):
    (tmp_path / "other.csv").write_text("a\n1\n")
    for sql in ("DELETE FROM store.facts", f"FROM read_csv('{tmp_path}/other.csv')"):
        with pytest.raises(duckdb.Error, match=r"read-only|disabled"):
            crowd[0]._database.execute(sql)


@pytest.mark.parametrize("kind", ColumnType)
def test_a_scan_gives_keys_and_values_by_row(store, path, kind):
    rows = in_order([*enumerate(EXTREMES[kind]), ("missing", None), (0, EXTREMES[kind][1])])
    write_store(path, SALT, {"x": kind}, rows)
    snapshot, values = store.snapshot(), [value for _, value in rows]
    keys = tuple(dict.fromkeys(EXTREMES[kind]))
    for lists in ((keys[:0:-1], keys[:1]), (keys[:1],), ((),)):
        scan = Scan((In("x", keys[:1]),), tuple(Lookup("x", each) for each in lists))
        assert scanned(snapshot, scan, "found") == [
            [each.index(v) if v in each else len(each) + (v is not None) for v in values]
            for each in lists
        ]
    [read] = snapshot.scan(WHOLE, Scan(raw=("x",)))
    raw, known = read.raw[0]
    assert known.tolist() == [value is not None for value in values]
    present = raw[known].astype("datetime64[D]") if kind is ColumnType.DATE else raw[known]
    assert present.tolist() == [value for value in values if value is not None]
    people = list(dict.fromkeys(person for person, _ in rows))
    assert read.firsts.tolist() == [[p for p, _ in rows].index(person) for person in people]
    assert list(map(bytes, read.points)) == [points([person])[0] for person in people]
    if kind in (ColumnType.INTEGER, ColumnType.NUMBER, ColumnType.BOOLEAN):
        [read] = snapshot.scan(WHOLE, Scan(numbers=("x",)))
        numbers, _ = read.numbers[0]
        assert numbers.dtype == (np.float64 if kind is ColumnType.NUMBER else np.int64)
        assert numbers.tolist() == [value or 0 for value in values]


def test_a_scan_of_many_columns_keeps_its_rows_together(store, path, monkeypatch):
    monkeypatch.setattr(store_module, "SLICE_BITS", 4)
    rows = in_order([(n // 2, *(n * (k + 1) % 7 for k in range(20))) for n in range(40)])
    write_store(path, SALT, {f"x{k}": ColumnType.INTEGER for k in range(20)}, rows)
    conditions = [Compare(f"x{k}", Operator.LESS, 3) for k in range(20)]
    conditions += [CompareColumns("x0", Operator.LESS, "x19"), EVERYONE]
    assert scanned(store.snapshot(), Scan(tuple(conditions)), "passed") == [
        *([row[k + 1] < 3 for row in rows] for k in range(20)),
        [row[1] < row[20] for row in rows],
        [True] * 40,
    ]


@pytest.mark.parametrize(
    ("scan", "words"),
    [
        (Scan(lookups=(Lookup("t", ("a", "a")),)), "must all differ"),
        (Scan(lookups=(Lookup("t", (1,)),)), "cannot be compared"),
        (Scan(lookups=(Lookup("t", tuple(map(str, range(5001)))),) * 2), "10,000 keys"),
        (Scan(numbers=("t",)), "does not hold numbers"),
        (Scan(raw=("u",)), "no column 'u'"),
    ],
)
def test_a_bad_scan_is_refused_before_it_is_read(store, path, scan, words):
    write_store(path, SALT, {"t": ColumnType.TEXT}, [("a", "a")])
    with pytest.raises(InputError, match=words):
        store.snapshot().scan(WHOLE, scan)


def test_a_text_is_only_ever_its_own_key(store, path):
    # DuckDB's hash is the same for many of these.
    texts = [f"aaaaaaa{a}aaaaaaa{b}" for a in "ABCDEFGH" for b in "ABCDEFGH"] + ["--", "---", "-"]
    write_store(path, SALT, {"t": ColumnType.TEXT}, list(enumerate(texts)))
    for people in (range(8), [64], [66]):
        listed = In("t", tuple(texts[person] for person in people))
        assert found(store.snapshot(), listed) == points(people)


def test_long_values_cannot_make_a_read_run_out_of_memory(tmp_path):
    table = Table(people=100, most_rows=2000, characters=2000)
    table.write(tmp_path / "long.duckdb")
    with closing(store_module.Snapshot(tmp_path / "long.duckdb")) as snapshot:
        for _ in range(2):
            assert len(snapshot.select(WHOLE, Compare("x0", Operator.GREATER, "")).matches) == 100
