"""A connection to one provider, which trusts that provider's pinned certificate and no other."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from datetime import UTC, datetime
from typing import TypeVar

import grpc

from mpc.errors import HushcountError, InputError, RefusedError, UnavailableError, blamed
from mpc.messages.codec import MAX_MESSAGE_BYTES
from mpc.net import diagnosis
from mpc.net.route import Route, named_proxy
from mpc.net.status import stated_error
from mpc.net.waits import USUAL_PATIENCE, transport_options, transport_wait
from mpc.parties.federation import Membership
from mpc.parties.identity import TLS_NAME
from mpc.wire.hushcount_pb2_grpc import ProviderStub

Result = TypeVar("Result")

#: The metadata key that tells `Deliver` which query its parcels belong to.
QUERY_ID_KEY = "query-id"


class Connection:
    """It outlasts a provider that is silent for `patience` seconds. Calls set their own limits."""

    def __init__(self, me: Membership, name: str, patience: float = USUAL_PATIENCE) -> None:
        party = me.federation.providers[name]
        if party.address is None:
            raise InputError(f"{name} is not a provider")
        self.name = name
        self._me = me
        self._certificate = party.certificate
        self._route = Route(party.address, named_proxy())
        self._patience = patience
        self._lock = threading.Lock()
        self._channel: grpc.Channel | None = None

    def channel(self) -> grpc.Channel:
        """A new channel, which the caller must close. It keeps the addresses looked up now."""
        try:
            target = self._route.grpc_target(self._patience)
        except OSError as error:
            raise diagnosis.unknown_name(self.name, self._route, error) from None
        seconds = transport_wait(self._patience)
        identity = self._me.identity
        credentials = grpc.ssl_channel_credentials(
            self._certificate.pem, identity.key_pem, identity.certificate.pem
        )
        options = [
            *transport_options(seconds),
            *self._route.grpc_options(),
            # Despite its name, this is how long a connection and its handshakes may take.
            ("grpc.min_reconnect_backoff_ms", round(1000 * seconds)),
            ("grpc.ssl_target_name_override", TLS_NAME),
            ("grpc.enable_retries", 0),
            # Otherwise a new channel would inherit an old one's failure, and its back-off.
            ("grpc.use_local_subchannel_pool", 1),
        ]
        return grpc.secure_channel(target, credentials, options)

    def call(self, ask: Callable[[ProviderStub], Result]) -> Result:
        """Make a call that is safe to repeat, since a kept connection may have died unnoticed.
        A call that only starts a stream is made once; pass its failure to `explained`."""
        for certificate in (self._me.identity.certificate, self._certificate):
            if lapse := certificate.lapse(datetime.now(UTC)):
                raise RefusedError(lapse)
        detail = ""
        # A kept channel, a new one, and another if nothing was found in the new one's way.
        for _ in range(3):
            with self._lock:
                is_new = self._channel is None
                channel = self._channel = self._channel or self.channel()
            try:
                return ask(ProviderStub(channel))  # type: ignore[no-untyped-call]
            except ValueError:
                if self._channel is channel:
                    raise
                continue  # another thread found the channel dead, and closed it
            except grpc.RpcError as failure:
                if self._channel is not channel:
                    continue
                if stated_error(failure) or failure.code() != grpc.StatusCode.UNAVAILABLE:
                    raise self.explained(failure) from None
                detail = failure.details() or ""
            self._discard(channel)
            if is_new and (
                error := diagnosis.obstacle(self._certificate, self._route, self._me.identity)
            ):
                raise error
        raise diagnosis.unexplained(self._me.name, self._certificate, self._route, detail)

    def explained(self, failure: grpc.RpcError) -> HushcountError:
        """The error for a failed call, naming the provider."""
        if error := stated_error(failure):
            return blamed(self.name, error)
        where = f"{self.name} at {self._route}"
        match failure.code():
            case grpc.StatusCode.DEADLINE_EXCEEDED:
                return diagnosis.silent(self.name, self._route)
            case grpc.StatusCode.RESOURCE_EXHAUSTED:
                return RefusedError(
                    f"{where} refused: it is too busy, or a message was over "
                    f"{MAX_MESSAGE_BYTES >> 20} MiB. Try again later."
                )
        return UnavailableError(
            f"the connection to {where} was lost. Check it with `hushcount status`, and ask again."
        )

    def close(self) -> None:
        if channel := self._channel:
            self._discard(channel)

    def _discard(self, channel: grpc.Channel) -> None:
        with self._lock:
            if self._channel is channel:
                self._channel = None
        channel.close()


def at_once(
    ask: Callable[[str], Result], names: Iterable[str]
) -> dict[str, Result | HushcountError]:
    """Ask each provider in a thread of its own, so that their delays do not add up."""
    outcomes: dict[str, Future[Result | HushcountError]] = {name: Future() for name in names}

    def attempt(name: str) -> None:
        try:
            outcomes[name].set_result(ask(name))
        except HushcountError as error:
            outcomes[name].set_result(error)
        except BaseException as error:
            outcomes[name].set_exception(error)

    for name in outcomes:
        threading.Thread(target=attempt, args=(name,), daemon=True).start()
    return {name: outcome.result() for name, outcome in outcomes.items()}
