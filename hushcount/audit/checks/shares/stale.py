"""Slots are used only with the load, the keys and the salt that they were made from, and whole."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from shutil import copytree
from tempfile import TemporaryDirectory
from typing import Any

from hushcount.audit.effort import Effort
from hushcount.audit.findings import Check, Findings, Probe, Twin
from hushcount.audit.harness import twins
from hushcount.audit.harness.in_memory import NAMES, Place
from hushcount.audit.harness.memory_site import (
    MemorySite,
    TaskHooks,
    memory_site,
    no_noise,
    rows_of,
)
from hushcount.audit.harness.patches import skip, swap, wrap
from hushcount.audit.harness.questions import Question, aligning, pieces_of, tabulating
from hushcount.audit.harness.workspace import Workspace
from mpc.engines.shares.alignment import Slots
from mpc.errors import HushcountError, ProtocolError, UnavailableError
from mpc.parties.federation import Federation
from mpc.parties.identity import Identity
from mpc.query.held import HeldAlignment
from mpc.wire import hushcount_pb2 as wire
from providers.queries.tasks.loads import Loads
from providers.shares.alignment_file import AlignmentFile
from providers.shares.alignments import Alignments

_EAST, _NORTH = NAMES[:2]
_PEOPLE = 20
#: The keeper of two providers sends this many messages in each bucket.
_MESSAGES = 5


def check(effort: Effort) -> Check:
    any_load = [skip(Alignments, "keep_only"), wrap(Alignments, "open", _of_any_load)]
    unchecked = swap(
        AlignmentFile, "_checked", lambda f, at, size, _: os.pread(f._handle, size, at)
    )
    reloads = [
        Twin("slots that outlive a load of the same people", "shown", twins.LOAD_NAMED_BY_PEOPLE),
        Twin("slots that fit any load", "used", any_load),
        Twin(
            "an old load that can be followed for ever",
            "followed",
            [wrap(Loads, "begin", _pin_kept)],
        ),
    ]
    files = [
        Twin(
            "slots kept under a new key or salt",
            "parties",
            [swap(Alignments, "_parties", lambda *_: "")],
        ),
        Twin("slots read without their checksum", "damaged", [unchecked]),
        Twin("half an alignment kept", "half", [wrap(Alignments, "keep", _what_there_is)]),
    ]
    return Check(
        "stale",
        "A stale, damaged or half-made alignment is never used.",
        "Lined two providers up, and asked for a table on those slots: after a load of the same "
        "people, during a load, after a restart, with a changed key or salt, and with a damaged "
        "file. Broke off an alignment in its second bucket.",
        [Probe(_reloads, reloads), Probe(_files, files)],
    )


@contextmanager
def _pair(workspace: Workspace) -> Iterator[MemorySite]:
    with memory_site(workspace, dict.fromkeys((_EAST, _NORTH), rows_of(range(_PEOPLE)))) as site:
        yield site


def _count(held: HeldAlignment) -> Question:
    return tabulating({_EAST: 1, _NORTH: 1}, pieces_of(held))


def _counted(site: MemorySite, question: Question, admitted: Callable[[], object] = list) -> int:
    return int(site.run(question, TaskHooks(cell_noise=no_noise, admitted=admitted)).totals[0, 0])


def _reloads(workspace: Workspace, findings: Findings) -> None:
    site = workspace.shared(_pair)
    old, aligned = site.describe(_EAST).load, site.run(aligning(site.names))
    question = _count(aligned.held)
    # The same people, so that nothing but the load itself tells the two apart.
    site.site.load(_EAST, rows_of(range(_PEOPLE)))
    is_shown = aligned.held in site.describe(_EAST).alignments
    findings.require(not is_shown, "shown", "an alignment outlived its load, so the people match")
    findings.require(not site.admits(_EAST, question), "used", "slots were used with a later load")

    own = wire.Open(table=question.own[_EAST].table, load=old)
    is_old = site.admits(_EAST, replace(question, own={_EAST: own}))
    findings.require(not is_old, "used", "a new query was given a load that had been replaced")
    own.follows = aligned.plan.query_id
    following = replace(question, own={**question.own, _EAST: own})
    count = _counted(site, following)
    text = f"the table that followed an alignment over a load counted {count} of {_PEOPLE} people"
    findings.require(count == _PEOPLE, "count", text)
    is_again = site.admits(_EAST, following)
    findings.require(not is_again, "followed", "an old load was followed a second time")

    others = rows_of(range(_PEOPLE // 2, 2 * _PEOPLE))
    try:
        count = _counted(site, _count(site.align()), lambda: site.site.load(_EAST, others))
    finally:
        site.site.load(_EAST, rows_of(range(_PEOPLE)))
    findings.require(count == _PEOPLE, "count", "a load during a table changed its count")
    findings.note(
        "slots died with their load, though its people were the same. A query that had begun read "
        "its own load to the end, and no other query could"
    )


def _files(workspace: Workspace, findings: Findings) -> None:
    site = workspace.shared(_pair)
    held, folder = site.align(), site.site.folders[_EAST].alignments_path
    if findings.sought is None:
        site.restart()
        text = "an alignment did not last over a restart, so the test proves nothing"
        findings.require(_counted(site, _count(held)) == _PEOPLE, "blind", text)

    load = site.describe(_EAST).load.hex()
    for what, federation in _federations(site.site.federation):
        with TemporaryDirectory(prefix="hushcount-audit-") as scratch:
            kept = Alignments(copytree(folder, Path(scratch) / "copy"), federation, 2**30).held(
                load
            )
        is_same = federation is site.site.federation
        text = f"with {what}, an alignment was {'dropped' if is_same else 'kept'}"
        findings.require((held in kept) == is_same, "parties", text)

    (path,) = folder.glob(f"{held.name.hex()}.*")
    heading, slots = path.read_bytes().split(b"\n", 1)
    # Two people change places, which no test of the slots' range would notice.
    path.write_bytes(b"\n".join((heading, slots[4:8] + slots[:4] + slots[8:])))
    with suppress(UnavailableError):
        _counted(site, _count(held))
        findings.fault("damaged", "a table was worked out from a damaged alignment")
    findings.require(not path.exists(), "damaged", "a damaged alignment was kept")

    before = site.describe(_EAST).alignments, set(folder.iterdir())
    with suppress(HushcountError):
        site.run(aligning(site.names, 1), TaskHooks(spoil=_broken_off))
    after = site.describe(_EAST).alignments, set(folder.iterdir())
    findings.require(before == after, "half", "an alignment that was broken off was kept")
    findings.note(
        "slots lasted over a restart, but not a new salt, a new key or damage, and an alignment "
        "that was broken off left nothing"
    )


def _federations(federation: Federation) -> Iterator[tuple[str, Federation]]:
    yield "the same federation", federation
    yield "a new salt", replace(federation, salt=os.urandom(len(federation.salt)))
    certificate = Identity.generate(_NORTH, datetime.now(UTC), 1).certificate
    parties = tuple(
        replace(party, certificate=certificate) if party.name == _NORTH else party
        for party in federation.parties
    )
    yield "a member's new key", replace(federation, parties=parties)


def _broken_off(place: Place, data: bytes) -> bytes:
    if place[1] == _EAST and place[3] >= _MESSAGES:
        raise ProtocolError("the link broke")
    return data


def _pin_kept(real: Callable[..., None], loads: Loads, analyst: str, _: bytes, *rest: Any) -> None:
    real(loads, analyst, b"", *rest)


def _of_any_load(real: Callable[..., object], kept: Alignments, name: bytes, load: str) -> object:
    return real(
        kept, name, next((c.load for c in kept._held.values() if c.name == name.hex()), load)
    )


def _what_there_is(real: Callable[..., HeldAlignment], *given: Any) -> HeldAlignment:
    def buckets() -> Iterator[Slots]:
        with suppress(ProtocolError):
            yield from given[-1]
            return
        broken.append(True)

    broken: list[bool] = []
    held = real(*given[:-1], buckets())
    if broken:
        raise ProtocolError("the link broke")
    return held
