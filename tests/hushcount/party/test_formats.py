"""What any release has stored, this one opens whole. Never edit a sample to make this pass."""

import gzip
import shutil
from contextlib import closing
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


@pytest.fixture(params=SAMPLES, ids=lambda path: path.name)
def sample(request, tmp_path):
    shutil.copytree(request.param, tmp_path, dirs_exist_ok=True)
    clinic, ada = Folder(tmp_path / "clinic"), Folder(tmp_path / "ada")
    clinic.store_path.write_bytes(gzip.decompress((clinic.path / "store.duckdb.gz").read_bytes()))
    for folder in (clinic, ada):
        folder.key_path.chmod(0o600)  # git keeps no modes
    return clinic, ada


def test_people_are_where_a_new_load_would_put_them(sample):
    clinic, _ = sample
    salt = clinic.as_provider().federation.salt
    people = sorted((p.encode() for p in ("007", "7", "Zoë")), key=lambda p: position(salt, p))
    with closing(Store(clinic.store_path)) as store:
        snapshot = store.snapshot()
        assert snapshot.positions().tolist() == [position(salt, person) for person in people]
        assert (
            snapshot.select(WHOLE, EVERYONE).matches.tobytes()
            == hash_people(salt, people).tobytes()
        )


def test_a_daemon_serves_from_the_stored_files(sample):
    clinic, ada = sample
    federation = ada.as_analyst().federation
    assert enrolment.read_card(clinic.card_path("clinic")) == federation.providers["clinic"]
    assert clinic.policy().budget.total == Cost.of(10, 1e-6)
    moved = replace(federation.providers["clinic"], address=free_addresses([None])[0])
    for folder in sample:
        enrolment.join(folder, replace(federation, parties=(moved, federation.analysts["ada"])))
    policy = clinic.policy_path.read_text("utf-8")
    clinic.policy_path.write_text(policy.replace("exact = false", "exact = true"), "utf-8")

    with opened(clinic) as provider, serving(provider), hushcount.connect(ada.path) as connected:
        status = connected.status()["clinic"]
        assert (status.budget_left, status.budget_left_most) == (7.5, 9.5)
        for condition, people in {
            "town = 'Zürich' AND clinic.insured": 1,
            "town IN ('Oslo', 'Bergen')": 1,
            "age > 30 AND clinic.height < 1.8": 2,
            "born = DATE '1963-11-03' AND clinic.seen > '2024-06-09 08:59:59'": 1,
            "age IS NULL": 1,
        }.items():
            assert connected.count(f"clinic.{condition}", no_noise=True, error=0).estimate == people
