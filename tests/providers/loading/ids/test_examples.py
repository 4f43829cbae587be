"""A load against the federation's examples of an ID, and the shapes that it shows."""

import hashlib
import random
from uuid import UUID

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mpc.errors import InputError
from mpc.parties.ids import JOINER, IdRule, check_examples, joined, normalise
from providers.loading.ids.examples import Examples
from providers.loading.ids.shapes import Shapes
from providers.loading.summary import Remarks
from tests.support.id_sources import text

DIGESTS = [hashlib.sha256(bytes([n])).hexdigest() for n in range(60)]
UUIDS = [str(UUID(digest[:32])) for digest in DIGESTS]
A_UUID = "1b2c3d4e-0000-4000-8000-00000000abcd"
NAMES = ["Li", "O'Brien", "van der Berg", "Ødegård", "Smith-Jones"]
CODES = ["".join(random.Random(n).choices("0123456789ABCDEFGHJKMNPQ", k=8)) for n in range(60)]


def numbers(pattern, start=1, stop=200):
    return [pattern.format(n) for n in range(start, stop)]


def verdict(examples, ids, rule="text", code=None):
    rule, cells = IdRule(rule), [each.split("|") for each in ids]
    check = Examples(examples.split(";"), rule, len(cells[0]), code)
    spelt = [joined([normalise(rule, part, code) for part in parts]) for parts in cells]
    check.observe(spelt, list(zip(*cells, strict=True)), range(1, len(ids) + 1))
    try:
        check.settle("row", remarks := Remarks(), accept=False)
    except InputError as error:
        return f"refused: {error}"
    return "".join(remarks.warnings)


@pytest.mark.parametrize(
    ("examples", "ids", "rule"),
    [
        ("00042", numbers("{:05}", 9900, 10100), "text"),
        ("12345", numbers("{:05}"), "text"),
        ("42", numbers("{}", 1, 2000), "text"),
        ("123;1234567", numbers("{}", 9000, 11000), "text"),
        ("00042", numbers("{}", 1, 2000), "digits"),
        ("123-45-6789", numbers("{:09}", 99_999_990, 100_000_010), "digits"),
        ("AB-1234", numbers("XY-{:04}"), "text"),
        ("AB-1234;C123", numbers("XY-{:04}") + numbers("Z{:03}"), "text"),
        ("AB-1234", numbers("xy-{:04}"), "caseless"),
        ("7K2M9Q4X", CODES, "text"),
        (A_UUID, UUIDS, "text"),
        ("00000000-0000-0000-0000-000000000000", UUIDS, "text"),
        (A_UUID, [f"{{{each.upper()}}}" for each in UUIDS], "hex"),
        ("a" * 64, DIGESTS, "text"),
        ("ann@example.org", numbers("b.c+{}@mail.example.com"), "text"),
        ("ann@example.org", numbers("Bo <B{}@Example.com>"), "email"),
        ("+44 20 7946 0000", ["+44 7700 900123", "+1 202 555 0100"], "phone"),
        ("Doe | 1990-12-25", [f"{name}|1961-07-09" for name in NAMES], "text"),
        ("Doe|1990-12-25 00:00:00", [f"{name.upper()}|1961-07-09" for name in NAMES], "caseless"),
    ],
)
def test_ids_of_the_agreed_form_pass_in_silence(examples, ids, rule):
    assert verdict(examples, ids, rule) == ""


@pytest.mark.parametrize(
    ("example", "ids", "forms", "rule"),
    [
        ("00042", numbers("{}"), ("'99999'", "'999' or '99' or '9'"), "digits"),
        ("42", numbers("{:05}"), ("'99'", "'99999', beginning with 0"), "digits"),
        ("123-45-6789", numbers("987654{:03}"), ("'999-99-9999'", "'999999999'"), "digits"),
        ("AB-1234", numbers("xy-{:04}"), ("'AA-9999'", "'aa-9999'"), "caseless"),
        (A_UUID, [each.upper() for each in UUIDS], ("'UUID'", "'UUID, upper case'"), "caseless"),
        (A_UUID, [each[:32] for each in DIGESTS], ("'UUID'", "'32 hex digits'"), "hex"),
        ("a" * 64, [f"\\x{each}" for each in DIGESTS], ("'\\x and 64 hex digits'",), "hex"),
        ("a@example.org", numbers("Bo <b{}@example.org>"), ("'a@aaaaaaa.aaa'",), "email"),
        ("+442079460000", numbers("0044 20 7946 0{:03}"), ("'+999999999999'",), "phone"),
        ("Doe|1990-12-25", [f"{n.upper()}|1961-07-09" for n in NAMES], ("Aaa | 9999",), "caseless"),
    ],
)
def test_another_form_is_refused_with_the_rule_that_joins_them(example, ids, forms, rule):
    said = verdict(example, ids)
    assert said.startswith("refused") and f"--id-rule {rule}`" in said
    assert all(form in said for form in (f"'{example}'", *forms))
    assert verdict(example, ids, rule) == ""


@pytest.mark.parametrize(
    ("example", "ids", "rule", "advice"),
    [
        ("a" * 64, [each[:40] for each in DIGESTS], "hex", "No ID rule"),
        ("123456789", numbers("{}", 1000, 1100), "digits", "No ID rule"),
        ("AB-1234", numbers("{:04}"), "text", "No ID rule"),
        ("AB-1234", numbers("ABC-{:04}"), "text", "No ID rule"),
        ("Doe|1990-12-25", [f"{name}|09/07/1961" for name in NAMES], "text", "No ID rule"),
        ("Doe|1990-12-25", [f"1961-07-09|{name}" for name in NAMES], "text", "No ID rule"),
        ("Doe|1990-12-25", NAMES, "text", "has 2 columns"),
        ("+44 20 7946 0000", numbers("020 7946 0{:03}"), "phone", "--calling-code"),
    ],
)
def test_what_no_rule_would_join(example, ids, rule, advice):
    said = verdict(example, ids, rule)
    assert said.startswith("refused") and advice in said


def test_numbers_that_count_up_are_not_refused_for_their_lengths():
    said = verdict("P12345", numbers("P{}", 1, 12_000))
    assert said.startswith("9,999 of 11,999 rows, from row 1: the ID is unlike")


def test_a_load_refuses_warns_or_is_overruled(loader):
    call = {"id_like": ["AB-1234"]}
    good = numbers("XY-{:04}", 1, 20)
    assert loader(text(good), call=call).warned == ""
    warned = loader(text([*good, "zq-7781", "zq-7782"]), call=call).warned
    assert "2 of 21 rows, from line 21" in warned and "'aa-9999'" in warned and "7781" not in warned
    before = loader.target.read_bytes()
    bad = [each.lower() for each in good]
    said = loader.refusal(text(bad), call=call)
    assert "--accept-ids" in said and "xy" not in said
    assert loader.target.read_bytes() == before
    accepted = loader(text(bad), call=call | {"accept_ids": True})
    assert accepted.ids == bad and "19 of 19 rows" in accepted.warned


def test_one_id_with_most_of_the_rows_does_not_stop_a_load(loader):
    loaded = loader(text(["0"] * 50 + numbers("XY-{:04}", 1, 9)), call={"id_like": ["AB-1234"]})
    assert "50 of 58 rows" in loaded.warned


def test_an_id_of_one_column_may_hold_a_bar(loader):
    assert loader(text(["CD|77"]), call={"id_like": ["AB|12"]}).warned == ""


@pytest.mark.parametrize(
    ("ids", "rule", "shape"),
    [
        (UUIDS, "text", "UUID"),
        ([f"{{{each.upper()}}}" for each in UUIDS], "text", "{UUID}, upper case"),
        (DIGESTS, "text", "64 hex digits"),
        (
            [f"0x{each[:40].upper()}" for each in DIGESTS],
            "text",
            "0x and 40 hex digits, upper case",
        ),
        ([each[:8] for each in DIGESTS], "hex", "8 hex digits"),
        ([f"{each}{JOINER}1961-07-09" for each in UUIDS], "text", "UUID | 9999-99-99"),
        (numbers("4000123412341{:03}"), "text", "9" * 16),
    ],
)
def test_shapes_name_their_kinds(ids, rule, shape):
    (shapes := Shapes(IdRule(rule))).observe(ids)
    assert shapes.commonest() == {shape: len(ids)}


def test_a_kind_keeps_its_name_among_many_shapes():
    (shapes := Shapes()).observe(DIGESTS + ["k" * n for n in range(1, 40)])
    assert shapes.commonest() == {"64 hex digits": 60, "a…": 39}


@given(
    st.sampled_from(IdRule),
    st.text("019afAFzZé中٣ -.@+{}[]\\^(x", min_size=1, max_size=24)
    | st.text("0019afAF-", min_size=16, max_size=40),
)
def test_an_example_is_like_itself(rule, example):
    try:
        check_examples(rule, [example])
    except InputError:
        return
    assert verdict(example, [example], rule) == ""
