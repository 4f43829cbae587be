"""How long gRPC waits by itself. None of its limits may cut a caller's patience short."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from mpc.messages.codec import MAX_MESSAGE_BYTES

USUAL_PATIENCE = 20.0
_MOST_PATIENCE = 86_400.0

#: The metadata key that tells `Query` how many seconds its analyst waits for a silent provider.
PATIENCE_KEY = "patience"

_PING_SECONDS = 10.0
_SHORTEST_SECONDS = 30.0


def transport_wait(patience: float) -> float:
    """Longer than `patience`, and one of few values, so that queries can share connections."""
    seconds = _SHORTEST_SECONDS
    while seconds < 1.1 * patience:
        seconds *= 2
    return seconds


def transport_options(seconds: float) -> list[tuple[str, Any]]:
    """For both ends. The pings notice a peer that has been frozen or gone for `seconds`."""
    milliseconds = round(1000 * seconds)
    return [
        ("grpc.max_receive_message_length", MAX_MESSAGE_BYTES),
        ("grpc.keepalive_time_ms", round(1000 * _PING_SECONDS)),
        ("grpc.keepalive_timeout_ms", milliseconds),
        ("grpc.http2.ping_timeout_ms", milliseconds),
        ("grpc.http2.max_pings_without_data", 0),
        # A stream starts with room for a whole sample, which saves round trips on a long link.
        ("grpc.http2.lookahead_bytes", 4 << 20),
    ]


def stated_patience(metadata: Iterable[tuple[str, str | bytes]]) -> float:
    """An earlier release states none."""
    for key, value in metadata:
        with suppress(ValueError):
            if key == PATIENCE_KEY and 0 < float(value) <= _MOST_PATIENCE:
                return float(value)
    return USUAL_PATIENCE
