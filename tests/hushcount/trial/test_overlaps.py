from uuid import UUID

import pytest

from hushcount.party import lifetime
from hushcount.trial import daemons
from hushcount.trial import overlaps as module
from hushcount.trial.overlaps import overlaps
from hushcount.trial.sandbox import prepare
from mpc.errors import InputError
from mpc.parties.ids import IdRule
from providers.loading import LoadOptions
from tests.hushcount.commands.test_load_command import run
from tests.support.id_sources import text


def compared(root, **tables):
    for name, ids in tables.items():
        (root / name).write_text(text(ids))
    sources = {name: str(root / name) for name in tables}
    made = prepare(root / "box", sources, LoadOptions(("id",)))
    return overlaps({name: f.store_path for name, f in made.providers.items()}, IdRule.TEXT)


def test_each_pair_s_people_are_counted(tmp_path):
    found = compared(
        tmp_path, a=[*range(100), 5], b=range(60, 110), c=[f"K{n}" for n in range(9)], d=[]
    )
    assert (str(found[0]), found[0].warning) == (
        "a and b share 40 people, 80% of the smaller",
        None,
    )
    assert [each.shared for each in found] == [40, 0, 0, 0, 0, 0]
    assert "no other ID rule" in found[1].warning and "those of c 'A9'" in found[1].warning


SPELLINGS = {
    "caseless": ("KX-{}".format, "kx-{}".format),
    "digits": ("{:06}".format, str),
    "hex": (lambda n: str(UUID(int=n * 7**40)), lambda n: f"0x{n * 7**40:032X}"),
    "email": ("p{}@example.org".format, "P <P{}@example.org>".format),
    "phone": ("+44 20 7946 {:04}".format, "0044 (0)20-7946-{:04}".format),
}


@pytest.mark.parametrize("rule", SPELLINGS)
def test_the_rule_that_would_match_many_more(tmp_path, monkeypatch, rule):
    first, second = SPELLINGS[rule]
    tables = {"a": list(map(first, range(1, 601))), "b": list(map(second, range(1, 901)))}
    [found] = compared(tmp_path, **tables)
    assert (found.shared, found.warning) == (0, f"With --id-rule {rule} they would share 600.")
    monkeypatch.setattr(module, "_MOST_TRIED", 100)
    stores = {name: tmp_path / "box" / name / "store.duckdb" for name in tables}
    [sampled] = overlaps(stores, IdRule.TEXT)
    assert sampled.warning == f"With --id-rule {rule} they would share about 600."


def test_a_few_more_are_not_worth_a_rule(tmp_path):
    ids = [f"K{n}" for n in range(100)]
    [found] = compared(tmp_path, a=ids, b=[*ids[:60], "k70", "k71", *range(40)])
    assert (found.shared, found.warning) == (60, None)


def test_the_command_says_so_before_it_starts_the_daemons(tmp_path, monkeypatch):
    def stop(_):
        raise SystemExit(0)

    monkeypatch.setattr(daemons, "running", stop)
    monkeypatch.setattr(lifetime, "interrupt_on_sigterm", lambda: None)
    monkeypatch.setattr(lifetime, "Lifetime", lambda: None)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a").write_text(text(["0011", "0012", "0013"]))
    (tmp_path / "b").write_text(text([12, 13, 14]))
    line = ("sandbox", "box", "a=a", "b=b", "--id", "id")
    said = run(*line).stderr
    assert "a and b share 0 people" in said and "--id-rule digits they would share 2" in said
    with pytest.raises(InputError, match=r"^b: Most IDs are unlike"):
        run(*line, "--id-like", "0042")
    assert "a and b share 2 people, 66%" in run(*line, "--id-rule", "digits").stderr
