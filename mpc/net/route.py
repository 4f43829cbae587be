"""The way to one provider. Dialling and diagnosis both take it, so they cannot disagree."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import Any

from mpc.errors import InputError
from mpc.net.names import resolved
from mpc.parties.address import Address

#: Names an HTTP CONNECT proxy, as HOST:PORT. The usual `https_proxy` is often set for other ends.
PROXY_VARIABLE = "HUSHCOUNT_PROXY"


@dataclass(frozen=True)
class Route:
    address: Address
    proxy: Address | None

    def __str__(self) -> str:
        return f"{self.address} through the proxy {self.proxy}" if self.proxy else str(self.address)

    @property
    def first_hop(self) -> Address:
        """The only name that this machine looks up. A proxy looks up the provider's."""
        return self.proxy or self.address

    def grpc_target(self, seconds: float) -> str:
        """Raises `socket.gaierror`."""
        places = resolved(self.first_hop, seconds)
        if not any(":" in place.host for place in places):
            return "ipv4:" + ",".join(map(str, places))
        # A target has one family. gRPC dials a mapped address over IPv4.
        mapped = (p if ":" in p.host else Address(f"::ffff:{p.host}", p.port) for p in places)
        return "ipv6:" + ",".join(map(str, mapped)).replace("%", "%25")

    def grpc_options(self) -> list[tuple[str, Any]]:
        return [
            # With `grpc.http_proxy`, gRPC would go round the proxy for whatever `no_proxy` lists.
            ("grpc.enable_http_proxy", 0),
            ("grpc.address_http_proxy_enabled_addresses", ""),
            *([("grpc.http_connect_server", str(self.address))] if self.proxy else []),
        ]


def named_proxy() -> Address | None:
    if not (text := os.environ.get(PROXY_VARIABLE)):
        return None
    try:
        return Address.parse(text.removeprefix("http://").rstrip("/"))
    except InputError:
        raise InputError(f"{PROXY_VARIABLE} must be HOST:PORT, with no user or password.") from None
