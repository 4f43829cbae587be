import pytest

from providers.loading.sources.statements import without_ending


@pytest.mark.parametrize("ending", ["", " ; ;\n", "; -- it's done", "; /* a /* b; */ c */ --"])
@pytest.mark.parametrize(
    "statement",
    [
        "SELECT 1",
        "SELECT ';--'",
        'SELECT 1 AS "a;--"',
        "SELECT E'\\';--', '\\'",
        "SELECT $x$;--$$;$x$, 1 AS a$b$",
        "-- SELECT * FROM old;\n" + "-" * 100_000 + "\nSELECT id FROM t",
        "SELECT 1" + "; /**/" * 10_000 + " SELECT 2",
    ],
    ids=lambda text: text[:30],
)
def test_only_the_ending_goes(statement, ending):
    assert without_ending(statement + ending) == statement


@pytest.mark.parametrize("query", ["SELECT 'a;", "SELECT 1; /* a", "SELECT $$a;"])
def test_what_is_not_closed_is_left_for_the_server(query):
    assert without_ending(query) == query
