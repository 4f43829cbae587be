"""Gives each caller its own share of the daemon's threads, so that none can shut out another.

gRPC would wait for a call's message before it says who is calling, and a caller can make it wait
for ever. So every method is served as a stream, which is the same on the wire, and counted first.
Every reply also passes through here, and waits while a sample is read (see `ReadTurn`).
"""

from __future__ import annotations

import threading
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any

import grpc

from mpc.errors import ProtocolError, RefusedError
from mpc.net.stamp import stamp
from mpc.net.status import abort
from mpc.wire.hushcount_pb2 import Reply
from providers.queries.read_turn import ReadTurn


def _unknown(_: Iterator[Any], context: grpc.ServicerContext) -> None:
    context.abort(grpc.StatusCode.UNIMPLEMENTED, "Method not found!")


_UNKNOWN: Any = grpc.stream_unary_rpc_method_handler(_unknown)


class CallLimiter(grpc.ServerInterceptor):
    def __init__(self, calls_each: int, turn: ReadTurn) -> None:
        self._turn = turn
        self._calls_each = calls_each
        self._lock = threading.Lock()
        self._open: Counter[object] = Counter()

    def intercept_service(
        self, continuation: Callable[[Any], Any], handler_call_details: Any
    ) -> Any:
        handler = continuation(handler_call_details) or _UNKNOWN
        method = (
            handler.unary_unary
            or handler.unary_stream
            or handler.stream_unary
            or handler.stream_stream
        )

        def called(requests: Iterator[Any], context: grpc.ServicerContext) -> Any:
            if handler.request_streaming:
                return method(requests, context)
            if (request := next(requests, None)) is None:
                abort(context, ProtocolError("a call came without its message"))
            return method(request, context)

        def counted(requests: Iterator[Any], context: grpc.ServicerContext) -> Any:
            self._enter(context)
            try:
                result = called(requests, context)
            except Exception:
                self._end_quietly(context)
                raise
            if handler.response_streaming:
                return self._quiet(result, context)
            self._end_quietly(context)
            # Only now, so that it shows no more than the reply's arrival does.
            context.set_trailing_metadata(stamp())
            return result

        codecs = (handler.request_deserializer, handler.response_serializer)
        if handler.response_streaming:
            return grpc.stream_stream_rpc_method_handler(counted, *codecs)
        return grpc.stream_unary_rpc_method_handler(counted, *codecs)

    def _quiet(self, replies: Iterator[Any], context: grpc.ServicerContext) -> Iterator[Any]:
        try:
            for reply in replies:
                # A step's lists are not held, or a queue of reads would all but stop it.
                if isinstance(reply, Reply) and reply.HasField("parcel"):
                    yield reply
                    continue
                with self._turn.replying():
                    yield reply
        except Exception:
            self._end_quietly(context)
            raise
        self._end_quietly(context)

    def _end_quietly(self, context: grpc.ServicerContext) -> None:
        """gRPC sends a call's last words after its method has returned."""
        stack = ExitStack()
        stack.enter_context(self._turn.replying())
        if not context.add_callback(stack.close):
            stack.close()

    def _enter(self, context: grpc.ServicerContext) -> None:
        caller = tuple(context.auth_context().get("x509_pem_cert", ()))

        def leave() -> None:
            with self._lock:
                self._open[caller] -= 1

        with self._lock:
            self._open[caller] += 1
            is_over = self._open[caller] > self._calls_each
        if not context.add_callback(leave):
            leave()
        if is_over:
            abort(
                context, RefusedError("it is busy with this caller's other calls. Try again later.")
            )
