"""Why a connection failed. gRPC says only that it did, so this takes the same route step by step.

It reports the first step that fails, and guesses at nothing. It makes no call, and shows our
certificate only to the holder of the pinned one.
"""

from __future__ import annotations

import os
import re
import socket
import ssl
from collections.abc import Iterator
from contextlib import contextmanager

from mpc.errors import HushcountError, RefusedError, UnavailableError, printable
from mpc.net.names import resolved
from mpc.net.route import Route
from mpc.parties.address import Address
from mpc.parties.identity import TLS_NAME, Certificate, Identity

#: For each step.
_SECONDS = 4.0
_MOST_PROXY_BYTES = 16_384
#: How an HTTP/2 client begins: the preface, and no settings. A server answers with its own.
_HTTP2_GREETING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + bytes([0, 0, 0, 4, 0, 0, 0, 0, 0])
_ASK = "Ask its operator to check that `hushcount serve` is running there."


def diagnose(
    me: str,
    pinned: Certificate,
    address: Address,
    proxy: Address | None,
    identity: Identity | None = None,
) -> HushcountError:
    """For a call that has failed. Without `identity`, it cannot see a refusal of our key."""
    route = Route(address, proxy)
    return obstacle(pinned, route, identity) or unexplained(me, pinned, route)


def obstacle(pinned: Certificate, route: Route, identity: Identity | None) -> HushcountError | None:
    """What stands in the way now, if anything does."""
    try:
        with _secured(pinned, route, _context()) as secure:
            _check_pin(pinned, route, secure.getpeercert(binary_form=True))
        if identity:
            _check_welcome(pinned, route, identity)
    except HushcountError as error:
        return error
    return None


def unexplained(me: str, pinned: Certificate, route: Route, detail: str = "") -> UnavailableError:
    said = f" gRPC said: {printable(detail, 300)}" if detail else ""
    return UnavailableError(
        f"{me}'s call to {pinned.name} at {route} failed, though it answers now with its pinned "
        f"certificate. Ask again, and if this repeats, have its operator read its log.{said}"
    )


def silent(name: str, route: Route) -> UnavailableError:
    return UnavailableError(
        f"{name} at {route} does not answer. Ask its operator to check `hushcount serve`, and any "
        f"firewall on the way. To wait longer, raise --patience.{_proxy_hint(route)}"
    )


def unknown_name(name: str, route: Route, error: OSError) -> UnavailableError:
    source = "HUSHCOUNT_PROXY" if route.proxy else f"the address on {name}'s card"
    return UnavailableError(
        f"cannot reach {name} at {route}: this machine cannot look up {route.first_hop.host} "
        f"({error.strerror}). Check {source}, and this machine's name service.{_proxy_hint(route)}"
    )


def _context() -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    context.verify_mode = ssl.CERT_NONE  # `_check_pin` compares it with the pinned one
    context.set_alpn_protocols(["h2"])
    return context


def _check_pin(pinned: Certificate, route: Route, shown: bytes | None) -> None:
    if shown != pinned.der:
        raise RefusedError(
            f"{pinned.name} at {route} shows a certificate that the federation file does not pin. "
            "Check that the address is its own, and whether a proxy is intercepting TLS, which it "
            f"must pass through untouched. If {pinned.name} has a new key, `hushcount join` the "
            "new federation file."
        )


def _check_welcome(pinned: Certificate, route: Route, identity: Identity) -> None:
    """In TLS 1.3 a server judges the caller's certificate after the handshake, so this reads on."""
    context = _context()
    try:
        with _piped(identity.certificate.pem) as certificate, _piped(identity.key_pem) as key:
            context.load_cert_chain(certificate, key)
    except OSError:
        return  # there is no /dev/fd, so this step cannot be tried
    with _secured(pinned, route, context) as secure:
        _check_pin(pinned, route, secure.getpeercert(binary_form=True))
        try:
            secure.sendall(_HTTP2_GREETING)
            if secure.recv(1):
                return
        except TimeoutError:
            raise silent(pinned.name, route) from None
        except OSError:
            pass
    me = identity.name
    raise RefusedError(
        f"{pinned.name} at {route} refused {me}'s certificate. Compare the fingerprints of your "
        f"federation files: it must `hushcount join` one with {me}'s card, and restart. If it has, "
        "check its clock."
    )


@contextmanager
def _piped(pem: bytes) -> Iterator[str]:
    """`ssl` takes a key only by a path, and this one never touches a disk."""
    reading, writing = os.pipe()
    try:
        with os.fdopen(writing, "wb") as pipe:
            pipe.write(pem)
        yield f"/dev/fd/{reading}"
    finally:
        os.close(reading)


def _secured(pinned: Certificate, route: Route, context: ssl.SSLContext) -> ssl.SSLSocket:
    where = f"{pinned.name} at {route}"
    with _connected(pinned.name, route) as plain:
        try:
            if route.proxy:
                _tunnel(plain, where, route.address)
            return context.wrap_socket(plain, server_hostname=TLS_NAME)
        except TimeoutError:
            raise silent(pinned.name, route) from None
        except (ssl.SSLEOFError, ssl.SSLZeroReturnError, ssl.SSLSyscallError, ConnectionError):
            raise UnavailableError(
                f"cannot reach {where} (it hung up, as a proxy does when nothing is behind it). "
                f"{_ASK}"
            ) from None
        except ssl.SSLError as error:
            reason = (error.reason or "no reason given").lower().replace("_", " ")
            fault = "breaks off the TLS handshake" if "alert" in reason else "does not speak TLS"
            raise UnavailableError(
                f"what answers for {where} {fault}: a proxy or another service may be in the way "
                f"({reason}). Check the address; a proxy must pass TCP through untouched."
            ) from None
        except OSError as error:
            raise UnavailableError(f"cannot reach {where} ({error.strerror}). {_ASK}") from None


def _connected(name: str, route: Route) -> socket.socket:
    try:
        places = resolved(route.first_hop, _SECONDS)
    except OSError as error:
        raise unknown_name(name, route, error) from None
    causes = []
    for place in places:
        try:
            return socket.create_connection((place.host, place.port), _SECONDS)
        except OSError as error:
            cause = error.strerror or "No answer"
            causes.append(cause if route.first_hop.ip else f"{place.host}: {cause}")
    remedy = "The proxy took no connection: check it, and HUSHCOUNT_PROXY." if route.proxy else _ASK
    raise UnavailableError(
        f"cannot reach {name} at {route} ({'; '.join(causes)}). {remedy}{_proxy_hint(route)}"
    )


def _tunnel(plain: socket.socket, where: str, address: Address) -> None:
    plain.sendall(f"CONNECT {address} HTTP/1.1\r\nHost: {address}\r\n\r\n".encode())
    reply = b""
    while b"\r\n\r\n" not in reply and len(reply) < _MOST_PROXY_BYTES:
        if not (more := plain.recv(4096)):
            break
        reply += more
    status = re.match(rb"HTTP/1\.[01] ((\d)\d\d[^\r\n]*)", reply)
    if status and status[2] == b"2":
        return
    said = f"answered {printable(status[1].decode('latin-1'), 80)}" if status else "spoke no HTTP"
    raise UnavailableError(
        f"cannot reach {where}: asked for a tunnel, the proxy {said}. Check that it allows CONNECT "
        "to that address without a password, and that `hushcount serve` is running there."
    )


def _proxy_hint(route: Route) -> str:
    names = ("https_proxy", "HTTPS_PROXY", "grpc_proxy")
    if route.proxy or route.address.is_loopback or not any(map(os.environ.get, names)):
        return ""
    return " This machine names a proxy: if it is the only way out, set HUSHCOUNT_PROXY=HOST:PORT."
