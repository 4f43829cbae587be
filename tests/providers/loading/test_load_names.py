"""A column's name must not come or go with one person."""

import json
from contextlib import closing

import pytest

from mpc.query.schema import ColumnType
from providers.policy import Allow, Policy
from providers.store.reader import Snapshot
from tests.support.loads import SALT, Loader
from tests.support.stores import write_store


@pytest.fixture
def loader(tmp_path):
    return Loader(tmp_path)


def records(people, having=0, rows=1):
    usual = [{"id": n, "town": "Rome", "age": n} for n in range(having, people)]
    odd = [{"id": n, "dx": {"hiv": True}, "age": n, "town": "Rome"} for n in range(having)]
    return "\n".join(map(json.dumps, odd * rows + usual))


def offered(loader, policy=None):
    with closing(Snapshot(loader.target)) as snapshot:
        return list((policy or Policy()).offered(snapshot.info))


USUAL, ALL = ["age", "town"], ["age", "dx_hiv", "town"]


@pytest.mark.parametrize(
    ("people", "having", "names"),
    [(300, 1, USUAL), (300, 9, USUAL), (300, 10, ALL), (3, 1, USUAL), (3, 2, ALL), (1, 1, ALL)],
)
def test_a_key_is_offered_if_many_people_have_it(loader, people, having, names):
    loaded = loader(records(people, having, rows=100))
    assert offered(loader) == names
    assert loaded.summary.to_dict()["unoffered"] == ([] if names == ALL else ["dx_hiv"])
    assert ("'dx_hiv' (line 1)" in loaded.warned) == (names == USUAL)


def test_a_null_counts_as_having_the_key_and_a_row_of_nobody_does_not(loader):
    lines = [{"id": n, "dx": "flu" if n == 0 else None} for n in range(30)]
    loader("\n".join(map(json.dumps, [*lines, *[{"id": None, "other": 1}] * 30])))
    assert offered(loader) == ["dx"]


@pytest.mark.parametrize("naming", [{"offer": ("DX hiv",)}, {"types": {"dx_hiv": ColumnType.TEXT}}])
def test_a_named_column_stays_when_its_person_leaves(loader, naming):
    loader(records(30, 1))
    assert "new: 'dx_hiv'" in loader(records(30, 1), **naming).warned
    kind = loader(records(30, 1)).types["dx_hiv"]
    for options in ({}, naming):
        assert loader(records(30), **options).types["dx_hiv"] == kind
        assert offered(loader) == ALL
    assert "gone: 'dx_hiv'" in loader(records(30), drop=("dx_hiv",)).warned
    assert offered(loader) == USUAL


def test_a_policy_may_name_it(loader):
    policy = Policy(allow=Allow(columns=["DX_HIV"]))
    for having in (1, 0):
        assert "--offer" not in loader(records(30, having), call={"policy": policy}).warned
        assert (offered(loader, policy), offered(loader)) == (["dx_hiv"], USUAL)
    assert list(loader(records(30)).types) == ["town", "age"]


def test_one_more_or_one_fewer_changes_nothing(loader):
    for having in (9, 10, 11):
        assert "--offer" in loader(records(90, having)).warned
        assert offered(loader) == USUAL
    assert "new: 'dx_hiv'" in loader(records(90, 60)).warned
    for having in (10, 9, 1, 0):
        loader(records(90, having))
        assert offered(loader) == ALL


def test_a_key_that_leaves_every_record_is_gone(loader):
    loader(records(30, 30))
    assert "gone: 'dx_hiv'" in loader(records(30)).warned
    assert offered(loader) == USUAL


def test_a_store_that_records_only_names_is_kept_to(loader):
    columns = {"age": ColumnType.INTEGER, "dx_hiv": ColumnType.BOOLEAN}
    for having in (1, 0):
        write_store(loader.target, SALT, columns, [("a", 1, True)])
        assert "Still offered" in loader(records(30, having)).warned
        assert offered(loader) == ALL


def test_a_value_under_no_heading(loader):
    content = "id,age,\n" + "".join(f"{n},{n},\n" for n in range(30))
    assert "'column_3' (line 32)" in loader(content + "z,1,x\n").warned
    assert offered(loader) == ["age"]
    loader(content + "z,1,x\n", offer=("column_3",))
    loader(content)
    assert offered(loader) == ["age", "column_3"]


def test_no_name_follows_the_place_of_another_persons_key(loader):
    lines = [{"id": n, "": n, "k" * 200: n} for n in range(30)]
    loader("\n".join(map(json.dumps, [{"id": "z", "own": 1, "j" * 199: 1}, *lines])))
    assert offered(loader) == ["column_1", "k" * 128]


@pytest.mark.parametrize(
    ("usual", "odd", "words"),
    [
        ("k" * 128 + "a", "k" * 128 + "b", "128 characters"),
        ("k" * 128, "k" * 129, "128 characters"),
        ("column_1", "", "empty key"),
    ],
    ids=["both cut", "one cut", "empty"],
)
def test_two_keys_never_become_one_column(loader, usual, odd, words):
    lines = [{"id": n, usual: n} for n in range(30)]
    for last in ({odd: 1}, {usual: 1, odd: 1}):
        said = loader.refusal("\n".join(map(json.dumps, [*lines, {"id": "z"} | last])))
        assert "line 1 " in said and "line 31" in said and words in said
