import pytest

from mpc.query.schema import ColumnType
from tests.support.analysts import reaching
from tests.support.sites import GENEROUS, Site


@pytest.fixture(scope="module")
def blank(tmp_path_factory):
    """Three providers of differing people, and their analyst. Each test loads its own rows."""
    columns = {"g": ColumnType.INTEGER, "x": ColumnType.INTEGER}
    root, tables = tmp_path_factory.mktemp("blank"), dict.fromkeys("abc", ())
    with (
        Site(root, tables, policy=GENEROUS, population=1000, columns=columns) as site,
        reaching(site.host()) as analyst,
    ):
        yield site, analyst
