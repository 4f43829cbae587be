"""These spellings decide stored positions and points. A change to an expected value here would
make a new release disagree with an old one about who is who."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mpc.parties.ids import IdRule, UnfitIdError, is_calling_code, joined, normalise

SPELLINGS = {
    IdRule.TEXT: {
        "00123": ["00123", " 00123\t", "\ufeff00123\xa0", "00123\0\0", "\u200e00123"],
        "José": ["Jose\u0301", "José"],
        "a  B": ["a  B"],
        "NULL": ["NULL"],
        "": ["", " ", "\u200b"],
    },
    IdRule.CASELESS: {
        "ab-01": ["AB-01", " aB-01 "],
        "strasse": ["Straße", "STRASSE"],
        "é": ["E\u0301", "É"],
    },
    IdRule.DIGITS: {
        "123456789": ["123-45-6789", "123 456 789", "0123456789", "123.456.789", "123456789.0"],
        "123": ["１２３", "١٢٣", "00123", "123,00", "(1) 2\u20133"],
        "12000": ["12.000", "12,000"],
        "0": ["0", "000"],
        "": ["", "n/a", "-"],
    },
    IdRule.HEX: {
        "00c0ffee000040008000000000000abc": [
            "00c0ffee-0000-4000-8000-000000000abc",
            "{00C0FFEE-0000-4000-8000-000000000ABC}",
            "urn:uuid:00c0ffee\u20100000-4000-8000-000000000abc",
            "0x00C0FFEE000040008000000000000ABC",
            "\\x00c0ffee000040008000000000000abc",
        ],
        "beef": ["BEEF", "0Xbeef"],
        "007": ["007"],
        "": ["", "NULL", "n/a", "-", "0x", "{}"],
    },
    IdRule.EMAIL: {
        "ann.lee+x@example.org": [
            "Ann.Lee+x@Example.ORG",
            "mailto:ann.lee+x@example.org",
            "Lee, Ann <ann.lee+x@example.org>",
            "ann.lee+x@example.org.",
        ],
        "a@bücher.example": ["a@xn--bcher-kva.example", "A@BÜCHER.example"],
        "a@straße.example": ["a@straße.example"],
        "o'neil@example.org": ["O'Neil@example.org"],
        "": ["", "none"],
    },
    IdRule.PHONE: {
        "442079460958": [
            "+44 20 7946 0958",
            "0044 20 7946 0958",
            "+44 (0)20 7946-0958",
            "(+44) 020 7946 0958",
            "tel:+44.20.7946.0958",
            "\u202a+44 20 7946 0958\u202c",
            "442079460958",
            "442079460958.0",
        ],
        "390669812345": ["+39 06 6981 2345"],
        "02079460958": ["020 7946 0958"],
        "": ["", "unknown"],
    },
}


@pytest.mark.parametrize("rule", IdRule)
def test_each_spelling(rule):
    for expected, spellings in SPELLINGS[rule].items():
        assert [normalise(rule, text) for text in spellings] == [expected] * len(spellings)


@pytest.mark.parametrize(
    ("rule", "values"),
    [
        (IdRule.DIGITS, ["A123", "123X", "1.23E+11", "12.5", "-5", "1²", "12;13"]),
        (IdRule.HEX, ["12g4", "1.5", "0x0x12", "120x34", "ab12 cd34", "q83vEjRW+w=="]),
        (IdRule.HEX, ["-5", "5-", "\u22125", "-ab", "{-5}", "0x-5"]),
        (IdRule.EMAIL, ["a@b.org; c@d.org", "a@@b.org", "@b.org", "a@", "a b@c.org", "a@xn--é"]),
        (
            IdRule.PHONE,
            ["+1 202 555 0100 x12", "4.42E+11", "0", "1" * 16, "+0 123 4567", "1+234567"],
        ),
    ],
)
def test_a_rule_refuses_what_it_would_have_to_guess(rule, values):
    for value in values:
        with pytest.raises(UnfitIdError):
            normalise(rule, value)


@pytest.mark.parametrize(
    ("code", "national", "international"),
    [
        ("44", "020 7946 0958", "+44 20 7946 0958"),
        ("44", "2079460958", "+44 20 7946 0958"),
        ("44", "+1 202 555 0100", "+1 202 555 0100"),
        ("1", "(202) 555-0100", "+1 202 555 0100"),
        ("1", "1-202-555-0100", "+1 202 555 0100"),
        ("1", "011 44 20 7946 0958", "+44 20 7946 0958"),
        ("7", "8 495 123 45 67", "+7 495 123 45 67"),
        ("36", "06 1 234 5678", "+36 1 234 5678"),
        ("39", "06 6981 2345", "+39 06 6981 2345"),
        ("91", "91234 56789", "+91 91234 56789"),
    ],
)
def test_a_national_number_meets_its_international_spelling(code, national, international):
    assert normalise(IdRule.PHONE, national, code) == normalise(IdRule.PHONE, international)


@pytest.mark.parametrize(("code", "number"), [("49", "4930123456789"), ("1", "555 0100")])
def test_a_national_number_in_doubt_is_refused(code, number):
    with pytest.raises(UnfitIdError):
        normalise(IdRule.PHONE, number, code)


def test_calling_codes():
    assert all(map(is_calling_code, ["1", "7", "44", "353", "972"]))
    assert not any(map(is_calling_code, ["", "0", "4", "35", "441", "+44", "uk"]))


@given(st.sampled_from(IdRule), st.text() | st.text("0123456789+-. ()@a<>"))
def test_a_rule_gives_a_trimmed_spelling_or_a_refusal(rule, value):
    try:
        spelt = normalise(rule, value)
    except UnfitIdError:
        return
    assert spelt == spelt.strip(" ")
    if rule is not IdRule.PHONE:
        assert normalise(rule, spelt) == spelt


PARTS = st.lists(st.text("a\x1b\x1f", min_size=1, max_size=3), min_size=1, max_size=3)


@given(st.lists(PARTS, min_size=20, max_size=40))
def test_different_parts_never_join_to_the_same_id(lists):
    assert len(set(map(joined, lists))) == len(set(map(tuple, lists)))


def test_joining():
    assert joined(["P1"]) == "P1"
    assert joined(["ab", "c"]) == "ab\x1fc"
    assert joined(["ab\x1fc"]) == "ab\x1b\x1fc"
    assert joined(["ab", ""]) == ""
