"""A name that is not offered stands for the ID, but no ID has more names than parts."""

from dataclasses import replace
from unittest.mock import patch

import pytest
from typer.testing import CliRunner

from hushcount.cli import app
from mpc.errors import InputError
from providers.queries.provider import Provider
from tests.support.sites import GENEROUS, Site

PEOPLE = "given,family,street,x\nann,lee,elm,1\nbo,lee,{},1\ncy,ray,{},1\n"
IDS = {
    "one": ["given"],
    "other": ["given"],
    "two": ["given", "family"],
    "pair": ["given", "family"],
}
COUNT = "SELECT COUNT(*) FROM"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    root = tmp_path_factory.mktemp("names")
    with Site(root, dict.fromkeys(IDS, ()), policy=GENEROUS, population=1000) as site:
        for name, ids in IDS.items():
            (path := root / f"{name}.csv").write_text(PEOPLE.format(name, name))
            site.folders[name].store_path.unlink()
            flags = [each for column in ids for each in ("--id", column)]
            flags += ["--drop", "street", "--dir", site.folders[name].path]
            assert CliRunner().invoke(app, ["load", *map(str, (path, *flags))]).exit_code == 0
        yield site.host()


@pytest.mark.parametrize(
    ("text", "provider"),
    [
        (f"{COUNT} one JOIN other USING (id, street)", "one"),
        (f"{COUNT} one JOIN other ON one.id = other.id AND one.street = other.street", "one"),
        (f"{COUNT} one, other WHERE one.id = other.id AND one.id = other.street", "other"),
        (
            f"{COUNT} one LEFT JOIN other ON one.id = other.id AND other.street = one.street",
            "other",
        ),
        (f"{COUNT} one FULL JOIN other USING (id, street)", "one"),
        (f"{COUNT} two JOIN one USING (id) JOIN other USING (street)", "one"),
        (f"{COUNT} one JOIN two USING (id) JOIN other ON other.street = one.street", "one"),
        (f"{COUNT} two JOIN one USING (given, last)", "one"),
        (f"{COUNT} two JOIN pair USING (given, family, street)", "two"),
        (
            f"{COUNT} one WHERE EXISTS (SELECT 1 FROM two WHERE two.id = one.id "
            "AND two.street = one.street)",
            "one",
        ),
        ("one.id IN (SELECT id FROM two) AND one.street IN (SELECT street FROM pair)", "one"),
        (f"{COUNT} one JOIN other USING (id) WHERE id IN (SELECT street FROM other)", "other"),
        ("SELECT COUNT(DISTINCT street) FROM one WHERE id IN (SELECT id FROM other)", "one"),
        ("SELECT COUNT(id), COUNT(DISTINCT street) AS streets FROM one", "one"),
        ("SELECT COUNT(DISTINCT one.pid) FROM one JOIN other ON one.id = other.pid", "one"),
        (f"WITH w AS (SELECT id, street FROM one) {COUNT} w", "one"),
    ],
)
def test_too_many_names_are_refused_before_anyone_is_asked(site, text, provider):
    heard, federation = list(map(site.audit_log, IDS)), site.connect()
    for ask in (federation.query, federation.explain):
        with pytest.raises(InputError, match=f"names for the ID of {provider}, .* would be lost"):
            ask(text)
    assert list(map(site.audit_log, IDS)) == heard


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (f"{COUNT} one JOIN other USING (ID)", "This counted people, joined by ID."),
        (f"{COUNT} one JOIN other USING (street)", "joined by ID: 'street' stood for the ID"),
        (f"{COUNT} two JOIN pair USING (given, family)", "'given' and 'family' stood for the ID"),
        (f"{COUNT} two JOIN pair ON two.given = pair.p AND two.family = pair.q", "joined by ID"),
        ("SELECT COUNT(DISTINCT street) FROM one", "counted people, by ID: 'street' stood"),
        ("one.id IN (SELECT id FROM other)", "This counted people, joined by ID."),
    ],
)
def test_the_answer_says_that_it_counted_people(site, text, note):
    federation = site.connect()
    answer = federation.count(text, no_noise=True)
    assert answer.estimate == 3
    assert note in answer.notes[0] and answer.notes[0] in federation.explain(text).notes


def test_using_takes_a_name_from_the_provider_that_has_it(site):
    text = f"{COUNT} two JOIN one ON two.id = one.pid JOIN other USING (id)"
    assert "'id' and 'pid' stood" in site.connect().explain(text).notes[0]


def test_a_kept_answer_hides_neither_the_refusal_nor_the_note(site):
    federation = site.connect()
    federation.count("SELECT COUNT(*) FROM one")
    federation.count(f"{COUNT} one JOIN other USING (id)")
    reused = federation.count("SELECT COUNT(DISTINCT street) FROM one", reuse=True)
    assert reused.epsilon == {"one": 0} and "'street' stood for the ID" in reused.notes[-1]
    with pytest.raises(InputError, match="2 names for the ID"):
        federation.count(f"{COUNT} one JOIN other USING (id, street)", reuse=True)


def test_a_query_that_names_no_id_has_no_note(site):
    assert site.connect().count("one.x = 1 AND other.x = 1", no_noise=True).notes == ()


def test_a_daemon_that_does_not_say_is_warned_of(site):
    describe, federation = Provider.describe, site.connect()
    with patch.object(Provider, "describe", lambda *each: replace(describe(*each), id_parts=0)):
        answer = federation.count(f"{COUNT} two JOIN pair USING (given, family)", no_noise=True)
        assert len(federation.explain(f"{COUNT} two JOIN pair USING (id)").notes) == 1
    assert answer.estimate == 3
    assert answer.notes[1].startswith("two runs a release that does not say how many columns")
