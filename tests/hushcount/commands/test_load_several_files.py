import json

from tests.hushcount.commands.test_load_command import folder, run  # noqa: F401


def test_a_list_and_a_pattern_with_a_time_zone(folder, tmp_path):  # noqa: F811
    for name in "ab":
        (tmp_path / f"{name}.csv").write_text(f"id,born\n{name},1984-12-31T23:00Z\n")
    options = "--id", "id", "--type", "born=date", "--time-zone", "Europe/Rome", "--json"
    for sources in ([tmp_path / "a.csv", tmp_path / "b.csv"], [tmp_path / "*.csv"]):
        summary = json.loads(run("load", *sources, *options, "--dir", folder).stdout)
        assert (summary["people"], summary["columns"]) == (2, {"born": "date"})
    logged = (folder / "audit.log").read_text()
    assert "a.csv and 1 more" in logged and "*.csv" in logged
