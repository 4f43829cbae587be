"""The gRPC service: finds out who is calling, and hands the call to the provider."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from functools import partial
from typing import cast

import grpc

from mpc.errors import HushcountError, InputError, ProtocolError, RefusedError
from mpc.messages import codec
from mpc.net.dialling import QUERY_ID_KEY
from mpc.net.status import abort
from mpc.net.waits import stated_patience
from mpc.parties.identity import Certificate
from mpc.wire import hushcount_pb2 as wire
from mpc.wire.hushcount_pb2_grpc import ProviderServicer
from providers.queries.open_queries import OpenQueries
from providers.queries.provider import Provider
from providers.queries.query_stream import QueryStream
from providers.server.peers import DirectSender, Peers


class Service(ProviderServicer):
    def __init__(self, provider: Provider, open_queries: OpenQueries, peers: Peers) -> None:
        self._provider = provider
        self._federation = provider.me.federation
        self._open_queries = open_queries
        self._peers = peers

    def Describe(self, request: wire.Hello, context: grpc.ServicerContext) -> wire.Description:
        with self._called_by("analyst", context) as analyst:
            return self._provider.describe(analyst, request).encode()

    def Query(
        self, request_iterator: Iterator[wire.Request], context: grpc.ServicerContext
    ) -> Iterator[wire.Reply]:
        with self._called_by("analyst", context) as analyst:
            patience = stated_patience(context.invocation_metadata())
            new_sender = partial(DirectSender, self._peers, patience)
            stream = self._open_queries.begin(analyst, context.cancel, new_sender)
        try:
            # gRPC abandons this generator when a stream breaks, so `finally` alone could be late.
            context.add_callback(lambda: self._leave_soon(stream))
            reader = threading.Thread(target=_read, args=(request_iterator, stream), daemon=True)
            reader.start()
            for reply in stream.replies():
                if reply.HasField("closed"):
                    self._open_queries.leave(stream)
                yield reply
        except HushcountError as error:
            abort(context, error)
        finally:
            self._open_queries.leave(stream)

    def Greet(self, request: wire.Hello, context: grpc.ServicerContext) -> wire.Nothing:
        with self._called_by("provider", context):
            codec.check_hello(request, self._federation)
            return wire.Nothing()

    def Deliver(
        self, request_iterator: Iterator[wire.Parcel], context: grpc.ServicerContext
    ) -> wire.Nothing:
        with self._called_by("provider", context) as peer:
            stream = self._open_queries.find(_query_id(context), peer)
        # If the stream breaks, its sender notices and ends the query.
        with suppress(grpc.RpcError):
            for parcel in request_iterator:
                if not stream.deliver(peer, parcel):
                    break
        return wire.Nothing()

    @contextmanager
    def _called_by(self, role: str, context: grpc.ServicerContext) -> Iterator[str]:
        """Gives the caller's name, and turns an error in the block into the call's status."""
        name = "a stranger"
        try:
            party = self._federation.holder(_certificate(context))
            if party is None:
                raise RefusedError("the federation file does not pin the caller's certificate.")
            name = party.name
            # TLS checked this when the connection was made, which may be long ago.
            if lapse := party.certificate.lapse(datetime.now(UTC)):
                raise RefusedError(lapse)
            if party.role != role:
                raise RefusedError(f"only {role}s may make this call, and {name} is not one.")
            yield name
        except HushcountError as error:
            self._provider.turned_away(name, b"", error)
            abort(context, error)

    def _leave_soon(self, stream: QueryStream) -> None:
        # Settling writes to disk, which must not hold up the thread that serves every stream.
        if not stream.is_over:
            threading.Thread(target=self._open_queries.leave, args=(stream,), daemon=True).start()


def _read(requests: Iterator[wire.Request], stream: QueryStream) -> None:
    with suppress(grpc.RpcError):
        for request in requests:
            stream.feed(request)


def _certificate(context: grpc.ServicerContext) -> Certificate:
    try:
        (pem,) = cast("list[bytes]", context.auth_context()["x509_pem_cert"])
        return Certificate.from_pem(pem)
    except (KeyError, ValueError, InputError):
        raise RefusedError("the caller showed no certificate of this federation.") from None


def _query_id(context: grpc.ServicerContext) -> bytes:
    for key, value in context.invocation_metadata():
        if key == QUERY_ID_KEY and isinstance(value, str):
            with suppress(ValueError):
                return bytes.fromhex(value)
    raise ProtocolError(f"a delivery must name its query in the metadata key {QUERY_ID_KEY}")
