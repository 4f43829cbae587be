import random

import duckdb

from mpc.query.predicate import (
    Like,
)
from mpc.query.schema import ColumnType
from providers.store import patterns
from providers.store.scan import Scan
from tests.providers.store.reading import SALT, found, in_order, points, scanned
from tests.support.stores import write_store


def test_patterns_are_never_regular_expressions_and_never_backtrack(store, path):
    texts = ["a.c", "abc", "a\nc", "a\0c", "a😀c", "A.C", "(", "%", "\\", "a" * 200_000]
    write_store(path, SALT, {"t": ColumnType.TEXT}, list(enumerate(texts)))
    for like, people in [
        (Like("t", "a.c"), [0]),
        (Like("t", "a.c", ignore_case=True), [0, 5]),
        (Like("t", "a_c"), [0, 1, 2, 3, 4]),
        (Like("t", "%\0%"), [3]),
        (Like("t", "("), [6]),
        (Like("t", r"\%"), [7]),
        (Like("t", r"\\"), [8]),
        (Like("t", ""), []),
        (Like("t", "_" * 256, ignore_case=True), []),
        # Backtracking would need about 200,000^9 steps.
        (Like("t", "%a" * 9 + "%_b"), []),
    ]:
        assert found(store.snapshot(), like) == points(people), like


def as_regex(like):
    pieces = ({"%": ".*", "_": "."}.get(p, rf"\x{{{ord(p[-1]):x}}}") for p in like.pieces())
    return ("(?is)" if like.ignore_case else "(?s)") + "".join(pieces)


def test_patterns_agree_with_re2(store, path, monkeypatch):
    monkeypatch.setattr(patterns, "_BATCH", 50)
    rng = random.Random(0)
    letters = ["a", "a", "A", "k", "\N{KELVIN SIGN}", "ß", "ẞ", "😀", "\0", "\n", "%"]
    texts = ["".join(rng.choices(letters, k=rng.choice((0, 1, 2, 3, 4, 70)))) for _ in range(150)]
    rows = in_order(enumerate([*texts, None]))
    write_store(path, SALT, {"t": ColumnType.TEXT}, rows)
    pieces = [*letters, "%", "%", "%", "_", "_", r"\%"]
    likes = [Like("t", word) for word in ("%a\0%", "%k%", "%aA", "a%", "%", "%%")]
    likes += [
        Like("t", "".join(rng.choices(pieces, k=rng.randrange(6))), rng.random() < 0.5)
        for _ in range(300)
    ]
    database = store.snapshot()._database
    sql = "SELECT list(coalesce(regexp_full_match(c0, ?), false)) FROM store.facts"
    passed = scanned(store.snapshot(), Scan(tuple(likes)), "passed")
    for like, outcome in zip(likes, passed, strict=True):
        assert outcome == database.execute(sql, [as_regex(like)]).fetchone()[0], like
    assert sum(map(any, passed)) > 100


def test_ilike_folds_case_as_re2_does():
    cased = [c for c in map(chr, range(0x20000)) if c.lower() != c or c.upper() != c]
    sql = "SELECT regexp_extract_all(?, '(?i)' || c) FROM (SELECT unnest(string_split(?, '')) AS c)"
    with duckdb.connect(config={"threads": 1}) as database:
        # A newer Python knows letters that RE2's release of Unicode does not have.
        known = r"SELECT regexp_extract_all(?, '[\pL\pM\pN\pS]')"
        ((cased,),) = database.execute(known, [every_case := "".join(cased)]).fetchall()
        newer, everyone = set(every_case) - set(cased), "".join(cased)
        expected = database.execute(sql, [everyone, everyone]).fetchall()
    assert len(newer) < 150
    for character, (same,) in zip(cased, expected, strict=True):
        [step] = patterns.Pattern(Like("t", character, ignore_case=True)).steps
        assert set(map(chr, step)) - newer == set(same), hex(ord(character))
