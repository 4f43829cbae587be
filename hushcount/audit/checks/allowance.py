"""No legal condition, on a table inside the policy, takes over half of its allowance."""

from __future__ import annotations

import math
import tempfile
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hushcount.audit.effort import Effort
from hushcount.audit.findings import Check, Findings, Probe, Twin
from hushcount.audit.harness.patches import swap, wrap
from hushcount.audit.harness.scan_cases import Case, Table
from hushcount.audit.harness.slowest_scan import (
    EXPRESSIONS,
    KNOWN,
    LIMIT,
    SCANS,
    TASKS,
    Search,
    described,
)
from hushcount.audit.harness.workspace import Workspace
from mpc.privacy.window import WHOLE
from mpc.query.predicate import In, Like, nodes_of
from mpc.query.schema import ColumnType
from providers.policy import Timing
from providers.queries import drawing, pacing
from providers.shares.common_values import ValueCounter
from providers.shares.entries import EntryMaker
from providers.store import prices, probe, reader
from providers.store.lists import Keys
from providers.store.prices import price
from providers.store.reader import Snapshot
from providers.store.scan import SLICE_BITS, Scan

_SEED = 0
_MOST_BYTES = 40_000_000
_LONGEST_SECONDS = 0.7

_BY_CHARACTER = swap(pacing, "bytes_allowed", lambda timing: timing.characters)


def check(effort: Effort) -> Check:
    unwrapped = wrap(pacing, "slices_allowed", lambda real, *given: real(*given) - 1)
    counted = [
        Twin("a character priced as one byte", "bytes", [_BY_CHARACTER]),
        Twin("no price for a window that wraps round", "slices", [unwrapped]),
        Twin(
            "a light scan that is read in small slices",
            "light",
            [swap(reader, "added_bits", lambda *_: 0)],
        ),
    ]
    probes = [Probe(_count, counted)]
    tried = "Counted the slices, rows and bytes of tables at the edge of their policy."
    if trials := effort.pick(0, 60, 300):
        timed = [
            Twin("a price for parts alone", "ratio", [swap(pacing, "allowance", _by_parts)]),
            Twin("lists compared value by value", "ratio", [wrap(Keys, "numbers_of", _one_by_one)]),
        ]
        for_tasks = [
            Twin("no price for a table's entries", "ratio", [swap(EntryMaker, "seconds", _free)]),
            Twin(
                "no price for counting values",
                "ratio",
                [swap(ValueCounter, "seconds_to_add", _free)],
            ),
            Twin("many draws priced as one", "ratio", [swap(drawing, "EACH_DRAW_SECONDS", 0)]),
        ]
        probes.append(Probe(partial(_search, "scans", SCANS, trials), timed))
        probes.append(Probe(partial(_search, "the shares engine", TASKS, trials), for_tasks))
        unpriced = Twin("no price for expressions", "ratio", [swap(prices, "_add_computed", _free)])
        probes.append(Probe(partial(_search, "expressions", EXPRESSIONS, trials), [unpriced]))
        tried += (
            f" Then timed {trials} scans, as many with expressions, and as many of the shares "
            "engine's reads and draws: "
            f"{len(KNOWN)} known to be hard, and seeded changes to the hardest so far."
        )
    return Check("allowance", "Reading a sample takes at most half of its wait.", tried, probes)


def _count(workspace: Workspace, findings: Findings) -> None:
    """No clock is read here. The larger table is the least of its size class."""
    for people, one_in in ((100, 1), (2**SLICE_BITS, 3)):
        table = Table(people, usual_rows=1, most_rows=1, characters=3)
        window, timing = Case(table, (), one_in).window, table.timing
        with tempfile.TemporaryDirectory(prefix="hushcount-audit-") as folder:
            table.write(path := Path(folder) / "store.duckdb")
            with closing(Snapshot(path)) as snapshot:
                slices = [rows.raw[0][0] for rows in snapshot.scan(window, Scan(raw=("x0",)))]
        rows = pacing.rows_allowed(people * window.share, timing)
        longest = max(len(text.encode()) for texts in slices for text in texts)
        for sign, used, allowed in (
            ("rows", sum(map(len, slices)), rows),
            ("slices", len(slices), pacing.slices_allowed(rows)),
            ("bytes", longest, pacing.bytes_allowed(timing)),
        ):
            text = f"a scan met {used:,} {sign}, where its allowance covers {allowed:,.0f}"
            findings.require(used <= allowed, sign, text)
    _count_light(findings)
    findings.note("the allowance covered every slice, row and byte that was read")


def _count_light(findings: Findings) -> None:
    """A light scan pays for fewer slices, so the store must cut as few. One that does not
    wrap round pays for one less."""
    table = Table(2**SLICE_BITS, usual_rows=8, most_rows=8, kind=ColumnType.INTEGER)
    scan = Scan(numbers=("x0",), with_points=False)
    with tempfile.TemporaryDirectory(prefix="hushcount-audit-") as folder:
        table.write(path := Path(folder) / "store.duckdb")
        with closing(Snapshot(path)) as snapshot:
            met = [
                sum(1 for _ in snapshot.scan(each, scan)) for each in (Case(table).window, WHOLE)
            ]
    most = pacing.slices_allowed(table.rows, price(scan, 0, 0, table.columns).slice_bits)
    for used, allowed in zip(met, (most, most - 1), strict=True):
        text = f"a light scan met {used} slices, where its allowance covers {allowed}"
        findings.require(used <= allowed, "light", text)


def _search(
    what: str, known: Sequence[Case], trials: int, workspace: Workspace, findings: Findings
) -> None:
    with tempfile.TemporaryDirectory(prefix="hushcount-audit-") as folder:
        search = Search(Path(folder), _MOST_BYTES, _LONGEST_SECONDS * probe.machine_factor())
        for trial in islice(search.trials(_SEED, known, findings.tick), trials):
            findings.require(
                trial.ratio <= LIMIT,
                "ratio",
                f"a read used too much of its allowance: {described(trial)}. If that recurs on a "
                f"quiet machine, set `slowness = {math.ceil(trial.ratio / LIMIT)}` under [timing]",
            )
    findings.note(
        f"{what}: the highest ratio of CPU time to allowance was {described(search.best[0])}. "
        f"This machine's probe multiplies an allowance by {probe.machine_factor():g}"
    )


def _free(*_: object) -> float:
    return 0.0


def _by_parts(scan: Scan, people: float, timing: Timing, *_: object) -> float:
    """Counts a condition's parts, values and patterns, but not the bytes that they read."""
    nodes = [node for condition in scan.conditions for node in nodes_of(condition)]
    values = sum(len(node.values) for node in nodes if isinstance(node, In))
    patterns = sum(isinstance(node, Like) for node in nodes)
    rows = pacing.rows_allowed(people, timing)
    planning = 4e-3 + len(nodes) * 4e-4 + values * 4e-6
    each_row = 1.5e-7 + len(nodes) * 2e-8 + patterns * (2e-7 + timing.characters * 6e-9)
    return pacing.slices_allowed(rows) * planning + rows * each_row


def _one_by_one(real: Callable[..., Any], keys: Keys, values: NDArray[Any], known: Any) -> Any:
    for key in keys.numbers:
        np.equal(values, np.array(key, values.dtype))
    return real(keys, values, known)
