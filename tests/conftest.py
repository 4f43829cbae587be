import os
from contextlib import ExitStack
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parent.parent


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.get_closest_marker("first") is None)


@pytest.fixture(scope="session")
def outside_data():
    folder = Path(os.environ.get("HUSHCOUNT_TEST_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the outside test data is absent: set HUSHCOUNT_TEST_DATA to its folder")
    return folder


@pytest.fixture
def make_site(tmp_path_factory):
    """Makes federations, and stops whatever they started when the test ends."""
    from tests.support.sites import Site

    with ExitStack() as stack:
        yield lambda tables, **options: stack.enter_context(
            Site(tmp_path_factory.mktemp("site"), tables, **options)
        )
