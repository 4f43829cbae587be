"""From CSV files to an answer, by the real commands. `make try-oldest try-newest` run only this."""

import json

from tests.support.sites import GENEROUS, command

PEOPLE = {"a": range(60), "b": range(20, 90)}


def test_one_query_through_two_daemons(make_site):
    site = make_site(dict.fromkeys(PEOPLE, ()), policy=GENEROUS, population=100)
    for name, people in PEOPLE.items():
        table, folder = site.root / f"{name}.csv", site.folders[name]
        table.write_text("id,x\n" + "".join(f"P{n},{n % 4}\n" for n in people))
        folder.store_path.unlink()
        loaded = command("load", table, "--id", "id", "--dir", folder.path)
        assert loaded.returncode == 0, loaded.stderr
    site.spawn()
    query = "SELECT COUNT(*) FROM a JOIN b USING (id) WHERE a.x > 0 AND b.x < 3"
    # At this ε, any noise at all has a chance below 1 in a billion.
    asked = command("query", query, "--epsilon", 200, "--json", "--dir", site.root / "ada")
    assert asked.returncode == 0, asked.stderr
    assert json.loads(asked.stdout)["estimate"] == 20
    for name in PEOPLE:
        assert site.spent(name) == site.audit_log(name)[-1]["epsilon"] == 200
        assert "ERROR" not in (site.folders[name].path / "serve.log").read_text()
