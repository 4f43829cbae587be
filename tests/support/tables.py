"""Tables as plain values, for the tests of how they are shown."""

from coordinator.results.table import Table

OTHER = {"other": True}


def figure(estimate, low=None, high=None):
    low, high = (estimate if end is None else end for end in (low, high))
    return {"estimate": estimate, "low": low, "high": high}


def table_of(types, *rows, **fields):
    usual = {
        "notes": [],
        "confidence": 0.95,
        "engine": "shares",
        "route": "direct",
        "sample_rate": 1.0,
        "population": 10_000,
        "providers": ["a", "b"],
        "noisy": True,
        "epsilon": {"a": 1.0, "b": 1.0},
        "budget_left": {"a": 9.0, "b": 9.0},
        "seconds": 0.5,
        "bytes": 2_000,
    }
    named = [dict(zip(types, row, strict=True)) for row in rows]
    return Table(list(types), named, types, **usual | fields)


def counts_by(*keys, kind="text", name="key", **fields):
    rows = ((key, figure(50, 45, 55)) for key in keys)
    return table_of({name: kind, "n": "count"}, *rows, **fields)
