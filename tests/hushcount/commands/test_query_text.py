"""A query from an argument, a file or standard input."""

import codecs
import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from coordinator.sql import syntax
from hushcount.cli import app
from hushcount.commands.query_text import query_text
from mpc.errors import InputError
from tests.support.sites import GENEROUS, Site, command, numbered

TEXT = "-- Zoë's 😀\nSELECT COUNT(*)\nFROM a WHERE x = 1;\n"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    tables = {"a": numbered(30, lambda i: i % 3)}
    with Site(tmp_path_factory.mktemp("site"), tables, policy=GENEROUS) as site:
        yield site.host()


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        *((b"", each) for each in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "utf-32"),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, mark, encoding, ending):
    (file := tmp_path / "q.sql").write_bytes(mark + TEXT.replace("\n", ending).encode(encoding))
    assert query_text(None, file) == TEXT


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ("a.x = 1\nAND a.t = 'Zoë'".encode("latin-1"), "not UTF-8 or UTF-16, at line 2"),
        (TEXT.encode("utf-16")[:-1], "not UTF-8 or UTF-16"),
        (b"PK\3\4\0\0", "is not text"),
    ],
)
def test_a_file_that_is_not_text_is_refused(tmp_path, data, words):
    (file := tmp_path / "q.sql").write_bytes(data)
    with pytest.raises(InputError, match=words):
        query_text(None, file)


def test_a_file_past_the_limit_is_refused_without_being_read_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(syntax, "MAX_QUERY_LENGTH", 10)
    (file := tmp_path / "q.sql").write_text("😀" * 10, "utf-8")
    assert query_text(None, file) == "😀" * 10
    file.write_text("x" * 11)
    for each in (file, Path("/dev/zero")):
        with pytest.raises(InputError, match="over 10 characters"):
            query_text(None, each)


@pytest.mark.parametrize(
    ("argument", "file", "words"),
    [
        (None, None, "no query"),
        ("a.x", "q", "both"),
        (None, "no/q", "No such"),
        (None, ".", "direc"),
    ],
)
def test_a_query_must_come_from_one_place(argument, file, words):
    with pytest.raises(InputError, match=words):
        query_text(argument, file and Path(file))


def run(site, *arguments, **options):
    given = ["query", "--no-noise", "--json", "--dir", str(site.folders["ada"].path), *arguments]
    return CliRunner().invoke(app, given, **options)


@pytest.mark.parametrize(
    "arguments",
    [
        [TEXT],
        ["--error", "0", "--json\r\na.x = 1", "--route=direct"],
        ["--x=1 is odd\n\na.x = 1"],
        ["--\na.x = 1"],
        ["--", TEXT],
        ["-1 < a.x AND a.x < 1"],
        ["-"],
        ["--file", "-"],
    ],
)
def test_a_query_may_begin_with_a_dash_or_be_piped(site, arguments):
    assert json.loads(run(site, *arguments, input=TEXT.encode("utf-16")).stdout)["estimate"] == 10


@pytest.mark.parametrize("slip", ["--resue", "--error 1%", "--jsno\r\n", "-x"])
def test_a_mistyped_option_is_still_an_error(site, slip):
    for arguments in ([slip], [TEXT, slip]):
        result = run(site, *arguments)
        assert (result.exit_code, "No such option" in result.output) == (2, True)


def test_a_files_name_in_place_of_a_query_points_to_the_option(site):
    assert "put --file before it" in str(run(site, "study.sql").exception)
    assert "--file" not in str(run(site, "study.x").exception)


def test_an_options_value_is_left_as_it_is(site):
    (site.root / "-my query.sql").write_text(TEXT, "utf-8")
    done = command("query", "--file", "-my query.sql", "--no-noise", "--dir", "ada", cwd=site.root)
    assert done.stdout.startswith("Exactly 10 people")
