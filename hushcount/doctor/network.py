"""Certificates, the daemon's port, and each peer with its release and its clock."""

from __future__ import annotations

import errno
import socket
import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from datetime import UTC, datetime, timedelta
from importlib.util import find_spec
from typing import Any, NamedTuple

from hushcount.doctor.findings import FAILED, OK, SKIPPED, WARNING, Finding
from hushcount.party.folder import Folder
from mpc import RELEASE
from mpc.errors import HushcountError
from mpc.messages import codec
from mpc.net.dialling import Connection, at_once
from mpc.net.stamp import Stamp
from mpc.parties.address import Address
from mpc.parties.federation import Membership
from providers.policy import Policy
from providers.server.listening import listening_address

_EXPIRY_WARNING = timedelta(days=30)
#: Further apart, two parties' logs are hard to compare, and their budgets renew at different times.
_MOST_SKEW_SECONDS = 120
_SET_CLOCK = "Set the clock that is wrong, and keep it right with NTP."


class _Reply(NamedTuple):
    stamp: Stamp
    sent: float
    received: float

    @property
    def skew(self) -> float | None:
        """The least that its clock can be ahead, or behind if negative, however slow the call."""
        if (theirs := self.stamp.time) is None:
            return None
        return max(theirs - self.received, 0) + min(theirs + 1 - self.sent, 0)


def check_certificates(me: Membership) -> Iterator[Finding]:
    now = datetime.now(UTC)
    certificates = sorted((p.certificate for p in me.federation.parties), key=lambda c: c.expires)
    faults = []
    for certificate in certificates:
        step = (
            f"{certificate.name} must run `hushcount rekey`, and everyone must join a federation "
            "file with its new card."
        )
        if lapse := certificate.lapse(now):
            # Another analyst's certificate is of no use to this one.
            matters = me.name in (certificate.name, *me.federation.providers)
            status = FAILED if matters or certificate.name in me.federation.providers else WARNING
            found = lapse.partition(". ")[0]
            remedy = step if now > certificate.expires else _SET_CLOCK
            faults.append(Finding("certificates", status, found, remedy))
        elif certificate.expires < now + _EXPIRY_WARNING:
            found = f"{certificate.name}'s certificate expires on {certificate.expires:%Y-%m-%d}"
            faults.append(Finding("certificates", WARNING, found, step))
    found = (
        f"the first to expire is {certificates[0].name}'s, on {certificates[0].expires:%Y-%m-%d}"
    )
    yield from faults or [Finding("certificates", OK, found)]


def check_listening(me: Membership, policy: Policy, running: bool) -> Iterator[Finding]:
    listening = listening_address(me, policy.daemon.listen)
    if not running and (cause := _cannot_bind(listening.places)):
        found = f"cannot listen on {listening.address}: {cause}"
        step = "Stop what holds the port, or set `listen` under [daemon] in provider.toml."
        yield Finding("listening", FAILED, found, step)
    elif listening.warning:
        yield Finding.worded("listening", WARNING, listening.warning, "Set `listen` in the policy.")
    else:
        yield Finding("listening", OK, f"{listening.address}{'' if running else ' is free'}")


def check_metrics(policy: Policy, running: bool) -> Iterator[Finding]:
    address = Address.parse(str(policy.daemon.metrics))
    if find_spec("prometheus_client") is None:
        step = "In hushcount's clone, run `pip install '.[metrics]'`."
        yield Finding("metrics", FAILED, "the policy asks for metrics, which need an extra", step)
    elif not running and (cause := _cannot_bind([address])):
        found = f"cannot serve metrics on {address}: {cause}"
        yield Finding("metrics", FAILED, found, "Change `metrics` in the policy.")
    else:
        yield Finding("metrics", OK, str(address))


def check_cluster(folder: Folder) -> Iterator[Finding]:
    with folder.workers() as workers:
        yield Finding("cluster", OK, f"threads among its workers: {workers and workers.count}")


def check_peers(me: Membership, names: Sequence[str], patience: float) -> Iterator[Finding]:
    """A provider's own name is dialled as the others would dial it."""
    replies = at_once(lambda name: _called(me, name, patience), names)
    skews = {}
    for name, reply in replies.items():
        if isinstance(reply, HushcountError):
            step = f"Ask {name}'s operator to run `hushcount doctor`."
            yield Finding.worded("peers", FAILED, reply, step)
            continue
        release, skews[name] = reply.stamp.release, reply.skew
        found = f"{name} answers at {me.federation.providers[name].address}"
        if release == RELEASE:
            yield Finding("peers", OK, found)
        else:
            found += f", but runs {f'hushcount {release}' if release else 'an earlier release'}"
            step = "Upgrade the older one, and restart it. Until then, what it lacks is refused."
            yield Finding("peers", WARNING, found, step)
    skews.pop(me.name, None)
    yield from _clocks(skews)


def _clocks(skews: dict[str, float | None]) -> Iterator[Finding]:
    agreeing = []
    for name, skew in skews.items():
        if skew is None:
            yield Finding("clock", SKIPPED, f"{name}'s release does not tell its time")
        elif abs(skew) > _MOST_SKEW_SECONDS:
            side = "ahead of" if skew > 0 else "behind"
            found = f"{name}'s clock is {timedelta(seconds=round(abs(skew)))} {side} this one"
            yield Finding("clock", FAILED, found, _SET_CLOCK)
        else:
            agreeing.append(name)
    if agreeing:
        found = f"within {_MOST_SKEW_SECONDS // 60} minutes of {', '.join(agreeing)}"
        yield Finding("clock", OK, found)


def _called(me: Membership, name: str, patience: float) -> _Reply:
    """With the call that begins a query for this role, and is never charged."""
    hello = codec.hello(me.federation)

    def ask(stub: Any) -> _Reply:
        method = stub.Describe if me.name in me.federation.analysts else stub.Greet
        sent = time.time()
        reply, call = method.with_call(hello, timeout=patience)
        stamp = Stamp.among(call.trailing_metadata())
        if stamp.release is None:
            stamp = stamp._replace(release=getattr(reply, "release", "")[:40] or None)
        return _Reply(stamp, sent, time.time())

    with closing(Connection(me, name, patience)) as connection:
        return connection.call(ask)


def _cannot_bind(places: Sequence[Address]) -> str | None:
    for place in places:
        family = socket.AF_INET6 if ":" in place.host else socket.AF_INET
        try:
            with socket.socket(family) as trial:
                trial.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
                trial.bind(socket.getaddrinfo(place.host, place.port, family)[0][4])
        except OSError as error:
            # A name may have an IPv6 address on a machine without IPv6.
            if family == socket.AF_INET or len(places) == 1 or error.errno == errno.EADDRINUSE:
                return error.strerror or str(error)
    return None
