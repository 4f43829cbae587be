"""Which queries are the same question."""

from dataclasses import dataclass, replace
from itertools import combinations
from types import SimpleNamespace

import pytest

from coordinator.history.questions import Question, digest
from coordinator.history.recording import keywords
from coordinator.options import Options
from coordinator.sql.parser import parse
from coordinator.tables.bounds import Bounds
from mpc.parties.ids import IdRule
from mpc.query.dictionary import Dictionary, Entry
from mpc.query.schema import ColumnType
from tests.support.descriptions import described

COLUMNS = {"x": ColumnType.INTEGER, "y": ColumnType.INTEGER, "t": ColumnType.TEXT}
FACTS = {"salt": bytes(32), "population": 1000, "same_people": False, "id_rule": IdRule.TEXT}
COUNT = "a.x = 1 AND b.t = 'Yes'"
JOIN = "FROM a JOIN b USING (id)"
TABLE = f"SELECT a.x, SUM(b.y) AS total {JOIN} GROUP BY 1"


def question(text, ranges=None, rows=None, facts=None, heard=None, **options):
    query = parse(text, ["a", "b", "c"])
    usual = described(columns=COLUMNS, load=b"1")
    descriptions = {name: replace(usual, **heard or {}) for name in query.providers}
    federation = SimpleNamespace(**FACTS | (facts or {}))
    bounds = Bounds.parse(ranges, rows, "abc")
    return Question.of(query, Options.parse(**options), bounds, federation, descriptions)


@pytest.mark.parametrize(
    "texts",
    [
        (
            COUNT,
            "-- why\n b.T='Yes'\n\tand A.x=1;",
            f"select count(*) as n {JOIN} where b.t = 'Yes' and a.x = 1",
            "SELECT COUNT(*) FROM b AS q JOIN a p ON p.id = q.id WHERE (p.x = 1) AND q.t = 'Yes'",
        ),
        ("a.x IN (1, 2) AND a.y > 0", "a.y > 0 AND a.x in (2,1)"),
        ("a.x = 1 OR b.x = 2", f"SELECT COUNT(*) AS n {JOIN} WHERE b.x = 2 or a.x = 1"),
        (TABLE, f"select a.x, sum(b.y) total /* again */ {JOIN} group by a.x"),
    ],
)
def test_spelling_a_query_otherwise_asks_the_same(texts):
    assert len({question(text).digest for text in texts}) == 1


def test_every_change_of_meaning_or_of_accuracy_is_another_question():
    case = "SELECT CASE WHEN {} THEN 1 WHEN {} THEN 2 END AS k, COUNT(*) FROM a GROUP BY 1"
    texts = [
        COUNT,
        *(COUNT.replace("'Yes'", each) for each in ("'yes'", "'Yes '", "'Y es'", "'Y  es'")),
        *(COUNT.replace("x = 1", each) for each in ("y = 1", "x = 2", "x <> 1", "x >= 1")),
        COUNT.replace("AND", "OR"),
        "b.x = 1 AND a.t = 'Yes'",
        f"SELECT COUNT(*) {JOIN} JOIN c USING (id) WHERE {COUNT}",
        TABLE,
        *(TABLE.replace(*each) for each in [("SUM", "AVG"), ("JOIN", "LEFT JOIN"), ("total", "s")]),
        *(f"{TABLE} {end}" for end in ("LIMIT 1", "LIMIT 2", "ORDER BY 2", "HAVING SUM(b.y) > 1")),
        f"SELECT SUM(b.y) AS total, a.x {JOIN} GROUP BY 2",
        case.format("x > 1", "y > 1"),
        case.format("y > 1", "x > 1"),
    ]
    options = [
        *({"error": each} for each in (0, 10, 11, "0.01%")),
        *({"engine": each} for each in ("shares", "paillier", "plain")),
        {"engine": "plain", "parallel": True},
        {"error": 10, "epsilon": "auto"},
        {"epsilon": 2},
        {"delta": 1e-8},
        {"confidence": 0.99},
        {"bound": "hoeffding"},
        {"no_noise": True},
    ]
    bounds = [{"ranges": "b.y=0:1"}, {"ranges": "b.y=0:2"}, {"rows": 2}, {"rows": "a=2"}]
    asked = [
        *((text, {}) for text in texts),
        *((COUNT, each) for each in options),
        *((TABLE, each) for each in bounds),
    ]
    digests = [(question(text, **given).digest, text, given) for text, given in asked]
    assert [(a, b) for a, b in combinations(digests, 2) if a[0] == b[0]] == []


def test_options_that_do_not_bear_on_the_answer_are_left_out():
    idle = {"route": "relay", "engine": "commutative", "reuse": True, "ranges": "b.y=0:1"}
    assert question(COUNT, error="1%", rows=3, **idle) == question(COUNT, error=10)
    shared = ["b.y=0:1", "c.y=0:9"]
    assert question(TABLE, shared, 2, engine="shares") == question(
        TABLE, "B.y=0:1.0", ["b=2", "a=2"]
    )


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"facts": {"population": 1001}}, "federation"),
        ({"facts": {"salt": b"1" * 32}}, "federation"),
        ({"facts": {"same_people": True}}, "federation"),
        ({"heard": {"load": b"2"}}, "a has loaded its data since"),
        ({"heard": {"dictionary": Dictionary(rows_per_person=2)}}, "changed its dictionary"),
        ({"heard": {"dictionary": Dictionary({"y": Entry(range=(0, 9))})}}, "its dictionary"),
        ({"heard": {"dictionary": Dictionary({"x": Entry(values=(1,))})}}, "its dictionary"),
    ],
)
def test_an_answer_holds_until_what_it_rests_on_changes(change, words):
    then = question(TABLE).basis
    assert question(TABLE, heard={"release": "9"}).basis.change_since(then) is None
    assert words in question(TABLE, **change).basis.change_since(then)


def test_a_dictionary_matters_only_where_it_can_change_the_figures():
    in_words = {"dictionary": Dictionary({"x": Entry("In metres")})}
    assert question(TABLE, heard=in_words) == question(TABLE)
    assert question(COUNT, heard={"dictionary": Dictionary(rows_per_person=2)}) == question(COUNT)


def test_a_provider_that_names_no_load_is_never_taken_to_be_unchanged():
    basis = question(COUNT, heard={"load": b""}).basis
    assert "does not say when it loads" in basis.change_since(basis)


def test_a_digest_takes_new_kinds_of_node_and_tells_equal_values_of_two_types_apart():
    @dataclass(frozen=True)
    class Node:
        value: object

    class Marked(str):
        pass

    marked = Marked("1")
    marked.more = 2
    values = [
        marked,
        Marked("1"),
        1,
        1.0,
        True,
        "1",
        b"1",
        (1,),
        ((1,),),
        Node(1),
        Node(Node(1)),
        {1: 1},
        None,
    ]
    assert len({digest(Node(each)) for each in values}) == len(values)
    with pytest.raises(TypeError, match="no digest"):
        digest(Node(len))


def test_the_options_that_are_kept_can_be_given_again():
    options = Options.parse(error="2.5%", epsilon="auto", confidence="99%", engine="shares")
    bounds = Bounds.parse({"a.x": (-0.125, 1e60), "b.y": (0, 100)}, ["2", "b=5"], "ab")
    kept = keywords(options, Options.parse(), bounds)
    assert Bounds.parse(kept.pop("ranges"), kept.pop("rows_per_person"), "ab") == bounds
    assert Options.parse(**kept) == options
    assert keywords(Options.parse(), Options.parse(), Bounds()) == {}
