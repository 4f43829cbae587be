"""Real providers, with their stores, ledgers and alignments, that run tasks in memory, watched."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from itertools import cycle
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from coordinator.tables.figures import totals_of
from hushcount.audit.harness.in_memory import (
    INLINE,
    MATCHES,
    NAMES,
    Hooks,
    Run,
    acting,
    carrier,
    overhear,
    step_name,
    together,
)
from hushcount.audit.harness.local_federation import ANALYST, LocalFederation, Row
from hushcount.audit.harness.neighbouring_lists import person_id
from hushcount.audit.harness.patches import applied, wrap
from hushcount.audit.harness.questions import Question, aligning
from hushcount.audit.harness.workspace import Workspace
from hushcount.party.hosting import opened
from mpc.engines.shares.passes import TablePlan
from mpc.errors import ReloadedError
from mpc.messages import codec, shares_wire
from mpc.messages.codec import Description
from mpc.privacy.noise import Cost, Draw, Noise
from mpc.query.held import HeldAlignment
from mpc.query.tasks import AlignTask, TableTask
from mpc.wire import hushcount_pb2 as wire
from providers.queries.provider import Provider
from providers.queries.session import Session
from providers.queries.tasks import tabulating

#: A large δ makes short lists. Exact plans are allowed, to see that noisy ones keep clear of them.
LENIENT = """[budget]
epsilon = 1000
delta = 0.9
query_epsilon = 1000
query_delta = 0.5
[allow]
exact = true
"""
#: A population that may be cut into 2^`DEEPEST` buckets.
LARGE, DEEPEST = 2**20, 6

#: From a provider, a tally's number and the number of cells, to noise in place of that drawn.
CellNoise: TypeAlias = Callable[[str, int, int], Iterable[int]]


def no_noise(name: str, tally: int, cells: int) -> list[int]:
    return [0] * cells


def centred(name: str, release: str, reach: int) -> int:
    return reach


@dataclass(frozen=True)
class TaskHooks(Hooks):
    cell_noise: CellNoise | None = None
    #: Multiplies each hold. A probe that does not watch the clock need not wait.
    slowness: float = 0.0
    #: Called once every provider has admitted the task.
    admitted: Callable[[], object] = lambda: None


class Read(NamedTuple):
    #: As the provider worked it out.
    hold: float
    seconds: float


@dataclass
class TaskRun(Run):
    #: What each provider said to `run`, and then to `release`.
    replies: dict[str, wire.Reply] = field(default_factory=dict)
    figures: dict[str, NDArray[np.uint64]] = field(default_factory=dict)
    #: By tally and cell: the sum of the figures, as the coordinator reads it.
    totals: NDArray[np.int64] = field(default_factory=lambda: np.zeros((0, 0), np.int64))
    #: By provider and tally: the scale that the sampler was given, and the noise that was used.
    scales: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))
    noise: dict[str, list[list[int]]] = field(default_factory=lambda: defaultdict(list))
    reads: dict[str, list[Read]] = field(default_factory=lambda: defaultdict(list))

    @property
    def held(self) -> HeldAlignment:
        return shares_wire.decode_held(self.replies[self.plan.providers[0]].aligned)

    def shape(self) -> dict[str, object]:
        """All that others can see of it, apart from what the messages and the figures hold."""
        seen: dict[str, object] = {
            f"the length of message {n + 1} from {sender} to {peer}": list(map(len, chunks))
            for (_, sender, peer, n), chunks in self.messages.items()
        }
        for name, reply in self.replies.items():
            told = wire.Reply.FromString(reply.SerializeToString())
            if told.HasField("aligned"):
                told.aligned.name = b""  # a digest of fresh keys
            seen[f"{name}'s reply"] = told.SerializeToString()
            seen[f"{name}'s progress"] = self.progress[name]
            seen[f"{name}'s charge"] = self.spent[name]
            seen[f"{name}'s waits"] = [read.hold for read in self.reads[name]]
        return seen


class MemorySite:
    """Each task is refunded, so that a probe may ask any number."""

    def __init__(self, site: LocalFederation, stack: ExitStack) -> None:
        self.site, self.names = site, site.names
        self.providers: dict[str, Provider] = {}
        self._running = stack.enter_context(ExitStack())
        self.restart()

    def restart(self, meanwhile: Callable[[], object] = lambda: None) -> None:
        self._running.close()
        meanwhile()
        for name in self.names:
            self.providers[name] = self._running.enter_context(opened(self.site.folders[name]))
            self.providers[name].prepare()

    def describe(self, name: str) -> Description:
        return self.providers[name].describe(ANALYST, codec.hello(self.site.federation))

    def opening(self, name: str, question: Question) -> wire.Open:
        return question.opening(name, self.site.federation, self.describe(name).load)

    def admits(self, name: str, question: Question) -> bool:
        """False if it says that the load or the alignment is gone. Other refusals are raised."""
        provider = self.providers[name]
        try:
            _, charge = provider.admit(ANALYST, self.opening(name, question.but()))
        except ReloadedError:
            return False
        provider.settle(charge, Cost(), None)
        return True

    def align(self, level: int = 0) -> HeldAlignment:
        return self.run(aligning(self.names, level), TaskHooks(centred)).held

    def forget(self, held: HeldAlignment) -> None:
        """Or enough alignments would evict one that probes share."""
        for provider in self.providers.values():
            provider.alignments.discard(held.name)

    def run(self, question: Question, hooks: TaskHooks | None = None) -> TaskRun:
        """Make every move of a new query, and raise the first failure."""
        question, hooks = question.but(), hooks or TaskHooks()
        run = TaskRun(question.plan)
        sessions: dict[str, Session[Any]] = {}
        with ExitStack() as stack:
            for name in question.plan.providers:
                provider = self.providers[name]
                admission, charge = provider.admit(ANALYST, self.opening(name, question))
                stack.callback(provider.settle, charge, Cost(), None)
                session = admission.session(provider.me, INLINE, carrier(sessions, run, hooks))
                stack.callback(session.close)
                sessions[name] = session
            hooks.admitted()
            offers = [session.offer for session in sessions.values()]
            roster = wire.Endorsements(signatures=[s.endorse(offers) for s in sessions.values()])
            for name, session in sessions.items():
                overhear(session, run, hooks)
                _watch(session, name, run, hooks)
            run.replies = together(sessions, lambda each: each.answer(wire.Request(run=roster)))
            if isinstance(task := question.plan.task, TableTask):
                run.figures = _released(sessions, run, hooks)
                table = TablePlan.of(question.plan, task, self.site.federation.population)
                run.totals = totals_of(table, list(run.figures.values()))
            run.spent = {name: session.close() for name, session in sessions.items()}
        return run


@contextmanager
def memory_site(
    workspace: Workspace,
    tables: Mapping[str, Iterable[Row]],
    population: int = LARGE,
    policy: str = LENIENT,
) -> Iterator[MemorySite]:
    with ExitStack() as stack:
        yield MemorySite(workspace.site(tables, policy, population), stack)


class Trio(NamedTuple):
    """Three providers of differing people, who are lined up in two buckets."""

    site: MemorySite
    held: HeldAlignment


#: Who is at each provider of the trio.
TRIO_PEOPLE = {name: range(10 * at, 10 * at + 100) for at, name in enumerate(NAMES[:3])}


def rows_of(people: Iterable[int]) -> list[Row]:
    return [Row(person_id(n), n, n % 2) for n in people]


@contextmanager
def trio(workspace: Workspace) -> Iterator[Trio]:
    """For `Workspace.shared`. No probe may load into it."""
    tables = {name: rows_of(people) for name, people in TRIO_PEOPLE.items()}
    with memory_site(workspace, tables) as site:
        yield Trio(site, site.align(level=1))


def _watch(session: Session[Any], name: str, run: TaskRun, hooks: TaskHooks) -> None:
    real_draw, real_advance, real_turn = session._draw, session._advance, session._in_turn
    order = cast("AlignTask", run.plan.task).order
    releases = cycle([MATCHES, *map(step_name, range(max(order.index(name), 1), len(order)))])

    def draw(noise: Noise) -> Draw:
        if hooks.forced:
            return Draw(hooks.forced(name, next(releases), noise.reach), noise.reach)
        return real_draw(noise)

    def advance(units: int) -> None:
        real_advance(units)
        run.progress[name].append(units)

    def in_turn(read: Callable[[], object], hold: float) -> object:
        def timed() -> object:
            started = time.monotonic()
            result = read()
            run.reads[name].append(Read(hold, time.monotonic() - started))
            return result

        return real_turn(timed, hold * hooks.slowness)

    vars(session).update(_draw=draw, _advance=advance, _in_turn=in_turn)


def _released(
    sessions: Mapping[str, Session[Any]], run: TaskRun, hooks: TaskHooks
) -> dict[str, NDArray[np.uint64]]:
    def draws(real: Callable[[float, int], list[int]], scale: float, cells: int) -> list[int]:
        name, forced = acting(), hooks.cell_noise
        drawn = list(forced(name, len(run.noise[name]), cells)) if forced else real(scale, cells)
        run.scales[name].append(scale)
        run.noise[name].append(drawn)
        return drawn

    with applied(wrap(tabulating, "laplace_draws", draws)):
        replies = together(sessions, lambda each: each.answer(wire.Request(release=wire.Nothing())))
    return {name: np.frombuffer(reply.figures.shares, "<u8") for name, reply in replies.items()}
