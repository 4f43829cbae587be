import pytest

from providers.loading.ids import hashing
from providers.loading.ids.hashing import Hasher, hash_batch

SALT = bytes(32)
IDS = [f"é\n{n // 3}" for n in range(1000)]


@pytest.fixture
def hasher(tmp_path, monkeypatch):
    for name, value in {"_CHILDREN_FROM": 200, "_JOB_ROWS": 37, "cores": lambda: 3}.items():
        monkeypatch.setattr(hashing, name, value)
    with Hasher(SALT, tmp_path, None) as hasher:
        for at in range(0, len(IDS), 90):
            hasher.foresee(IDS[at : at + 90])
        yield hasher


def test_hashes_come_back_in_order_however_the_rows_are_cut(hasher, tmp_path):
    batches = [IDS[:1], IDS[1:500], IDS[500:501], IDS[501:]]
    assert list(hasher.hashes(batches)) == [hash_batch(SALT, ids) for ids in batches]
    assert not list(tmp_path.iterdir())


def test_rows_that_are_not_the_foreseen_ones_get_no_points(hasher):
    with pytest.raises(RuntimeError, match="not those of the rows"):
        list(hasher.hashes([IDS[3:500]]))
