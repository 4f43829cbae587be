"""Keys, the federation file and the policy."""

import re
from contextlib import closing
from dataclasses import replace

import pytest

from hushcount.party import enrolment
from hushcount.party.folder import Folder
from mpc.errors import InputError
from mpc.parties.address import Address
from mpc.parties.federation import Federation
from mpc.parties.ids import IdRule
from mpc.privacy.noise import Cost
from providers.accounts.spending import placement_of
from providers.loading import LoadOptions, load
from providers.policy import Policy, policy_text
from providers.store.reader import Store
from tests.support.sites import GENEROUS, numbered


def test_the_written_policy_is_the_default_one():
    policy = Policy.parse(policy_text().encode())
    assert policy == Policy()
    assert policy.budget.total == policy.budget.of("anyone") == Cost.of(10, 1e-6)
    terms = policy.terms()
    assert (terms.query_epsilon, terms.query_delta, terms.exact) == (2, 1e-8, False)
    assert set(terms.engines) == {"commutative", "paillier", "shares"}


def test_every_example_in_the_written_policy_is_valid():
    policy = Policy.parse(re.sub(r"(?m)^# (\w+ = |\[)", r"\1", policy_text()).encode())
    assert policy.budget.of("ada") == Cost.of(6, 6e-7)
    assert (policy.limits, policy.timing) == (Policy().limits, Policy().timing)
    assert policy.cluster and policy.daemon.metrics


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[budget]\nepsilom = 1", "Did you mean 'budget.epsilon'"),
        ("epsilon = 1", "Did you mean 'budget.epsilon'"),
        ("[budget]\nepsilon = -1", "budget.epsilon should be greater than or equal to 0"),
        ("[budget]\nepsilon = inf", "budget.epsilon should be"),
        ("[budget]\ndelta = nan", "budget.delta should be"),
        ('[budget]\nrenew = "monthly"', "'month'"),
        ('[allow]\nexact = "false"', "allow.exact should be a valid boolean"),
        ('[allow]\nengines = ["pailier"]', "Did you mean 'paillier'"),
        ('[allow]\nengines = ["plain"]', "protects nothing"),
        ('[daemon]\nlisten = "7400"', "in daemon.listen, '7400' is not an address"),
        ("budget = 3", "should be a table"),
        ("[budget", "not valid TOML"),
    ],
)
def test_a_bad_policy_is_explained(text, words):
    with pytest.raises(InputError, match=re.escape(words)):
        Policy.parse(f"format = 1\n{text}".encode())


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('[allow]\ncolumns = ["xx"]', "Did you mean 'x'"),
        ('[allow]\nanalysts = ["adda"]', "Did you mean 'ada'"),
        ("[budget.analysts.adda]\nepsilon = 1", "Did you mean 'ada'"),
    ],
)
def test_a_policy_with_a_misspelt_name_stops_the_start(make_site, text, words):
    with pytest.raises(InputError, match=words):
        make_site({"a": numbered(5)}, policy=text).host()


def test_secrets_are_for_their_owner_only(make_site):
    folder = make_site({"a": numbered(5)}).folders["a"]
    for path in (folder.path, folder.key_path, folder.ledger_path):
        assert path.stat().st_mode & 0o077 == 0
    assert (
        b"PRIVATE" not in folder.card_path("a").read_bytes() + folder.federation_path.read_bytes()
    )
    folder.key_path.chmod(0o640)
    with pytest.raises(InputError, match="chmod 600"):
        folder.identity()


def test_init_again_changes_only_the_card(tmp_path):
    folder = Folder(tmp_path)
    first = enrolment.init(folder, "a", Address("127.0.0.1", 1))
    folder.policy_path.write_text("format = 1 # mine")
    folder.ledger_path.unlink()
    second = enrolment.init(folder, "a", Address("127.0.0.1", 2))
    assert (
        enrolment.read_card(folder.card_path("a"))
        == second
        == replace(first, address=second.address)
    )
    assert folder.policy_path.read_text().endswith("mine")
    assert not folder.ledger_path.exists()


def test_the_digest_follows_the_meaning_of_the_file(make_site):
    federation = make_site({"a": [], "b": []}, population=9).federation
    text = federation.dump().decode()
    for data in (text.replace("\n", "\r\n").encode("utf-8-sig"), text.encode("utf-16")):
        assert Federation.parse(data).digest == federation.digest
    assert replace(federation, parties=federation.parties[::-1]).digest == federation.digest
    first, *others = federation.parties
    changes = [
        {"salt": bytes(32)},
        {"population": 10},
        {"same_people": True},
        {"id_rule": IdRule.DIGITS},
        {"id_like": ("P1",)},
        {"id_like": ("P1", "Q1")},
        {"parties": tuple(others)},
        {"parties": (replace(first, address=Address("::1", 9)), *others)},
    ]
    digests = {replace(federation, **change).digest for change in [{}, *changes]}
    assert len(digests) == 1 + len(changes)
    with pytest.raises(InputError, match="upgrade hushcount"):
        Federation.parse(text.replace("format = 1", "format = 3").encode())
    with pytest.raises(InputError, match="two parties are named a"):
        replace(federation, parties=(first, first))


def test_a_new_salt_needs_a_new_load_and_carries_the_spending(make_site):
    site = make_site({"a": numbered(5000)}, policy=GENEROUS).host()
    assert site.connect().count("a.x = 1", error="20%", epsilon=3).sample_rate < 0.1
    site.unhost("a")
    site.adopt(replace(site.federation, salt=bytes(32)))
    with pytest.raises(InputError, match="another salt"):
        site.host()
    site.unhost("a")
    site.load("a", numbered(5000))
    status = site.host().connect().status()["a"]
    assert status.budget_left == status.budget_left_most == 1e6 - 3


@pytest.mark.parametrize(
    "text", ["host", ":80", "host:0", "host:70000", "::1:80", "a b:1", "[1.2.3.4]:5"]
)
def test_a_bad_address_is_refused(text):
    with pytest.raises(InputError, match="HOST:PORT"):
        Address.parse(text)


@pytest.mark.parametrize(
    ("options", "moves"),
    [
        (LoadOptions(("PHONE",), calling_code="44", drop=("mobile",)), False),
        (LoadOptions(("phone",), calling_code="353"), True),
        (LoadOptions(("mobile",), calling_code="44"), True),
    ],
)
def test_the_ledger_knows_when_a_load_moves_people(tmp_path, options, moves):
    (tmp_path / "t.csv").write_text("phone,mobile\n020 7946 0001,07700 900001\n")
    seen = set()
    for each in (LoadOptions(("phone",), calling_code="44"), options):
        load(str(tmp_path / "t.csv"), tmp_path / "s", each, salt=bytes(32), id_rule=IdRule.PHONE)
        with closing(Store(tmp_path / "s")) as store:
            seen.add((placement_of(store.snapshot().info), store.snapshot().positions()[0]))
    assert [len(set(part)) for part in zip(*seen, strict=True)] == [1 + moves] * 2
