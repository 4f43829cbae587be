import json
import signal
import subprocess
import sys
import time

import pytest
from typer.testing import CliRunner

from hushcount.cli import app
from mpc.errors import InputError

COMMAND = [sys.executable, "-m", "hushcount", "load"]


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture
def folder(tmp_path):
    folder, analyst, federation = tmp_path / "tax", tmp_path / "ann", tmp_path / "f.toml"
    run("init", "tax", "--dir", folder, "--provider", "127.0.0.1:7001")
    run("init", "ann", "--dir", analyst, "--analyst")
    cards = folder / "tax.card", analyst / "ann.card"
    run("federate", *cards, "--population", 3, "--id-rule", "caseless", "-o", federation)
    assert run("join", federation, "--dir", folder).exit_code == 0
    return folder


def test_the_summary(folder, tmp_path):
    (source := tmp_path / "t.csv").write_text("ID,Age,\x1b[2Jtown\nKX-71,NA,a\nkx-71,3,b\n,4,c\n")
    ledger = (folder / "ledger.sqlite").read_bytes()
    result = run("load", source, "--id", "id", "--dir", folder)
    lines = [" ".join(line.split()) for line in result.stdout.splitlines()]
    expected = [
        "rows 3",
        "people 1",
        "repeated IDs 1",
        "blank IDs 1",
        "age integer 1 'NA'",
        "aa-99 2",
    ]
    assert set(expected) <= set(lines)
    assert "warning: Line 4: the ID is blank" in result.stderr
    assert "kx" not in result.stdout.lower() and "\x1b" not in result.stdout
    assert (folder / "ledger.sqlite").read_bytes() == ledger


def test_options_and_json(folder, tmp_path):
    (source := tmp_path / "t.txt").write_text("a\t1\t01/02/24\t1,234\t?\t7\nend\n")
    options = (
        "--names a,b,day,n,q,x --id a --id b --separator tab --quote none --skip-last 1 --drop x "
        "--type n=Number --decimal comma --date-order day-first --century-start 2000 --missing ?"
    )
    summary = json.loads(run("load", source, "--dir", folder, "--json", *options.split()).stdout)
    assert (summary["rows"], summary["people"], summary["id_columns"]) == (1, 1, ["a", "b"])
    assert summary["columns"] == {"day": "date", "n": "number", "q": "text"}
    assert summary["missing"] == {"q": {"?": 1}}
    for wrong in (["--type", "n=float"], ["--type", "number"], ["--decimal", "dot"]):
        with pytest.raises(InputError, match=wrong[0]):
            run("load", source, "--dir", folder, "--id", "a", *wrong)


def test_options_for_one_column_and_the_policy(folder, tmp_path):
    records = [{"id": n, "a": "1,234", "b": "1,234", "c": "1-Feb-30"} for n in "xyz"]
    records[0] |= {"own": 1, "note": "n" * 201}
    (source := tmp_path / "t.json").write_text(json.dumps(records))
    line = ["load", source, "--dir", folder, "--id", "id"]
    options = "--decimal point --decimal b=comma --century-start c=1930 --offer note"
    result = run(*line, *options.split())
    shown = " ".join(result.stdout.split())
    for words in ("a integer, decimal point", "b number, decimal comma", ", not offered"):
        assert words in shown
    assert "--offer 'own'" in result.stderr and "characters = 500" in result.stderr
    again = json.loads(run(*line, "--json").stdout)
    assert (again["conventions"], again["unoffered"]) == ({"a": "point", "b": "comma"}, ["own"])
    for wrong in ("--afresh", "--century-start=c=soon", "--date-order=c=dmy"):
        with pytest.raises(InputError, match=r"is ambiguous|four digits|must be one of"):
            run(*line, wrong)


def test_a_pipe_with_too_many_people(folder):
    command = [*COMMAND, "/dev/stdin", "--id", "id", "--dir", folder]
    result = subprocess.run(command, input="id\na\nb\nc\nd\n", capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (2, "")
    assert result.stderr.splitlines()[-1].startswith("error: The table holds 4 people")


def test_sigterm_leaves_no_copy_of_the_data(folder):
    before = set(folder.iterdir())
    command = [*COMMAND, "/dev/stdin", "--id", "id", "--dir", folder]
    with subprocess.Popen(command, stdin=subprocess.PIPE) as child:
        while not list(folder.glob(".*/piped")):
            assert child.poll() is None
            time.sleep(0.02)
        child.terminate()
        # A signal that comes just before the read is acted on only once the read returns.
        child.stdin.close()
        assert child.wait(60) == 128 + signal.SIGTERM
    assert set(folder.iterdir()) == before
