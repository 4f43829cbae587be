import os
import secrets
import socket
import traceback
from datetime import date, datetime
from urllib.parse import quote, urlsplit

import psycopg
import pytest
from psycopg import sql

from mpc.errors import InputError
from mpc.query.schema import ColumnType
from tests.support.loads import Loader


@pytest.fixture
def loader(tmp_path):
    return Loader(tmp_path)


PASSWORD = "sesame@7/kumquat%"


@pytest.fixture(scope="module")
def url():
    """A user of its own, whose schema holds the tables and whose settings are awkward."""
    if not (admin := os.environ.get("HUSHCOUNT_TEST_POSTGRES")):
        pytest.skip("no PostgreSQL server: set HUSHCOUNT_TEST_POSTGRES (see .ci/postgres)")
    user = f"loader_{secrets.token_hex(4)}"
    with psycopg.connect(admin, autocommit=True) as db:
        script = f"""
            CREATE ROLE {user} LOGIN PASSWORD {{}};
            ALTER ROLE {user} SET DateStyle = 'SQL, DMY';
            ALTER ROLE {user} SET TimeZone = 'Asia/Kolkata';
            CREATE SCHEMA {user} AUTHORIZATION {user};
            SET ROLE {user};
            CREATE TABLE "People" (id char(6), age int, score numeric, born date, seen timestamptz,
                member boolean, code text, tags int[], ratio float8);
            INSERT INTO "People" VALUES
                ('007', 34, 1.234, '1990-03-04', '2024-01-02 12:30+02', true, 'NULL',
                    ARRAY[1], 0.1),
                ('008', NULL, 2, 'infinity', NULL, true, '12', NULL, 'NaN');
            RESET ROLE;
        """
        db.execute(sql.SQL(script).format(PASSWORD))
        server = urlsplit(admin)
        login = f"{user}:{quote(PASSWORD, '')}"
        yield f"postgresql://{login}@{server.hostname}:{server.port}{server.path}"
        db.execute(f"DROP OWNED BY {user}; DROP ROLE {user}")


def failure(loader, source, **options):
    """All that a log of the error would hold, which must not include the password."""
    with pytest.raises(InputError) as caught:
        loader.named(source, **options)
    logged = "".join(traceback.format_exception(caught.value))
    assert "sesame" not in logged and "kumquat" not in logged
    return str(caught.value)


def test_a_table(loader, url):
    loaded = loader.named(url, table="people", decimal="comma")
    assert (
        " ".join(loaded.types.values()) == "integer number date timestamp boolean text text number"
    )
    assert loaded.rows == [
        (
            "007",
            34,
            1.234,
            date(1990, 3, 4),
            datetime(2024, 1, 2, 10, 30),
            True,
            "NULL",
            "{1}",
            0.1,
        ),
        ("008", None, 2.0, date.max, None, True, "12", None, None),
    ]
    assert b"sesame" not in loader.target.read_bytes() + repr(loaded.summary).encode()
    qualified = f'{urlsplit(url).username}."People"'
    assert (
        loader.named(url.replace("postgresql", "postgres", 1), table=qualified).rows == loaded.rows
    )


def test_a_query_is_streamed(loader, url):
    query = "SELECT n AS id, n % 2 = 0 AS even, 1 / (30000 - n) FROM generate_series(1, {}) n; "
    assert loader.named(url, query=query.format(5000)).summary.people == 5000
    seen = []
    call = {"progress": lambda phase, done, total: seen.append(done)}
    assert "division by zero" in failure(loader, url, query=query.format(30000), call=call)
    assert max(seen) > 0
    assert loader.query("SELECT count(*) FROM facts") == [(5000,)]


def test_a_query_changes_nothing(loader, url):
    for query in ('DELETE FROM "People" RETURNING id', 'SELECT 1 id; COMMIT; DROP TABLE "People"'):
        assert "PostgreSQL" in failure(loader, url, query=query)
    assert loader.named(url, table="People").summary.rows == 2


def test_errors_hold_no_password(loader, url):
    assert "Did you mean 'People'?" in failure(loader, url, table="peeple")
    assert "authentication failed" in failure(loader, url.replace("%25@", "@"), table="people")
    assert "does not exist" in failure(loader, url + "_absent", table="people")
    assert "malformed" in failure(loader, url.replace(quote(PASSWORD, ""), PASSWORD), table="a")
    assert "***" in failure(loader, url, query=f"SELECT '{PASSWORD}'::int")


def test_errors_without_a_server_hold_no_password(loader):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        port = closed.getsockname()[1]
        server = f"127.0.0.1:{port}"
        for source, words in [
            (f"postgresql://ann:sesame@{server}/db", "server is running"),
            (f"postgresql://{server}/db?user=ann&password=sesame", "server is running"),
            (f"host=127.0.0.1 port={port} password=sesame", "server is running"),
            (f"postgresql://ann:sesame%zz@{server}/db", "malformed"),
            (f"postgresql://ann:x@sesame@{server}/db", "malformed"),
            (f"postgresql://ann:sesame/kumquat@{server}/db", "malformed"),
            (f"mysql://ann:sesame@{server}/db", "neither a file nor"),
            (f"postgresql:/ann:sesame@{server}/db", "neither a file nor"),
        ]:
            assert words in failure(loader, source, table="people")


def test_money_is_a_number(loader, url):
    query = "SELECT * FROM (VALUES (1, 1234.5::money), (2, (-3)::money), (3, NULL)) t(id, x); --"
    loaded = loader.named(url, query=query)
    assert (loaded.types, loaded.column("x")) == ({"x": "number"}, [1234.5, -3, None])


def test_other_types_keep_their_own_spelling(loader, url):
    query = "SELECT '10.0.0.1'::inet id, 'a'::char(50000) x, ROW(1, NULL) x, 'b%s' y -- last"
    assert loader.named(url, query=query).rows == [("10.0.0.1", "a", "(1,)", "b%s")]


def test_midnights_in_the_sessions_zone(loader, url):
    query = "SELECT 1 id, timestamptz '1985-01-01 00:00 Asia/Kolkata' born"
    assert "--type 'born=date'" in loader.named(url, query=query).warned
    loaded = loader.named(url, query=query, types={"born": ColumnType.DATE})
    assert loaded.column("born") == [date(1985, 1, 1)]


def test_a_long_value_stays_on_the_server(loader, url):
    query = "SELECT 1 id, repeat('x', 5000000) x"
    assert "over 40,000 characters on row 1" in failure(loader, url, query=query)
    assert "The ID on row 1 has over" in failure(loader, url, query=query, id="x")
    assert loader.named(url, query=query, drop=("x",)).rows == [("1",)]
