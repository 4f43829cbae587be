"""Why a connection failed. gRPC says only that it did, so this looks for itself.

It shakes hands to see whose certificate is there. It shows no key of ours, and sends nothing.
"""

from __future__ import annotations

import os
import socket
import ssl

from mpc.errors import HushcountError, RefusedError, UnavailableError
from mpc.parties.address import Address
from mpc.parties.identity import TLS_NAME, Certificate

_SECONDS = 4.0


def diagnose(
    me: str, pinned: Certificate, address: Address, proxy: Address | None
) -> HushcountError:
    where = f"{pinned.name} at {address}"
    try:
        shown = _certificate_at(address, proxy)
    except ssl.SSLError:
        return UnavailableError(
            f"what answers for {where} does not speak TLS: a proxy or another service is in the "
            "way. Check the address; a proxy must pass TCP through untouched."
        )
    except OSError as error:
        cause = error.strerror or str(error)
        if proxy:
            return UnavailableError(
                f"cannot reach {where} through the proxy {proxy} ({cause}). Check the proxy, and "
                "that `hushcount serve` is running there."
            )
        return UnavailableError(
            f"cannot reach {where} ({cause}). Ask its operator to check that `hushcount serve` "
            f"is running there.{_proxy_hint(address)}"
        )
    if shown != pinned.der:
        return RefusedError(
            f"{where} shows a certificate that the federation file does not pin. Either a proxy "
            f"is intercepting TLS, and must pass it through untouched, or {pinned.name} has a new "
            "key, and you must `hushcount join` the new federation file."
        )
    return RefusedError(
        f"{where} refused {me}'s certificate: its federation file differs from yours, and does "
        f"not pin that key. It must `hushcount join` a file with {me}'s card, and restart."
    )


def _certificate_at(address: Address, proxy: Address | None) -> bytes | None:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    context.verify_mode = ssl.CERT_NONE  # the caller compares it with the pinned one
    context.set_alpn_protocols(["h2"])
    first = proxy or address
    with socket.create_connection((first.host, first.port), _SECONDS) as plain:
        if proxy:
            plain.sendall(f"CONNECT {address} HTTP/1.1\r\nHost: {address}\r\n\r\n".encode())
            if plain.recv(4096).split(b" ")[1:2] != [b"200"]:
                raise OSError("it would not open a tunnel")
        try:
            with context.wrap_socket(plain, server_hostname=TLS_NAME) as secure:
                return secure.getpeercert(binary_form=True)
        except ssl.SSLEOFError:
            raise OSError("it hung up, as a proxy does when nothing is behind it") from None


def _proxy_hint(address: Address) -> str:
    names = ("https_proxy", "HTTPS_PROXY", "grpc_proxy")
    if address.is_loopback or not any(map(os.environ.get, names)):
        return ""
    return " This machine names a proxy: if it is the only way out, set HUSHCOUNT_PROXY=HOST:PORT."
