"""A malformed task, or a malformed message within one, is clearly refused. The daemon lives on."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial, reduce
from typing import Any

import numpy as np

from hushcount.audit.checks.malformed import Spoil, at, starting
from hushcount.audit.effort import Effort
from hushcount.audit.findings import Check, Findings, Probe, Twin
from hushcount.audit.harness.in_memory import NAMES, Place
from hushcount.audit.harness.local_federation import QUERY_EPSILON, LocalFederation
from hushcount.audit.harness.memory_site import TaskHooks, centred, trio
from hushcount.audit.harness.neighbouring_sites import neighbours_of
from hushcount.audit.harness.patches import skip, swap
from hushcount.audit.harness.questions import Question, aligning, finding, pieces_of, tabulating
from hushcount.audit.harness.scripted_analyst import objection
from hushcount.audit.harness.scripted_tasks import ScriptedTask, asked, served_pair
from hushcount.audit.harness.workspace import FLAGGED, PEOPLE, Workspace
from mpc.crypto.points import POINT_BYTES
from mpc.messages.link import Link
from mpc.query import tasks
from mpc.query.requests import TableRequest
from mpc.query.tasks import Measure, MeasureKind
from mpc.wire import hushcount_pb2 as wire
from mpc.wire import shares_pb2 as shares
from providers.queries import provider

_EAST, _NORTH = NAMES[:2]
_TABLE = "plan.task.table"

#: What is wrong, the path of a field in a sound opening, and what that field becomes.
_Change = tuple[str, str, object]

_BAD_TABLES: tuple[_Change, ...] = (
    ("more groups than the plan says", "table.groupings.0.has_other", True),
    ("a key that comes twice", "table.groupings.0.keys.1.integer", 0),
    ("a key of the wrong type", "table.groupings.0.keys.1.text", "1"),
    ("SQL as a grouped column", "table.groupings.0.column", 'flag" FROM facts; --'),
    ("groups by the ID", "table.groupings.0.column", "id"),
    ("a sum of text", "table.amounts.0.column", "note"),
    ("a grid for integers", "table.amounts.0.decimals", 2),
    ("a sum with no column", "table.amounts", []),
    ("an atom of no condition", "table.atoms.0.conditions", [7]),
    ("an ON of no condition", "table.outer", 7),
    ("fewer atoms than the plan says", "table.atoms", []),
    ("a request that the plan has no use for", "values.rows", 1),
    ("no limit on rows", f"{_TABLE}.sides.0.rows", 0),
    ("a billion rows a person", f"{_TABLE}.sides.0.rows", 10**9),
    ("a billion groups", f"{_TABLE}.sides.0.groups", 10**9),
    ("31 atoms", f"{_TABLE}.sides.0.atoms", 31),
    ("a side that the plan does not list", f"{_TABLE}.sides.0.name", _NORTH),
    ("no sides", f"{_TABLE}.sides", []),
    ("an implication of no atom", f"{_TABLE}.sides.0.implications", [{"weaker": 5}]),
    ("a formula of no atom", f"{_TABLE}.terms.0.wanted", [2]),
    ("half a term", f"{_TABLE}.terms.0.barred", []),
    ("no measures", f"{_TABLE}.measures", []),
    ("a measure of no known kind", f"{_TABLE}.measures.0.kind", "max"),
    ("a range that runs downwards", f"{_TABLE}.measures.0.low", 10),
    ("a range whose total wraps round", f"{_TABLE}.measures.0.high", 2**60),
    ("a piece with a short name", f"{_TABLE}.pieces", [{"alignment": b"../x", "last": 1}]),
    ("buckets of one position", f"{_TABLE}.level", 64),
    ("buckets of a few people", f"{_TABLE}.level", 10),
    ("noise too large for its sampler", "plan.epsilon", 1e-17),
    ("a task for another engine", "plan.engine", "commutative"),
)
_BAD_VALUES: tuple[_Change, ...] = (
    ("the values of the ID", "values.columns", ["id"]),
    ("the values of 1,000 columns", "values.columns", ["flag"] * 1000),
    ("no limit on a person's values", "values.rows", 0),
    ("values without δ", "plan.delta", 0.0),
)
_BAD_ALIGNMENTS: tuple[_Change, ...] = (
    ("an alignment of one provider twice", "plan.task.align.order", [_EAST, _EAST]),
    ("an alignment in buckets of a few people", "plan.task.align.level", 10),
    ("an alignment of part of a bucket", "plan.window_width_less_one", 2**40),
    ("an alignment with a condition", "predicate.negation.all_of.parts", [{}]),
)


def check(effort: Effort) -> Check:
    requests = [
        Twin("requests left unchecked", _BAD_TABLES[0][0], [skip(TableRequest, "check")]),
        Twin(
            "a plan's numbers left unchecked", "a billion rows a person", [skip(tasks, "_within")]
        ),
        Twin(
            "spare parts ignored",
            "an alignment with a condition",
            [skip(provider, "_check_fields")],
        ),
    ]
    lenient = swap(Link, "receive_exactly", _made_to_fit)
    return Check(
        "tasks",
        "Malformed tasks, and their messages, are clearly refused.",
        "Sent a daemon tables, alignments and requests for values, each with one field made wrong, "
        "and then asked for a real table. Had a faulty provider send bad points, a spine out of "
        "order, look-ups that do not fit, and every message of a transfer at the wrong length.",
        [
            Probe(_requests, requests),
            Probe(_in_transfers, [Twin("messages of any length", "peer", [lenient])]),
            Probe(_in_alignments),
        ],
    )


def _requests(workspace: Workspace, findings: Findings) -> None:
    site, tried = workspace.shared(served_pair), 0
    table = tabulating({_EAST: 2}, (), (Measure(MeasureKind.SUM, _EAST, 0, 9),))
    for question, changes in (
        (table, _BAD_TABLES),
        (finding(_EAST, ("flag",)), _BAD_VALUES),
        (aligning(site.names), _BAD_ALIGNMENTS),
    ):
        # It raises unless the opening is sound before it is changed.
        _open(site, question, lambda _: None)
        for what, path, value in changes:
            if findings.sought in (None, what):
                wrong = objection(partial(_open, site, question, partial(_set, path, value)))
                findings.require(not wrong, what, f"a task with {what} {wrong}")
                tried += 1
    wrong = objection(partial(_open, site, table, _from_later_release))
    findings.require(not wrong, "later", f"a task with a field from a later release {wrong}")
    # At this ε the noise is 0, except with probability under e^-400.
    (reply,) = asked(site, tabulating({_EAST: 2}).but(epsilon=QUERY_EPSILON))
    is_right = np.frombuffer(reply.figures.shares, "<u8").tolist() == [PEOPLE - FLAGGED, FLAGGED]
    findings.require(is_right, "alive", "a daemon did not answer rightly after the bad tasks")
    findings.note(f"daemon: {tried + 1} bad tasks were refused, and the next table was right")


def _open(site: LocalFederation, question: Question, change: Callable[[wire.Open], None]) -> None:
    with ScriptedTask(site, question) as analyst:
        change(opening := analyst.openings[_EAST])
        analyst.send(_EAST, open=opening)
        analyst.expect(_EAST, "offer")


def _set(path: str, value: object, opening: Any) -> None:
    *steps, name = path.split(".")
    part = reduce(
        lambda m, step: m[int(step)] if step.isdigit() else getattr(m, step), steps, opening
    )
    part.ClearField(name)
    part.MergeFrom(type(part)(**{name: value}))


def _from_later_release(opening: wire.Open) -> None:
    opening.table.MergeFrom(shares.TableRequest.FromString(b"\x78\x01"))


def _in_transfers(workspace: Workspace, findings: Findings) -> None:
    site, held = workspace.shared(trio)
    question = tabulating({_EAST: 2, _NORTH: 2}, pieces_of(held))
    cases: list[tuple[str, Place, Spoil]] = []
    for place in site.run(question).messages:
        cases.append(("a byte too many", place, lambda data: data + b"\0"))
        cases.append(("a byte too few", place, lambda data: data[:-1]))
        # Each side's first message is of points. These are the identity, of order 4, and none.
        for y in (1, 0, 2) if place[3] == 0 else ():
            cases.append(("a point outside the group", place, starting(y.to_bytes(32, "little"))))
    for what, place, spoil in cases:
        wrong = objection(partial(site.run, question, TaskHooks(spoil=partial(at, place, spoil))))
        findings.require(not wrong, "peer", f"a transfer with {what} from {place[1]} {wrong}")
    findings.note(f"transfers: all {len(cases)} faulty messages from a provider were refused")


def _in_alignments(workspace: Workspace, findings: Findings) -> None:
    site = workspace.shared(neighbours_of(3)).site
    question = aligning((_EAST, _NORTH))
    places = site.run(question, TaskHooks(centred)).messages
    cases = list(_bad_lists(*sorted(place for place in places if place[1] == _NORTH)[-3:]))
    for what, place, spoil in cases:
        hooks = TaskHooks(centred, partial(at, place, spoil))
        wrong = objection(partial(site.run, question, hooks))
        findings.require(not wrong, "peer", f"an alignment with {what} {wrong}")
    findings.note(f"alignments: all {len(cases)} faulty messages from a provider were refused")


def _bad_lists(spine: Place, own: Place, returned: Place) -> Iterator[tuple[str, Place, Spoil]]:
    one, two = POINT_BYTES, 2 * POINT_BYTES
    yield "a spine out of order", spine, lambda data: data[one:two] + data[:one] + data[two:]
    yield "a spine with one entry twice", spine, lambda data: data[:one] + data
    yield "a spine of one entry", spine, lambda data: data[:one]
    yield "part of a point in the spine", spine, lambda data: data[:-1]
    yield "a low-order point to look up", own, starting(bytes(one))
    yield "a look-up that comes back short", returned, lambda data: data[one:]
    yield "a look-up with one entry twice", returned, lambda data: data[one:two] + data[one:]
    yield "a look-up with a strange entry", returned, starting((9).to_bytes(one, "little"))


def _made_to_fit(link: Link, peer: str, size: int) -> bytes:
    return b"".join(link.receive(peer, size + 1))[:size].ljust(size, b"\0")
