"""A table's CSV file and its plot."""

import csv
import io
import os
import shutil
import threading
from xml.etree import ElementTree

import pytest

from coordinator.results.plots.bars import MOST_BARS
from hushcount.output import files
from hushcount.output.csv_file import csv_bytes
from hushcount.output.files import CSV, PLOT, Files
from mpc.errors import InputError
from tests.support.tables import OTHER, counts_by, figure, table_of


def read(table):
    return list(csv.reader(io.StringIO(csv_bytes(table).decode(), newline="")))


def test_a_csv_file_has_every_row_and_interval():
    table = table_of(
        {"k": "text", "b": "boolean", "s": "sum", "m": "avg"},
        ('é,"x"\ny', True, figure(-5, -9, -1), figure(0.1, -0.25, 1e-7)),
        ("", False, figure(0), figure(None, 0.0, 1.0)),
        (None, None, figure(0), figure(None, 0.0, 1.0)),
        (OTHER, None, figure(0), figure(None, 0.0, 1.0)),
    )
    assert csv_bytes(table).decode().split("\r\n") == [
        '"k","b","s","s_low","s_high","m","m_low","m_high"',
        '"é,""x""\ny",true,-5,-9,-1,0.1,-0.25,1e-07',
        '"",false,0,0,0,,0.0,1.0',
        ",,0,0,0,,0.0,1.0",
        '"(other)",,0,0,0,,0.0,1.0',
        "",
    ]


@pytest.mark.parametrize(
    "text", ["=1+1", "+1", "-1", "@A1", "\t=1", "\r=1", "  =1", "＝1", "\x00=1", "'a", "(other)"]
)
def test_no_text_can_pass_for_a_formula_or_for_another_key(text):
    heading, row = read(counts_by(text, name=text))
    assert heading[0] == row[0] == f"'{text}"


def test_other_keys_are_written_as_they_are():
    keys = ["<=50K", "a=b", " a", "2024-01-31", -3]
    assert [row[0] for row in read(counts_by(*keys))[1:]] == list(map(str, keys))


def test_a_plot_has_each_key_as_text_and_says_what_it_leaves_out(tmp_path):
    keys = ["$5 to $\\oops", "<b>\x1b", *map(str, range(MOST_BARS))]
    rows = [(key, figure(50, 45, 55), figure(None, 0.0, 1.0)) for key in keys]
    empty = (None, figure(0, 0, 5), figure(None, 0.0, 1.0))
    table = table_of({"k": "text", "n": "count", "m": "avg"}, *rows, empty)
    assert Files.checked(tmp_path / "a.svg", None).write(table) == {}
    words = " | ".join(ElementTree.parse(tmp_path / "a.svg").getroot().itertext())
    for expected in ["$5 to $\\oops", "<b>\\x1b", "too few", "first 60 of 62", "Not shown: 1 row"]:
        assert expected in words


def test_a_table_with_no_rows_is_still_written(tmp_path):
    assert Files.checked(tmp_path / "a.png", tmp_path / "a.csv").write(counts_by()) == {}
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "a.csv").read_text() == '"key","n","n_low","n_high"\n'


@pytest.mark.parametrize(
    ("name", "reason"), [("no/a.csv", "does not exist"), (".", "directory"), ("a.png", "too")]
)
def test_a_csv_file_that_cannot_be_written_is_refused_beforehand(tmp_path, name, reason):
    with pytest.raises(InputError, match=f"{reason}. Give --csv another"):
        Files.checked(tmp_path / "a.png", tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_a_file_is_replaced_through_its_link_and_keeps_its_mode(tmp_path):
    real, link = tmp_path / "real.csv", tmp_path / "link.csv"
    real.touch(0o600)
    link.symlink_to(real)
    Files.checked(None, link).write(counts_by("a"))
    assert (real.read_bytes(), real.stat().st_mode & 0o777) == (csv_bytes(counts_by("a")), 0o600)
    assert set(tmp_path.iterdir()) == {real, link}


def test_a_pipe_gets_the_whole_table(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    checked, heard = Files.checked(None, pipe), []
    reader = threading.Thread(target=lambda: heard.append(pipe.read_bytes()), daemon=True)
    reader.start()
    checked.write(counts_by("a"))
    reader.join(60)
    assert heard == [csv_bytes(counts_by("a"))]


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    (tmp_path / "a.csv").write_text("old")
    monkeypatch.setattr(shutil, "copymode", full)
    assert "No space left" in Files.checked(None, tmp_path / "a.csv").write(counts_by("a"))[CSV]
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"a.csv": "old"}


def test_a_fault_in_drawing_spares_the_csv_file(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "write_plot", lambda *_: 1 / 0)
    failures = Files.checked(tmp_path / "a.png", tmp_path / "a.csv").write(counts_by("a"))
    assert list(failures) == [PLOT]
    assert (tmp_path / "a.csv").read_bytes() == csv_bytes(counts_by("a"))
