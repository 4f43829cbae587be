"""A query past a limit is refused by name, before any provider is asked to do anything."""

import tracemalloc

import pytest

from coordinator.tables.draft import plan_of
from mpc.errors import InputError, RefusedError
from mpc.privacy.noise import Cost
from mpc.privacy.window import WHOLE
from mpc.query.schema import ColumnType
from tests.support.analysts import parts_at, reaching
from tests.support.in_the_clear import blueprint_of
from tests.support.sites import GENEROUS, Site

COLUMNS = {f"x{n}": ColumnType.INTEGER for n in range(17)}
AB = "FROM a JOIN b USING (id)"
ALL = "FROM a" + "".join(f" JOIN {name} USING (id)" for name in "bcdef")


def among(column, count):
    return f"{column} IN ({', '.join(map(str, range(count)))})"


def ors(names, count):
    ands = (" AND ".join(f"{name}.x{n} = 1" for name in names) for n in range(count))
    return f"({' OR '.join(ands)})"


def grouped(columns, count, measure="COUNT(*)"):
    where = " AND ".join(among(column, count) for column in columns)
    return f"SELECT {measure} {AB} WHERE {where} GROUP BY {', '.join(columns)}"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    root, tables = tmp_path_factory.mktemp("limits"), dict.fromkeys("abcdef", ())
    with Site(root, tables, policy=GENEROUS, population=10**6, columns=COLUMNS) as site:
        site.set_policy("c", GENEROUS + "[limits]\ncondition_parts = 3\n")
        site.set_policy("d", GENEROUS + 'engines = ["commutative"]\n')
        yield site.host()


@pytest.fixture(scope="module")
def analyst(site):
    with reaching(site) as analyst:
        analyst.plan(f"SELECT COUNT(*) {AB}")
        yield analyst


WIDE = {"ranges": {"a.x2": (0, 1)}}
LIMITS = {
    "cells": (grouped(["a.x0", "b.x0"], 101), {}, "10,201 cells, and the limit is 10,000"),
    "vast cells": (grouped(["a.x0", "a.x1", "b.x0", "b.x1"], 1000), {}, "1,000,000,000,000 cells"),
    "keys": (grouped([f"a.{column}" for column in COLUMNS], 1), {}, "16"),
    "atoms": (ors("ab", 13), {}, "13 atoms at a, and the limit is 12"),
    "all atoms": (ors("abcdef", 11), {}, "66 atoms, and the limit is 64"),
    "ANDs": (" AND ".join(f"(a.x0 > {n} OR b.x0 > {n})" for n in range(60)), {}, "256 ANDs"),
    "nodes": (ors("ab", 12), {}, "over 65,536 nodes"),
    "work": (
        f"SELECT COUNT(*) {AB} WHERE {ors('ab', 6)} AND {among('a.x9', 99)} GROUP BY a.x9",
        {},
        "over 250,000 at b",
    ),
    "places": (grouped(["a.x0"], 600), {"rows": 513}, "over 512 places"),
    "memory": (
        f"SELECT SUM(a.x2) {ALL} WHERE {among('a.x0', 500)} GROUP BY a.x0",
        {"rows": 500, "epsilon": 0.1, **WIDE},
        "over 1,024 MB at a",
    ),
    "range": ("SELECT SUM(x0) FROM a", {"ranges": {"a.x0": (0, 2**61)}}, "within ±2^60"),
    "total": ("SELECT SUM(x0) FROM a", {"ranges": {"a.x0": (0, 2**45)}}, "fit in 64 bits"),
    "noise": ("SELECT SUM(x0) FROM a", {"ranges": {"a.x0": (0, 2**51)}}, "scale over 2^50"),
    "no range": ("SELECT SUM(x0) FROM a", {}, "a.x0 has no range"),
    "rows": (grouped(["a.x0"], 2), {"rows": 10**6 + 1}, "from 1 to 1,000,000"),
    "SQL": (f"SELECT a.x0, COUNT(*) {AB} GROUP BY ROLLUP (a.x0)", {}, "ROLLUP"),
}


@pytest.mark.parametrize("limit", LIMITS)
def test_past_a_stated_limit(site, analyst, limit):
    text, options, words = LIMITS[limit]
    heard = list(map(site.audit_log, site.names))
    tracemalloc.start()
    try:
        with pytest.raises(InputError) as refusal:
            analyst.ask(text, **options)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert words in str(refusal.value) and peak < 50e6
    assert list(map(site.audit_log, site.names)) == heard


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"a.x0 = 1 OR {ors('c', 4)}", "^c refused: its policy allows 3 parts"),
        ("a.x0 = 1 OR d.x0 = 1", "^d refused: .* not allow the shares engine.*allow.engines"),
    ],
)
def test_past_a_providers_policy(site, analyst, text, words):
    heard = list(map(site.audit_log, site.names))
    with pytest.raises(RefusedError, match=words):
        analyst.ask(text)
    assert list(map(site.audit_log, site.names)) == heard


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a", f"SELECT COUNT(*) FROM a WHERE {among('x0', 500)} GROUP BY x0", "over 1,024 MB"),
        ("c", ors("c", 4), "allows 3 parts"),
        ("d", "d.x0 = 1", "not allow the shares engine"),
    ],
    ids=["memory", "parts", "engine"],
)
def test_a_provider_does_not_rely_on_the_coordinators_checks(site, analyst, name, text, words):
    """The plan reads all of a million people at once."""
    blueprint = blueprint_of(text, {name: COLUMNS}, rows=500)
    plan = plan_of(blueprint.task, WHOLE, Cost.of(1, 0), noisy=True)
    with pytest.raises((InputError, RefusedError), match=f"^{name}.*{words}"):
        parts_at(analyst, name).tabulate(plan, blueprint.requests, blueprint.task.cells, 1)
    assert site.audit_log(name)[-1]["event"] == "refused" and site.spent(name) == 0
