"""Where a daemon listens. Choosing binds nothing."""

from __future__ import annotations

import socket
from dataclasses import dataclass

from mpc.errors import InputError
from mpc.net.names import resolved
from mpc.parties.address import Address
from mpc.parties.federation import Membership

#: To gRPC, every IPv4 and IPv6 address of the machine.
_EVERYWHERE = "0.0.0.0"


@dataclass(frozen=True)
class Listening:
    #: As the operator should read it.
    address: Address
    #: The numeric addresses to bind.
    places: tuple[Address, ...]
    #: Where others may not reach it, or it is not what the card seems to say.
    warning: str | None = None


def listening_address(me: Membership, listen: Address | str | None = None) -> Listening:
    """`listen` is the operator's own choice, from `--listen` or the policy, and is always obeyed.

    Raises `InputError` for a name that cannot be looked up.
    """
    card = me.federation.providers[me.name].address
    address = Address.parse(str(listen or card))
    try:
        places = resolved(address)
    except socket.gaierror as error:
        raise InputError(
            f"cannot listen on {address}: this machine cannot look the name up ({error.strerror}). "
            f'If others can, set listen = "{_EVERYWHERE}:{address.port}" under [daemon] in '
            "provider.toml."
        ) from None
    if not all(map(_is_local, places)):
        return Listening(address, places)
    here = ", ".join(place.host for place in places)
    if not listen and not address.ip and not _says_loopback(address):
        # Debian and Ubuntu give a machine's own name the address 127.0.1.1.
        everywhere = Address(_EVERYWHERE, address.port)
        return Listening(
            everywhere,
            (everywhere,),
            f"on this machine {address.host} means {here}, which others cannot reach, so the "
            "daemon listens on every address. To choose one, set `listen` in provider.toml.",
        )
    cards = [party.address for party in me.federation.providers.values()]
    if not any(each and not _says_loopback(each) for each in cards):
        return Listening(address, places)
    remedy = "change `listen`" if listen else "run `hushcount init` again with another address"
    return Listening(
        address,
        places,
        f"the daemon listens only on {here}, which other machines cannot reach. Unless a proxy or "
        f"a tunnel here passes their calls on, {remedy}.",
    )


def _is_local(place: Address) -> bool:
    """Some systems give their own name a link-local IPv6 address, beside a loopback one."""
    ip = place.ip
    return ip is not None and (ip.is_loopback or (ip.version == 6 and ip.is_link_local))


def _says_loopback(address: Address) -> bool:
    name = f".{address.host.lower().rstrip('.')}"
    return address.is_loopback or name.endswith((".localhost", ".localhost.localdomain"))
