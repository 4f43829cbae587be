"""A ledger that is older than its audit log, a folder without its policy, and what is logged."""

import gzip
import json
import os
import shutil
from dataclasses import replace
from fractions import Fraction

import pytest

import hushcount
from hushcount.party.folder import Folder
from hushcount.party.hosting import current_placement, opened
from hushcount.party.records import opened_ledger
from mpc.errors import BudgetError, InputError, RefusedError
from mpc.privacy.noise import Cost
from providers.policy import policy_text
from tests.hushcount.party.test_formats import every_sample, unpacked
from tests.support.command_in_process import run
from tests.support.sites import GENEROUS, numbered

SAMPLED = {"error": "30%", "epsilon": 2}


def budget(folder, *flags):
    return run("budget", "--dir", folder.path, "--json", *flags)


def spending(folder):
    """At every position: everyone's, and ada's."""
    placement = current_placement(folder, folder.membership().federation)
    with opened_ledger(folder) as ledger:
        rings = [ledger.spent(whose, placement) for whose in (None, "ada")]
    return [(ring.starts, [round(float(c.epsilon), 9) for c in ring.values]) for ring in rings]


def restart(site):
    site.unhost("a")
    return site.host()


def test_an_old_ledger_gets_back_every_charge_once_and_in_its_own_window(make_site, caplog):
    site = make_site({"a": numbered(5000)}, analysts=("ada", "bo"), policy=GENEROUS).host()
    folder, ada = site.folders["a"], site.connect()
    ada.count("a.x = 1", **SAMPLED)
    old = folder.ledger_path.read_bytes()
    ada.count("a.x = 1", **SAMPLED)
    folder.log_path.with_name("audit.log.1.gz").write_bytes(
        gzip.compress(folder.log_path.read_bytes())
    )
    folder.log_path.unlink()
    budget(folder, "--people-moved")
    site.connect("bo").count("a.x = 1", **SAMPLED)
    ada.count("a.x = 1", epsilon=0.5, error=0)
    site.unhost("a")
    truth, shown = spending(folder), budget(folder)
    assert shown.err == "" and len(truth[0][0]) > 1

    folder.ledger_path.write_bytes(old)
    preview = budget(folder)
    assert preview.json == shown.json and "lacks 3 charges" in preview.err
    assert folder.ledger_path.read_bytes() == old
    site.host()
    assert spending(folder) == truth and "3 charges (ε = 4.5 in all) and a `budget" in caplog.text
    caplog.clear()
    restart(site)
    assert spending(folder) == truth and "ledger" not in caplog.text
    assert [entry["event"] for entry in site.whole_log("a")].count("carried_over") == 1


def test_a_log_that_cannot_be_read_is_never_passed_over_in_silence(make_site, tmp_path, caplog):
    site = make_site({"a": numbered(5)})
    folder, words = site.folders["a"], "line of audit.log.1.lz4, so the ledger may lack charges"
    folder.log_path.with_name("audit.log.1.lz4").write_bytes(b"\x04\x22\x4d\x18packed")
    site.host()
    assert words in caplog.text and words in budget(folder).err
    run("backup", tmp_path / "file", "--dir", folder.path)
    assert words in run("restore", tmp_path / "file", "--dir", tmp_path / "new").err


def test_a_move_alone_is_carried_over(make_site):
    site = make_site({"a": numbered(5000)}, policy=GENEROUS).host()
    folder = site.folders["a"]
    site.connect().count("a.x = 1", **SAMPLED)
    site.unhost("a")
    old = folder.ledger_path.read_bytes()
    budget(folder, "--people-moved")
    folder.ledger_path.write_bytes(old)
    assert site.host().connect().status()["a"].budget_left_most == 1e6 - 2


def test_a_whole_ledger_gains_nothing_from_refusals_past_their_limit(make_site):
    site = make_site({"a": numbered(50)}, policy="[limits]\nqueries_per_hour = 3\n")
    with opened(site.folders["a"]) as provider:
        for _ in range(5):
            provider.turned_away("ada", b"", RefusedError("it is busy"))
        provider.audit_log.record("asked", query="ab", analyst="ada", epsilon=1, delta=0)
        provider.turned_away("ada", b"\xab", BudgetError("its privacy budget for these people has"))
    assert site.host().spent("a") == 0


@pytest.mark.parametrize(("renamed", "words"), [(False, "an older copy"), (True, "was moved")])
def test_a_ledger_that_is_put_back_under_a_running_daemon_releases_nothing(
    make_site, renamed, words
):
    site = make_site({"a": numbered(50)}).host()
    path, ada = site.folders["a"].ledger_path, site.connect()
    old = path.read_bytes()
    ada.count("a.x = 1")
    if renamed:
        path.unlink()
    path.write_bytes(old)
    with pytest.raises(hushcount.UnavailableError, match=f"(?=.*{words})(?=.*restart)"):
        ada.count("a.x = 1")
    assert restart(site).connect().count("a.x = 1").budget_left == {"a": 8}


@every_sample
def test_a_lost_ledger_is_made_again_from_any_releases_log(sample, tmp_path):
    folder = unpacked(sample, tmp_path)["clinic"]
    whole = budget(folder)
    assert whole.err == ""
    folder.ledger_path.unlink()
    with pytest.raises(InputError, match="--new-ledger"), opened(folder):
        pass
    remade = budget(folder, "--new-ledger")
    assert "carried over" in remade.err
    for key in ("queries", "epsilon_spent", "delta_spent"):
        assert remade.json[key] == whole.json[key] > 0
    assert remade.json["epsilon_spent_mean"] >= whole.json["epsilon_spent_mean"]


def test_charges_of_an_earlier_period_stay_in_it(make_site):
    site = make_site({"a": numbered(50)}, policy='[budget]\nrenew = "year"\n')
    ended = {"event": "closed", "analyst": "ada", "delta": 0}
    lines = [
        {"time": "2001-06-01T00:00:00+00:00", "query": "01", "epsilon": 4, **ended},
        {"time": "2999-06-01T00:00:00+00:00", "query": "02", "epsilon": 1, **ended},
    ]
    site.folders["a"].log_path.write_text("\n".join(map(json.dumps, lines)))
    assert round(float(site.host().spent("a")), 9) == 1


def test_no_analyst_is_shown_more_than_the_provider_has(make_site):
    policy = "[budget]\nepsilon = 3\n[budget.analysts.cy]\nepsilon = 0.5\n"
    site = make_site({"a": numbered(50)}, analysts=("ada", "bo", "cy"), policy=policy).host()
    site.connect().count("a.x = 1", epsilon=2)
    shown = budget(site.folders["a"]).json
    accounts = shown["analysts"].values()
    assert [each["epsilon_left"] for each in accounts] == [1, 1, 0.5]
    assert {each["delta_left"] for each in accounts} == {shown["delta_left"]} != {1e-6}
    assert site.connect("bo").status()["a"].budget_left == 1


def test_a_write_off_counts_against_every_analyst_and_outlives_the_ledger(make_site):
    site = make_site({"a": numbered(50)}, policy="[budget]\nanalyst_epsilon = 4\n").host()
    folder = site.folders["a"]
    shown = budget(folder, "--write-off", "3").json
    assert (shown["epsilon_left"], shown["analysts"]["ada"]["epsilon_left"]) == (7, 1)
    assert (shown["queries"], shown["epsilon_written_off"], shown["delta_spent"]) == (0, 3, 3e-7)
    with pytest.raises(hushcount.BudgetError, match="ε = 1 left"):
        site.connect().count("a.x = 1", epsilon=2)
    site.unhost("a")
    folder.ledger_path.unlink()
    assert budget(folder, "--new-ledger").json == shown
    assert budget(folder, "--write-off", "0,1e-7").json["delta_spent"] == 4e-7
    for text in ("-1", "nan", "11", "1,2", "1,0,0", "some", ""):
        assert (
            "--write-off takes"
            in run("budget", "--dir", folder.path, "--write-off", text, code=2).err
        )
    assert budget(folder, "--write-off", "all").json["epsilon_left"] == 0


@pytest.fixture
def two_files(make_site, tmp_path):
    """A site that has spent, and a folder with only its provider's key and ledger."""
    site = make_site({"a": numbered(50)}, policy="[budget]\nepsilon = 5\n").host()
    site.connect().count("a.x = 1")
    site.unhost("a")
    for path in (site.folders["a"].key_path, site.folders["a"].ledger_path):
        shutil.copy(path, tmp_path)
    return site, Folder(tmp_path)


def test_a_folder_with_only_a_key_and_a_ledger_is_told_how_to_go_on(two_files):
    site, folder = two_files
    joining = ("join", site.folders["ada"].federation_path)
    for command in (["budget"], ["status"], ["load", "x.csv", "--id", "id"], joining):
        assert "hushcount init NAME --provider" in run(*command, "--dir", folder.path, code=2).err
    assert "the provider a" in run("init", "a", "--analyst", "--dir", folder.path, code=2).err

    address = site.federation.providers["a"].address
    assert "allows nothing" in run("init", "a", "--provider", address, "--dir", folder.path).err
    run(*joining, "--dir", folder.path)
    refusal = run("budget", "--write-off", "all", "--dir", folder.path, code=2)
    assert "Set budget.epsilon first" in refusal.err
    shutil.copy(site.folders["a"].store_path, folder.store_path)
    site.folders["a"] = folder
    status = site.host().connect().status()["a"]
    assert (status.columns, status.budget_left, site.spent("a")) == ({}, 0, 1)


@pytest.mark.parametrize("lost", ["key.pem", "ledger.sqlite"])
def test_init_beside_either_file_allows_nothing(two_files, lost):
    _, folder = two_files
    (folder.path / lost).unlink()
    assert "allows nothing" in run("init", "a", "--provider", "a:1", "--dir", folder.path).err
    policy = folder.policy()
    assert (policy.budget.total, policy.allow.columns) == (Cost(0, Fraction(1, 10**6)), [])
    assert folder.ledger_path.exists() == (lost == "key.pem")


def test_the_two_files_do_not_serve_under_a_new_folders_default_policy(two_files, tmp_path):
    site, saved = two_files
    folder = Folder(tmp_path / "new")
    run("init", "a", "--provider", "a:1", "--dir", folder.path)
    for path in (saved.key_path, saved.ledger_path, site.folders["a"].store_path):
        shutil.copy(path, folder.path)
    run("join", site.folders["ada"].federation_path, "--dir", folder.path)
    with pytest.raises(InputError, match="is the default policy"), opened(folder):
        pass
    folder.policy_path.write_text(f"# Checked.\n{policy_text()}")
    with opened(folder) as provider:
        assert provider.policy.budget.epsilon == 10


def new_folder_with_the_key(site, path):
    folder = Folder(path)
    run("init", "a", "--provider", "a:1", "--dir", path)
    for each in (site.folders["a"].key_path, site.folders["a"].store_path):
        shutil.copy(each, path)
    run("join", site.folders["ada"].federation_path, "--dir", path)
    return folder


def test_neither_a_start_nor_a_write_off_lets_the_default_policy_in(two_files, tmp_path):
    site, saved = two_files
    folder = new_folder_with_the_key(site, tmp_path / "new")
    with opened(folder):
        pass
    shutil.copy(saved.ledger_path, folder.path)
    budget(folder, "--write-off", "1")
    with pytest.raises(InputError, match="is the default policy"), opened(folder):
        pass


def test_a_key_without_its_ledger_is_warned_of_until_a_write_off(two_files, tmp_path, caplog):
    site, words = two_files[0], "is not the key that was made with it"
    folder = new_folder_with_the_key(site, tmp_path / "new")
    for is_warned in (True, False):
        caplog.clear()
        with opened(folder):
            assert (words in caplog.text) == is_warned
        budget(folder, "--write-off", "0")


def test_a_new_key_that_is_waiting_is_no_sign_of_a_lost_ledger(make_site, caplog):
    site = make_site({"a": numbered(5)})
    run("rekey", "--dir", site.folders["a"].path)
    site.host()
    assert "ledger" not in caplog.text


def test_the_default_policy_is_doubted_beside_a_log_of_release_2(two_files, tmp_path, caplog):
    site = two_files[0]
    folder = new_folder_with_the_key(site, tmp_path / "new")
    folder.log_path.write_text("\n".join(map(json.dumps, site.audit_log("a"))))
    with opened(folder):
        assert "is the default policy" in caplog.text


def test_init_says_when_it_makes_a_ledger_in_a_folder_that_was_in_use(two_files, tmp_path):
    folder, line = two_files[0].folders["a"], ("init", "a", "--provider", "a:1", "--dir")
    for path in (folder.key_path, folder.ledger_path, folder.log_path):
        path.unlink()
    assert "the new one is empty" in run(*line, folder.path).err
    assert "ledger" not in run(*line, folder.path).err + run(*line, tmp_path / "new").err


def test_a_default_policy_that_was_always_there_serves_without_its_log(make_site):
    site = make_site({"a": numbered(50)})
    folder = site.folders["a"]
    folder.policy_path.write_text(policy_text())
    os.utime(folder.policy_path, (1, 1))
    site.host().connect().count("a.x = 1")
    folder.log_path.unlink()
    assert restart(site).connect().status()["a"].budget_left == 9


def test_loads_and_changes_are_logged_once_with_no_id_and_no_count(make_site, tmp_path, caplog):
    site = make_site({"a": numbered(5)}, population=7919, policy="[budget]\nepsilon = 5\n").host()
    folder = site.folders["a"]

    def news():
        entries = site.whole_log("a")[len(seen) :]
        seen.extend(entries)
        return [(entry["event"], entry["by"], entry.get("changed")) for entry in entries]

    seen = []
    assert news() == [(event, "serve", None) for event in ("federation", "policy", "loaded")]
    site.set_policy("a", "# Only a comment is new.\n[budget]\nepsilon = 5.0\n")
    restart(site)
    assert news() == []

    (source := tmp_path / "t.csv").write_text("id,x\n" + "".join(f"ID{n},1\n" for n in range(6007)))
    run("load", source, "--id", "id", "--dir", folder.path)
    assert news() == [("loaded", "load", None)]
    assert (seen[-1]["source"], seen[-1]["columns"]) == (str(source), ["x"])
    (file := tmp_path / "f.toml").write_bytes(replace(site.federation, population=8191).dump())
    run("join", file, "--dir", folder.path)
    run("join", file, "--dir", site.folders["ada"].path)
    assert news() == [("federation", "join", None)] and not site.folders["ada"].log_path.exists()

    site.set_policy("a", '[allow]\ncolumns = ["x"]\n')
    restart(site)
    assert news() == [
        ("federation", "serve", ["fingerprint"]),
        ("policy", "serve", ["budget.epsilon", "allow.columns"]),
    ]
    assert 'budget.epsilon from 5.0 to 10.0; allow.columns from unset to ["x"]' in caplog.text
    numbers = set()
    json.loads(json.dumps(seen), parse_int=numbers.add)
    assert numbers.isdisjoint({"6007", "7919", "8191"}) and "ID60" not in json.dumps(seen)


def test_publishing_is_logged_when_it_is_drafted_and_when_it_is_served(make_site):
    site = make_site({"a": numbered(50, lambda _: 987654321)}).host()
    folder = site.folders["a"]
    run("publish", "x", "--dir", folder.path)
    drafted = folder.dictionary_path.read_text()
    for text in (drafted, f"{drafted}# A comment.\n", drafted.replace("321", "322"), None):
        folder.dictionary_path.write_text(text) if text else folder.dictionary_path.unlink()
        restart(site)
    lines = [entry for entry in site.whole_log("a") if entry["event"] == "dictionary"]
    assert [(each["by"], each.get("changed")) for each in lines] == [
        ("publish", None),
        ("serve", None),
        ("serve", ["columns.x"]),
        ("serve", ["columns.x", "rows_per_person"]),
    ]
    assert "987654321" in drafted and "987654321" not in folder.log_path.read_text()


def test_a_load_stands_if_it_cannot_be_logged_and_the_daemon_does_not_start(make_site, tmp_path):
    folder = make_site({"a": numbered(5)}).folders["a"]
    folder.log_path.mkdir()
    (source := tmp_path / "t.csv").write_text("id,x\nP1,1\n")
    assert "not in the audit log" in run("load", source, "--id", "id", "--dir", folder.path).err
    with pytest.raises(InputError, match=r"cannot write .*audit.log"), opened(folder):
        pass
