"""On lists, a person with thousands of rows moves a count by at most 1."""

from __future__ import annotations

import unicodedata
from contextlib import ExitStack, closing
from functools import partial
from itertools import cycle

import numpy as np

from hushcount.audit.effort import Effort
from hushcount.audit.findings import PRIVATE_ENGINES, Check, Findings, Probe, Twin
from hushcount.audit.harness.in_memory import MATCHES, NAMES, Hooks, MemoryQuery, Table
from hushcount.audit.harness.local_federation import Row
from hushcount.audit.harness.patches import swap
from hushcount.audit.harness.scripted_analyst import FLAG_IS_SET
from hushcount.audit.harness.workspace import Workspace, usual_rows
from mpc.privacy.window import WHOLE
from mpc.query.predicate import Compare, Not, Operator
from providers.store import reader

#: One ID, as the default ID rule sees it.
_SPELLINGS = [
    form.format(unicodedata.normalize(kind, "made-up-zo\N{LATIN SMALL LETTER E WITH DIAERESIS}"))
    for form in ("{}", " {}", "{}  ")
    for kind in ("NFC", "NFD")
]


def check(effort: Effort) -> Check:
    # Beyond the quick form, the table is too long for the store to read in one piece.
    rows = effort.pick(3_000, 140_000, 600_000)
    by_row = swap(reader, "_first_rows", lambda positions, _: np.arange(len(positions)))
    return Check(
        "rows",
        "On lists, a person with thousands of rows moves a count by at most 1.",
        f"Loaded a table with and without one person who has {rows:,} rows, under six spellings of "
        "their ID. With the same noise, compared every release: for one provider, and for two and "
        "three by both engines (Paillier with 256-bit keys).",
        [Probe(partial(_compare, rows), [Twin("rows counted as people", "moved", [by_row])])],
    )


def _compare(size: int, workspace: Workspace, findings: Findings) -> None:
    heavy = [Row(name, n, n % 2) for n, name in zip(range(size), cycle(_SPELLINGS))]
    site = workspace.site({NAMES[0]: usual_rows(), NAMES[1]: [*usual_rows(), *heavy]})
    queries = [MemoryQuery("commutative", 1, 40, 1e-6, same_people=True)]
    queries += [
        MemoryQuery(e, k, 40, 1e-6, same_people=True) for e in PRIVATE_ENGINES for k in (2, 3)
    ]
    hooks, compared = Hooks(lambda name, release, reach: reach), 0
    with ExitStack() as stack:
        snapshots = [
            stack.enter_context(closing(reader.Store(site.folders[name].store_path))).snapshot()
            for name in site.names
        ]
        # Half of the person's rows meet each of the first two, and none meets the last.
        for condition in (FLAG_IS_SET, Not(FLAG_IS_SET), Compare("flag", Operator.EQUAL, 2)):
            held: list[Table] = [partial(each.select, WHOLE, condition) for each in snapshots]
            for query in queries:
                # The other providers hold all of the person's rows in both runs.
                without, having = (
                    query.run([table, *[held[1]] * (query.size - 1)], hooks).released
                    for table in held
                )
                moves = {key: abs(having[key] - without[key]) for key in having}
                for (name, release), move in moves.items():
                    text = f"{query}: one person moved {name}'s {release} by {move:,}"
                    findings.require(move <= 1, "moved", text)
                if condition is FLAG_IS_SET:
                    text = f"{query}: the person was not counted, so the test proves nothing"
                    findings.require(moves[NAMES[0], MATCHES], "blind", text)
                compared += len(moves)
    findings.note(f"none of {compared} releases moved by more than 1")
