"""Host names, looked up as every other program on the machine does.

gRPC's own resolver reads only the hosts file and DNS, and so misses mDNS, LDAP, sssd and a VPN's
names. It is therefore given only numeric addresses, to dial and to listen on.
"""

from __future__ import annotations

import socket
import threading
from concurrent.futures import Future

from mpc.parties.address import Address


def resolved(address: Address, seconds: float = 30.0) -> tuple[Address, ...]:
    """Its numeric addresses, in the system's order. Raises `socket.gaierror` if there are none."""
    if address.ip:
        return (address,)
    found: Future[tuple[Address, ...]] = Future()

    def look_up() -> None:
        try:
            found.set_result(_looked_up(address))
        except OSError as error:
            found.set_exception(socket.gaierror(error.errno, error.strerror or str(error)))
        except UnicodeError:
            found.set_exception(socket.gaierror(socket.EAI_NONAME, "Not a valid host name"))

    # A look-up cannot be given a time limit, or be interrupted.
    threading.Thread(target=look_up, daemon=True).start()
    try:
        return found.result(seconds)
    except TimeoutError:
        raise socket.gaierror(socket.EAI_AGAIN, "The name service does not answer") from None


def _looked_up(address: Address) -> tuple[Address, ...]:
    places = []
    for *_, (host, _, *more) in socket.getaddrinfo(
        address.host, address.port, type=socket.SOCK_STREAM
    ):
        # A link-local IPv6 address needs its interface.
        scope = f"%{more[1]}" if more and more[1] else ""
        places.append(Address(str(host).partition("%")[0] + scope, address.port))
    return tuple(dict.fromkeys(places))
