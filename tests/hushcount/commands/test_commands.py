"""The command, as an operator and an analyst use it."""

import json
import signal
import subprocess
import sys

import psutil
import pytest

import hushcount
from hushcount.party.folder import Folder
from hushcount.trial.daemons import Daemon, free_addresses
from tests.support.sites import GENEROUS, Site, command, eventually, numbered, sandbox

ADULT = (
    "census.age >= 30 AND registry.marital_status = 'Never-married' AND tax.income = '>50K' "
    "AND clinic.sex = '{}'"
)


def succeeds(*arguments, **options):
    result = command(*arguments, **options)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout) if "--json" in arguments else result.stdout


def fails(code, words, *arguments, **options):
    result = command(*arguments, **options)
    assert (result.returncode, result.stdout) == (code, ""), result.stderr
    (message,) = result.stderr.splitlines()
    assert message.startswith("error: ")
    assert words in message


def test_adult_through_four_daemons(outside_data, tmp_path):
    tables = [f"{path.stem}={path}" for path in (outside_data / "adult").glob("*.csv")]
    with (
        sandbox(tmp_path, *tables, "--id", "id", "--allow-exact") as process,
        hushcount.connect(tmp_path / "analyst") as federation,
    ):
        assert len(process.children()) == 4
        assert federation.population == 32_561
        for sex, truth in (("Male", 252), ("Female", 139)):
            for route in ("direct", "relay"):
                exact = federation.count(ADULT.format(sex), no_noise=True, error=0, route=route)
                assert (exact.low, exact.estimate, exact.high) == (truth,) * 3
                noisy = federation.count(ADULT.format(sex), confidence="99.999999%", route=route)
                assert truth - 120 < noisy.low <= truth <= noisy.high < truth + 120


def test_a_working_day_on_adult_leaves_most_of_the_budget(outside_data, tmp_path):
    tables = [f"{path.stem}={path}" for path in (outside_data / "adult").glob("*.csv")]
    table = (
        "SELECT sex, FLOOR(age / 10) * 10 AS band, COUNT(*) FROM census JOIN clinic USING (id) "
        "GROUP BY ALL"
    )
    with (
        sandbox(tmp_path, *tables, "--id", "id", "--publish"),
        hushcount.connect(tmp_path / "analyst") as federation,
    ):
        with pytest.raises(hushcount.InputError, match="Did you mean 'Female'"):
            federation.count(ADULT.format("female"))
        assert federation.query(table).rows == federation.query(table, reuse=True).rows
        federation.query("SELECT AVG(hours_per_week) FROM tax JOIN census USING (id)")
        answer = federation.count(ADULT.format("Female"), error="1%", epsilon="auto")
        assert answer.high - answer.low <= 2 * 325
        left = {name: each.budget_left for name, each in federation.status().items()}
        assert min(left.values()) > 7, left


def test_from_nothing_to_an_answer_by_hand(tmp_path):
    def run(line):
        return succeeds(*line.split(), cwd=tmp_path)

    (tmp_path / "bank.csv").write_text("ssn,debt\n007,5\n7,9\n8,9\n8,1\n")
    (tmp_path / "ward.csv").write_text("patient,days\n007,1\n8,2\n9,3\n")
    for name, address in zip(("bank", "ward"), free_addresses([None] * 2), strict=True):
        run(f"init {name} --dir {name} --provider {address}")
    run("init ada --dir ada --analyst")
    made = run("federate bank/bank.card ward/ward.card ada/ada.card --population 10 -o f.toml")
    (tmp_path / "f.toml").write_bytes((tmp_path / "f.toml").read_bytes().replace(b"\n", b"\r\n"))
    for name in ("bank", "ward", "ada"):
        assert run(f"join f.toml --dir {name}").strip() in made
    fails(2, "hushcount load", "serve", "--dir", tmp_path / "bank")
    assert run("load bank.csv --id ssn --dir bank --json")["people"] == 3
    run("load ward.csv --id patient --dir ward")
    daemons = [Daemon(Folder(tmp_path / name)) for name in ("bank", "ward")]
    try:
        for daemon in daemons:
            daemon.wait_until_ready()
        answer = run("query bank.debt>2/**/AND/**/ward.days>0 --dir ada --epsilon 2 --json")
        assert answer["epsilon"] == {"bank": 2, "ward": 2}
        assert answer["low"] <= answer["estimate"] <= answer["high"] <= 10
        assert {"confidence", "engine", "route", "sample_rate", "stopped_early"} < set(answer)
        assert set(answer["steps"][0]) == {"providers", "low", "high"}
        assert answer["seconds"] > 0 < answer["bytes"]

        (tmp_path / "bank.csv").write_text("ssn,loans\n007,5\n")
        run("load bank.csv --id ssn --dir bank")
        bank = run("status --dir ada --json")["providers"]["bank"]
        assert (bank["columns"], bank["budget_left"]) == ({"loans": "integer"}, 8)
        assert run("budget --dir bank --json")["analysts"]["ada"]["epsilon_spent"] == 2
        assert run("status --dir ward").count(": up") == 2
        fails(2, "another `hushcount serve` is running", "serve", "--dir", tmp_path / "bank")
    finally:
        for daemon in daemons:
            daemon.stop()
    assert [daemon.process.returncode for daemon in daemons] == [0, 0]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """`down` never starts."""
    tables = {name: numbered(500) for name in ("census", "tax", "down")}
    with Site(tmp_path_factory.mktemp("site"), tables) as site:
        yield site.host("census", "tax")


@pytest.mark.parametrize(
    ("code", "words", "arguments"),
    [
        (2, "Did you mean 'x'?", ["census.xx = 1 AND tax.x = 1"]),
        (2, "Did you mean 'census'?", ["cencus.x = 1"]),
        (2, "integer", ["census.x = 'old' AND tax.x = 1"]),
        (2, "OR", ["census.x = 1 OR tax.x = 1", "--engine", "commutative"]),
        (2, "--epsilon", ["census.x = 1", "--epsilon", "nan"]),
        (2, "--epsilon", ["census.x = 1 AND tax.x = 1", "--error", "2"]),
        (2, "missing", ["census.x = 1", "--plot", "missing/plot.png"]),
        (3, "census refused", ["census.x = 1", "--no-noise"]),
        (4, "cannot reach down at 127.0.0.1", ["census.x = 1 AND down.x = 1"]),
    ],
)
def test_a_bad_query_gets_one_message_and_costs_nothing(site, code, words, arguments):
    fails(code, words, "query", "--dir", site.folders["ada"].path, *arguments, cwd=site.root)
    assert site.spent("census") == 0


def test_explain_and_plot(site):
    folder = site.folders["ada"].path
    assert succeeds("query", "tax.x = 1", "--dir", folder, "--explain", "--json")["epsilon"] == 1
    assert site.spent("tax") == 0
    text = succeeds("query", "tax.x = 1", "--dir", folder, "--plot", site.root / "bounds.png")
    assert "The true count is between" in text
    assert (site.root / "bounds.png").read_bytes().startswith(b"\x89PNG")


def test_status_shows_every_provider_and_fails_if_one_is_down(site):
    result = command("status", "--dir", site.folders["ada"].path)
    assert result.returncode == 4
    assert result.stdout.count(": up, ") == 2
    assert "cannot reach down" in result.stdout


@pytest.mark.parametrize(
    ("words", "line"),
    [
        ("hushcount init", "query census.x=1 --dir nowhere"),
        ("a provider's folder", "query census.x=1 --dir census"),
        ("an analyst's folder", "serve --dir ada"),
        ("absent.csv", "load absent.csv --id id --dir down"),
        ("absent.csv", "sandbox box a=absent.csv --id id"),
        ("NAME=FILE", "sandbox box absent.csv --id id"),
        ("not this sandbox", "sandbox . down=absent.csv --id id"),
        ("absent.card", "federate absent.card --population 5"),
        ("needs --population", "federate census/census.card"),
        ("it has no 'salt'", "join census/census.card --dir ada"),
        ("either --provider", "init bo --dir bo"),
        ("HOST:PORT", "init bo --dir bo --provider 7400"),
        ("already belongs to the analyst ada", "init bo --dir ada --analyst"),
        ("never replaced", "budget --new-ledger --dir down"),
    ],
)
def test_a_bad_command_gets_one_message(site, words, line):
    fails(2, words, *line.split(), cwd=site.root)


def test_a_second_daemon_on_a_port_is_refused(site):
    taken = site.federation.providers["tax"].address
    fails(2, "the port is in use", "serve", "--dir", site.folders["down"].path, "--listen", taken)


def test_a_sandbox_keeps_its_keys_and_ledgers_and_ends_its_daemons(tmp_path):
    (tmp_path / "a.csv").write_text("id,x\n1,1\n2,1\n3,1\n")
    (tmp_path / "b.csv").write_text("id,x,on\n3,1,01/02/2024\n4,1,\n")
    arguments = [tmp_path / "box", *(f"{n}={tmp_path / n}.csv" for n in "ab"), "--id", "id"]
    keys = set()
    for ending, left in ((signal.SIGINT, 6), (signal.SIGTERM, 3), (signal.SIGKILL, 0)):
        with sandbox(*arguments, "--budget", 9, "--date-order", "day-first") as process:
            children = process.children()
            with hushcount.connect(tmp_path / "box" / "analyst") as federation:
                answer = federation.count("a.x = 1 AND b.x = 1", epsilon=3)
            assert (answer.population, answer.budget_left) == (4, {"a": left, "b": left})
            process.send_signal(ending)
            assert process.wait(60) == (-9 if ending == signal.SIGKILL else 0)
        assert len(children) == 2
        eventually(lambda children=children: all(map(has_ended, children)))
        keys.add((tmp_path / "box" / "a" / "key.pem").read_bytes())
    assert len(keys) == 1


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_changing_parties_and_keys_keeps_the_salt_and_the_ledger(make_site):
    site = make_site({"a": numbered(50), "b": numbered(50)}, policy=GENEROUS).host("a")
    site.connect().count("a.x = 1", epsilon=3)
    old_key = site.folders["a"].key_path.read_bytes()
    (site.root / "f.toml").write_bytes(site.federation.dump())

    def run(line):
        return succeeds(*line.split(), cwd=site.root)

    run("rekey --dir a")
    assert site.folders["a"].key_path.read_bytes() == old_key
    run("init bo --dir bo --analyst")
    run("federate a/a.card bo/bo.card --update f.toml --remove b --remove ada")
    run("join f.toml --dir a")
    run("join f.toml --dir bo")
    fails(2, "does not list b", "join", "f.toml", "--dir", "b", cwd=site.root)
    assert site.folders["a"].key_path.read_bytes() != old_key
    site.unhost("a")
    site.host("a")
    assert run("query a.x=1 --dir bo --json")["budget_left"] == {"a": 1e6 - 4}
    fails(3, "does not pin", "query", "a.x=1", "--dir", "ada", cwd=site.root)
    run("federate a/a.card ada/ada.card -o f.toml")
    assert site.federation.salt.hex() in (site.root / "f.toml").read_text()


def test_help_loads_no_heavy_library():
    line = [sys.executable, "-X", "importtime", "-m", "hushcount", "--help"]
    result = subprocess.run(line, capture_output=True, text=True, check=True)
    loaded = {row.split("|")[-1].strip().split(".")[0] for row in result.stderr.splitlines()}
    heavy = {"grpc", "numpy", "duckdb", "sqlglot", "scipy", "cryptography", "pydantic", "opendp"}
    assert "typer" in loaded
    assert not loaded & {*heavy, "matplotlib", "gmpy2", "phe", "distributed"}
