"""Faults to inflict on real processes, for the tests and for the longer endurance benchmark.

Run as a script, it is a coordinator that kills or freezes itself in a given phase.
"""

import os
import signal
import sys
import threading
import time
from contextlib import closing, contextmanager, suppress
from fractions import Fraction
from pathlib import Path

import psutil
import pytest

from coordinator.analyst import Analyst
from coordinator.options import Options
from coordinator.rounds.remote import GrpcRemote, Stream
from hushcount.party.folder import Folder
from mpc.errors import UnavailableError
from tests.support.sites import all_of, eventually, numbered

PHASES = ["open", "roster", "census", "step 1", "step 2"]
SIGNALS = {"kill": signal.SIGKILL, "freeze": signal.SIGSTOP}

#: They join in this order, whatever the noise.
TRIO = {"a": numbered(200), "b": numbered(400), "c": numbered(600)}


class Tap(GrpcRemote):
    """A real connection that shows each request before it is sent, and each reply."""

    def __init__(self, me, name, on_request, on_reply, patience=20):
        super().__init__(me, name, patience)
        self.name, self.on_request, self.on_reply = name, on_request, on_reply

    def query(self, requests):
        def shown(messages, show):
            for message in messages:
                show(self.name, message)
                yield message

        stream = super().query(shown(requests, self.on_request))
        return Stream(shown(stream.replies, self.on_reply), stream.cancel)


@contextmanager
def tapped(folder, patience=20, on_request=lambda *_: None, on_reply=lambda *_: None):
    me = folder.as_analyst()
    remotes = {
        name: Tap(me, name, on_request, on_reply, patience) for name in me.federation.providers
    }
    try:
        yield Analyst(me.federation, remotes, patience)
    finally:
        for remote in remotes.values():
            remote.close()


def phase_of(request):
    kind = request.WhichOneof("kind")
    return f"step {len(request.step.members) - 1}" if kind == "step" else kind


def strike(pid, fault):
    os.kill(pid, SIGNALS[fault])
    halted = (psutil.STATUS_STOPPED, psutil.STATUS_ZOMBIE)
    with suppress(psutil.NoSuchProcess):
        eventually(lambda: psutil.Process(pid).status() in halted)


def open_queries(site, name):
    events = [entry["event"] for entry in site.audit_log(name)]
    return events.count("asked") - events.count("closed") - events.count("failed")


def still_answers(site, route):
    with closing(site.connect()) as federation:
        return federation.count(all_of("abc"), route=route, no_noise=True).estimate == 200


def lose_a_provider(site, victim, fault, phase, route, patience):
    """Returns the seconds from the fault to the error."""
    pid, struck = site.daemons[victim].process.pid, []
    others = [name for name in site.names if name != victim]
    before = {name: (site.spent(name), open_queries(site, name)) for name in others}

    def on_request(name, request):
        if name == victim and phase_of(request) == phase:
            struck.append(time.monotonic())
            strike(pid, fault)

    try:
        with (
            tapped(site.folders["ada"], patience, on_request) as analyst,
            pytest.raises(UnavailableError, match=rf"\b{victim} (at|has been silent)"),
        ):
            analyst.count(all_of("abc"), Options.parse(route=route))
        seconds = time.monotonic() - struck[0]
    finally:
        if fault == "kill":
            site.daemons[victim].process.kill()
            site.daemons[victim].process.wait()
            site.spawn(victim)
        else:
            os.kill(pid, signal.SIGCONT)
    for name, (spent, unsettled) in before.items():
        eventually(lambda name=name, unsettled=unsettled: open_queries(site, name) <= unsettled)
        if phase in ("open", "roster"):
            assert site.spent(name) == spent
    assert still_answers(site, route)
    return seconds


def lose_the_coordinator(site, fault, phase, route):
    """Returns the seconds until every provider had let the query go."""
    before = {name: len(site.audit_log(name)) for name in site.names}
    spent = {name: site.spent(name) for name in site.names}
    line = [
        sys.executable,
        "-m",
        "tests.support.faults",
        site.folders["ada"].path,
        fault,
        phase,
        route,
    ]
    coordinator = psutil.Popen(line, cwd=Path(__file__).parents[2])
    try:
        eventually(lambda: coordinator.status() in (psutil.STATUS_STOPPED, psutil.STATUS_ZOMBIE))
        struck = time.monotonic()

        def reasons(name):
            return [e["reason"] for e in site.audit_log(name)[before[name] :] if "reason" in e]

        eventually(lambda: all(map(reasons, site.names)))
        seconds = time.monotonic() - struck
    finally:
        coordinator.kill()
        coordinator.wait()
    assert any("ada's coordinator" in reason for name in site.names for reason in reasons(name))
    most = {"open": 0, "roster": 0, "census": Fraction(1, 4), "step 1": Fraction(1, 2), "step 2": 1}
    assert all(site.spent(name) - spent[name] <= most[phase] for name in site.names)
    assert still_answers(site, route)
    return seconds


def crash_repeatedly(site, rounds, chance):
    """kill -9 `a` at random moments. Returns the ε seen to be released, and the ledger's."""
    released = Fraction(0)

    def on_reply(name, reply):
        nonlocal released
        # With two providers, the census and the step each cost half.
        if name == "a" and reply.WhichOneof("kind") in ("census", "report"):
            released += Fraction(1, 2)

    for _ in range(rounds):
        killer = threading.Timer(chance.uniform(0, 0.4), site.daemons["a"].process.kill)
        with tapped(site.folders["ada"], on_reply=on_reply) as analyst, suppress(UnavailableError):
            analyst.count(all_of("ab"), Options.parse())
            killer.start()
            while True:
                analyst.count(all_of("ab"), Options.parse())
        killer.join()
        site.daemons["a"].stop()
        assert site.spent("a") >= released > 0
        site.spawn("a")
    return released, site.spent("a")


def footprint(pid):
    """Resident bytes, threads and open files."""
    process = psutil.Process(pid)
    return process.memory_info().rss, process.num_threads(), process.num_fds()


def _doomed_coordinator(path, fault, phase, route):
    opened = set()

    def on_request(name, request):
        if phase_of(request) == phase != "open":
            os.kill(os.getpid(), SIGNALS[fault])

    def on_reply(name, reply):
        if phase == "open" and reply.HasField("offer"):
            opened.add(name)
            if len(opened) == len(TRIO):
                os.kill(os.getpid(), SIGNALS[fault])

    with tapped(Folder(path), 20, on_request, on_reply) as analyst:
        analyst.count(all_of(TRIO), Options.parse(route=route))


if __name__ == "__main__":
    _doomed_coordinator(*sys.argv[1:])
