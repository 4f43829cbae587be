"""Runs a provider: one process, one port, and mutual TLS on the federation's certificates."""

from __future__ import annotations

import errno
import fcntl
import socket
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

import mpc.net  # noqa: F401  (before grpc, to quieten it)

# isort: split
import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc

from mpc.engines import engine_named
from mpc.errors import HushcountError, InputError
from mpc.net.pauses import TICK_SECONDS
from mpc.net.waits import transport_options
from mpc.parties.address import Address
from mpc.privacy.noise import Noise, laplace_draws
from mpc.query.engine_traits import COUNTING_ENGINES
from mpc.wire import hushcount_pb2, hushcount_pb2_grpc
from providers.accounts.metrics import served_metrics
from providers.accounts.spending import most, placement_of
from providers.queries.open_queries import OpenQueries
from providers.queries.provider import Provider, check_fit, log
from providers.server.call_limiter import CallLimiter
from providers.server.listening import Listening, listening_address
from providers.server.peers import Peers
from providers.server.service import Service
from providers.store.probe import machine_factor, multiplication_seconds

_SERVICE = hushcount_pb2.DESCRIPTOR.services_by_name["Provider"].full_name
_GRACE_SECONDS = 2.0
_EXPIRY_WARNING = timedelta(days=30)
#: How long the connection of a frozen caller is kept. It may be a peer that an analyst waits for.
_FROZEN_SECONDS = 600.0

_OPTIONS = [
    # gRPC would otherwise let a second daemon share the port, and take half of the calls.
    ("grpc.so_reuseport", 0),
    ("grpc.http2.min_ping_interval_without_data_ms", 5_000),
    ("grpc.keepalive_permit_without_calls", 1),
    ("grpc.server_handshake_timeout_ms", 20_000),
    # Only the identity encoding, so that a small message cannot unpack into a large one.
    ("grpc.compression_enabled_algorithms_bitset", 1),
]


@contextmanager
def sole_use(lock_path: Path) -> Iterator[None]:
    """Refuses a second daemon on one folder. The system lets go however this process ends."""
    with lock_path.open("a") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"another `hushcount serve` is running on {lock_path.parent}. Stop it first."
            ) from None
        yield


@contextmanager
def serving(provider: Provider, address: Address | None = None) -> Iterator[Address]:
    """Listens for the length of the block. Leaving it ends and settles every open query."""
    _check_start(provider)
    _warm_up(provider)
    settings = provider.policy.daemon
    listening = listening_address(provider.me, address or settings.listen)
    if listening.warning:
        log.warning("%s", listening.warning)
    with ExitStack() as stack:
        peers = Peers(provider.me)
        stack.callback(peers.close)
        open_queries = OpenQueries(provider)
        if settings.metrics:
            served = served_metrics(
                Address.parse(settings.metrics),
                lambda: _open_queries(open_queries, provider),
                lambda: _least_left(provider),
            )
            provider.metrics = stack.enter_context(served)

        # For each query, a peer may have one greeting and one delivery open. Threads are made
        # only as calls need them.
        limiter = CallLimiter(calls_each := 2 * provider.policy.limits.queries + 16, provider.turn)
        calls = calls_each * len(provider.me.federation.parties) + 64
        threads = stack.enter_context(ThreadPoolExecutor(calls, thread_name_prefix="call"))
        frozen = max(_FROZEN_SECONDS, provider.policy.limits.silence_seconds)
        options = [*transport_options(frozen), *_OPTIONS]
        server = grpc.server(
            threads, interceptors=[limiter], options=options, maximum_concurrent_rpcs=calls
        )
        service = Service(provider, open_queries, peers)
        hushcount_pb2_grpc.add_ProviderServicer_to_server(service, server)  # type: ignore[no-untyped-call]
        checks = health.HealthServicer()
        checks.set(_SERVICE, health_pb2.HealthCheckResponse.SERVING)
        health_pb2_grpc.add_HealthServicer_to_server(checks, server)
        _listen(server, provider, listening)
        server.start()
        stopped = threading.Event()
        threading.Thread(
            target=_sweep, args=(open_queries, stopped), name="sweep", daemon=True
        ).start()
        try:
            yield listening.address
        finally:
            checks.enter_graceful_shutdown()
            open_queries.stop()
            server.stop(_GRACE_SECONDS).wait()
            stopped.set()


def _check_start(provider: Provider) -> None:
    me, now = provider.me, datetime.now(UTC)
    if lapse := me.identity.certificate.lapse(now):
        raise InputError(lapse)
    for party in me.federation.parties:
        if warning := party.certificate.lapse(now):
            log.warning("%s", warning)
        elif party.certificate.expires < now + _EXPIRY_WARNING:
            log.warning(
                "%s's certificate expires on %s", party.name, party.certificate.expires.date()
            )
    info = provider.store.snapshot().info
    check_fit(info, me.federation)
    provider.policy.check_names(me.federation, info.columns)
    if provider.policy.allow.exact:
        log.warning("the policy allows exact answers, so analysts can learn who is in the data")


def _warm_up(provider: Provider) -> None:
    """Load now what the first query would otherwise wait for."""
    for name in set(provider.policy.terms().engines) & set(COUNTING_ENGINES):
        engine_named(name)
    Noise(1.0, 1).draw()
    laplace_draws(1.0, 1)
    multiplication_seconds()
    machine_factor()
    provider.prepare()


def _listen(server: grpc.Server, provider: Provider, listening: Listening) -> None:
    identity = provider.me.identity
    credentials = grpc.ssl_server_credentials(
        [(identity.key_pem, identity.certificate.pem)],
        b"".join(party.certificate.pem for party in provider.me.federation.parties),
        require_client_auth=True,
    )
    try:
        for place in _bindable(listening.places):
            server.add_secure_port(str(place), credentials)
    except (OSError, RuntimeError) as error:
        if isinstance(error, OSError) and error.errno != errno.EADDRINUSE:
            cause = f"{error.strerror}. If others reach this machine through that address"
        else:
            cause = "the port is in use. Stop what holds it, or if that is a proxy for this daemon"
        raise InputError(
            f"cannot listen on {listening.address}: {cause}, set `listen` in provider.toml."
        ) from None


def _bindable(places: tuple[Address, ...]) -> list[Address]:
    """gRPC does not say why it cannot bind, so each is tried first."""
    usable, lacking = [], OSError()
    for place in places:
        try:
            family, kind, _, _, socket_address = socket.getaddrinfo(
                place.host, place.port, type=socket.SOCK_STREAM, flags=socket.AI_NUMERICHOST
            )[0]
            with socket.socket(family, kind) as trial:
                trial.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
                trial.bind(socket_address)
            usable.append(place)
        except OSError as error:
            # A name may have an IPv6 address on a machine without IPv6.
            if ":" not in place.host or error.errno == errno.EADDRINUSE:
                raise
            lacking = error
    # Or others would find nothing, at a daemon that says that it is ready.
    if all(p.is_loopback for p in usable) and not (usable and all(p.is_loopback for p in places)):
        raise lacking
    return usable


def _sweep(open_queries: OpenQueries, stopped: threading.Event) -> None:
    while not stopped.wait(TICK_SECONDS):
        open_queries.sweep()


def _open_queries(open_queries: OpenQueries, provider: Provider) -> int:
    """Every reading of the metrics asks for this, and so waits as any other reply does."""
    with provider.turn.replying():
        return open_queries.count()


def _least_left(provider: Provider) -> float:
    try:
        spent = provider.ledger.spent(None, placement_of(provider.store.snapshot().info))
    except HushcountError:
        return float("nan")
    return max(float(provider.policy.budget.total.epsilon - most(spent.values).epsilon), 0.0)
