"""One person's value must not change how the others' are read."""

import json
from datetime import date

import duckdb
import pytest

from hushcount.trial.sandbox import prepare
from mpc.errors import InputError
from mpc.query.schema import ColumnType
from providers.loading import LoadOptions, survey
from providers.policy import Policy, Timing
from tests.support.loads import SALT, Loader, one_column
from tests.support.stores import write_store

TEXT, INTEGER = ColumnType.TEXT, ColumnType.INTEGER


@pytest.fixture
def loader(tmp_path):
    return Loader(tmp_path)


def with_one(usual, odd, rows=600):
    """Forty people, and from line 42 one who has most of the rows."""
    return one_column(usual * (40 // len(usual))) + f"z\t{odd}\n" * rows


#: Everyone's values, one person's, and the option that settles it.
TIPPED = [
    (["1.100"], "0,5", "--decimal"),
    (["7"], "seven", "--type"),
    (["7"], "7.5", "--type"),
    (["7"], "007", "--type"),
    (["$7"], "€7", "--type"),
    (["2024-01-02"], "2024-01-02 10:30", "--type"),
    (["2024-01-02"], "20240102", "--type"),
    (["yes", "no"], "maybe", "--type"),
    (["0", "1"], "true", "--type"),
]


@pytest.mark.parametrize(("usual", "odd", "option"), TIPPED)
def test_one_person_stops_a_reload_and_is_pointed_out_at_a_first_load(loader, usual, odd, option):
    before = loader(with_one(usual, odd, 0))
    said = loader.refusal(with_one(usual, odd))
    assert f"'{odd}' on line 42" in said and option in said
    assert loader.query("SELECT id, c0 FROM facts ORDER BY ALL") == before.rows
    first = loader(with_one(usual, odd), afresh=True)
    assert f"'{odd}' on line 42" in first.warned and option in first.warned
    after = loader(with_one(usual, odd, 0))
    assert (after.types, after.rows) == (first.types, first.rows[:40])


@pytest.mark.parametrize(
    ("usual", "odd", "kind"), [("N", "Y", "boolean"), ("", "5", "integer"), ("NA", "5", "integer")]
)
def test_one_person_does_not_end_a_columns_being_text(loader, usual, odd, kind):
    loader(with_one([usual], odd, 0))
    again = loader(with_one([usual], odd))
    assert again.types == {"x": "text"} and f"--type 'x={kind}'" in again.warned
    first = loader(with_one([usual], odd), afresh=True)
    assert first.types == {"x": kind} and "only 1 person" in first.warned


def test_a_stated_type_does_not_free_the_decimal_mark(loader):
    types = {"x": ColumnType.NUMBER}
    loader(with_one(["1.100"], "", 0), types=types)
    assert "line 42" in loader.refusal(with_one(["1.100"], "0,5"), types=types)
    assert loader(with_one(["1.100"], "0,5"), decimals={"x": "comma"}).column("x")[0] == 1100


def test_a_date_order_outlives_its_proof(loader):
    assert "line 42" in loader(with_one(["01/02/2024"], "01/31/2024")).warned
    said = loader.refusal(with_one(["01/02/2024"], "31/01/2024"))
    assert "line 42" in said and "--date-order 'x=day-first'" in said
    loaded = loader(one_column(["01/02/2024"]))
    assert loaded.column("x") == [date(2024, 1, 2)]
    assert [warning[:20] for warning in loaded.summary.warnings] == ["The table has shrunk"]


def test_a_proof_that_nothing_needed_binds_nobody(loader):
    assert loader(with_one(["2024-01-02"], "31/01/2024", 1)).warned == ""
    assert "ambiguous" in loader.refusal(with_one(["01/02/2024"], "", 0))


def test_a_borrowed_convention_is_kept(loader):
    content = "id\tx\ty\n" + "".join(f"{n}\t1.100\t\n" for n in range(40))
    loader(content)
    assert loader(content + "z\t\t0,5\n").column("x")[0] == 1.1
    first = loader(content + "z\t\t0,5\n", afresh=True)
    assert first.column("x")[0] == 1100 and "'0,5' on line 42" in first.warned
    assert loader(content).column("x")[0] == 1100


@pytest.mark.parametrize(
    ("old", "new", "stored", "words"),
    [
        ("7", "seven", "seven", "from integer to text"),
        ("seven", "7", 7, "from text to integer"),
        ("", "7", 7, "from text to integer"),
        ("7", "7.5", 7.5, "from integer to number"),
        ("7", "007", "007", "from integer to text"),
        ("7", "2024-01-02", date(2024, 1, 2), "from integer to date"),
        ("1.5", "1,5", 1.5, "from --decimal point to comma"),
        ("31/01/2024", "01/31/2024", date(2024, 1, 31), "day-first to month-first"),
    ],
)
def test_a_column_that_changes_whole_is_followed_aloud(loader, old, new, stored, words):
    loader(one_column([old] * 3))
    loaded = loader(one_column([new] * 3))
    assert loaded.column("x") == [stored] * 3 and words in loaded.warned


@pytest.mark.parametrize("people", [9, 10, 20, 21])
def test_the_bar_for_a_change_is_a_third_of_the_people(loader, people):
    loader(one_column(["7"] * 60))
    content = one_column(["7"] * (60 - people) + ["seven"] * people) + "p000059\tx\n" * 500
    if people <= 20:
        assert "last loaded as integer" in loader.refusal(content)
    else:
        assert "from integer to text" in loader(content).warned


def test_a_large_share_is_taken_from_a_sample(loader, monkeypatch):
    monkeypatch.setattr(survey, "_SAMPLED_PEOPLE", 200)
    loader(one_column(["7"]))
    assert "line 2" in loader.refusal(one_column(["x"] * 300 + ["7"] * 2700))
    assert loader(one_column(["7"] * 1000 + ["x"] * 2000)).types == {"x": "text"}


def test_options_are_kept_by_column_until_a_fresh_start(loader):
    content = "id;a;b;c;d\n1;01/02/30;01/02/30;007;-99\n"
    first = loader(
        content,
        date_order="day-first",
        date_orders={"B": "month-first"},
        century_start=1930,
        century_starts={"b": 2000},
        types={"c": INTEGER},
        missing=("-99",),
    )
    assert first.rows == [("1", date(1930, 2, 1), date(2030, 1, 2), 7, None)]
    assert first.summary.conventions == {"a": "day-first", "b": "month-first"}
    for _ in range(2):
        again = loader(content)
        assert (again.content, again.warned) == (first.content, "")
    assert "ambiguous" in loader.refusal(content, afresh=True)


def test_the_advice_on_a_stray_word_works_at_the_next_load(loader):
    content = with_one(["7"], "seven")
    assert "--missing 'seven'" in loader(content).warned
    assert loader(content, missing=("seven",)).types == {"x": "integer"}


def test_one_persons_bytes_do_not_change_the_encoding(loader):
    for usual in ("ș", "s"):
        content = one_column([usual] * 40).encode()
        loader(content, afresh=True)
        said = loader.refusal(content + b"z\tJos\xe9\n" * 600)
        assert "line 42" in said and "--encoding" in said
    loaded = loader(one_column(["José"] * 40).encode("cp1252"))
    assert loaded.column("x")[0] == "José" and "from utf-8 to cp1252" in loaded.warned


def test_a_stated_encoding_outlasts_a_file_of_ascii(loader):
    polish = one_column(["Wałęsa"] * 3)
    loader(polish.encode("cp1250"), encoding="cp1250")
    loader(one_column(["Nowak"]))
    assert loader(polish.encode("cp1250")).column("x")[0] == "Wałęsa"
    loaded = loader(polish)
    assert loaded.column("x")[0] == "Wałęsa" and "from cp1250 to utf-8" in loaded.warned


def test_a_store_that_records_only_types_is_kept_to(loader):
    columns = {"x": INTEGER, "day": ColumnType.DATE, "code": TEXT}
    write_store(loader.target, SALT, columns, [("a", 1, None, "x")])
    content = "id,x,day,code\n" + "".join(f"{n},{n},20240131,5\n" for n in range(9))
    assert "line 11" in loader.refusal(content + "z,0.5,,\n")
    assert loader(content).rows[0] == ("0", 0, date(2024, 1, 31), "5")


@pytest.mark.parametrize("damage", [None, {"readings": {"x": 3}}, {"encoding": "none"}])
def test_a_damaged_store_does_not_block_a_load(loader, damage):
    loader(one_column(["7"]))
    if damage is None:
        loader.target.write_bytes(loader.target.read_bytes()[:5000])
    else:
        with duckdb.connect(loader.target) as db:
            patch = "UPDATE meta SET value = json_merge_patch(value, ?) WHERE key = 'info'"
            db.execute(patch, [json.dumps(damage)])
    assert "old store cannot be read" in loader(with_one(["7"], "seven")).warned


def test_a_table_beyond_the_timing_settings(loader):
    rows = [f"{n},{'x' * 201},5\n" for n in range(4)] * 3 + ["z,a,5\n"] * 30
    content = "id,note,n\n" + "".join(rows)
    warned = loader(content, call={"policy": Policy(timing=Timing(most_rows=20))}).warned
    for advice in ("usual_rows = 5,", "most_rows = 50,", "characters = 500,", "'note'"):
        assert advice in warned
    policy = Policy.parse(b"format = 1\nallow.columns = ['n']\ntiming.usual_rows = 3")
    assert loader(content, call={"policy": policy}).warned == ""


def test_a_sandbox_keeps_readings_and_takes_an_option_for_one_table(tmp_path):
    (a := tmp_path / "a.tsv").write_text(with_one(["7"], "", 0))
    (b := tmp_path / "b.csv").write_text(f"id,y\n1,{'y' * 300}\n")
    heard = []

    def run(**options):
        sources = {"b": str(b), "a": str(a)}
        options = LoadOptions(("id",), **options)
        return prepare(tmp_path / "box", sources, options, loaded=lambda n, _: heard.append(n))

    assert "characters = 500" in run().summaries["b"].warnings[0]
    a.write_text(with_one(["7"], "7.5", 1))
    with pytest.raises(InputError, match=r"^a: .*line 42.*--type 'x=number'"):
        run()
    assert heard == ["b", "a", "b"]
    assert run(types={"x": ColumnType.NUMBER}).summaries["a"].columns == {"x": "number"}
    with pytest.raises(InputError, match="--drop: there is no column 'xx' in any table"):
        run(drop=("xx",))
