"""A connection to one provider, which trusts that provider's pinned certificate and no other."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from datetime import UTC, datetime
from typing import Any, TypeVar

import grpc

from mpc.errors import HushcountError, InputError, RefusedError, UnavailableError, blamed
from mpc.messages.codec import MAX_MESSAGE_BYTES
from mpc.net.status import stated_error
from mpc.parties.address import Address
from mpc.parties.federation import Membership
from mpc.parties.identity import TLS_NAME
from mpc.wire.hushcount_pb2_grpc import ProviderStub

Result = TypeVar("Result")

#: Names an HTTP CONNECT proxy, as HOST:PORT. The usual `https_proxy` is often set for other ends.
PROXY_VARIABLE = "HUSHCOUNT_PROXY"

#: The metadata key that tells `Deliver` which query its parcels belong to.
QUERY_ID_KEY = "query-id"

#: For both ends. The pings notice a peer that has frozen or vanished.
SHARED_OPTIONS: list[tuple[str, Any]] = [
    ("grpc.max_receive_message_length", MAX_MESSAGE_BYTES),
    ("grpc.keepalive_time_ms", 10_000),
    ("grpc.keepalive_timeout_ms", 30_000),
    ("grpc.http2.ping_timeout_ms", 30_000),
    ("grpc.http2.max_pings_without_data", 0),
    # A stream starts with room for a whole sample, which saves round trips on a long link.
    ("grpc.http2.lookahead_bytes", 4 << 20),
]


class Connection:
    def __init__(self, me: Membership, name: str) -> None:
        party = me.federation.providers[name]
        if party.address is None:
            raise InputError(f"{name} is not a provider")
        self.name = name
        self._me = me
        self._certificate = party.certificate
        self._address = party.address
        self._proxy = _proxy()
        self._lock = threading.Lock()
        self._channel: grpc.Channel | None = None

    def channel(self) -> grpc.Channel:
        """A new channel, which the caller must close."""
        identity = self._me.identity
        credentials = grpc.ssl_channel_credentials(
            self._certificate.pem, identity.key_pem, identity.certificate.pem
        )
        options = [
            *SHARED_OPTIONS,
            ("grpc.ssl_target_name_override", TLS_NAME),
            ("grpc.service_config_disable_resolution", 1),
            ("grpc.enable_retries", 0),
            # Otherwise a new channel would inherit an old one's failure, and its back-off.
            ("grpc.use_local_subchannel_pool", 1),
            ("grpc.http_proxy", f"http://{self._proxy}")
            if self._proxy
            else ("grpc.enable_http_proxy", 0),
        ]
        return grpc.secure_channel(f"dns:///{self._address}", credentials, options)

    def call(self, ask: Callable[[ProviderStub], Result]) -> Result:
        """Make a call that is safe to repeat, since a kept connection may have died unnoticed.
        A call that only starts a stream is made once; pass its failure to `explained`."""
        for certificate in (self._me.identity.certificate, self._certificate):
            if lapse := certificate.lapse(datetime.now(UTC)):
                raise RefusedError(lapse)
        for _ in range(2):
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
            self._discard(channel)
            if is_new:
                break
        raise self._unreachable()

    def explained(self, failure: grpc.RpcError) -> HushcountError:
        """The error for a failed call, naming the provider."""
        if error := stated_error(failure):
            return blamed(self.name, error)
        where = f"{self.name} at {self._address}"
        match failure.code():
            case grpc.StatusCode.DEADLINE_EXCEEDED:
                return UnavailableError(
                    f"{where} does not answer. Ask its operator to check `hushcount serve`, and "
                    "any firewall on the way."
                )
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

    def _unreachable(self) -> HushcountError:
        from mpc.net.diagnosis import diagnose

        return diagnose(self._me.name, self._certificate, self._address, self._proxy)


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


def _proxy() -> Address | None:
    if not (text := os.environ.get(PROXY_VARIABLE)):
        return None
    try:
        return Address.parse(text.removeprefix("http://").rstrip("/"))
    except InputError:
        raise InputError(f"{PROXY_VARIABLE} must be HOST:PORT, with no user or password.") from None
