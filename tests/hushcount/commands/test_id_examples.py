"""`federate --id-like`, and what `join` and `load` then do."""

import pytest

from hushcount.party.enrolment import read_federation
from mpc.errors import InputError
from mpc.parties.federation import Federation
from tests.hushcount.commands.test_load_command import run
from tests.support.id_sources import text


@pytest.fixture
def federate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run("init", "tax", "--dir", "tax", "--provider", "127.0.0.1:7001")

    def federate(*options):
        run("federate", "tax/tax.card", "--population", 99, *options)
        return read_federation(tmp_path / "federation.toml")

    return federate


def test_examples_are_kept_until_they_are_replaced_or_removed(federate):
    plain = federate()
    awkward = 'Zoë "\\ 𝔸'
    made = federate("--id-like", "00042", "--id-like", awkward, "--id-like", " 00042")
    assert (made.id_like, made.format) == (("00042", awkward), 2)
    assert federate() == federate("--update", "federation.toml") == made
    with pytest.raises(InputError, match=r"Zoë.* does not fit the ID rule 'digits'"):
        federate("--id-rule", "digits")
    assert federate("--id-like", "7").id_like == ("7",)
    assert federate("--no-id-like").dump() == plain.dump()
    assert b"format = 1" in plain.dump() and b"format = 2" in federate("--id-rule", "hex").dump()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--id-like", " "], "blank"),
        (["--id-like", "a|"], "blank part"),
        (["--id-like", "a\x1b[2J"], "visible characters"),
        (["--id-like", "a" * 201], "at most 200"),
        (["--id-like", "a|1", "--id-like", "a"], "another number of parts"),
        ([f"--id-like={n}" for n in range(33)], "at most 32"),
        (["--id-like", "ann", "--id-rule", "email"], "nothing that the rule can use"),
        (["--id-like", "a", "--no-id-like"], "not both"),
    ],
)
def test_a_bad_example_is_explained(federate, options, words):
    with pytest.raises(InputError, match=words):
        federate(*options)


@pytest.mark.parametrize("value", ['"7"', "[7]", '["a\\nb"]'])
def test_bad_examples_in_a_file(federate, value):
    with pytest.raises(InputError, match=r"id_like|visible"):
        Federation.parse(federate("--id-like", "7").dump().replace(b'["7"]', value.encode()))


def test_join_checks_what_is_loaded_and_load_checks_what_comes(federate, tmp_path):
    (tmp_path / "t.tsv").write_text(text(range(10, 50)))
    join, load = ("join", "federation.toml", "--dir", "tax"), ("load", "t.tsv", "--id", "id")
    load += ("--dir", "tax")
    federate()
    run(*join)
    run(*load)
    assert "warning" not in run(*join).stderr
    federate("--id-like", "00042")
    joined = run(*join)
    assert "IDs like '00042'" in joined.stdout
    assert "Most of the loaded IDs are unlike" in joined.stderr
    assert "loaded IDs are unlike" in " ".join(run("doctor", "--dir", "tax").stdout.split())
    with pytest.raises(InputError, match="--id-rule digits"):
        run(*load)
    assert "40 of 40 rows" in run(*load, "--accept-ids").stderr
    federate("--id-rule", "digits")
    assert "warning" not in run(*join).stderr + run(*load).stderr
