"""Computing this provider's share of a table, and then releasing it with noise."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import NDArray

from mpc.crypto.workers import Workers
from mpc.engines.shares import product
from mpc.engines.shares.memory import check_read
from mpc.engines.shares.passes import Pass, TablePlan
from mpc.engines.shares.product import BUCKET_UNITS, Bucket, Multiplier, Words
from mpc.engines.shares.tallies import Tally
from mpc.errors import ProtocolError, ReloadedError, UnavailableError
from mpc.messages.sealing import framed
from mpc.parties.federation import Membership
from mpc.privacy.buckets import Part, buckets_around, level_for
from mpc.privacy.noise import laplace_draws
from mpc.query.held import check_pieces, parts_of_table
from mpc.query.plan import Plan
from mpc.query.requests import TableRequest
from mpc.query.tasks import TableTask
from mpc.wire import hushcount_pb2 as wire
from mpc.wire.shares_pb2 import Figures
from providers.accounts.condition_text import table_in_words
from providers.queries.drawing import held_draws
from providers.queries.session import Carry
from providers.queries.tasks.base import Source, TaskAdmission, TaskSession
from providers.shares.alignment_file import AlignmentFile, DamagedError
from providers.shares.entries import EntryMaker
from providers.shares.placing import Placing

#: Reading goes on until it has this many entries, and only then are they multiplied. A message
#: that was on its way during a read could show, by its pace, when the read really ended.
_ENTRIES_AT_A_TIME = 1 << 22


@dataclass
class _Work:
    source: Source
    request: TableRequest
    #: Each with the alignment that gives its slots, unless they are ranks.
    parts: Sequence[tuple[Part, AlignmentFile | None]]
    shares: dict[Tally, Words] = field(default_factory=dict)


def admit(
    plan: Plan, task: TableTask, request: TableRequest, source: Source, name: str, digest: bytes
) -> TaskAdmission:
    """`digest` is of this provider's people, where they are public."""
    request.check(source.policy.offered(source.snapshot.info), task, name)
    table = TablePlan.of(plan, task, source.population)
    if task.level > level_for(source.population):
        raise ProtocolError("a table's buckets are too small")
    if len(task.sides) > 1 and not task.pieces and not (digest and task.people_digest == digest):
        raise ProtocolError("slots can be ranks only where every provider holds the same people")
    files = _opened(task, source)
    held = {key: file.contents.public for key, file in files.items()}
    if task.pieces:
        check_pieces(plan, task.pieces, held)
    parts = [
        (part, files[each.name] if each else None)
        for part, each in parts_of_table(plan, task, held)
    ]
    for part, file in parts:
        read = buckets_around(part.start, part.end, file.contents.level) if file else part.window
        slots = _expected_slots(part, file, source.population)
        check_read(table, name, request, source.population * read.share, slots)
    session = partial(TableSession, plan, table, _Work(source, request, parts))
    return TaskAdmission(plan, session, {"task": "table", **table_in_words(request, task, name)})


def _opened(task: TableTask, source: Source) -> Mapping[bytes, AlignmentFile]:
    files = {}
    for name in dict.fromkeys(piece.alignment for piece in task.pieces):
        if (file := source.alignments.open(name, source.load)) is None:
            raise ReloadedError("it no longer holds that alignment. Ask again.")
        files[name] = file
    return files


def _expected_slots(part: Part, file: AlignmentFile | None, population: int) -> float:
    return file.slots_around(part) if file else population * part.window.share


class TableSession(TaskSession[_Work]):
    second_move = "release"

    def __init__(
        self, plan: Plan, table: TablePlan, work: _Work, me: Membership, _: Workers, carry: Carry
    ) -> None:
        super().__init__(me, plan, work, work.source.turn, carry)
        self._table = table

    def answer(self, request: wire.Request) -> wire.Reply:
        if request.WhichOneof("kind") == "release":
            return wire.Reply(figures=self.release())
        return super().answer(request)

    def release(self) -> Figures:
        shares, table = self._move("release", then="close").own.shares, self._table
        self._pay(self.plan.cost)
        # A share's word wraps round, and the bits above it would show a carry.
        noisy = [
            shares[tally] + noise.astype(shares[tally].dtype)
            for tally, noise in zip(table.tallies, self._noise(), strict=True)
        ]
        return Figures(shares=np.array(noisy, "<u8").tobytes())

    def _noise(self) -> NDArray[np.int64]:
        """By tally and cell."""
        scales, cells = self._table.scales, self._table.task.cells
        if not self.plan.noisy:
            return np.zeros((len(scales), cells), np.int64)

        def draw() -> NDArray[np.int64]:
            return np.array([laplace_draws(each[self._name], cells) for each in scales], np.int64)

        return held_draws(draw, len(scales), cells)

    def _run(self, own: _Work, transcript: bytes) -> wire.Reply:
        task = self._table.task
        for number, made in enumerate(self._table.passes):
            total = self._total(own, made, framed(transcript, str(number)))
            shaped = total.reshape(len(total), *(side.groups for side in made.sides))
            in_order = shaped.transpose(0, *(1 + made.order.index(name) for name in task.order))
            own.shares |= zip(made.tallies, in_order.reshape(len(total), -1), strict=True)
        return wire.Reply(computed=wire.Nothing())

    def _total(self, work: _Work, made: Pass, context: bytes) -> Words:
        task = self._table.task
        total = np.zeros((len(made.tallies), task.cells), made.word)
        if not made.layers[-1].nodes:
            return total
        maker = EntryMaker(work.request, task, made, self._name)
        if len(made.sides) == 1:
            for part, file in work.parts:
                self._read(work, maker, part, file, partial(product.add_alone, total))
                self._advance(BUCKET_UNITS)
            return total
        multiplier = None
        for parts in _batches(work, made):
            buckets: list[Bucket] = []
            for part, file in parts:
                self._read(work, maker, part, file, buckets.append)
            multiplier = multiplier or Multiplier(made, self._name, self._link(task.order), context)
            total += multiplier.total(buckets, self._advance)
        return total

    def _read(
        self,
        work: _Work,
        maker: EntryMaker,
        part: Part,
        file: AlignmentFile | None,
        take: Callable[[Bucket], None],
    ) -> None:
        """`take` runs inside the hold: for a provider alone, the number of slots is secret."""
        source = work.source
        placing = _placing(part, file, source) if file else None
        window = placing.window if placing else part.window
        rows = source.rows_allowed(window)
        more = maker.seconds(rows, placing.slots if placing else rows)

        def read() -> None:
            take(maker.bucket(list(source.snapshot.scan(window, maker.scan)), part, placing))

        self._in_turn(read, source.hold(self.plan, maker.scan, window, more))
        self._advance(BUCKET_UNITS)

    def _backlog(self) -> int:
        return sum(map(product.backlog, self._table.passes))


def _batches(work: _Work, made: Pass) -> Iterator[list[tuple[Part, AlignmentFile | None]]]:
    """Every provider cuts them alike, so that all read at the same time."""
    entries = max(sum(made.entries(place)) for place in range(len(made.sides)))
    batch, size = [], 0.0
    for part, file in work.parts:
        batch.append((part, file))
        size += entries * _expected_slots(part, file, work.source.population)
        if size >= _ENTRIES_AT_A_TIME:
            yield batch
            batch, size = [], 0.0
    if batch:
        yield batch


def _placing(part: Part, file: AlignmentFile, source: Source) -> Placing:
    try:
        return Placing.of(part, file)
    except (DamagedError, OSError):
        source.alignments.discard(file.contents.public.name)
        raise UnavailableError("its alignment was damaged, and is gone. Ask again.") from None
