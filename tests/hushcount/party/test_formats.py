"""What any release has stored, this one opens whole. Never edit a sample to make this pass."""

import gzip
import shutil
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace

import pytest

import hushcount
from hushcount.party import enrolment
from hushcount.party.folder import Folder
from hushcount.party.hosting import opened
from hushcount.trial.daemons import free_addresses
from mpc.crypto.hashing import hash_people
from mpc.privacy.noise import Cost
from mpc.privacy.window import WHOLE, position
from mpc.query.predicate import EVERYONE
from providers.server.daemon import serving
from providers.store.reader import Store
from tests.conftest import ROOT

SAMPLES = sorted((ROOT / "tests" / "formats").iterdir())


#: The least and the most that the clinic has left, by sample.
BUDGET_LEFT = {"1": (7.5, 9.5), "2": (6.5, 8.5), "3": (6.5, 8.5)}


def unpacked(sample, target):
    shutil.copytree(sample, target, dirs_exist_ok=True)
    for packed in target.glob("*/store.duckdb.gz"):
        packed.with_suffix("").write_bytes(gzip.decompress(packed.read_bytes()))
    for key in target.glob("*/key.pem"):
        key.chmod(0o600)  # git keeps no modes
    return {path.name: Folder(path) for path in target.iterdir()}


@contextmanager
def served(folders):
    """On free ports, and with exact answers allowed."""
    federation = folders["ada"].as_analyst().federation
    addresses = free_addresses([None] * len(federation.providers))
    moved = [
        replace(party, address=address)
        for party, address in zip(federation.providers.values(), addresses, strict=True)
    ]
    for folder in folders.values():
        enrolment.join(folder, replace(federation, parties=(*moved, federation.analysts["ada"])))
    with ExitStack() as stack:
        for name in federation.providers:
            path = folders[name].policy_path
            path.write_text(
                path.read_text("utf-8").replace("exact = false", "exact = true"), "utf-8"
            )
            stack.enter_context(serving(stack.enter_context(opened(folders[name]))))
        yield stack.enter_context(hushcount.connect(folders["ada"].path))


every_sample = pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.name)


@every_sample
def test_people_are_where_a_new_load_would_put_them(sample, tmp_path):
    clinic = unpacked(sample, tmp_path)["clinic"]
    salt = clinic.as_provider().federation.salt
    people = sorted((p.encode() for p in ("007", "7", "Zoë")), key=lambda p: position(salt, p))
    with closing(Store(clinic.store_path)) as store:
        snapshot = store.snapshot()
        assert snapshot.positions().tolist() == [position(salt, person) for person in people]
        assert (
            snapshot.select(WHOLE, EVERYONE).matches.tobytes()
            == hash_people(salt, people).tobytes()
        )


@every_sample
def test_a_daemon_serves_from_the_stored_files(sample, tmp_path):
    folders = unpacked(sample, tmp_path)
    clinic, federation = folders["clinic"], folders["ada"].as_analyst().federation
    assert enrolment.read_card(clinic.card_path("clinic")) == federation.providers["clinic"]
    assert clinic.policy().budget.total == Cost.of(10, 1e-6)

    with served(folders) as connected:
        status = connected.status()["clinic"]
        assert (status.budget_left, status.budget_left_most) == BUDGET_LEFT[sample.name]
        for condition, people in {
            "town = 'Zürich' AND clinic.insured": 1,
            "town IN ('Oslo', 'Bergen')": 1,
            "age > 30 AND clinic.height < 1.8": 2,
            "born = DATE '1963-11-03' AND clinic.seen > '2024-06-09 08:59:59'": 1,
            "age IS NULL": 1,
        }.items():
            assert connected.count(f"clinic.{condition}", no_noise=True, error=0).estimate == people
        towns = connected.query(
            "SELECT clinic.town, COUNT(*) AS n FROM clinic "
            "WHERE clinic.town IN ('Zürich', 'Oslo', 'Rome') GROUP BY 1",
            no_noise=True,
            error=0,
        )
        assert estimates(towns) == {"Zürich": 1, "Oslo": 1, "Rome": 0}


@pytest.mark.parametrize("sample", SAMPLES[1:], ids=lambda path: path.name)
def test_a_stored_alignment_and_found_values_are_not_paid_for_again(sample, tmp_path):
    folders = unpacked(sample, tmp_path)
    query = (
        "SELECT lab.blood, COUNT(*) AS n FROM lab JOIN clinic ON lab.id = clinic.id "
        "WHERE clinic.insured GROUP BY 1"
    )
    before = kept(tmp_path)
    assert len(before) >= 3
    with served(folders) as connected:
        left = connected.status()["lab"].budget_left
        table = connected.query(query, epsilon=1, error=0)
        assert set(estimates(table)) >= {"A", "O"}
        assert any("lab.blood that fewer than about" in note for note in table.notes)
        assert connected.status()["lab"].budget_left == left - 1
        assert kept(tmp_path) == before
        for condition, people in {"OR": 2, "AND": 0}.items():
            query = f"clinic.insured {condition} lab.blood = 'O'"
            assert (
                connected.count(query, engine="shares", no_noise=True, error=0).estimate == people
            )


@pytest.mark.parametrize("sample", SAMPLES[2:], ids=lambda path: path.name)
def test_a_stored_dictionary_history_and_examples_of_ids_open_whole(sample, tmp_path):
    folders = unpacked(sample, tmp_path)
    assert folders["ada"].as_analyst().federation.id_like == ("007", "Zoë", "L1")
    with served(folders) as connected:
        assert connected.values("clinic.town").values == ["Bergen", "Oslo", "Zürich"]
        assert connected.values("clinic.born").range == {"low": "1963-01-01", "high": "1990-12-31"}
        assert connected.status()["clinic"].dictionary["rows_per_person"] == 2
        entries = list(connected.history())
        outcomes = [*["answered"] * 3, "aligned", "answered", "failed"]
        assert [each.outcome for each in entries] == outcomes
        assert (entries[0].query, entries[0].result.epsilon) == ("clinic.age > 40", {"clinic": 0.5})
        assert [row["blood"] for row in entries[2].result.rows[:2]] == ["A", "O"]
        plan = connected.explain("SELECT LOWER(blood), COUNT(*) FROM lab GROUP BY 1")
        assert "finding values" not in plan.division


def estimates(table):
    return {str(row[table.columns[0]]): row["n"]["estimate"] for row in table.rows}


def kept(root):
    paths = (*root.glob("*/alignments/*"), *root.glob("*/found/*"))
    return {path: path.read_bytes() for path in paths}
