import json

import pytest

from mpc.parties.ids import IdRule
from tests.support.loads import Loader


@pytest.fixture
def loader(tmp_path):
    return Loader(tmp_path)


def table(ids):
    return "id\tx\n" + "".join(f"{text}\t1\n" for text in ids)


def test_an_id_is_text(loader):
    ids = [
        "007",
        "7",
        "7.0",
        "1e3",
        "1000",
        "NULL",
        "NA",
        "true",
        "2024-01-31",
        "9" * 30,
        "ab",
        "AB",
    ]
    assert loader(table(ids)).ids == sorted(ids)


def test_blank_ids_match_nobody_and_do_not_decide_a_type(loader):
    loaded = loader("id,x\n1,5\n,total\n\xa0,6\n")
    assert loaded.content == ({"x": "integer"}, [("1", 5)])
    assert loaded.summary.blank_ids == 2
    assert "2 rows, from line 3: the ID is blank" in loaded.warned


@pytest.mark.parametrize(
    ("rule", "spellings", "stored"),
    [
        ("caseless", ["AB1", "ab1"], "ab1"),
        ("digits", ["012-34", "1234.0"], "1234"),
        ("email", ["A@x.org", "Ann <a@X.org>"], "a@x.org"),
        ("phone", ["+1 202 555 0100", "001-202-555-0100"], "12025550100"),
    ],
)
def test_a_rule_says_when_it_merges_spellings(loader, rule, spellings, stored):
    loaded = loader(table(spellings), rule=IdRule(rule))
    assert (loaded.ids, loaded.summary.people) == ([stored] * 2, 1)
    assert "one person out of different spellings, 1 time" in loaded.warned
    assert loader(table(spellings[:1] * 2), rule=IdRule(rule)).warned == ""


def test_ids_that_do_not_fit_the_rule_are_never_merged(loader):
    content = table(["123", "A123", "B123", "none"])
    said = loader.refusal(content, rule=IdRule.DIGITS)
    assert "line 3" in said and "'A999'" in said and "--unfit-ids" in said and "A123" not in said
    kept = loader(content, rule=IdRule.DIGITS, unfit_ids="keep")
    assert (kept.summary.people, kept.summary.blank_ids) == (3, 1)
    assert "Line 5: the ID holds nothing" in kept.warned
    skipped = loader(content, rule=IdRule.DIGITS, unfit_ids="skip")
    assert skipped.ids == ["123"] and "2 rows, from line 3" in skipped.warned


def test_national_phone_numbers(loader):
    content = table(["020 7946 0958", "+44 20 7946 0958"])
    assert "--calling-code" in loader(content, rule=IdRule.PHONE).warned
    assert loader(content, rule=IdRule.PHONE, calling_code="44").summary.people == 1
    assert "'phone'" in loader.refusal(content, calling_code="44")


def test_an_id_of_several_columns(loader):
    loaded = loader("b,x,a\nc,1,ab\nbc,2,a\n,3,a\nc,4,ab\n", id=("a", "b"))
    assert loaded.rows == [("a\x1fbc", 2), ("ab\x1fc", 1), ("ab\x1fc", 4)]
    assert loaded.summary.id_shapes == {"aa | a": 2, "a | aa": 1}
    assert "Line 4: part of the ID is blank" in loaded.warned
    assert loader(table(["ab\x1fc"])).ids != ["ab\x1fc"]
    assert "twice" in loader.refusal(table("1"), id=("id", "ID"))


@pytest.mark.parametrize(
    ("ids", "words"),
    [
        (["1.23457E+11"], "scientific notation"),
        (["4711.0"], "decimal zero"),
        (["4000123412341230", "4000123412341240"], "15th digit"),
        (["3-Mar"], "date"),
        (["#REF!"], "error mark"),
        (["'00123"], "apostrophe"),
        (["NULL"], "counts as a person"),
        (["AB\xa012"], "cannot be seen"),
        (["12345678", "87654321", "2345678"], "leading zeros"),
        (["0123", "123"], "leading zeros"),
        (["x"] * 200 + ["y"], "One ID has 200 rows"),
    ],
)
def test_damaged_ids_are_kept_and_pointed_out(loader, ids, words):
    loaded = loader(table(ids))
    assert words in loaded.warned
    assert loaded.ids == sorted(ids)


@pytest.mark.parametrize(
    "ids", [range(1, 20_001), range(4000123412341230, 4000123412341330), ["12e45", "0a1b2"]]
)
def test_sound_ids_get_no_warning(loader, ids):
    assert loader(table(ids)).warned == ""


def test_shapes_show_no_id(loader):
    ids = ["AB-0412", "CD-7731", "0055123", "zoë77", "@@"]
    summary = loader(table(ids)).summary
    assert summary.id_shapes == {"AA-9999": 2, "9999999": 1, "aaä99": 1, "(symbols only)": 1}
    assert summary.leading_zeros == 1
    assert not any(text in json.dumps(summary.to_dict(), ensure_ascii=False) for text in ids)


def test_many_shapes_lose_their_lengths(loader):
    ids = [f"{'k' * n}@example.org" for n in range(1, 40)]
    assert loader(table(ids)).summary.id_shapes == {"a…@a….a…": 39}
