"""Joins any engine's members in memory: a thread for each party, and a queue for each pair."""

import os
import queue
import threading
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import accumulate

from mpc.crypto import hashing, points
from mpc.crypto.workers import Workers
from mpc.engines import engine_named
from mpc.engines.base import Inputs
from mpc.errors import ProtocolError, QueryClosedError
from mpc.messages.link import ANALYST, CHUNK_BYTES, Link
from mpc.privacy.window import WHOLE
from mpc.query.engine_traits import traits_of
from mpc.query.plan import QUERY_ID_BYTES, Plan

SALT = bytes(32)


@dataclass(frozen=True)
class Message:
    step: int
    sender: str
    receiver: str
    #: How many messages this sender had sent this receiver before, in this step.
    number: int
    chunks: tuple[bytes, ...]

    @property
    def data(self):
        return b"".join(self.chunks)


@dataclass
class Run:
    """What happened in a query. Providers are `p00`, `p01`, ... and join in that order."""

    plan: Plan
    #: One for each step.
    counts: list[int] = field(default_factory=list)
    #: For each step, the sum of its members' `z`.
    noise: list[int] = field(default_factory=list)
    messages: list[Message] = field(default_factory=list)
    inputs_of: dict[str, Inputs] = field(default_factory=dict)
    members: dict = field(default_factory=dict)
    #: Every call of `Inputs.advance`, by provider.
    progress: dict[str, list[int]] = field(default_factory=lambda: defaultdict(list))

    def shape(self):
        """The length of every chunk on the wire."""
        return {
            (m.step, m.sender, m.receiver, m.number): [len(chunk) for chunk in m.chunks]
            for m in self.messages
        }


def truths(sets):
    """The plain intersection's size after each step."""
    return [len(common) for common in accumulate(map(set, sets), set.intersection)][1:]


def plan_for(engine, providers, *, noisy=False, epsilon=1.0, delta=1e-9, key_bits=None, **more):
    names = tuple(f"p{place:02}" for place in range(providers))
    bits = traits_of(engine).key_sizes[0] if key_bits is None else key_bits
    query_id = os.urandom(QUERY_ID_BYTES)
    return Plan(query_id, names, engine, WHOLE, epsilon, delta, noisy, bits, **more)


def run(engine, sets, *, draw=None, tamper=None, member=None, advance=None, workers=None, **terms):
    """Take every step of a query over `sets` of IDs. The first failure is raised.

    `terms` go to `plan_for`. The hooks are all optional:

    - `draw(place, step)` gives a `Draw` in place of the plan's noise. Step 0 pads the list.
    - `tamper(message)` gives the chunks to deliver in its place, or None to leave it alone.
    - `member(inputs, place)` stands in for `Engine.member`.
    - `advance(name, units)` hears each report of progress, and may raise.
    """
    plan = plan_for(engine, len(sets), **terms)
    schedule = plan.schedule(same_people=False)
    releases = (schedule.matches, *schedule.steps)
    draw = draw or (lambda place, step: releases[step].noise.draw())
    draws = {
        (place, step): draw(place, step)
        for step in range(len(sets))
        for place in range(step + 1 if step else len(sets))
    }
    longest = max(len(set(ids)) for ids in sets) + sum(2 * d.reach for d in draws.values())
    result = Run(plan)
    table = _Table(result, draws, tamper)
    pool = workers or Workers.threads()
    for place, (name, ids) in enumerate(zip(plan.providers, sets, strict=True)):

        def report(units, name=name):
            result.progress[name].append(units)
            table.check()
            if advance:
                advance(name, units)

        people = hashing.hash_people(SALT, (str(person).encode() for person in set(ids)))
        padded = points.shuffled(points.joined([people, hashing.fillers(draws[place, 0])]))
        inputs = result.inputs_of[name] = Inputs(name, plan, padded, longest, pool, report)
        result.members[name] = (member or engine_named(plan.engine_name).member)(inputs, place)
    try:
        for step, count in enumerate(
            engine_named(plan.engine_name).counts(plan, plan.providers, table), 1
        ):
            result.counts.append(count)
            result.noise.append(sum(draws[place, step].z for place in range(step + 1)))
            if plan.engine.private:
                assert all(box.empty() for box in table.boxes.values()), "a message went unread"
    except QueryClosedError:
        raise table.failures[0] from None
    finally:
        table.close()
        if workers is None:
            pool.close()
    return result


def together(providers, act, tamper=None):
    """Runs `act(name, link)` for each provider at once. Gives their results, and the `Run`."""
    result = Run(plan_for("commutative", providers))
    table = _Table(result, {}, tamper)
    try:
        return table.play(act), result
    finally:
        table.close()


class _Table:
    def __init__(self, result, draws, tamper):
        self._run, self._draws, self._tamper = result, draws, tamper
        names = (*result.plan.providers, ANALYST)
        self.boxes = {(one, other): queue.SimpleQueue() for one in names for other in names}
        self.failures = []
        self.link = _Link(self, ANALYST, 0, names)
        self._threads = ThreadPoolExecutor(len(names))
        self._lock = threading.Lock()
        self._asked = {}

    def ask(self, provider, members):
        self._asked[provider] = self._threads.submit(self._step, provider, members)

    def report(self, provider):
        count = self._asked.pop(provider).result()
        self.check()
        return count

    def play(self, act):
        names = self._run.plan.providers

        def guarded(name):
            try:
                return act(name, _Link(self, name, 0, names))
            except BaseException as error:
                return self._fail(error)

        results = list(self._threads.map(guarded, names))
        if self.failures:
            raise self.failures[0]
        assert all(box.empty() for box in self.boxes.values()), "a message went unread"
        return results

    def check(self):
        if self.failures:
            raise QueryClosedError

    def deliver(self, message):
        with self._lock:
            self._run.messages.append(message)
            changed = self._tamper(message) if self._tamper else None
        box = self.boxes[message.sender, message.receiver]
        box.put(message.chunks if changed is None else changed)

    def close(self):
        self._fail(QueryClosedError())
        self._threads.shutdown()

    def _step(self, name, members):
        step = len(members) - 1
        peers = members if self._run.plan.engine.private else (ANALYST,)
        noise = self._draws[members.index(name), step]
        try:
            return self._run.members[name].step(members, noise, _Link(self, name, step, peers))
        except BaseException as error:
            return self._fail(error)

    def _fail(self, error):
        self.failures.append(error)
        for box in self.boxes.values():
            box.put(None)


class _Link(Link):
    def __init__(self, table, name, step, peers):
        self._table, self._name, self._step = table, name, step
        self._sent = dict.fromkeys(set(peers) - {name}, 0)

    def send(self, peer, chunks):
        chunks = tuple(chunks)
        assert all(type(chunk) is bytes and len(chunk) <= CHUNK_BYTES for chunk in chunks)
        self._table.deliver(Message(self._step, self._name, peer, self._sent[peer], chunks))
        self._sent[peer] += 1

    def receive(self, peer, limit):
        self._table.check()
        chunks = self._table.boxes[peer, self._name].get(timeout=600)
        self._table.check()
        for chunk, total in zip(chunks, accumulate(map(len, chunks)), strict=True):
            if total > limit:
                raise ProtocolError(f"{peer} sent more than the {limit:,} bytes that were due")
            yield chunk
