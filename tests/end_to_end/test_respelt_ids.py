"""Stores, ledgers and federation files that pass between release 0.2.0 and this one."""

from dataclasses import replace

import pytest

from hushcount.party import enrolment
from mpc.parties.ids import IdRule
from tests.support.id_sources import parquet, text
from tests.support.releases import command_of, unpacked
from tests.support.sites import GENEROUS, command

PEOPLE = range(1000, 4000)


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    return unpacked("0.2.0", tmp_path_factory.mktemp("release"))


def test_the_ledger_follows_respelt_people_and_no_others(release, make_site):
    site = make_site({"a": (), "b": ()}, policy=GENEROUS, population=len(PEOPLE))
    (site.root / "b.tsv").write_text(text(PEOPLE))
    sources = {"a": parquet(site.root, "DECIMAL(12,4)", PEOPLE), "b": site.root / "b.tsv"}
    lines = {
        name: ("load", source, "--id", "id", "--dir", site.folders[name].path)
        for name, source in sources.items()
    }
    for name, line in lines.items():
        site.folders[name].store_path.unlink()
        assert command_of(release, *line).returncode == 0
    federation = site.spawn(PYTHONPATH=str(release)).connect()
    both = "a.x = 1 AND b.x = 1"
    assert federation.count(both, error="20%", epsilon=3).sample_rate < 0.2
    assert federation.count(both, no_noise=True, error=0).estimate == 0

    def left():
        return [(each.budget_left, each.budget_left_most) for each in federation.status().values()]

    assert left() == (before := [(1e6 - 3, 1e6)] * 2)
    doubts = [enrolment.doubts_about_ids(site.folders[name], site.federation) for name in "ab"]
    assert "load` again together" in doubts[0][0] and not doubts[1]

    said = [command(*line).stderr for line in lines.values()]
    assert "upgrade and load again" in said[0] and "warning" not in said[1]
    # The old daemon would not know that a's people have moved.
    assert [each.error is None for each in federation.status().values()] == [False, True]
    for daemon in site.daemons.values():
        daemon.stop()
    federation = site.host().connect()
    assert left() == [(1e6 - 3, 1e6 - 3), before[1]]
    assert federation.count(both, no_noise=True, error=0).estimate == len(PEOPLE)


def test_the_last_release_reads_a_federation_file_or_says_to_upgrade(release, make_site):
    site = make_site({"a": ()}, population=5)
    path, ada = site.root / "f.toml", site.folders["ada"]
    path.write_bytes(site.federation.dump())
    joined = command_of(release, "join", path, "--dir", ada.path)
    assert site.federation.fingerprint in joined.stdout
    assert ada.federation_path.read_bytes() == site.federation.dump()
    for change in ({"id_like": ("P1",)}, {"id_rule": IdRule.HEX}):
        path.write_bytes(replace(site.federation, **change).dump())
        refused = command_of(release, "join", path, "--dir", ada.path)
        assert refused.returncode == 2 and "upgrade hushcount" in refused.stderr
