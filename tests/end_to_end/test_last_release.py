"""Earlier releases beside this one, from git's history. 0.1.0 has no shares engine."""

import json

import pytest

from mpc.errors import RefusedError
from tests.support.releases import command_of, unpacked
from tests.support.sites import GENEROUS, Site, all_of, numbered

TABLES = {"a": numbered(30), "b": numbered(range(10, 40)), "old": ()}


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    return unpacked("0.1.0", tmp_path_factory.mktemp("release"))


def old_command(release, *arguments):
    done = command_of(release, *arguments)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def site(release, tmp_path_factory):
    with Site(tmp_path_factory.mktemp("mixed"), TABLES, policy=GENEROUS) as site:
        (table := site.root / "old.csv").write_text("id,x\nP5,1\nP15,1\nP25,1\nP26,0\n")
        site.folders["old"].store_path.unlink()
        old_command(release, "load", table, "--id", "id", "--dir", site.folders["old"].path)
        yield site.spawn("old", PYTHONPATH=str(release)).host("a", "b")


def test_an_old_provider_counts_beside_new_ones_and_is_named_for_a_table(site):
    federation = site.connect()
    for engine, route in [
        ("commutative", "direct"),
        ("commutative", "relay"),
        ("paillier", "direct"),
    ]:
        answer = federation.count(all_of(TABLES), engine=engine, route=route, no_noise=True)
        assert answer.estimate == 2
    noisy = federation.count("a.x = 1 AND old.x = 1", epsilon=200)
    assert (noisy.estimate, noisy.epsilon) == (3, {"a": 200, "old": 200})
    heard = list(map(site.audit_log, TABLES))
    words = r"^old must upgrade hushcount: .*old runs 0\.1\.0\. Nothing was spent"
    with pytest.raises(RefusedError, match=words):
        federation.query("SELECT a.x, COUNT(*) FROM a JOIN old USING (id) GROUP BY 1")
    with pytest.raises(RefusedError, match=words):
        federation.align()
    with pytest.raises(RefusedError, match=words):
        federation.count("a.x = 1 AND old.x + 1 = 2")
    assert list(map(site.audit_log, TABLES)) == heard
    assert federation.count("a.x = 1 OR b.x = 1", no_noise=True).estimate == 20


def test_an_old_analyst_counts_at_new_providers(release, site):
    arguments = ("--no-noise", "--json", "--dir", site.folders["ada"].path)
    answer = json.loads(old_command(release, "query", all_of(TABLES), *arguments))
    assert answer["estimate"] == 2


def test_a_table_is_made_with_a_provider_and_an_analyst_of_0_2_0(tmp_path):
    """In the middle of three, the old provider both receives transfers and sends them."""
    release = unpacked("0.2.0", tmp_path / "release")
    (table := tmp_path / "old.csv").write_text("id,x\nP5,1\nP15,1\nP25,1\nP26,0\n")
    (root := tmp_path / "site").mkdir()
    with Site(root, {"a": TABLES["a"], "old": (), "z": TABLES["b"]}, policy=GENEROUS) as site:
        site.folders["old"].store_path.unlink()
        old_command(release, "load", table, "--id", "id", "--dir", site.folders["old"].path)
        site.spawn("old", PYTHONPATH=str(release)).host("a", "z")
        sql = (
            "SELECT old.x, COUNT(*) AS n FROM a JOIN old USING (id) JOIN z USING (id) "
            "WHERE old.x IN (0, 1) GROUP BY 1 ORDER BY 1"
        )
        arguments = ("--no-noise", "--json", "--dir", site.folders["ada"].path)
        for answer in (
            site.connect().query(sql, no_noise=True).to_dict(),
            json.loads(old_command(release, "query", sql, *arguments)),
        ):
            assert [(row["x"], row["n"]["estimate"]) for row in answer["rows"]] == [(0, 1), (1, 2)]
