"""How much slower this machine is than the one that `prices` was measured on."""

from __future__ import annotations

import math
import time
from functools import cache

import duckdb
import numpy as np

from mpc.crypto import x25519
from mpc.crypto.points import POINT_BYTES
from mpc.query.evaluation import case_shifts
from mpc.query.expression import Function
from mpc.query.predicate import Like
from providers.store.patterns import Pattern, matches

#: The probe's CPU time on the reference machine, an AMD EPYC, rounded up.
_REFERENCE_SECONDS = 1.6e-3
_RUNS, _POINTS = 6, 128
#: The factor goes up in steps, so that a restart seldom changes it.
_STEP = 0.25

_MADE_UP = "SELECT hash(i) AS n, repeat('a\N{SNOWMAN}', 50) || i AS text FROM range(1024) t(i)"


@cache
def machine_factor() -> float:
    """At least 1. It rests on made-up data alone, so an analyst may know it."""
    return max(math.ceil(probe_seconds() / _REFERENCE_SECONDS / _STEP) * _STEP, 1.0)


def probe_seconds() -> float:
    """A little of each kind of work in a scan. It also loads what the first scan would wait for."""
    patterns, times = [Pattern(Like("text", "%a_a%1_", ignore_case=True))], []
    case_shifts(Function.LOWER)
    case_shifts(Function.UPPER)
    with duckdb.connect(":memory:", config={"threads": 1}) as database:
        for _ in range(_RUNS):
            started = time.thread_time()
            numbers, texts = database.execute(_MADE_UP).fetchnumpy().values()
            np.searchsorted(np.sort(numbers), numbers)
            matches(patterns, np.asarray(texts))
            times.append(time.thread_time() - started)
    return min(times)


@cache
def multiplication_seconds() -> float:
    """The CPU time of one X25519 multiplication, on a made-up point."""
    points, times = np.full((_POINTS, POINT_BYTES), 9, np.uint8), []
    for _ in range(_RUNS):
        key, started = x25519.new_key(), time.thread_time()
        x25519.raise_points(points, key)
        times.append(time.thread_time() - started)
    return float(f"{min(times) / _POINTS:.2g}")
