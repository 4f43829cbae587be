"""A test of a text's digest gives what a test of the text gives."""

import json
from contextlib import closing

import pytest

from mpc.privacy.window import WHOLE, position
from mpc.query.predicate import AllOf, AnyOf, Compare, In, IsNull, Like, Not, Operator
from mpc.query.schema import ColumnType
from providers.store.digests import by_digest, digests_of
from providers.store.reader import Store
from providers.store.scan import Lookup, Scan
from tests.support.loads import SALT, Loader
from tests.support.stores import write_store

LONG = "x" * 4095
TEXTS = [None, "", "a", "A", "a b", "é", "e", "ß", "ss", "日本", "😀", LONG + "a", LONG + "b"]
#: Two texts with another type between them, so that each must find its own digests.
COLUMNS = {"t": ColumnType.TEXT, "n": ColumnType.INTEGER, "u": ColumnType.TEXT}
ROWS = [(f"p{n}", t, n, TEXTS[n - 3]) for n, t in enumerate(TEXTS)]
SOUGHT = [*TEXTS[1:], "absent", LONG]


@pytest.fixture(scope="module", params=["plain", "digests", "loaded"])
def stored(request, tmp_path_factory):
    """A snapshot, and its rows in its order."""
    loader, rows = Loader(tmp_path_factory.mktemp("texts")), ROWS
    if request.param == "loaded":
        records = (dict(zip(("id", *COLUMNS), row, strict=True)) for row in ROWS)
        (source := loader.folder / "texts.jsonl").write_text("\n".join(map(json.dumps, records)))
        loader(source)
        rows = [(person, t or None, n, u or None) for person, t, n, u in ROWS]
    else:
        write_store(loader.target, SALT, COLUMNS, ROWS, by_digest=request.param == "digests")
    with closing(Store(loader.target)) as store:
        assert bool(store.snapshot().info.text_key) == (request.param != "plain")
        yield store.snapshot(), sorted(rows, key=lambda row: position(SALT, row[0].encode()))


@pytest.mark.parametrize(("column", "at"), [("t", 1), ("u", 3)])
def test_conditions(stored, column, at):
    snapshot, rows = stored
    values = [row[at] for row in rows]
    for text in SOUGHT:
        equal, listed = Compare(column, Operator("="), text), In(column, (text, "ss"))
        meanings = {
            equal: [v == text for v in values],
            Compare(column, Operator("<>"), text): [v not in (text, None) for v in values],
            Not(listed): [v not in (text, "ss") for v in values],
            AnyOf((IsNull(column), equal)): [v in (text, None) for v in values],
            AllOf((listed, Compare(column, Operator("<"), "f"))): [v == text < "f" for v in values],
        }
        (read,) = snapshot.scan(WHOLE, Scan(tuple(meanings)))
        assert [each.tolist() for each in read.passed] == list(meanings.values()), text[:9]


@pytest.mark.parametrize("keys", [(), ("",), tuple(SOUGHT[::2]), tuple(SOUGHT[::-1])])
def test_keys(stored, keys):
    snapshot, rows = stored
    (read,) = snapshot.scan(WHOLE, Scan(lookups=(Lookup("t", keys), Lookup("u", keys))))
    places = {key: at for at, key in enumerate((*keys, None))}
    for found, at in zip(read.found, (1, 3), strict=True):
        assert found.tolist() == [places.get(row[at], len(places)) for row in rows]


def test_only_equality_goes_by_digest_and_each_key_has_its_own():
    equal, others = Compare("t", Operator("="), "a"), (Like("t", "a"), In("n", (1,)))
    rewritten, *rest = by_digest(Scan((equal, *others)), COLUMNS, b"key").conditions
    assert rewritten.column not in COLUMNS and tuple(rest) == others
    assert rewritten.value == digests_of(b"key", ["a"])[0] != digests_of(b"other", ["a"])[0]
