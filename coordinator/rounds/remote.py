"""One provider, as the coordinator reaches it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

from mpc.errors import ProtocolError, blamed
from mpc.messages import codec
from mpc.messages.codec import Description
from mpc.net.dialling import Connection
from mpc.net.waits import PATIENCE_KEY, USUAL_PATIENCE
from mpc.parties.federation import Membership
from mpc.wire.hushcount_pb2 import Reply, Request

# isort: split
import grpc  # after mpc.net, which quietens it


@dataclass(frozen=True)
class Stream:
    #: Raises a `HushcountError` that names the provider.
    replies: Iterator[Reply]
    cancel: Callable[[], object]


class Remote(Protocol):
    def describe(self, seconds: float) -> Description: ...

    def query(self, requests: Iterator[Request]) -> Stream: ...

    def close(self) -> None: ...


class GrpcRemote:
    def __init__(self, me: Membership, name: str, patience: float = USUAL_PATIENCE) -> None:
        self._hello = codec.hello(me.federation)
        self._connection = Connection(me, name, patience)
        # On the direct route, providers wait as long for each other.
        self._metadata = ((PATIENCE_KEY, f"{patience:g}"),)

    def describe(self, seconds: float) -> Description:
        message = self._connection.call(lambda stub: stub.Describe(self._hello, timeout=seconds))
        try:
            return Description.decode(message)
        except ProtocolError as error:
            raise blamed(self._connection.name, error) from None

    def query(self, requests: Iterator[Request]) -> Stream:
        call = self._connection.call(lambda stub: stub.Query(requests, metadata=self._metadata))

        def replies() -> Iterator[Reply]:
            try:
                yield from call
            except grpc.RpcError as failure:
                raise self._connection.explained(failure) from None

        return Stream(replies(), call.cancel)

    def close(self) -> None:
        self._connection.close()
