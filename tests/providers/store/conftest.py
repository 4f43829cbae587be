import pytest

from providers.store.reader import Store


@pytest.fixture
def path(tmp_path):
    return tmp_path / "store.duckdb"


@pytest.fixture
def store(path):
    store = Store(path)
    yield store
    store.close()
