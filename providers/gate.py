"""Gives each caller its own share of the daemon's threads, so that none can shut out another.

gRPC would wait for a call's message before it says who is calling, and a caller can make it wait
for ever. So every method is served as a stream, which is the same on the wire, and counted first.
"""

from __future__ import annotations

import threading
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import grpc

from mpc.errors import ProtocolError, RefusedError
from mpc.net.status import abort


class Gate(grpc.ServerInterceptor):
    def __init__(self, calls_each: int) -> None:
        self._calls_each = calls_each
        self._lock = threading.Lock()
        self._open: Counter[object] = Counter()

    def intercept_service(
        self, continuation: Callable[[Any], Any], handler_call_details: Any
    ) -> Any:
        if (handler := continuation(handler_call_details)) is None:
            return None
        method = (
            handler.unary_unary
            or handler.unary_stream
            or handler.stream_unary
            or handler.stream_stream
        )

        def counted(requests: Iterator[Any], context: grpc.ServicerContext) -> Any:
            self._enter(context)
            if handler.request_streaming:
                return method(requests, context)
            if (request := next(requests, None)) is None:
                abort(context, ProtocolError("a call came without its message"))
            return method(request, context)

        codecs = (handler.request_deserializer, handler.response_serializer)
        if handler.response_streaming:
            return grpc.stream_stream_rpc_method_handler(counted, *codecs)
        return grpc.stream_unary_rpc_method_handler(counted, *codecs)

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
