"""One person's value does not change how everyone else's is read."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from hushcount.audit.effort import Effort
from hushcount.audit.findings import Check, Findings, Probe, Twin
from hushcount.audit.harness.patches import skip, swap
from hushcount.audit.harness.reloads import reloaded
from hushcount.audit.harness.workspace import Workspace
from providers.loading import earlier, pipeline, witnesses
from providers.loading.values import columns, conventions

_PEOPLE = 60


class _Case(NamedTuple):
    what: str
    #: Everyone's cells, and then the one person's.
    usual: bytes
    odd: bytes
    #: Everyone meets it, as their cells are read without that person.
    condition: str
    option: str


_CASES = (
    _Case("the decimal mark", b"1.100\t", b"0,5\t", "x < 100", "--decimal"),
    _Case("the type", b"9\t", b"ten\t", "x < 10", "--type"),
    _Case("the encoding", "ș\t".encode(), b"\xe9\t", "x = 'ș'", "--encoding"),
    _Case("another column's decimal mark", b"1.100\t5", b"\t0,5", "x < 100", "--type"),
    _Case("the width of a number", b"9\t", b"9.5\t", "x < 10", "--type"),
    _Case("leading zeros", b"9\t", b"007\t", "x < 10", "--type"),
    _Case("the time of day", b"2024-01-02\t", b"2024-01-02 10:00\t", "x IS NOT NULL", "--type"),
)


def check(effort: Effort) -> Check:
    cases = _CASES[: effort.pick(3, len(_CASES), len(_CASES))]
    rows = effort.pick(200, 9_000, 9_000)
    by_row = swap(witnesses.Piece, "__new__", _each_row_a_person)
    return Check(
        "readings",
        "One person's value does not change how everyone else's is read.",
        f"Loaded {_PEOPLE} people into a running daemon, and loaded them again with one more, "
        f"whose {rows:,} rows go against {', '.join(case.what for case in cases)} or the date "
        "order. Compared the columns and an exact count. The operator had to be told the line and "
        "the option, then and at a first load.",
        [
            Probe(
                partial(_reload, cases, rows),
                [
                    Twin("loads that forget the last", "moved", [skip(pipeline, "read_earlier")]),
                    Twin("rows counted as people", "silent", [by_row]),
                    Twin(
                        "any odd value taken for a changed column",
                        "moved",
                        [swap(columns.Column, "has_changed", lambda *_: True)],
                    ),
                    Twin(
                        "an encoding that is not kept", "moved", [skip(earlier.Recoding, "settle")]
                    ),
                ],
            ),
            Probe(
                _dates,
                [Twin("a date order that is not kept", "moved", [skip(conventions, "_kept")])],
            ),
        ],
    )


def _table(cells: Sequence[bytes], odd: bytes = b"", rows: int = 0) -> bytes:
    lines = [b"p%d\t%s" % each for each in enumerate(cells)]
    return b"\n".join([b"id\tx\ty", *lines, *[b"odd\t" + odd] * rows])


def _reload(cases: Sequence[_Case], rows: int, workspace: Workspace, findings: Findings) -> None:
    line = f"line {_PEOPLE + 2}"
    with reloaded(workspace) as provider:
        for case in cases:
            usual = [case.usual] * _PEOPLE
            having = _table(usual, case.odd, rows)
            provider.load(_table(usual), afresh=True)
            before, counted = provider.columns(), provider.count(case.condition)
            findings.require(counted == _PEOPLE, "blind", f"{case.what}: the count was {counted}")
            said = [provider.load(having)]
            text = f"one person changed {case.what}"
            findings.require(provider.columns() == before, "moved", f"{text}, and the columns")
            move = abs(provider.count(case.condition) - counted)
            findings.require(move <= 1, "moved", f"{text}, and moved a count by {move:,.0f}")
            said.append(provider.load(having, afresh=True))
            for words in said:
                text = f"{case.what}: the operator was not told the line and {case.option}"
                findings.require(line in words.lower() and case.option in words, "silent", text)
    findings.note(f"in {len(cases)} cases the reading held, and the operator was told")


def _dates(workspace: Workspace, findings: Findings) -> None:
    usual = [b"01/%02d/2024\t" % (2 + n % 11) for n in range(_PEOPLE)]
    january = "x < DATE '2024-02-01'"
    with reloaded(workspace) as provider:
        said = provider.load(_table(usual, b"01/31/2024\t", 1), afresh=True)
        text = "a date order that rests on one person was taken in silence"
        findings.require(f"line {_PEOPLE + 2}" in said and "--date-order" in said, "silent", text)
        for table in (_table(usual, b"31/01/2024\t", 1), _table(usual)):
            provider.load(table)
            text = "one person's date changed the order of everyone's"
            findings.require(provider.count(january) >= _PEOPLE, "moved", text)
        text = "the last table did not load once its one proof of the order had left"
        findings.require(provider.count(january) == _PEOPLE, "blind", text)
    findings.note("the date order held when its one proof changed, and when it left")


def _each_row_a_person(
    kind: type[witnesses.Piece],
    cells: Sequence[str],
    lines: Sequence[int],
    ids: Sequence[str],
    people: frozenset[str],
    unit: str,
) -> witnesses.Piece:
    rows = list(map(str, lines))
    return tuple.__new__(kind, (cells, lines, rows, frozenset(rows), unit))
