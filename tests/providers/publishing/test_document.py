from datetime import date, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mpc.errors import InputError, ProtocolError
from mpc.messages import dictionary_wire
from mpc.query.dictionary import Dictionary, Entry
from mpc.query.schema import ColumnType
from providers.publishing.document import parse, unserved
from providers.publishing.drafting import ColumnDraft, RowsDraft
from providers.publishing.rounding import outward, upward
from providers.publishing.writing import new_text, with_columns

EMPTY = new_text(RowsDraft(1, 1)).encode()
SCHEMA = {
    "Town": ColumnType.TEXT,
    "age": ColumnType.INTEGER,
    "height": ColumnType.NUMBER,
    "seen": ColumnType.TIMESTAMP,
}
BY_HAND = """format = 1
rows_per_person = 3  # mine
[columns.town]
description = "Where they live"
values = ["Oslo", "Zürich", "Oslo"]

# About heights.
[columns.height]
range = [0, 2.5]
[columns.seen]
range = [2024-01-01, 2024-12-31]
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_written_by_hand_takes_its_columns_names_and_types(encoding):
    fitted, unfit = parse(BY_HAND.replace("\n", "\r\n").encode(encoding)).fitted(SCHEMA)
    assert not unfit
    assert fitted.rows_per_person == 3
    assert fitted.columns["Town"] == Entry("Where they live", ("Oslo", "Zürich"))
    assert repr(fitted.columns["height"].range) == "(0.0, 2.5)"
    year = datetime(2024, 1, 1), datetime(2024, 12, 31, 23, 59, 59, 999_999)
    assert fitted.columns["seen"].range == year
    assert dictionary_wire.decode(dictionary_wire.encode(fitted), SCHEMA) == fitted


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("rows_per_person = 0", "from 1 to"),
        ("rows_per_person = true", "of type int"),
        ("column = 1", "Did you mean 'columns'"),
        ("columns.age = 3", "[columns.NAME]"),
        ("[columns.age]\nvalue = [1]", "Did you mean 'values'"),
        ("[columns.age]\nrows_per_person = 2", "above the first column"),
        ("[columns.age]\nrange = [1]", "[LOW, HIGH]"),
        ("[columns.age]\nrange = [0, inf]", "finite"),
        ("[columns.age]\nvalues = [[1]]", "a value must be"),
        ("[columns.age]\nvalues = [08:30:00]", "a value must be"),
        ("[columns.age]\nvalues = [2024-01-01T00:00:00Z]", "no zone"),
        pytest.param(f"[columns.age]\nvalues = {list(range(10_001))}", "over 10,000", id="many"),
        pytest.param(f"[columns.t]\nvalues = {['x' * 4000] * 130}", "500,000 bytes", id="large"),
        pytest.param("#" * 4_000_000, "bytes long", id="long"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(text, words):
    with pytest.raises(InputError) as refusal:
        parse(f"format = 1\n{text}".encode())
    assert words in str(refusal.value)


@pytest.mark.parametrize(
    ("name", "entry", "words"),
    [
        ("age", Entry(values=("1",)), "of type text"),
        ("age", Entry(values=(True,)), "of type boolean"),
        ("age", Entry(range=(0, 2.5)), "of type number"),
        ("age", Entry(range=(9, 1)), "low end first"),
        ("Town", Entry(range=("a", "z")), "cannot have a range"),
    ],
)
def test_an_entry_that_does_not_suit_its_column_is_neither_served_nor_believed(name, entry, words):
    dictionary = Dictionary({name: entry})
    assert dictionary.fitted(SCHEMA)[0] == Dictionary()
    assert words in unserved(dictionary, SCHEMA)[0]
    with pytest.raises(ProtocolError, match=words):
        dictionary_wire.decode(dictionary_wire.encode(dictionary), SCHEMA)


@given(st.text(max_size=8), st.lists(st.text(max_size=8), unique=True, min_size=2, max_size=5))
def test_any_name_and_value_stay_text_and_a_rare_one_stays_in_its_comment(name, texts):
    rare, *common = [f"{texts[0]}\n]\n[columns.x]\nvalues = [", *texts[1:]]
    draft = ColumnDraft(name, Entry(values=tuple(common)), {rare: 1})
    once = with_columns(EMPTY, [draft])
    assert parse(once) == Dictionary({name: draft.entry}, 1)
    assert with_columns(once, [draft]) == once


def test_drafting_a_column_again_keeps_its_description_and_all_else():
    drafts = [ColumnDraft("Town", Entry(values=("Bern",))), ColumnDraft("age", Entry(range=(0, 9)))]
    text = with_columns(BY_HAND.encode(), drafts)
    assert parse(text).columns == {
        **parse(BY_HAND.encode()).columns,
        "town": Entry("Where they live", ("Bern",)),
        "age": Entry(range=(0, 9)),
    }
    assert b"# mine" in text
    assert b"# About heights.\n[columns.height]" in text


def test_a_file_in_another_layout_is_not_rewritten():
    with pytest.raises(InputError, match="heading"):
        with_columns(b"format = 1\ncolumns.age.range = [0, 1]", [ColumnDraft("age", Entry())])


@pytest.mark.parametrize(
    ("ends", "rounded"),
    [
        ((17, 90), (10, 90)),
        ((1, 99), (0, 100)),
        ((1, 5), (1, 5)),
        ((4800, 109_600), (0, 120_000)),
        ((1.52, 2.03), (1.5, 2.1)),
        ((-0.31, 0.4), (-0.4, 0.4)),
        ((37, 37), (20, 60)),
        ((500, 500), (0, 1000)),
        ((date(1990, 2, 28), date(2001, 1, 1)), (date(1990, 1, 1), date(2001, 12, 31))),
    ],
)
def test_a_range_is_rounded_outward(ends, rounded):
    assert repr(outward(*ends)) == repr(rounded)


@given(
    st.lists(st.integers(-(2**63), 2**63 - 1), min_size=2, max_size=2)
    | st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=2, max_size=2)
    | st.lists(st.datetimes(), min_size=2, max_size=2)
)
def test_a_rounded_range_holds_its_ends_and_can_be_served(ends):
    low, high = outward(*sorted(ends))
    assert low <= min(ends) <= max(ends) <= high
    entry = Entry(range=(low, high))
    assert parse(with_columns(EMPTY, [ColumnDraft("x", entry)])).columns == {"x": entry}


def test_rows_are_rounded_upward():
    assert list(map(upward, (1, 5, 6, 10, 11, 21, 51, 101))) == [1, 5, 10, 10, 20, 50, 100, 200]
